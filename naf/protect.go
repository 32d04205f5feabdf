package naf

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/internal/wire/zn"
)

// opaque carries nothing, but some phones fail without one.
const opaque = "gbau"

// Protect returns a handler that passes only authenticated requests to next, where CallerFrom tells who
// sent them. Whatever next answers carries Authentication-Info. Under auth-int that covers the body,
// so the response is held back until next returns; put anything that changes bodies inside Protect.
func (n *NAF) Protect(next http.Handler, service Service) http.Handler {
	service.IDs = slices.Clone(service.IDs)
	g := &guard{NAF: n, service: service, next: next}
	if service.Protocol != gba.ProtocolCertificates {
		g.tolerate = n.config.Tolerate
	}
	return g
}

// A guard is the handler that Protect returns.
type guard struct {
	*NAF
	service  Service
	tolerate Tolerance
	next     http.Handler
}

// A refusal is the answer to a request that is not let in.
type refusal struct {
	status int
	reason string // for the client and the log
	cause  error  // for the log alone
	stale  bool
}

func refuse(status int, format string, args ...any) *refusal {
	return &refusal{status: status, reason: fmt.Sprintf(format, args...)}
}

var noCredentials = refuse(http.StatusUnauthorized, "log in by HTTP Digest, with a B-TID and its key from GBA")

func (g *guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	status := g.serve(w, r)
	if g.config.Observe != nil {
		g.config.Observe("ua", strconv.Itoa(status), time.Since(start))
	}
}

func (g *guard) serve(w http.ResponseWriter, r *http.Request) (status int) {
	l, refused := g.authenticate(w, r)
	if refused != nil {
		g.turnAway(w, r, refused)
		return refused.status
	}
	next := g.next
	if !l.grant.subscriberAllows(l.caller.UICC) {
		refused = refuse(http.StatusForbidden, "the subscriber's key choice does not allow %s", keyName(l.caller.UICC))
		next = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { g.turnAway(w, r, refused) })
	} else {
		g.config.Logger.LogAttrs(r.Context(), slog.LevelDebug, "Ua request accepted",
			slog.String("btid", string(l.caller.BTID)), slog.String("impi", l.caller.IMPI), slog.Bool("uicc", l.caller.UICC))
	}
	r = r.WithContext(context.WithValue(r.Context(), callerKey{}, l.caller))
	return g.respond(w, r, l, next)
}

func keyName(uicc bool) string {
	if uicc {
		return "Ks_int_NAF"
	}
	return "Ks_NAF or Ks_ext_NAF"
}

// logRefusal says who was refused as far as the request tells, so that an operator can find one phone's attempts.
func (n *NAF) logRefusal(r *http.Request, refused *refusal) {
	level := slog.LevelInfo
	switch {
	case refused == noCredentials || refused.stale:
		level = slog.LevelDebug
	case refused.status >= http.StatusInternalServerError:
		level = slog.LevelError
	}
	if !n.config.Logger.Enabled(r.Context(), level) {
		return
	}
	credentials, _ := digest.ParseCredentials(r.Header.Get("Authorization"))
	attrs := []slog.Attr{
		slog.Int("status", refused.status), slog.String("reason", refused.reason), slog.String("client", r.RemoteAddr),
		slog.String("username", fmt.Sprintf("%.200s", credentials.Username)), slog.String("user_agent", fmt.Sprintf("%.200s", r.UserAgent())),
	}
	if refused.cause != nil {
		attrs = append(attrs, slog.String("cause", refused.cause.Error()))
	}
	n.config.Logger.LogAttrs(r.Context(), level, "Ua request refused", attrs...)
}

func (g *guard) turnAway(w http.ResponseWriter, r *http.Request, refused *refusal) {
	g.logRefusal(r, refused)
	if refused.status == http.StatusUnauthorized {
		// net/http hangs up on a large body that is left unread, and a client still sending would miss the challenge.
		if r.Body != nil && r.ContentLength <= g.config.MaxBody && r.Header.Get("Expect") == "" {
			_, _ = io.CopyN(io.Discard, r.Body, g.config.MaxBody)
		}
		g.challenge(w.Header(), r, refused.stale)
	}
	http.Error(w, refused.reason, refused.status)
}

// challenge offers MD5 before SHA-256, since phones read only the first header.
func (g *guard) challenge(header http.Header, r *http.Request, stale bool) {
	c := digest.Challenge{
		Realm: g.realm(r), Nonce: g.nonces.issue(g.config.Time()), Opaque: opaque,
		QOP: digest.AuthInt + "," + digest.Auth, Stale: stale,
	}
	if g.service.RequireIntegrity {
		c.QOP = digest.AuthInt
	}
	if !g.service.RequireSHA256 {
		c.Algorithm = digest.MD5
		header.Add("WWW-Authenticate", c.String())
	}
	c.Algorithm = digest.SHA256
	header.Add("WWW-Authenticate", c.String())
}

func (g *guard) realm(r *http.Request) string {
	choice := g.service.Keys
	if choice == gba.KeyChoiceBoth || choice == gba.KeyChoiceAny && ub.HasToken(r.UserAgent(), ub.TokenUICC) {
		return ua.NewRealm(g.config.Name, false).Text + ";" + ua.NewRealm(g.config.Name, true).Text
	}
	return ua.NewRealm(g.config.Name, choice == gba.KeyChoiceUICC).Text
}

// noKey answers a request for which the BSF gave no key. The network's troubles go only to the log.
func noKey(err error) *refusal {
	switch {
	case errors.Is(err, ErrUnknownBTID):
		return &refusal{status: http.StatusUnauthorized, reason: "the B-TID is unknown or has expired: bootstrap again", cause: err}
	case errors.Is(err, zn.ErrNoSettings):
		return &refusal{status: http.StatusForbidden, reason: "the BSF gives no key, since the subscriber has no settings for this service", cause: err}
	case errors.Is(err, ErrNotAuthorized):
		return &refusal{status: http.StatusForbidden, reason: "the BSF's policy gives this NAF no key for the subscriber", cause: err}
	}
	return &refusal{status: http.StatusServiceUnavailable, reason: "the NAF could not get a key from its BSF", cause: err}
}
