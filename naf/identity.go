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
	private := cmp.Or(caller.IMPI, string(caller.BTID))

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
	for _, identity := range append(public, private) {
		if ua.SameIdentity(identity, intended) {
			return []string{identity}, nil
		}
	}
	if len(public) == 0 {
		return nil, refuse(http.StatusForbidden,
			"the intended identity is %.120q, and the subscriber's settings for this service have no public identities"+untilBootstrap, intended)
	}
	return nil, refuse(http.StatusForbidden, "the intended identity %.120q is not one of the subscriber's"+untilBootstrap, intended)
}

const untilBootstrap = " (changed settings count from the next bootstrap)"

// assertCaller replaces what the UE says of itself with what the NAF knows (TS 24.109 7.2, 7.3).
func assertCaller(out, in *http.Request) {
	for name := range out.Header {
		if isReserved(name) {
			delete(out.Header, name)
		}
	}
	out.Trailer = nil // no response covers a trailer, and some servers merge it with the header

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
	"X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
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
