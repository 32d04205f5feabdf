package ue

import (
	"crypto/tls"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"example.com/gbau/internal/wire/digest"
)

const (
	maxOrigins = 256
	maxPaths   = 1024 // for each origin
)

// A uaSession is a challenge in the form in which we answer it, and the count of our answers. It holds no key.
type uaSession struct {
	challenge digest.Challenge // with one realm and one qop
	fqdn      string
	// cnonce stays the same, since servers disagree on which one enters a -sess key if it does not.
	cnonce string
	count  atomic.Uint32
}

// asksTheSame tells whether two challenges differ in nothing but their nonces.
func (s *uaSession) asksTheSame(other *uaSession) bool {
	a := s.challenge
	b := other.challenge
	return a.Realm == b.Realm && a.QOP == b.QOP && a.Algorithm == b.Algorithm
}

type uaOrigin struct {
	// latest was challenged with last; working was accepted last. Only the latter is used
	// unasked, so that a request's own fresh nonce is not run down by others first.
	latest, working *uaSession
	connection      *tls.ConnectionState
	// paths have needed credentials. Others may be public, and would then answer without rspauth.
	paths map[string]struct{}
}

// uaOrigins saves later requests the round trip of a challenge.
type uaOrigins struct {
	mu     sync.Mutex
	byName map[string]*uaOrigin
}

func originName(r *http.Request) string {
	return strings.ToLower(r.URL.Scheme + " " + r.URL.Host + " " + r.Host)
}

func (o *uaOrigins) origin(r *http.Request) *uaOrigin {
	name := originName(r)
	origin := o.byName[name]
	if origin == nil {
		if o.byName == nil || len(o.byName) >= maxOrigins {
			o.byName = map[string]*uaOrigin{}
		}
		origin = &uaOrigin{paths: map[string]struct{}{}}
		o.byName[name] = origin
	}
	return origin
}

// recall returns the session that a request can use at once, if any, and the connection on which it last worked.
func (o *uaOrigins) recall(r *http.Request) (*uaSession, *tls.ConnectionState) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if origin := o.byName[originName(r)]; origin != nil {
		if _, protected := origin.paths[r.URL.Path]; protected {
			return origin.working, origin.connection
		}
	}
	return nil, nil
}

// share returns the session that already counts for the nonce, since a server may give out one nonce many times.
func (o *uaOrigins) share(r *http.Request, s *uaSession) *uaSession {
	o.mu.Lock()
	defer o.mu.Unlock()
	origin := o.origin(r)
	for _, known := range [...]*uaSession{origin.latest, origin.working} {
		if known != nil && known.challenge.Nonce == s.challenge.Nonce {
			if known.asksTheSame(s) {
				return known
			}
			s.count.Store(max(s.count.Load(), known.count.Load()))
		}
	}
	origin.latest = s
	return s
}

func (o *uaOrigins) remember(r *http.Request, s *uaSession, connection *tls.ConnectionState) {
	o.mu.Lock()
	defer o.mu.Unlock()
	origin := o.origin(r)
	origin.working = s
	origin.connection = connection
	if len(origin.paths) >= maxPaths {
		clear(origin.paths)
	}
	origin.paths[r.URL.Path] = struct{}{}
}

// forget makes the next request for the path begin without credentials.
func (o *uaOrigins) forget(r *http.Request) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if origin := o.byName[originName(r)]; origin != nil {
		delete(origin.paths, r.URL.Path)
	}
}
