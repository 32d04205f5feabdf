package uicc

import (
	"errors"
	"fmt"
)

// AuthResponse is the data of an answer to AUTHENTICATE. Fields that the answer lacks are nil.
type AuthResponse struct {
	RES      []byte // SRES in the GSM context; flipped in a bootstrap
	CK, IK   []byte
	Kc       []byte
	AUTS     []byte // alone, when the sequence number was stale
	KsExtNAF []byte
	Other    map[string][]byte // by name, the fields of a row that are none of the above
	// Extra is whatever follows the expected fields. A correct card sends
	// none; a faulty one may put keys here, so treat it as secret.
	Extra []byte
}

// Value returns a field of the answer's row, or nil if the answer lacks it.
func (r *AuthResponse) Value(f *AuthField) []byte {
	switch f.member {
	case memberRES:
		return r.RES
	case memberCK:
		return r.CK
	case memberIK:
		return r.IK
	case memberKc:
		return r.Kc
	case memberAUTS:
		return r.AUTS
	case memberKsExtNAF:
		return r.KsExtNAF
	default:
		return r.Other[f.Name]
	}
}

func (r *AuthResponse) set(f *AuthField, value []byte) {
	switch f.member {
	case memberRES:
		r.RES = value
	case memberCK:
		r.CK = value
	case memberIK:
		r.IK = value
	case memberKc:
		r.Kc = value
	case memberAUTS:
		r.AUTS = value
	case memberKsExtNAF:
		r.KsExtNAF = value
	default:
		r.Other = with(r.Other, f.Name, value)
	}
}

func with(values map[string][]byte, name string, value []byte) map[string][]byte {
	if values == nil {
		values = map[string][]byte{}
	}
	values[name] = value
	return values
}

// Append appends the answer to a command of that kind.
func (r *AuthResponse) Append(dst []byte, kind AuthKind) []byte {
	row := kind.Context()
	switch {
	case r.AUTS != nil:
		dst = AppendLV(append(dst, TagSyncFailure), r.AUTS)
	case !row.Untagged:
		dst = append(dst, TagSuccess)
	}
	for i := range row.Answer {
		if value := r.Value(&row.Answer[i]); value != nil {
			dst = AppendLV(dst, value)
		}
	}
	return append(dst, r.Extra...)
}

var syncFailure = []AuthField{fieldAUTS}

// AnswerFields returns the fields that an answer starting like data should have, and the bytes that hold them.
func (c *AuthContext) AnswerFields(data []byte) (fields []AuthField, rest []byte, err error) {
	switch {
	case len(data) == 0:
		return nil, nil, errors.New("AUTHENTICATE: the answer is empty")
	case c.Untagged:
		return c.Answer, data, nil
	case data[0] == TagSuccess:
		return c.Answer, data[1:], nil
	case data[0] == TagSyncFailure && c.Challenge:
		return syncFailure, data[1:], nil
	}
	return nil, data[1:], fmt.Errorf("AUTHENTICATE: the answer starts with %02X, not DB", data[0])
}

// PublicLength returns how many of an answer's first bytes hold no key: its tag, the
// public fields that follow, and the length of a key that comes first.
func (c *AuthContext) PublicLength(data []byte) int {
	fields, rest, _ := c.AnswerFields(data) // a wrong tag leaves no fields
	start := len(data) - len(rest)
	public := start
	for _, f := range fields {
		if !f.Public || public >= len(data) || int(data[public]) > f.Max {
			break
		}
		public += 1 + int(data[public])
	}
	if public == start && len(fields) > 0 {
		public++
	}
	return min(public, len(data))
}

// ParseAuthResponse reads the answer to a command of that kind. Its errors hold no secrets.
func ParseAuthResponse(kind AuthKind, data []byte) (AuthResponse, error) {
	fields, data, err := kind.Context().AnswerFields(data)
	if err != nil {
		return AuthResponse{}, err
	}
	var r AuthResponse
	for i := range fields {
		f := &fields[i]
		if f.Optional && len(data) == 0 {
			break
		}
		value, rest, err := f.next(data)
		if err != nil && f.Optional {
			break
		}
		if err != nil {
			return AuthResponse{}, err
		}
		r.set(f, value)
		data = rest
	}
	if len(data) > 0 {
		r.Extra = data
	}
	return r, nil
}

// next reads the field from the start of data.
func (f *AuthField) next(data []byte) (value, rest []byte, err error) {
	value, rest, ok := NextLV(data)
	switch {
	case !ok:
		return nil, nil, fmt.Errorf("AUTHENTICATE: the answer ends before the end of %s", f.Name)
	case len(value) < f.Min:
		return nil, nil, fmt.Errorf("AUTHENTICATE: %s has %d bytes, fewer than %d", f.Name, len(value), f.Min)
	case len(value) > f.Max:
		return nil, nil, fmt.Errorf("AUTHENTICATE: %s has %d bytes, more than %d", f.Name, len(value), f.Max)
	}
	return value, rest, nil
}
