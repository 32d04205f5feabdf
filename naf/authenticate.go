package naf

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// fixedProtocol is that of TLS_RSA_WITH_AES_128_CBC_SHA, which some phones use whatever the connection.
var fixedProtocol = gba.ProtocolTLS(0x002F)

// A login is one request's way through authentication.
type login struct {
	credentials digest.Credentials
	realms      []ua.Realm
	btid        gba.BTID
	method      string
	body        []byte // read only under auth-int

	// Set once the response has proved right.
	grant    *grant
	caller   Caller
	password []byte
}

func (g *guard) authenticate(w http.ResponseWriter, r *http.Request) (*login, *refusal) {
	l, refused := g.parse(r)
	if refused != nil {
		return nil, refused
	}
	// The key comes before the body, so that a made-up B-TID cannot make the NAF hold one.
	protocol := g.service.protocol(r.TLS)
	keys, err := g.grant(r.Context(), l.btid, protocol, &g.service)
	if err != nil {
		return nil, noKey(err)
	}
	if l.credentials.QOP.Is(digest.AuthInt) {
		if l.body, refused = g.readBody(w, r); refused != nil {
			return nil, refused
		}
	}
	if !g.verify(l, keys, g.tolerate) && (!g.tolerate.FixedCipherSuite || !g.verifyFor(r.Context(), l, fixedProtocol)) {
		return nil, g.wrongResponse(r.Context(), l, keys, protocol)
	}

	now := g.config.Time() // the body may have taken long
	if !now.Before(l.caller.Expiry) {
		return nil, noKey(expired(l.caller.Expiry))
	}
	if err := g.nonces.use(l.credentials.Nonce, l.btid, l.credentials.Count(), now); err != nil {
		// The key was right, so the UE needs another nonce and no bootstrap.
		return nil, &refusal{status: http.StatusUnauthorized, reason: err.Error(), stale: true}
	}
	return l, nil
}

// parse makes the checks that need no key.
func (g *guard) parse(r *http.Request) (*login, *refusal) {
	if r.TLS != nil && r.TLS.ServerName != "" && !ua.SameHost(r.TLS.ServerName, g.config.Name) {
		return nil, refuse(http.StatusMisdirectedRequest, "the TLS connection is to %q, and this NAF is %s", r.TLS.ServerName, g.config.Name)
	}
	if len(r.Header.Values("Authorization")) > 1 {
		return nil, refuse(http.StatusBadRequest, "the request has more than one Authorization header")
	}
	c, err := digest.ParseCredentials(r.Header.Get("Authorization"))
	if errors.Is(err, digest.ErrNotDigest) || err == nil && c.Nonce == "" && c.Response == "" {
		return nil, noCredentials
	}
	if err == nil {
		err = c.Check()
	}
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "%v", err)
	}

	l := &login{credentials: c, method: r.Method}
	for _, realm := range ua.ParseRealms(c.Realm) {
		if ua.SameHost(realm.FQDN, g.config.Name) && allows(g.service.Keys, realm.UICC) && !l.names(realm.UICC) {
			l.realms = append(l.realms, realm)
		}
	}
	switch {
	case len(l.realms) == 0:
		return nil, refuse(http.StatusUnauthorized, "the realm is %.120q, not %q", c.Realm, g.realm(r))
	case g.service.RequireIntegrity && !c.QOP.Is(digest.AuthInt):
		return nil, refuse(http.StatusUnauthorized, "this service requires qop=auth-int")
	case g.service.RequireSHA256 && !c.Algorithm.Is(digest.SHA256) && !c.Algorithm.Is(digest.SHA256Sess):
		return nil, refuse(http.StatusUnauthorized, "this service requires algorithm=SHA-256")
	}
	if l.btid, err = ua.ParseUsername(c.Username, g.config.Dialect); err != nil {
		return nil, refuse(http.StatusUnauthorized, "%v", err)
	}
	return l, g.checkURI(c.URI, r)
}

// names tells whether the credentials name the realm of Ks_int_NAF, or else that of the terminal's key.
func (l *login) names(uicc bool) bool {
	for _, realm := range l.realms {
		if realm.UICC == uicc {
			return true
		}
	}
	return false
}

// checkURI makes sure that the response was computed for the resource that is asked for.
func (g *guard) checkURI(uri string, r *http.Request) *refusal {
	target := r.RequestURI // as it came, whatever a router has since done to r.URL
	if target == "" {
		target = r.URL.RequestURI()
	}
	uri, target = originForm(uri, r.Host), originForm(target, r.Host)
	path, _, _ := strings.Cut(target, "?")
	switch {
	case uri == target, uri == path && g.tolerate.MissingQuery:
		return nil
	case uri == path:
		return refuse(http.StatusBadRequest, "the uri parameter lacks the request's query"+notTolerated)
	}
	return refuse(http.StatusBadRequest, "the uri parameter is %.200q, and the request is for %.200q", uri, target)
}

// originForm takes scheme and host off an absolute URI, if the host is the request's.
func originForm(uri, host string) string {
	if strings.HasPrefix(uri, "/") {
		return uri
	}
	_, rest, absolute := strings.Cut(uri, "://")
	authority, path, _ := strings.Cut(rest, "/")
	if absolute && ua.SameHost((&url.URL{Host: authority}).Hostname(), (&url.URL{Host: host}).Hostname()) {
		return "/" + path
	}
	return uri
}

// readBody returns the whole body of the request.
func (g *guard) readBody(w http.ResponseWriter, r *http.Request) ([]byte, *refusal) {
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	limit := g.config.MaxBody
	if r.ContentLength <= limit {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
		if err == nil {
			return body, nil
		}
		tooLarge, ok := errors.AsType[*http.MaxBytesError](err)
		if !ok {
			return nil, &refusal{status: http.StatusBadRequest, reason: "the request's body could not be read", cause: err}
		}
		limit = tooLarge.Limit
	}
	return nil, refuse(http.StatusRequestEntityTooLarge, "the request's body is above the limit of %d bytes under auth-int", limit)
}

// verify tries the keys that the realm names. With a joined realm, only the response tells which one was used.
func (g *guard) verify(l *login, keys *grant, tolerate Tolerance) bool {
	bodies := [][]byte{l.body}
	if tolerate.BodyOnlyOnPUT && l.method != http.MethodPut && len(l.body) > 0 {
		bodies = append(bodies, nil)
	}
	for _, uicc := range [...]bool{false, true} {
		key, ok := keys.key(uicc)
		if !ok || !l.names(uicc) && (uicc || !tolerate.ExternalKeyAsUICC) {
			continue
		}
		password := []byte(key.Password())
		for _, body := range bodies {
			if l.credentials.Verify(password, l.method, body) {
				l.grant, l.caller, l.password = keys, keys.caller, password
				l.caller.UICC = uicc
				return true
			}
		}
	}
	return false
}

// verifyFor is verify with the keys of another Ua protocol than the request's.
func (g *guard) verifyFor(ctx context.Context, l *login, protocol gba.Protocol) bool {
	keys, err := g.grant(ctx, l.btid, protocol, &g.service)
	return err == nil && g.verify(l, keys, g.tolerate)
}

const notTolerated = ", which this NAF is not set to tolerate"

// wrongResponse names the fault if it is a known one, and otherwise the key that was expected.
func (g *guard) wrongResponse(ctx context.Context, l *login, keys *grant, protocol gba.Protocol) *refusal {
	const status = http.StatusUnauthorized
	switch {
	case g.verify(l, keys, Tolerance{ExternalKeyAsUICC: true}):
		return refuse(status, "the response is made with Ks_ext_NAF under the realm of Ks_int_NAF"+notTolerated)
	case g.verify(l, keys, Tolerance{BodyOnlyOnPUT: true}):
		return refuse(status, "the response under auth-int leaves out the request's body"+notTolerated)
	case !l.names(false) && keys.internal == nil:
		return refuse(status, "the realm is that of Ks_int_NAF, and the BSF gave none: the bootstrap was not GBA_U")
	}
	for _, mistake := range passwordMistakes {
		if l.credentials.Verify(mistake.password(keys.external), l.method, l.body) {
			return refuse(status, "the password must be the key's base64 text, not %s", mistake.name)
		}
	}
	reason := "the response does not fit the key for the NAF_Id " + g.nafID(protocol).String()
	switch {
	case g.verifyFor(ctx, l, fixedProtocol):
		reason += ": it is made with the key for " + fixedProtocol.String() + " whatever the connection" + notTolerated
	case g.verifyFor(ctx, l, gba.ProtocolDigest):
		reason += ": it is made with the key for " + gba.ProtocolDigest.String() + ", which is that of Digest without TLS"
	case len(l.body) > 0:
		reason += ", or the body was changed"
	}
	return refuse(status, "%s", reason)
}

var passwordMistakes = []struct {
	name     string
	password func(gba.Key) []byte
}{
	{"its raw bytes", func(key gba.Key) []byte { return key[:] }},
	{"hex", func(key gba.Key) []byte { return hex.AppendEncode(nil, key[:]) }},
	{"hex", func(key gba.Key) []byte { return bytes.ToUpper(hex.AppendEncode(nil, key[:])) }},
}
