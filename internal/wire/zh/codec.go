package zh

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
)

const maxIMPI = 255

var schemeAVP = diameter.AuthenticationScheme.Bytes([]byte(scheme))

func (r *Request) encode(dialect gba.Dialect) diameter.AVPs {
	avps := diameter.AVPs{diameter.UserName.Text(r.IMPI)}
	if dialects.Of(dialect).CountsVectors {
		avps = append(avps, diameter.NumberAuthItems.Uint32(uint32(r.Vectors)))
	}
	if r.Resync != nil {
		token := diameter.Authorization.Bytes(slices.Concat(r.Resync.RAND[:], r.Resync.AUTS[:]))
		avps = append(avps, diameter.AuthDataItem.Group(schemeAVP, token))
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
	item := avps.Group(diameter.AuthDataItem)
	if token := item.Text(diameter.Authorization); token != "" {
		r.Resync = new(Resync)
		if !fill(token, r.Resync.RAND[:], r.Resync.AUTS[:]) {
			return nil, item.Invalid(diameter.Authorization, "has %d bytes, and RAND with AUTS has 30", len(token))
		}
	}
	return r, nil
}

// fill spreads data over fields, if it has exactly their length.
func fill(data string, fields ...[]byte) bool {
	for _, field := range fields {
		if len(data) < len(field) {
			return false
		}
		data = data[copy(field, data):]
	}
	return data == ""
}

func (a *Answer) encode(dialect gba.Dialect) diameter.AVPs {
	avps := make(diameter.AVPs, 0, 4)
	if a.IMPI != "" {
		avps = append(avps, diameter.UserName.Text(a.IMPI))
	}
	if dialects.Of(dialect).CountsVectors {
		avps = append(avps, diameter.NumberAuthItems.Uint32(uint32(len(a.Vectors))))
	}
	for i := range a.Vectors {
		v := &a.Vectors[i]
		avps = append(avps, diameter.AuthDataItem.Group(
			diameter.ItemNumber.Uint32(uint32(i+1)),
			schemeAVP,
			diameter.Authenticate.Bytes(slices.Concat(v.RAND[:], v.AUTN[:])),
			diameter.Authorization.Bytes(v.XRES.Bytes()),
			diameter.ConfidentialityKey.Bytes(v.CK[:]),
			diameter.IntegrityKey.Bytes(v.IK[:]),
		))
	}
	if len(a.GUSS) > 0 {
		avps = append(avps, diameter.UserSecSettings.Bytes(a.GUSS))
	}
	if a.SHA256 && !dialects.Of(dialect).DraftMask {
		avps = append(avps, diameter.SHA256Indication.Uint32(1))
	}
	return avps
}

func decodeAnswer(avps diameter.AVPs) (*Answer, error) {
	indication, _ := avps.Uint32(diameter.SHA256Indication)
	a := &Answer{IMPI: avps.Text(diameter.UserName), SHA256: indication == 1}
	if guss := avps.Text(diameter.UserSecSettings); guss != "" {
		a.GUSS = []byte(guss)
	}
	for item := range avps.All(diameter.AuthDataItem) {
		v, err := decodeVector(diameter.Members(item))
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		a.Vectors = append(a.Vectors, v)
	}
	return a, nil
}

func decodeVector(item diameter.AVPs) (v aka.Vector, err error) {
	if name := item.Text(diameter.AuthenticationScheme); name != "" && !strings.EqualFold(name, scheme) {
		return v, fmt.Errorf("its scheme is %.40q, not %s", name, scheme)
	}
	switch {
	case !fill(item.Text(diameter.Authenticate), v.RAND[:], v.AUTN[:]):
		return v, fmt.Errorf("%s must hold RAND and AUTN, 32 bytes", diameter.Authenticate.Name)
	case !fill(item.Text(diameter.ConfidentialityKey), v.CK[:]):
		return v, fmt.Errorf("%s must have 16 bytes", diameter.ConfidentialityKey.Name)
	case !fill(item.Text(diameter.IntegrityKey), v.IK[:]):
		return v, fmt.Errorf("%s must have 16 bytes", diameter.IntegrityKey.Name)
	}
	v.XRES, err = aka.NewRES([]byte(item.Text(diameter.Authorization)))
	return v, err
}
