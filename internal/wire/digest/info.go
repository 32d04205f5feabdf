package digest

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrNoRspAuth reports a response in which the server does not prove that it knows the password.
	ErrNoRspAuth = errors.New("the response has no Authentication-Info with rspauth")
	// ErrRspAuth reports a response whose proof is wrong.
	ErrRspAuth = errors.New("the response's rspauth is wrong")
)

// Info is the content of an Authentication-Info header.
type Info struct {
	QOP       QOP
	RspAuth   string
	CNonce    string
	NC        string
	NextNonce string
}

var infoNames = [...]string{"qop", "rspauth", "cnonce", "nc", "nextnonce"}

// ParseInfo reads an Authentication-Info value. An empty one gives the zero Info.
func ParseInfo(header string) (Info, error) {
	s, err := newScanner(header)
	if err != nil {
		return Info{}, err
	}
	// The header has no scheme, but some servers write one.
	if name := s.scheme(); name != "" && !strings.EqualFold(name, scheme) {
		return Info{}, malformed("%.40q is not a parameter", name)
	}
	var v [len(infoNames)]string
	if _, err := s.read(infoNames[:], v[:]); err != nil {
		return Info{}, err
	}
	if err := s.end(); err != nil {
		return Info{}, err
	}
	return Info{QOP: QOP(v[0]), RspAuth: v[1], CNonce: v[2], NC: v[3], NextNonce: v[4]}, nil
}

// String returns the header's value.
func (i Info) String() string {
	b := make([]byte, 0, 256)
	b = appendToken(b, "qop", string(i.QOP))
	b = appendOptional(b, "rspauth", i.RspAuth)
	b = appendOptional(b, "cnonce", i.CNonce)
	b = appendToken(b, "nc", i.NC)
	b = appendOptional(b, "nextnonce", i.NextNonce)
	return string(b)
}

// Info returns the server's proof for a response to these credentials. The body counts under auth-int.
func (c Credentials) Info(password, body []byte) Info {
	var sum [maxHex]byte
	return Info{QOP: c.QOP, RspAuth: string(c.sum(&sum, password, "", body)), CNonce: c.CNonce, NC: c.NC}
}

// VerifyInfo checks the server's proof against the credentials that were sent.
// Its error is ErrNoRspAuth, or wraps ErrRspAuth.
func (c Credentials) VerifyInfo(info Info, password, body []byte) error {
	var sum [maxHex]byte
	switch {
	case info.RspAuth == "":
		return ErrNoRspAuth
	case equalHex(c.sum(&sum, password, "", body), info.RspAuth):
		return nil
	case info.CNonce != "" && info.CNonce != c.CNonce, info.NC != "" && !strings.EqualFold(info.NC, c.NC):
		return fmt.Errorf("%w: its cnonce and nc are those of another request", ErrRspAuth)
	case info.QOP != "" && !info.QOP.Is(c.QOP):
		return fmt.Errorf("%w: its qop is %.40q, and the request's was %q", ErrRspAuth, info.QOP, c.QOP)
	case c.QOP.Is(AuthInt) && equalHex(c.sum(&sum, password, "", nil), info.RspAuth):
		return fmt.Errorf("%w: it was computed over an empty body", ErrRspAuth)
	}
	return fmt.Errorf("%w: the server has another key, or the body was changed", ErrRspAuth)
}
