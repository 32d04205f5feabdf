package ua

import (
	"errors"
	"strings"
)

// The headers of an authentication proxy (TS 24.109 G.2 to G.4).
const (
	IntendedIdentity   = "X-3GPP-Intended-Identity"
	AssertedIdentity   = "X-3GPP-Asserted-Identity"
	AuthorizationFlags = "X-3GPP-Authorization-Flags"
)

// QuoteList writes values as those headers hold them. A control character becomes a space.
func QuoteList(values ...string) string {
	var b []byte
	for i, value := range values {
		if i > 0 {
			b = append(b, ", "...)
		}
		b = append(b, '"')
		for _, c := range []byte(value) {
			switch {
			case c == '"' || c == '\\':
				b = append(b, '\\', c)
			case c < ' ' || c == 0x7f:
				b = append(b, ' ')
			default:
				b = append(b, c)
			}
		}
		b = append(b, '"')
	}
	return string(b)
}

// ParseIntended reads the one identity of an X-3GPP-Intended-Identity value, quoted or not.
func ParseIntended(value string) (string, error) {
	value = strings.TrimSpace(value)
	if !strings.HasPrefix(value, `"`) {
		return value, nil
	}
	var identity []byte
	for i := 1; i < len(value); i++ {
		switch c := value[i]; {
		case c == '"' && i == len(value)-1:
			return string(identity), nil
		case c == '"':
			return "", errors.New(IntendedIdentity + " must hold one identity")
		case c == '\\' && i+1 < len(value):
			i++
		}
		identity = append(identity, value[i])
	}
	return "", errors.New(IntendedIdentity + " has no closing quote")
}

// SameIdentity compares two identities. Letter case counts in the user part, not in a scheme or a domain.
func SameIdentity(a, b string) bool { return foldIdentity(a) == foldIdentity(b) }

func foldIdentity(identity string) string {
	b := []byte(identity)
	userEnd := strings.LastIndexByte(identity, '@')
	if userEnd < 0 {
		userEnd = len(b)
	}
	userStart := strings.IndexByte(identity[:userEnd], ':') + 1
	for i, c := range b {
		if (i < userStart || i > userEnd) && 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
	return string(b)
}
