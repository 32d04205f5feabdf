package ue

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ua"
)

var (
	// ErrWrongRealm means that a NAF asked for the key of a host other than the one that was contacted.
	ErrWrongRealm = errors.New("the NAF's realm does not name the host that was contacted")
	// ErrUnverified means that a NAF's response lacks its proof, rspauth, or that the proof is wrong.
	ErrUnverified = errors.New("the NAF's response cannot be trusted")
)

// Transport is an http.RoundTripper that answers a NAF's Digest challenges with keys from a UE. It bootstraps
// when it needs to, and once more if the NAF refuses the key; a second refusal is returned as the 401 that it is.
// After a redirect to another host, or from https to http, it answers no challenge.
//
// It is safe for concurrent use. Its fields must not change after the first request.
type Transport struct {
	// UE is required.
	UE *UE
	// Base sends the requests to the NAF. The default is http.DefaultTransport.
	// For large uploads give it an ExpectContinueTimeout, so that a challenge comes before the body is sent.
	Base http.RoundTripper
	// Protocol fixes the Ua protocol identifier. By default it is that of HTTP Digest,
	// or under TLS that of the connection's cipher suite.
	Protocol gba.Protocol
	// Application, if set, logs in with Ks_int_NAF. It must be on the UE's card.
	Application CardApplication
	// RequireIntegrity answers only with qop=auth-int, which covers the bodies.
	RequireIntegrity bool
	// Stream prefers qop=auth, under which a response is not held in memory and has no limit.
	Stream bool
	// AllowUnverified accepts a successful response without rspauth. A wrong one is always refused.
	AllowUnverified bool
	// MaxBody limits a body that is held in memory: under auth-int, and for a request that
	// has no GetBody. The default is 8 MiB.
	MaxBody int64

	origins uaOrigins
}

// A CardApplication runs on the card, where Ks_int_NAF is. The software card is one.
type CardApplication interface {
	// SignDigest returns the response parameter for an Authorization value that lacks it,
	// and a function that checks the rspauth of the NAF's answer.
	SignDigest(naf gba.NAFID, authorization, method string, body []byte) (
		response string, verify func(rspauth string, body []byte) bool, err error)
}

// A Login describes the credentials with which a request was sent.
type Login struct {
	BTID  gba.BTID
	NAFID gba.NAFID
	// Verified tells that the NAF proved its response with rspauth. An error status may come without.
	Verified bool
	// Integrity tells that the qop was auth-int, so that the proof covers the body.
	Integrity bool
}

type loginKey struct{}

// LoginOf tells how a Transport came by a response. It returns false if the request had
// no credentials, as when the server asked for none.
func LoginOf(response *http.Response) (Login, bool) {
	if response.Request == nil {
		return Login{}, false
	}
	login, _ := response.Request.Context().Value(loginKey{}).(*Login)
	if login == nil {
		return Login{}, false
	}
	return *login, true
}

// RoundTrip sends a request, several times if the NAF challenges it.
func (t *Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	x := &uaExchange{Transport: t, request: request}
	if err := x.keepBody(); err != nil {
		return nil, err
	}
	if t.UE == nil {
		return nil, errors.New("the Transport has no UE")
	}
	return x.run()
}

// CloseIdleConnections passes the call on to Base.
func (t *Transport) CloseIdleConnections() {
	if closer, ok := t.base().(interface{ CloseIdleConnections() }); ok {
		closer.CloseIdleConnections()
	}
}

func (t *Transport) base() http.RoundTripper {
	if t.Base == nil {
		return http.DefaultTransport
	}
	return t.Base
}

func (t *Transport) maxBody() int64 { return cmp.Or(max(t.MaxBody, 0), ua.MaxBody) }

// redirectedAway tells whether an http.Client came to a request by way of another host, or by leaving TLS.
func redirectedAway(request *http.Request) bool {
	for r := request; r.Response != nil && r.Response.Request != nil; {
		r = r.Response.Request
		if !ua.SameHost(r.URL.Hostname(), request.URL.Hostname()) || isHTTPS(r) && !isHTTPS(request) {
			return true
		}
	}
	return false
}

func isHTTPS(r *http.Request) bool { return strings.EqualFold(r.URL.Scheme, "https") }
