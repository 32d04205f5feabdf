package zh

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ssc"
)

const maxIMPI = 255

func (r *Request) encode(dialect gba.Dialect) diameter.AVPs {
	avps := diameter.AVPs{diameter.UserName.Text(r.IMPI)}
	if dialects.Of(dialect).CountsVectors {
		avps = append(avps, diameter.NumberAuthItems.Uint32(uint32(r.Vectors)))
	}
	if r.Resync != nil {
		avps = append(avps, auc.RequestItem(scheme, r.Resync))
	}
	if !r.GUSSTimestamp.IsZero() {
		avps = append(avps, diameter.GUSSTimestamp.Time(r.GUSSTimestamp))
	}
	return avps
}

func decodeRequest(avps diameter.AVPs, dialect gba.Dialect) (*Request, error) {
	if err := avps.One(diameter.UserName); err != nil {
		return nil, err
	}
	r := &Request{IMPI: avps.Text(diameter.UserName), Vectors: 1, GUSSTimestamp: avps.Time(diameter.GUSSTimestamp)}
	if r.IMPI == "" || len(r.IMPI) > maxIMPI || !utf8.ValidString(r.IMPI) || strings.ContainsRune(r.IMPI, 0) {
		return nil, avps.Invalid(diameter.UserName, "must be 1 to %d bytes of UTF-8 text", maxIMPI)
	}
	if n, ok := avps.Uint32(diameter.NumberAuthItems); ok && dialects.Of(dialect).CountsVectors {
		r.Vectors = int(min(n, MaxVectors))
	}
	resync, err := auc.ReadResync(avps.Group(diameter.AuthDataItem))
	if err != nil {
		return nil, err
	}
	r.Resync = resync
	return r, nil
}

func (a *Answer) encode(dialect gba.Dialect) (diameter.AVPs, error) {
	avps := make(diameter.AVPs, 0, 4)
	if a.IMPI != "" {
		avps = append(avps, diameter.UserName.Text(a.IMPI))
	}
	if dialects.Of(dialect).CountsVectors {
		avps = append(avps, diameter.NumberAuthItems.Uint32(uint32(len(a.Vectors))))
	}
	for i := range a.Vectors {
		avps = append(avps, auc.VectorItem(uint32(i+1), scheme, &a.Vectors[i]))
	}
	if dialects.Of(dialect).Version1AVPs {
		return appendGrouped(avps, a.GUSS)
	}
	if len(a.GUSS) > 0 {
		avps = append(avps, diameter.UserSecSettings.Bytes(a.GUSS))
	}
	if a.SHA256 && !dialects.Of(dialect).DraftMask {
		avps = append(avps, diameter.SHA256Indication.Uint32(1))
	}
	return avps, nil
}

// appendGrouped adds a GUSS as TS 29.109 v1.0.0 6.3.1.1 has it.
func appendGrouped(avps diameter.AVPs, guss []byte) (diameter.AVPs, error) {
	if len(guss) == 0 {
		return avps, nil
	}
	members, err := ssc.Encode(guss)
	return append(avps, diameter.GroupedSettings.Group(members...)), err
}

// otherApplications stands for a group without the portal's settings, which Zn tells from no group at all.
var otherApplications = []gba.USS{{ID: "other"}}

func readGUSS(avps diameter.AVPs, dialect gba.Dialect) ([]byte, error) {
	document := avps.Text(diameter.UserSecSettings)
	switch {
	case dialects.Of(dialect).Version1AVPs && avps.Find(diameter.GroupedSettings) != nil:
		settings, err := ssc.Decode(avps)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnreadableGUSS, err)
		}
		if len(settings) == 0 {
			settings = otherApplications
		}
		return gba.GUSS{Settings: settings}.XML(), nil
	case document != "":
		return []byte(document), nil
	}
	return nil, nil
}

func decodeAnswer(avps diameter.AVPs, dialect gba.Dialect) (*Answer, error) {
	guss, err := readGUSS(avps, dialect)
	if err != nil {
		return nil, err
	}
	indication, _ := avps.Uint32(diameter.SHA256Indication)
	a := &Answer{IMPI: avps.Text(diameter.UserName), GUSS: guss, SHA256: indication == 1}
	for item := range avps.All(diameter.AuthDataItem) {
		v, err := auc.ReadVector(diameter.Members(item), scheme)
		if err != nil {
			return nil, err
		}
		a.Vectors = append(a.Vectors, v)
	}
	return a, nil
}
