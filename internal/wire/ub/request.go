package ub

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
)

// ErrNoIdentity reports a request that names no subscriber.
var ErrNoIdentity = errors.New("the request has no Authorization header with a username")

// FirstAuthorization returns the Authorization value that opens a bootstrap. It suits both dialects.
func FirstAuthorization(username, realm, uri string) string {
	return digest.Credentials{Username: username, Realm: realm, URI: uri}.String()
}

// ParseRequest returns a request's credentials; in the first request their Response is empty.
// The draft dialect may also name the subscriber in a header without a scheme, or in the query.
func ParseRequest(r *http.Request, dialect gba.Dialect) (digest.Credentials, error) {
	header := r.Header.Get("Authorization")
	credentials, err := digest.ParseCredentials(header)
	switch {
	case !errors.Is(err, digest.ErrNotDigest):
		return credentials, err
	case dialects.Of(dialect).BareFirstRequest:
		return parseBareRequest(r)
	case header == "":
		return digest.Credentials{}, ErrNoIdentity
	}
	return digest.Credentials{}, err
}

func parseBareRequest(r *http.Request) (digest.Credentials, error) {
	if header := r.Header.Get("Authorization"); header != "" {
		return digest.ParseCredentials("Digest " + header)
	}
	if name := r.URL.Query().Get("username"); name != "" {
		// Through the parser, so that the same limits hold.
		return digest.ParseCredentials(FirstAuthorization(name, "", ""))
	}
	return digest.Credentials{}, ErrNoIdentity
}

// IsBareFirstRequest reports whether r names its subscriber as only the drafts allow.
func IsBareFirstRequest(r *http.Request) bool {
	if _, err := digest.ParseCredentials(r.Header.Get("Authorization")); !errors.Is(err, digest.ErrNotDigest) {
		return false
	}
	_, err := parseBareRequest(r)
	return err == nil
}

// mistakes are the ways in which terminals turn a right RES into a wrong password.
var mistakes = []struct {
	cause    string
	password func(res []byte) []byte
}{
	{"RES was cut at a zero byte", func(res []byte) []byte {
		before, _, _ := bytes.Cut(res, []byte{0})
		return before
	}},
	{"RES was used as hex text, not as raw bytes", func(res []byte) []byte { return hex.AppendEncode(nil, res) }},
	{"RES was used as hex text, not as raw bytes", func(res []byte) []byte { return bytes.ToUpper(hex.AppendEncode(nil, res)) }},
	{"RES was used as base64 text, not as raw bytes", func(res []byte) []byte { return base64.StdEncoding.AppendEncode(nil, res) }},
	{"the last bit of RES differs: only one side applied the GBA_U flip", func(res []byte) []byte {
		flipped := slices.Clone(res)
		flipped[len(flipped)-1] ^= 1
		return flipped
	}},
	{"RES was cut to 4 bytes", func(res []byte) []byte { return res[:min(4, len(res))] }},
	{"RES was cut to 8 bytes", func(res []byte) []byte { return res[:min(8, len(res))] }},
	{"the password was empty, but there is no auts", func([]byte) []byte { return nil }},
}

// Diagnose names the mistake behind a response that does not fit xres, or returns "" if it is none
// of the known ones. The text helps to guess XRES, so show it only once the challenge is spent.
func Diagnose(c digest.Credentials, xres []byte, method string, body []byte) string {
	if len(xres) == 0 || c.Verify(xres, method, body) {
		return ""
	}
	for _, mistake := range mistakes {
		if c.Verify(mistake.password(xres), method, body) {
			return mistake.cause
		}
	}
	for _, qop := range []digest.QOP{digest.Auth, ""} {
		hashed := c
		hashed.QOP = qop
		if hashed.Verify(xres, method, body) {
			return fmt.Sprintf("it was computed for qop %q, and the header says %s", qop, c.QOP)
		}
	}
	return ""
}
