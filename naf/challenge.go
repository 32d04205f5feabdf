package naf

import (
	"net/http"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// opaque carries nothing, but some phones fail without one.
const opaque = "gbau"

// challenge asks for a bootstrap (TS 24.109 5.2.4), or for a new one (5.2.5).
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
	for _, algorithm := range a.service.algorithms() {
		c.Algorithm = algorithm
		header.Add("WWW-Authenticate", c.String())
	}
}

// algorithms has MD5 at both ends. Phones know no other, and some read only the first challenge, some only the last.
func (s *Service) algorithms() []digest.Algorithm {
	if s.RequireSHA256 {
		return []digest.Algorithm{digest.SHA256}
	}
	return []digest.Algorithm{digest.MD5, digest.SHA256, digest.MD5}
}

// realm names one kind of key. Where the service takes both, the client's product tokens decide (TS 24.109 5.2.1).
func (a *authenticator) realm(r *http.Request) string {
	onlyOnCard := ub.HasToken(r.UserAgent(), ub.TokenUICC) && !ub.HasToken(r.UserAgent(), ub.TokenGBA)
	uicc := !allows(a.service.Keys, false) || allows(a.service.Keys, true) && onlyOnCard
	return ua.NewRealm(a.nameFor(r), uicc).Text
}
