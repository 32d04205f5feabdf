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
	"example.com/gbau/internal/wire/httpserver"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/zn"
)

// Protect returns a handler that passes only authenticated requests to next, where CallerFrom tells who
// sent them. Whatever next answers carries Authentication-Info. Under auth-int that covers the body,
// so the response is held back until next returns; put anything that changes bodies inside Protect.
func (n *NAF) Protect(next http.Handler, service Service) http.Handler {
	service.IDs = slices.Clone(service.IDs)
	a := &authenticator{NAF: n, service: service, next: next}
	if service.Protocol != gba.ProtocolCertificates {
		a.tolerate = n.config.Tolerate
	}
	return a
}

// An authenticator is the handler that Protect returns.
type authenticator struct {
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

func (a *authenticator) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	status := a.serve(w, r)
	if a.config.Observe != nil {
		a.config.Observe("ua", strconv.Itoa(status), time.Since(start))
	}
}

func (a *authenticator) serve(w http.ResponseWriter, r *http.Request) (status int) {
	l, refused := a.authenticate(w, r)
	if refused != nil {
		a.writeRefusal(w, r, refused)
		return refused.status
	}
	httpserver.Authenticated(r)
	next := a.next
	if !l.info.subscriberAllows(l.caller.UICC) { // TS 24.109 5.2.2.1.
		refused = refuse(http.StatusForbidden, "the subscriber's key choice does not allow %s", keyName(l.caller.UICC))
		next = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { a.writeRefusal(w, r, refused) })
	} else {
		a.config.Logger.LogAttrs(r.Context(), slog.LevelDebug, "Ua request accepted",
			slog.String("btid", l.caller.BTID.String()), slog.String("impi", l.caller.IMPI), slog.Bool("uicc", l.caller.UICC))
	}
	r = r.WithContext(context.WithValue(r.Context(), callerKey{}, l.caller))
	return a.respond(w, r, l, next)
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
		slog.Int("status", refused.status),
		slog.String("reason", ua.HidePasswords(refused.reason)),
		slog.String("client", r.RemoteAddr),
		slog.String("username", fmt.Sprintf("%.200s", ua.HidePasswords(credentials.Username))),
		slog.String("user_agent", fmt.Sprintf("%.200s", r.UserAgent())),
	}
	if refused.cause != nil {
		attrs = append(attrs, slog.String("cause", refused.cause.Error()))
	}
	n.config.Logger.LogAttrs(r.Context(), level, "Ua request refused", attrs...)
}

func (a *authenticator) writeRefusal(w http.ResponseWriter, r *http.Request, refused *refusal) {
	a.logRefusal(r, refused)
	if refused.status == http.StatusUnauthorized {
		// net/http hangs up on a large body that is left unread, and a client still sending would miss the challenge.
		if r.Body != nil && r.ContentLength <= a.config.MaxBody && r.Header.Get("Expect") == "" {
			_, _ = io.CopyN(io.Discard, r.Body, a.config.MaxBody)
		}
		a.challenge(w.Header(), r, refused.stale)
	}
	http.Error(w, refused.reason, refused.status)
}

// noKey answers a request for which the BSF gave no key. The network's troubles go only to the log.
func noKey(err error) *refusal {
	switch {
	case errors.Is(err, ErrUnknownBTID): // TS 33.220 5.3.3, step 3.
		return &refusal{status: http.StatusUnauthorized, reason: "the B-TID is unknown or has expired: bootstrap again", cause: err}
	case errors.Is(err, zn.ErrNoSettings):
		return &refusal{status: http.StatusForbidden, reason: "the BSF gives no key, since the subscriber has no settings for this service", cause: err}
	case errors.Is(err, errNot3G):
		return &refusal{status: http.StatusForbidden, reason: "this NAF takes only keys from 3G AKA", cause: err}
	case errors.Is(err, ErrNotAuthorized):
		return &refusal{status: http.StatusForbidden, reason: "the BSF's policy gives this NAF no key for the subscriber", cause: err}
	}
	return &refusal{status: http.StatusServiceUnavailable, reason: "the NAF could not get a key from its BSF", cause: err}
}
