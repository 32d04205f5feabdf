package auc

import (
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/wire/diameter"
)

// Values of SIP-Authentication-Scheme under which a vector holds CK and IK themselves.
const (
	SchemeDigestAKA = "Digest-AKAv1-MD5"
	SchemeEAPAKA    = "EAP-AKA"
)

// RequestItem returns the item that asks for a vector, after a resynchronisation unless that is nil.
func RequestItem(scheme string, resync *Resync) *diameter.AVP {
	name := diameter.AuthenticationScheme.Text(scheme)
	if resync == nil {
		return diameter.AuthDataItem.Group(name)
	}
	token := diameter.Authorization.Bytes(slices.Concat(resync.RAND[:], resync.AUTS[:]))
	return diameter.AuthDataItem.Group(name, token)
}

// ReadResync returns the resynchronisation in a request's item, or nil if it has none.
func ReadResync(item diameter.AVPs) (*Resync, error) {
	token := item.Text(diameter.Authorization)
	if token == "" {
		return nil, nil
	}
	resync := new(Resync)
	if !fill(token, resync.RAND[:], resync.AUTS[:]) {
		return nil, item.Invalid(diameter.Authorization, "has %d bytes, and RAND with AUTS has 30", len(token))
	}
	return resync, nil
}

// VectorItem returns the item that carries a vector.
func VectorItem(number uint32, scheme string, v *aka.Vector) *diameter.AVP {
	return diameter.AuthDataItem.Group(
		diameter.ItemNumber.Uint32(number),
		diameter.AuthenticationScheme.Text(scheme),
		diameter.Authenticate.Bytes(slices.Concat(v.RAND[:], v.AUTN[:])),
		diameter.Authorization.Bytes(v.XRES.Bytes()),
		diameter.ConfidentialityKey.Bytes(v.CK[:]),
		diameter.IntegrityKey.Bytes(v.IK[:]),
	)
}

// ReadVector returns the vector in an answer's item. Its errors match ErrMalformed.
func ReadVector(item diameter.AVPs, scheme string) (aka.Vector, error) {
	var v aka.Vector
	// Under another scheme the same AVPs hold other things, such as CK' and IK'.
	switch name := item.Text(diameter.AuthenticationScheme); {
	case name != "" && !strings.EqualFold(name, scheme):
		return aka.Vector{}, Malformed("its scheme is %.40q, not %s", name, scheme)
	case !fill(item.Text(diameter.Authenticate), v.RAND[:], v.AUTN[:]):
		return aka.Vector{}, Malformed("%s must hold RAND and AUTN, 32 bytes", diameter.Authenticate.Name)
	case !fill(item.Text(diameter.ConfidentialityKey), v.CK[:]):
		return aka.Vector{}, Malformed("%s must have 16 bytes", diameter.ConfidentialityKey.Name)
	case !fill(item.Text(diameter.IntegrityKey), v.IK[:]):
		return aka.Vector{}, Malformed("%s must have 16 bytes", diameter.IntegrityKey.Name)
	}
	xres, err := aka.NewRES([]byte(item.Text(diameter.Authorization)))
	if err != nil {
		return aka.Vector{}, Malformed("%v", err)
	}
	v.XRES = xres
	return v, nil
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
