package naf

import (
	"net/http"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// opaque carries nothing, but some phones fail without one.
const opaque = "gbau"

// challenge asks for a bootstrap (TS 24.109 5.2.4), or for a new one (5.2.5).
// It offers MD5 before SHA-256, since phones read only the first header.
func (a *authenticator) challenge(header http.Header, r *http.Request, stale bool) {
	c := digest.Challenge{
		Realm:  a.realm(r),
		Nonce:  a.nonces.issue(a.config.Time()),
		Opaque: opaque,
		QOP:    digest.AuthInt + "," + digest.Auth,
		Stale:  stale,
	}
	if a.service.RequireIntegrity {
		c.QOP = digest.AuthInt
	}
	if !a.service.RequireSHA256 {
		c.Algorithm = digest.MD5
		header.Add("WWW-Authenticate", c.String())
	}
	c.Algorithm = digest.SHA256
	header.Add("WWW-Authenticate", c.String())
}

func (a *authenticator) realm(r *http.Request) string {
	choice := a.service.Keys
	if choice == gba.KeyChoiceBoth || choice == gba.KeyChoiceAny && ub.HasToken(r.UserAgent(), ub.TokenUICC) {
		return ua.NewRealm(a.config.Name, false).Text + ";" + ua.NewRealm(a.config.Name, true).Text
	}
	return ua.NewRealm(a.config.Name, choice == gba.KeyChoiceUICC).Text
}
