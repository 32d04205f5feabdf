package naf

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/internal/wire/ua"
)

// identities returns those to assert: the intended one, else the subscriber's public ones, else the IMPI,
// and the B-TID as a pseudonym if the BSF withholds even that.
func identities(r *http.Request) ([]string, *refusal) {
	caller, _ := CallerFrom(r.Context())
	var public []string
	for _, settings := range caller.Settings {
		public = appendNew(public, settings.UIDs...)
	}
	private := cmp.Or(caller.IMPI, foldBTID(caller.BTID).String())

	values := r.Header.Values(ua.IntendedIdentity)
	switch {
	case len(values) > 1:
		return nil, refuse(http.StatusBadRequest, "the request has more than one %s header", ua.IntendedIdentity)
	case len(values) == 0 && len(public) > 0:
		return public, nil
	case len(values) == 0:
		return []string{private}, nil
	}
	intended, err := ua.ParseIntended(values[0])
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "%v", err)
	}
	// TS 24.109 7.2.
	if identity, ok := ua.FindIdentity(append(public, private), intended); ok {
		return []string{identity}, nil
	}
	if identity, ok := impliedIdentity(caller.IMPI, intended); ok {
		return []string{identity}, nil
	}
	intended = ua.HidePasswords(intended)
	if len(public) == 0 {
		return nil, refuse(http.StatusForbidden,
			"the intended identity is %.120q, and the subscriber's settings for this service have no public identities"+untilBootstrap, intended)
	}
	return nil, refuse(http.StatusForbidden, "the intended identity %.120q is not one of the subscriber's"+untilBootstrap, intended)
}

// impliedIdentity finds what a USIM builds from the subscriber's IMSI, with either length of MNC:
// the IMPI, and sip: before it. No settings need list those.
func impliedIdentity(impi, intended string) (string, bool) {
	imsi, ok := ua.IMSIOf(impi)
	if !ok {
		return "", false
	}
	for _, scheme := range [...]string{"sip:", ""} {
		if ua.SameIdentity(scheme+imsi.IMPI(2), intended) || ua.SameIdentity(scheme+imsi.IMPI(3), intended) {
			return scheme + impi, true
		}
	}
	return "", false
}

const untilBootstrap = " (changed settings count from the next bootstrap)"

// assertCaller replaces what the UE says of itself with what the NAF knows (TS 24.109 7.2, 7.3).
func assertCaller(out, in *http.Request) {
	for name := range out.Header {
		if isReserved(name) {
			delete(out.Header, name)
		}
	}

	asserted, _ := identities(in)
	out.Header.Set(ua.AssertedIdentity, ua.QuoteList(asserted...))
	if in.Header.Get(ua.IntendedIdentity) != "" {
		out.Header.Set(ua.IntendedIdentity, ua.QuoteList(asserted...))
	}
	caller, _ := CallerFrom(in.Context())
	var flags []string
	for _, settings := range caller.Settings {
		for _, flag := range settings.Flags {
			flags = appendNew(flags, strconv.Itoa(flag))
		}
	}
	if len(flags) > 0 {
		out.Header.Set(ua.AuthorizationFlags, ua.QuoteList(flags...))
	}
}

var reserved = []string{
	"Authorization", ua.AssertedIdentity, ua.IntendedIdentity, ua.AuthorizationFlags,
	"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP",
	"X-Original-URL", "X-Rewrite-URL", // some servers take these for the target
}

// isReserved also catches other punctuation for "-", since CGI and its heirs turn all of it into "_".
func isReserved(name string) bool {
	name = strings.Map(func(r rune) rune {
		if r == '_' || r == '.' || notInHostName(r) {
			return '-'
		}
		return r
	}, name)
	return slices.ContainsFunc(reserved, func(r string) bool { return strings.EqualFold(r, name) })
}

func appendNew(list []string, values ...string) []string {
	for _, value := range values {
		if !slices.Contains(list, value) {
			list = append(list, value)
		}
	}
	return list
}
