package keyfile

import (
	"encoding/json"
	"errors"
	"math"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// A draft is a record whose keys are not yet checked.
type draft struct {
	Record
	params aka.Params
}

// parsers read the fields in this order, each only if its cell is not empty.
var parsers = []struct {
	field Field
	parse func(r *Reader, d *draft, s string) error
}{
	{transportKey, func(_ *Reader, _ *draft, s string) error { return checkInTheClear(transportKey, s) }},
	{encrypted, func(_ *Reader, _ *draft, s string) error { return checkInTheClear(encrypted, s) }},
	{strayEncrypted, func(*Reader, *draft, string) error { return errEncrypted }},
	{IMSI, func(_ *Reader, d *draft, s string) error {
		digits, err := imsiDigits(s)
		d.IMSI = gba.IMSI(strings.Clone(digits))
		return err
	}},
	{ICCID, func(_ *Reader, d *draft, s string) error { d.ICCID = parseICCID(s); return nil }},
	{MNC, func(_ *Reader, d *draft, s string) error { d.MNCLength = mncLength(s, string(d.IMSI)); return nil }},
	{mncDigits, parseMNCDigits},
	{IMPI, parseIMPI},
	{Algorithm, parseAlgorithm},
	{strayAlgorithm, checkStrayAlgorithm},
	{RESLength, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, 16)
		d.params.RESLength = int(n)
		return err
	}},
	{Iterations, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, 255)
		d.params.Iterations = int(n)
		return err
	}},
	{AMF, func(_ *Reader, d *draft, s string) error {
		n, err := parseHexNumber(s, 16)
		d.AMF = aka.AMF{byte(n >> 8), byte(n)}
		return err
	}},
	{SQN, func(_ *Reader, d *draft, s string) error {
		n, err := parseSQN(s)
		d.SQN = aka.SQN(n)
		return err
	}},
	{hexSQN, func(_ *Reader, d *draft, s string) error {
		n, err := parseHexNumber(s, 48)
		d.SQN = max(d.SQN, aka.SQN(n))
		d.Given.Add(SQN)
		return err
	}},
	{decimalSQN, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, uint64(aka.MaxSQN))
		d.SQN = max(d.SQN, aka.SQN(n))
		d.Given.Add(SQN)
		return err
	}},
	{Mask, func(_ *Reader, d *draft, s string) error {
		return unquoted(d.Mask.UnmarshalText([]byte(word(s))), "the mask must be sha1, sha256 or draft")
	}},
	{UICC, func(_ *Reader, d *draft, s string) error {
		return unquoted(d.Mode.UnmarshalText([]byte(word(s))), "the kind of card must be gba_u or gba_me")
	}},
	{noGBA, func(_ *Reader, d *draft, s string) error {
		if s == "true" {
			d.Mode = gba.ModeME
		}
		return nil
	}},
	{Lifetime, func(_ *Reader, d *draft, s string) error {
		n, err := parseDecimal(s, math.MaxInt32)
		d.Lifetime = time.Duration(n) * time.Second
		return err
	}},
	{Settings, parseSettings},
	{PIN, func(_ *Reader, d *draft, s string) error { d.PIN = s; return nil }},
}

// unquoted replaces an error that might quote its input.
func unquoted(err error, message string) error {
	if err != nil {
		return errors.New(message)
	}
	return nil
}

func parseMNCDigits(_ *Reader, d *draft, s string) error {
	n, err := parseDecimal(s, 3)
	if err != nil || n < 2 {
		return errors.New("an MNC has 2 or 3 digits")
	}
	d.MNCLength = int(n)
	d.Given.Add(MNC)
	return nil
}

func parseIMPI(_ *Reader, d *draft, s string) error {
	user, realm, _ := strings.Cut(s, "@")
	if user == "" || realm == "" {
		return errors.New("an IMPI has the form user@realm")
	}
	d.IMPI = s
	if user == string(d.IMSI) {
		for _, n := range []int{3, 2} {
			if s == d.IMSI.IMPI(n) {
				d.MNCLength = n
			}
		}
	}
	return nil
}

func parseSettings(r *Reader, d *draft, s string) error {
	if s != r.settings.text {
		var settings []gba.USS
		decoder := json.NewDecoder(strings.NewReader(s))
		decoder.DisallowUnknownFields()
		if decoder.Decode(&settings) != nil || decoder.More() {
			return errors.New(`settings are a JSON list such as [{"id":"1","type":1,"flags":[1]}], which may also hold naf_group, uids and key_choice`)
		}
		r.settings.text = s
		r.settings.value = settings
	}
	d.Settings = r.settings.value
	return nil
}

// record reads a row's values.
func (r *Reader) record(row *row) (Record, error) {
	if err := row.checkRequired(); err != nil {
		return Record{}, err
	}
	d := &draft{Record: Record{Line: row.line, AMF: DefaultAMF}, params: r.defaults}
	for _, p := range parsers {
		if s := row.cells[p.field].text; s != "" {
			if err := p.parse(r, d, s); err != nil {
				return Record{}, row.refuse(p.field, err)
			}
			d.Given.Add(p.field)
		}
	}
	d.dropDamaged(row)
	if err := d.finishKeys(row); err != nil {
		return Record{}, err
	}
	if d.Given.Has(OP) {
		r.out.columns.usedOP = true
	}
	return d.Record, nil
}

func (r *row) checkRequired() error {
	if err := r.checkVersionAndIMSI(); err != nil {
		return err
	}
	if r.cells[K].text == "" && r.cells[encryptedK].text != "" {
		return r.refuse(encryptedK, errEncrypted)
	}
	return nil
}

// checkVersionAndIMSI looks at the version first, before any complaint about what a newer one lacks.
func (r *row) checkVersionAndIMSI() error {
	if stated := r.cells[version].text; stated != "" {
		if err := checkVersion(stated); err != nil {
			return r.refuse(version, err)
		}
	}
	if r.cells[IMSI].text == "" {
		return r.refuse(IMSI, errors.New("the IMSI is missing"))
	}
	return nil
}

// dropDamaged leaves out the damaged values that a subscriber can do without.
func (d *draft) dropDamaged(row *row) {
	if d.ICCID == "" || row.mayBeRounded(ICCID) && rounded(d.ICCID) {
		d.ICCID = ""
		d.LostICCID = d.Given.Has(ICCID)
		d.Given.remove(ICCID)
	}
	if d.MNCLength == 0 {
		d.Given.remove(MNC)
	}
	if d.PIN != "" && (!isDigits(d.PIN) || len(d.PIN) < 4 || len(d.PIN) > 8) {
		d.losePIN()
	}
}

func (r *Record) losePIN() {
	r.PIN = ""
	r.LostPIN = true
	r.Given.remove(PIN)
}
