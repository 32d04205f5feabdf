package uicc

import (
	"errors"
	"fmt"
)

// P2 of AUTHENTICATE.
const (
	ContextGSM = 0x80
	ContextAKA = 0x81 // 3G on a USIM, IMS AKA on an ISIM
	ContextGBA = 0x84
)

// The first byte of AUTHENTICATE's data in the GBA context, and of its answers.
const (
	TagBootstrap   = 0xDD
	TagDerivation  = 0xDE
	TagSuccess     = 0xDB
	TagSyncFailure = 0xDC
)

// AuthKind is what an AUTHENTICATE asks for.
type AuthKind uint8

// The kinds of AUTHENTICATE.
const (
	AuthGSM AuthKind = iota + 1
	AuthAKA
	AuthBootstrap
	AuthDerivation
)

var authNames = map[AuthKind]string{
	AuthGSM: "GSM", AuthAKA: "AKA", AuthBootstrap: "GBA bootstrap", AuthDerivation: "NAF derivation",
}

func (k AuthKind) String() string { return authNames[k] }

// Why ParseAuthCommand refuses a command.
var (
	ErrAuthP2      = errors.New("AUTHENTICATE: P2 is reserved")
	ErrAuthContext = errors.New("AUTHENTICATE: the security context or its mode is not supported")
	ErrAuthLength  = errors.New("AUTHENTICATE: the lengths in the data are wrong")
)

// AuthCommand is the parameter and data of AUTHENTICATE.
type AuthCommand struct {
	Kind  AuthKind
	RAND  [16]byte
	AUTN  [16]byte // AUTN* in a bootstrap
	NAFID []byte
	IMPI  []byte // a USIM takes it; nil for an ISIM
}

// Encode returns P2 and the data. It fails only when a derivation does not fit a command.
func (c AuthCommand) Encode() (p2 byte, data []byte, err error) {
	data = make([]byte, 0, max(35, 3+len(c.NAFID)+len(c.IMPI)))
	switch c.Kind {
	case AuthGSM:
		return ContextGSM, AppendLV(data, c.RAND[:]), nil
	case AuthAKA:
		return ContextAKA, AppendLV(AppendLV(data, c.RAND[:]), c.AUTN[:]), nil
	case AuthBootstrap:
		return ContextGBA, AppendLV(AppendLV(append(data, TagBootstrap), c.RAND[:]), c.AUTN[:]), nil
	case AuthDerivation:
		data = AppendLV(append(data, TagDerivation), c.NAFID)
		if c.IMPI != nil {
			data = AppendLV(data, c.IMPI)
		}
		if len(data) > 255 {
			return 0, nil, fmt.Errorf("NAF_ID and IMPI need %d bytes, but AUTHENTICATE carries 255", len(data))
		}
		return ContextGBA, data, nil
	}
	return 0, nil, ErrAuthContext
}

// ParseAuthCommand reads AUTHENTICATE. With ErrAuthLength, Kind is still set if it is known.
func ParseAuthCommand(p2 byte, data []byte) (c AuthCommand, err error) {
	switch {
	case p2&0xF8 != 0x80 || p2 == 0x83 || p2 == 0x87:
		return c, ErrAuthP2
	case p2 == ContextGSM:
		c.Kind = AuthGSM
	case p2 == ContextAKA:
		c.Kind = AuthAKA
	case p2 != ContextGBA:
		return c, ErrAuthContext
	case len(data) == 0:
		return c, ErrAuthLength
	case data[0] == TagBootstrap:
		c.Kind, data = AuthBootstrap, data[1:]
	case data[0] == TagDerivation:
		c.Kind, data = AuthDerivation, data[1:]
	default:
		return c, ErrAuthContext
	}

	first, rest, ok := NextLV(data)
	var second []byte
	if ok && len(rest) > 0 {
		second, rest, ok = NextLV(rest)
	}
	switch {
	case !ok || len(rest) > 0:
		return c, ErrAuthLength
	case c.Kind == AuthDerivation && len(first) > 0:
		c.NAFID, c.IMPI = first, second
	case c.Kind == AuthGSM && len(first) == 16 && second == nil:
		c.RAND = [16]byte(first)
	case c.Kind != AuthGSM && len(first) == 16 && len(second) == 16:
		c.RAND, c.AUTN = [16]byte(first), [16]byte(second)
	default:
		return c, ErrAuthLength
	}
	return c, nil
}

// AuthResponse is the data of an answer to AUTHENTICATE. Fields that the answer lacks are nil.
type AuthResponse struct {
	RES      []byte // SRES in the GSM context; flipped in a bootstrap
	CK, IK   []byte
	Kc       []byte
	AUTS     []byte // alone, when the sequence number was stale
	KsExtNAF []byte
	// Extra is whatever follows the expected fields. A correct card sends
	// none; a faulty one may put keys here, so treat it as secret.
	Extra []byte
}

// Append appends the answer to a command of that kind.
func (r *AuthResponse) Append(dst []byte, kind AuthKind) []byte {
	switch {
	case r.AUTS != nil:
		dst = append(dst, TagSyncFailure)
	case kind != AuthGSM:
		dst = append(dst, TagSuccess)
	}
	for _, field := range [...][]byte{r.AUTS, r.RES, r.CK, r.IK, r.Kc, r.KsExtNAF} {
		if field != nil {
			dst = AppendLV(dst, field)
		}
	}
	return append(dst, r.Extra...)
}

// ParseAuthResponse reads the answer to a command of that kind. Its errors hold no secrets.
func ParseAuthResponse(kind AuthKind, data []byte) (AuthResponse, error) {
	if len(data) == 0 {
		return AuthResponse{}, errors.New("AUTHENTICATE: the answer is empty")
	}
	var r AuthResponse
	f := fieldReader{rest: data[1:]}
	switch {
	case kind == AuthGSM:
		f.rest = data
		r.RES, r.Kc = f.next("SRES", 4, 4), f.next("Kc", 8, 8)
	case data[0] == TagSyncFailure && kind != AuthDerivation:
		r.AUTS = f.next("AUTS", 14, 14)
	case data[0] != TagSuccess:
		return r, fmt.Errorf("AUTHENTICATE: the answer starts with %02X, not DB", data[0])
	case kind == AuthDerivation:
		r.KsExtNAF = f.next("Ks_ext_NAF", 32, 32)
	case kind == AuthBootstrap:
		r.RES = f.next("RES", 4, 16)
	default:
		r.RES, r.CK, r.IK = f.next("RES", 4, 16), f.next("CK", 16, 16), f.next("IK", 16, 16)
		if len(f.rest) > 8 && f.rest[0] == 8 {
			r.Kc = f.next("Kc", 8, 8)
		}
	}
	if f.err != nil {
		return AuthResponse{}, f.err
	}
	if len(f.rest) > 0 {
		r.Extra = f.rest
	}
	return r, nil
}

// fieldReader reads LV fields and keeps the first error.
type fieldReader struct {
	rest []byte
	err  error
}

func (f *fieldReader) next(name string, shortest, longest int) []byte {
	if f.err != nil {
		return nil
	}
	v, rest, ok := NextLV(f.rest)
	switch {
	case !ok:
		f.err = fmt.Errorf("AUTHENTICATE: the answer ends before the end of %s", name)
	case len(v) < shortest:
		f.err = fmt.Errorf("AUTHENTICATE: %s has %d bytes, fewer than %d", name, len(v), shortest)
	case len(v) > longest:
		f.err = fmt.Errorf("AUTHENTICATE: %s has %d bytes, more than %d", name, len(v), longest)
	}
	f.rest = rest
	return v
}
