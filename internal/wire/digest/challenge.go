package digest

import (
	"fmt"
	"strings"
)

// A Challenge is the content of a WWW-Authenticate header.
type Challenge struct {
	Realm     string
	Nonce     string
	Opaque    string
	Algorithm Algorithm
	QOP       QOP // one, or a list with commas
	Stale     bool

	emptyOpaque bool // opaque="" was sent, and has to be returned
}

var challengeNames = [...]string{"realm", "nonce", "opaque", "algorithm", "qop", "stale"}

// ParseChallenge returns the first Digest challenge of a WWW-Authenticate value.
func ParseChallenge(header string) (Challenge, error) {
	s, err := newScanner(header)
	if err != nil {
		return Challenge{}, err
	}
	return s.challenge()
}

// ParseChallenges returns every well-formed Digest challenge in the WWW-Authenticate values of a response.
// If there is none, the error is the first fault, or else ErrNotDigest.
func ParseChallenges(headers []string) ([]Challenge, error) {
	var challenges []Challenge
	var fault error
	for _, header := range headers {
		s, err := newScanner(header)
		for err == nil {
			var c Challenge
			c, err = s.challenge()
			if err == nil {
				challenges = append(challenges, c)
			}
		}
		if fault == nil && err != ErrNotDigest { //nolint:errorlint // never wrapped here
			fault = err
		}
	}
	switch {
	case len(challenges) > 0:
		return challenges, nil
	case fault != nil:
		return nil, fault
	}
	return nil, ErrNotDigest
}

// challenge reads the next Digest challenge, passing over other schemes.
func (s *scanner) challenge() (Challenge, error) {
	for !strings.EqualFold(s.scheme(), scheme) {
		if _, err := s.read(nil, nil); err != nil {
			return Challenge{}, err
		}
		if strings.TrimLeft(s.rest, separators) == "" {
			return Challenge{}, ErrNotDigest
		}
	}
	var v [len(challengeNames)]string
	present, err := s.read(challengeNames[:], v[:])
	if err != nil {
		return Challenge{}, err
	}
	if v[1] == "" {
		return Challenge{}, malformed("the challenge has no nonce")
	}
	return Challenge{
		Realm: v[0], Nonce: v[1], Opaque: v[2], Algorithm: Algorithm(v[3]), QOP: QOP(v[4]),
		Stale:       strings.EqualFold(v[5], "true"),
		emptyOpaque: present&(1<<2) != 0 && v[2] == "",
	}, nil
}

// String returns the header's value.
func (c Challenge) String() string {
	b := append(make([]byte, 0, 320), scheme+" "...)
	b = appendQuoted(b, "realm", c.Realm)
	b = appendQuoted(b, "nonce", c.Nonce)
	b = appendToken(b, "algorithm", string(c.Algorithm))
	b = appendOptional(b, "qop", string(c.QOP))
	if c.Opaque != "" || c.emptyOpaque {
		b = appendQuoted(b, "opaque", c.Opaque)
	}
	if c.Stale {
		b = appendToken(b, "stale", "true")
	}
	return string(b)
}

// Offers tells whether the challenge lists a quality of protection.
func (c Challenge) Offers(qop QOP) bool {
	for item := range strings.SplitSeq(string(c.QOP), ",") {
		if QOP(strings.Trim(item, space)).Is(qop) {
			return true
		}
	}
	return false
}

// Answer returns credentials for the challenge, ready for Sign; count starts at 1.
// It takes auth-int if that is offered, else auth, and the form of RFC 2069 if the challenge has no qop.
func (c Challenge) Answer(username, uri, cnonce string, count uint32) (Credentials, error) {
	if !c.Algorithm.Supported() {
		return Credentials{}, fmt.Errorf("the Digest algorithm %.40q is not supported", c.Algorithm)
	}
	answer := Credentials{
		Username: username, Realm: c.Realm, Nonce: c.Nonce, URI: uri,
		Algorithm: c.Algorithm, Opaque: c.Opaque, emptyOpaque: c.emptyOpaque,
	}
	switch {
	case c.Offers(AuthInt):
		answer.QOP = AuthInt
	case c.Offers(Auth):
		answer.QOP = Auth
	case c.QOP == "":
		return answer, nil
	default:
		return Credentials{}, fmt.Errorf("the Digest challenge offers qop %.40q, not auth or auth-int", c.QOP)
	}
	answer.CNonce = cnonce
	answer.NC = NC(count)
	return answer, nil
}
