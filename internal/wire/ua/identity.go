package ua

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"example.com/gbau/gba"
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

// FindIdentity returns the one of a subscriber's identities that a UE means. Letter case counts in the
// user part, not in a scheme or a domain. A password and URI parameters only decide between equals.
func FindIdentity(identities []string, intended string) (string, bool) {
	if slices.Contains(identities, intended) {
		return intended, true
	}
	i := slices.IndexFunc(identities, func(identity string) bool { return SameIdentity(identity, intended) })
	if i < 0 {
		return "", false
	}
	return identities[i], true
}

// SameIdentity compares two identities as FindIdentity does.
func SameIdentity(a, b string) bool { return bareIdentity(a) == bareIdentity(b) }

// visualSeparators mean nothing in a phone number (RFC 3966).
var visualSeparators = strings.NewReplacer("-", "", ".", "", "(", "", ")", "")

func bareIdentity(identity string) string {
	scheme, rest, isURI := strings.Cut(identity, ":")
	if !isURI || strings.Contains(scheme, "@") {
		return foldDomain(identity)
	}
	scheme = lowerASCII(scheme)
	switch scheme {
	case "tel":
		number, _, _ := strings.Cut(rest, ";")
		rest = visualSeparators.Replace(number)
	case "sip", "sips":
		rest = bareSIP(rest)
	}
	return scheme + ":" + foldDomain(rest)
}

// bareSIP keeps the user and the host of user:password@host;parameters?headers (RFC 3261).
func bareSIP(address string) string {
	userInfo, host, hasUser := strings.Cut(address, "@")
	if !hasUser {
		host, _, _ = strings.Cut(address, ";")
		return lowerASCII(host)
	}
	user, _, _ := strings.Cut(userInfo, ":")
	if end := strings.IndexAny(host, ";?"); end >= 0 {
		host = host[:end]
	}
	return user + "@" + host
}

func foldDomain(address string) string {
	at := strings.LastIndexByte(address, '@')
	if at < 0 {
		return address
	}
	return address[:at] + lowerASCII(address[at:])
}

func lowerASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] += 'a' - 'A'
		}
	}
	return string(b)
}

// IMSIOf returns the IMSI in an IMPI that a USIM has built from it, with either length of MNC (TS 23.003 13.3).
func IMSIOf(impi string) (gba.IMSI, bool) {
	user, _, _ := strings.Cut(impi, "@")
	imsi, err := gba.ParseIMSI(user)
	if err != nil {
		return "", false
	}
	impi = foldDomain(impi)
	return imsi, impi == imsi.IMPI(2) || impi == imsi.IMPI(3)
}

// sipPassword matches a SIP URI up to its password's end, percent-encoded or not.
var sipPassword = regexp.MustCompile(`(?i)(sips?(?::|%3a)(?:[^:@/%]|%[^34]|%3[^a]|%4[^0])*(?::|%3a))(?:[^@]*(@)|.*?(%40))`)

// HidePasswords masks the password of each SIP URI in a text. Some carriers put the barring password there.
func HidePasswords(text string) string { return sipPassword.ReplaceAllString(text, "${1}***${2}${3}") }
