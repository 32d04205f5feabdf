package bsf

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ub"
)

const maxUsername = 255

func isUsername(name string) bool {
	return len(name) <= maxUsername && utf8.ValidString(name) && !strings.ContainsFunc(name, unicode.IsControl)
}

// owner is whom a record counts against. An HSS takes an IMPI's domain in any letter case,
// and each spelling must not get limits of its own.
func owner(impi string) string { return ub.FoldIMPI(impi) }

// subscriberName returns the IMPI that the BSF vouches for: the HSS's, so that
// a UE cannot choose among spellings.
func subscriberName(sent, fromHSS string) string {
	user, domain, _ := strings.Cut(fromHSS, "@")
	if user == "" || domain == "" || !isUsername(fromHSS) {
		return owner(sent)
	}
	// An HSS may only echo the request, and an IMPI built from an IMSI has one right spelling (TS 23.003 13.3).
	if lower := owner(fromHSS); lower != fromHSS {
		imsi, err := gba.ParseIMSI(user)
		if err == nil && (lower == imsi.IMPI(2) || lower == imsi.IMPI(3)) {
			return lower
		}
	}
	return fromHSS
}
