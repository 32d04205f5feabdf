package naf

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// A login is one request's way through authentication.
type login struct {
	method      string
	name        string // which of the NAF's names the realm has
	protocol    gba.Protocol
	credentials digest.Credentials
	realms      []ua.Realm // those of the credentials that the service takes
	btid        gba.BTID
	info        *bootstrapInfo
	body        heldBody // read only under auth-int

	// Set once the response has proved right.
	caller   Caller
	password []byte
}

func (a *authenticator) authenticate(w http.ResponseWriter, r *http.Request) (*login, *refusal) {
	l := &login{method: r.Method, protocol: a.service.protocol(r.TLS)}
	if refused := a.checkServerName(r); refused != nil {
		return nil, refused
	}
	if refused := l.readCredentials(r); refused != nil {
		return nil, refused
	}
	if refused := a.checkParameters(l, r); refused != nil {
		return nil, refused
	}
	// The key comes before the body, so that a made-up B-TID cannot make the NAF hold one.
	if refused := a.fetchKeys(r.Context(), l); refused != nil {
		return nil, refused
	}
	defer l.body.release()
	if refused := a.readBody(l, w, r); refused != nil {
		return nil, refused
	}
	if refused := a.checkResponse(r.Context(), l); refused != nil {
		return nil, refused
	}
	return l, a.checkFreshness(l)
}

func (a *authenticator) checkServerName(r *http.Request) *refusal {
	if serverName(r) == "" || ua.SameHost(serverName(r), a.nameFor(r)) {
		return nil
	}
	return refuse(http.StatusMisdirectedRequest, "the TLS connection is to %q, and this NAF is %s", serverName(r), strings.Join(a.names, ", "))
}

func (l *login) readCredentials(r *http.Request) *refusal {
	if len(r.Header.Values("Authorization")) > 1 {
		return refuse(http.StatusBadRequest, "the request has more than one Authorization header")
	}
	c, err := digest.ParseCredentials(r.Header.Get("Authorization"))
	switch {
	case errors.Is(err, digest.ErrNotDigest):
		return noCredentials
	case err != nil:
		return refuse(http.StatusBadRequest, "%v", err)
	case c.Nonce == "" && c.Response == "":
		return noCredentials
	}
	if err := c.Check(); err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	l.credentials = c
	return nil
}

// checkParameters makes the checks that need no key.
func (a *authenticator) checkParameters(l *login, r *http.Request) *refusal {
	c := &l.credentials
	a.matchRealms(l, r)
	switch {
	case len(l.realms) == 0:
		return refuse(http.StatusUnauthorized, "the realm is %.120q, not %q", c.Realm, a.realm(r))
	case a.service.RequireIntegrity && !c.QOP.Is(digest.AuthInt):
		return refuse(http.StatusUnauthorized, "this service requires qop=auth-int")
	case a.service.RequireSHA256 && !c.Algorithm.IsSHA256():
		return refuse(http.StatusUnauthorized, "this service requires algorithm=SHA-256")
	}
	btid, err := ua.ParseUsername(c.Username, a.config.Dialect)
	if err != nil {
		return refuse(http.StatusUnauthorized, "%v", err)
	}
	l.btid = btid
	return a.checkURI(c.URI, r)
}

// matchRealms keeps the realms that name this NAF and a key that the service takes (TS 24.109 5.2.2.1).
// A TLS connection is to one name. Without it any will do, since a phone takes the name from the realm.
func (a *authenticator) matchRealms(l *login, r *http.Request) {
	l.name = a.nameFor(r)
	realms := ua.ParseRealms(l.credentials.Realm)
	if serverName(r) == "" && len(realms) > 0 {
		l.name = a.ownName(realms[0].FQDN)
	}
	for _, realm := range realms {
		if ua.SameHost(realm.FQDN, l.name) && allows(a.service.Keys, realm.UICC) {
			l.realms = append(l.realms, realm)
		}
	}
}

// names tells whether the credentials name the realm of Ks_int_NAF, or else that of the terminal's key.
func (l *login) names(uicc bool) bool {
	return slices.ContainsFunc(l.realms, func(realm ua.Realm) bool { return realm.UICC == uicc })
}

func (a *authenticator) fetchKeys(ctx context.Context, l *login) *refusal {
	info, err := a.bootstrapInfo(ctx, l.btid, a.nafID(l.name, l.protocol), &a.service)
	if err != nil {
		return noKey(err)
	}
	l.info = info
	return nil
}

// checkFreshness comes last: the body may have taken long, and only a right response may spend a nonce count.
func (a *authenticator) checkFreshness(l *login) *refusal {
	now := a.config.Time()
	if !l.info.undated && !now.Before(l.caller.Expiry) { // TS 33.220 4.4.9.
		return noKey(expired(l.caller.Expiry))
	}
	if err := a.nonces.use(l.credentials.Nonce, l.btid, l.credentials.Count(), now); err != nil {
		// The key was right, so the UE needs another nonce and no bootstrap.
		return &refusal{status: http.StatusUnauthorized, reason: err.Error(), stale: true}
	}
	return nil
}

// checkURI makes sure that the response was computed for the resource that is asked for.
func (a *authenticator) checkURI(uri string, r *http.Request) *refusal {
	target := r.RequestURI // as it came, whatever a router has since done to r.URL
	if target == "" {
		target = r.URL.RequestURI()
	}
	uri = originForm(uri, r.Host)
	target = originForm(target, r.Host)
	path, _, _ := strings.Cut(target, "?")
	switch {
	case uri == target, uri == path && a.tolerate.MissingQuery:
		return nil
	case uri == path:
		return refuse(http.StatusBadRequest, "the uri parameter lacks the request's query"+notTolerated)
	}
	return refuse(http.StatusBadRequest, "the uri parameter is %.200q, and the request is for %.200q",
		ua.HidePasswords(uri), ua.HidePasswords(target))
}

// originForm takes scheme and host off an absolute URI, if the host is the request's.
func originForm(uri, host string) string {
	if strings.HasPrefix(uri, "/") {
		return uri
	}
	scheme, rest, _ := strings.Cut(uri, "://")
	authority, path, _ := strings.Cut(rest, "/")
	if isHTTP(scheme) && ua.SameHost(ua.Hostname(authority), ua.Hostname(host)) {
		return "/" + path
	}
	return uri
}

func isHTTP(scheme string) bool {
	return strings.EqualFold(scheme, "http") || strings.EqualFold(scheme, "https")
}
