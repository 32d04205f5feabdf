package provision

import (
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"

	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/wire/ua"
)

const (
	// proxyService is the service identifier that gbau's NAF asks for.
	proxyService = "2"
	// maxIdentities bounds each of a subscriber's lists: IMPIs, public identities and phone numbers.
	maxIdentities = 64
)

// A Directory is what a BSF knows of subscribers whose HSS has no GUSS.
type Directory struct {
	// HasKeys says that the file has keys, which were not read.
	HasKeys bool
	// PassedOver are the columns that were not read.
	PassedOver []string

	byIMSI map[gba.IMSI]*keyfile.Profile
	byIMPI map[string]gba.IMSI
}

// ReadDirectory reads a file in which a subscriber may have several rows.
func ReadDirectory(path string) (*Directory, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	d := &Directory{byIMSI: map[gba.IMSI]*keyfile.Profile{}, byIMPI: map[string]gba.IMSI{}}
	reader := keyfile.NewKeylessReader(file)
	err = reader.Profiles(func(row *keyfile.Profile) error {
		if field, err := d.add(row); err != nil {
			return reader.Refuse(row.Line, field, err)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	d.HasKeys = reader.HasKeys()
	_, d.PassedOver = reader.Columns()
	return d, nil
}

// Len is the number of subscribers.
func (d *Directory) Len() int { return len(d.byIMSI) }

// add takes a row, or says which of its fields is at fault.
func (d *Directory) add(row *keyfile.Profile) (keyfile.Field, error) {
	for _, impi := range row.IMPIs {
		if owner := d.owner(impi); owner != "" && owner != row.IMSI {
			return keyfile.IMPI, fmt.Errorf("this IMPI belongs to IMSI %s", owner)
		}
		d.byIMPI[impi] = row.IMSI
	}
	p := d.byIMSI[row.IMSI]
	if p == nil {
		p = &keyfile.Profile{Record: row.Record}
		d.byIMSI[row.IMSI] = p
	}
	return merge(p, row)
}

// owner returns the subscriber who has an IMPI, by the file or because a USIM builds it.
func (d *Directory) owner(impi string) gba.IMSI {
	if imsi, ok := ua.IMSIOf(impi); ok {
		return imsi
	}
	return d.byIMPI[impi]
}

// profileValues are the fields that have one value for a subscriber.
var profileValues = []struct {
	field keyfile.Field
	same  func(a, b *keyfile.Profile) bool
	copy  func(to, from *keyfile.Profile)
}{
	{
		keyfile.UICC,
		func(a, b *keyfile.Profile) bool { return a.Mode == b.Mode },
		func(to, from *keyfile.Profile) { to.Mode = from.Mode },
	},
	{
		keyfile.Mask,
		func(a, b *keyfile.Profile) bool { return a.Mask == b.Mask },
		func(to, from *keyfile.Profile) { to.Mask = from.Mask },
	},
	{
		keyfile.Lifetime,
		func(a, b *keyfile.Profile) bool { return a.Lifetime == b.Lifetime },
		func(to, from *keyfile.Profile) { to.Lifetime = from.Lifetime },
	},
	{
		keyfile.Settings,
		func(a, b *keyfile.Profile) bool { return reflect.DeepEqual(a.Settings, b.Settings) },
		func(to, from *keyfile.Profile) { to.Settings = from.Settings },
	},
}

func merge(p, row *keyfile.Profile) (keyfile.Field, error) {
	for _, v := range profileValues {
		if !row.Given.Has(v.field) {
			continue
		}
		if p.Given.Has(v.field) && !v.same(p, row) {
			return v.field, fmt.Errorf("an earlier row of IMSI %s has another value; remove the one that is wrong", p.IMSI)
		}
		v.copy(p, row)
		p.Given.Add(v.field)
	}
	tooMany := fmt.Errorf("IMSI %s has more than %d of these", p.IMSI, maxIdentities)
	switch {
	case !addAll(&p.IMPIs, row.IMPIs):
		return keyfile.IMPI, tooMany
	case !addAll(&p.IMPUs, row.IMPUs):
		return keyfile.IMPU, tooMany
	case !addAll(&p.MSISDNs, row.MSISDNs):
		return keyfile.MSISDN, tooMany
	}
	return keyfile.IMSI, nil
}

// addAll adds the items that are new, and reports whether there was room.
func addAll(list *[]string, items []string) bool {
	for _, item := range items {
		if !slices.Contains(*list, item) {
			*list = append(*list, item)
		}
		if len(*list) > maxIdentities {
			return false
		}
	}
	return true
}

// Describe sets what the file says of a subscriber, who need not be in it.
func (d *Directory) Describe(s *bsf.Subscriber) {
	if s.IMSI == "" {
		s.IMSI = d.byIMPI[s.IMPI]
	}
	p := d.byIMSI[s.IMSI]
	if p == nil {
		return
	}
	// Of the two IMPIs that a USIM can build, the listed one has the right length of MNC.
	if built := slices.IndexFunc(p.IMPIs, isBuilt); built >= 0 && isBuilt(s.IMPI) {
		s.IMPI = p.IMPIs[built]
	}
	if p.Given.Has(keyfile.UICC) {
		s.Mode = p.Mode
	}
	if p.Given.Has(keyfile.Mask) {
		s.Mask = p.Mask
	}
	if p.Given.Has(keyfile.Settings) {
		s.Settings = p.Settings
	}
	s.Lifetime = p.Lifetime
	s.Settings = withIdentities(s.Settings, publicIdentities(p, s.IMPI))
}

func isBuilt(impi string) bool {
	_, ok := ua.IMSIOf(impi)
	return ok
}

// publicIdentities spells each number with and without a plus: cores differ, and spreadsheets drop it.
func publicIdentities(p *keyfile.Profile, impi string) []string {
	_, domain, _ := strings.Cut(impi, "@")
	identities := slices.Clone(p.IMPUs)
	for _, digits := range p.MSISDNs {
		for _, number := range []string{"+" + digits, digits} {
			identities = append(identities, "sip:"+number+"@"+domain, "tel:"+number)
		}
	}
	return identities
}

// withIdentities returns a copy of settings in which the proxy's have these identities too.
func withIdentities(settings []gba.USS, identities []string) []gba.USS {
	if len(identities) == 0 {
		return settings
	}
	settings = slices.Clone(settings)
	if !slices.ContainsFunc(settings, func(u gba.USS) bool { return u.ID == proxyService }) {
		settings = append(settings, gba.USS{ID: proxyService, Type: gba.ServiceAuthenticationProxy})
	}
	for i, u := range settings {
		if u.ID == proxyService {
			settings[i].UIDs = slices.Concat(u.UIDs, identities)
		}
	}
	return settings
}
