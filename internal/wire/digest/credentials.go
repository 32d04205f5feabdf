package digest

import (
	"fmt"
	"strconv"
	"strings"
)

// Credentials are the content of an Authorization header.
type Credentials struct {
	Username  string
	Realm     string
	Nonce     string
	URI       string
	Response  string
	Algorithm Algorithm
	QOP       QOP
	NC        string // see NC and Count
	CNonce    string
	Opaque    string
	AUTS      string // base64, after a synchronisation failure

	emptyOpaque bool
}

var credentialNames = [...]string{
	"username", "realm", "nonce", "uri", "response", "algorithm", "qop", "nc", "cnonce", "opaque", "auts",
}

// ParseCredentials reads an Authorization value. Only the user name is required, since the first
// request on Ub has little else; Check tells whether they are a complete answer.
func ParseCredentials(header string) (Credentials, error) {
	s, err := newScanner(header)
	if err != nil {
		return Credentials{}, err
	}
	if !strings.EqualFold(s.scheme(), scheme) {
		return Credentials{}, ErrNotDigest
	}
	var v [len(credentialNames)]string
	present, err := s.read(credentialNames[:], v[:])
	if err == nil {
		err = s.end()
	}
	if err != nil {
		return Credentials{}, err
	}
	if v[0] == "" {
		return Credentials{}, malformed("the credentials have no username")
	}
	return Credentials{
		Username: v[0], Realm: v[1], Nonce: v[2], URI: v[3], Response: v[4], Algorithm: Algorithm(v[5]),
		QOP: QOP(v[6]), NC: v[7], CNonce: v[8], Opaque: v[9], AUTS: v[10],
		emptyOpaque: present&(1<<9) != 0 && v[9] == "",
	}, nil
}

// String returns the header's value.
func (c Credentials) String() string {
	b := append(make([]byte, 0, 512), scheme+" "...)
	b = appendQuoted(b, "username", c.Username)
	b = appendQuoted(b, "realm", c.Realm)
	b = appendQuoted(b, "nonce", c.Nonce)
	b = appendQuoted(b, "uri", c.URI)
	b = appendToken(b, "qop", string(c.QOP))
	b = appendToken(b, "nc", c.NC)
	b = appendOptional(b, "cnonce", c.CNonce)
	b = appendQuoted(b, "response", c.Response)
	if c.Opaque != "" || c.emptyOpaque {
		b = appendQuoted(b, "opaque", c.Opaque)
	}
	b = appendToken(b, "algorithm", string(c.Algorithm))
	b = appendOptional(b, "auts", c.AUTS)
	return string(b)
}

// Check names what keeps the credentials from being a complete answer with a quality of protection.
func (c Credentials) Check() error {
	switch {
	case c.Nonce == "":
		return malformed("the credentials have no nonce")
	case c.Response == "":
		return malformed("the credentials have no response")
	case !c.Algorithm.Supported():
		return malformed("the algorithm %.40q is not supported", c.Algorithm)
	case !c.QOP.Is(Auth) && !c.QOP.Is(AuthInt):
		return malformed("qop is %.40q, not auth or auth-int", c.QOP)
	case c.CNonce == "":
		return malformed("the credentials have no cnonce")
	case c.Count() == 0:
		return malformed("nc is %.40q, not a count from 00000001 in at most 8 hex digits", c.NC)
	}
	return nil
}

// Count returns the nonce count, or 0 if it is absent or malformed.
func (c Credentials) Count() uint32 {
	n, err := strconv.ParseUint(c.NC, 16, 32)
	if err != nil || len(c.NC) > 8 {
		return 0
	}
	return uint32(n)
}

// NC returns a nonce count as it is sent.
func NC(count uint32) string {
	if count == 1 {
		return "00000001"
	}
	return fmt.Sprintf("%08x", count)
}
