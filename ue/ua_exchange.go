package ue

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

const (
	// maxUaRounds ends an exchange with a NAF that keeps asking for something new.
	maxUaRounds = 8
	// Above expectAbove a server may close the connection rather than read a body that it refuses.
	expectAbove = 128 << 10
	// maxDiscard is how much of a 401's body is read so that its connection can be used again.
	maxDiscard = 64 << 10
)

// A uaExchange is one call of RoundTrip.
type uaExchange struct {
	*Transport
	request *http.Request
	body    []byte
	large   bool // the body is not in memory, and comes from GetBody
}

// keepBody makes the request's body ready to be sent more than once.
func (x *uaExchange) keepBody() error {
	r := x.request
	limit := x.maxBody()
	if r.Body == nil {
		return nil
	}
	defer r.Body.Close()
	if r.ContentLength <= limit {
		body, err := io.ReadAll(io.LimitReader(r.Body, limit+1))
		if err != nil {
			return fmt.Errorf("reading the request's body: %w", err)
		}
		if int64(len(body)) <= limit {
			x.body = body
			return nil
		}
	}
	x.large = true
	if r.GetBody == nil {
		return fmt.Errorf("the request's body is above the limit of %d bytes for one that can be read only once", limit)
	}
	return nil
}

func (x *uaExchange) run() (*http.Response, error) {
	session, connection := x.origins.recall(x.request)
	away := redirectedAway(x.request)
	if away || session != nil && x.large && session.challenge.QOP == digest.AuthInt {
		session = nil
	}
	renewed := false
	for range maxUaRounds {
		response, sent, err := x.send(session, connection)
		if err != nil {
			return nil, err
		}
		if away || response.StatusCode != http.StatusUnauthorized {
			return x.finish(response, sent)
		}
		next, err := x.choose(response)
		if err != nil {
			discard(response)
			return nil, err
		}
		keyRefused := next != nil && sent != nil && !next.challenge.Stale && next.asksTheSame(session) &&
			x.nafID(next, response.TLS) == sent.nafID
		if next == nil || keyRefused && renewed {
			return x.finish(response, sent)
		}
		discard(response)
		if keyRefused { // TS 24.109 5.2.5
			if _, _, err := x.UE.keyAfter(x.request.Context(), sent.nafID, sent.btid); err != nil {
				return nil, fmt.Errorf("the NAF asked for a new bootstrap: %w", err)
			}
			renewed = !sent.older // the newest Ks is tried before a bootstrap
		}
		session = x.origins.share(x.request, next)
		connection = response.TLS
	}
	return nil, fmt.Errorf("the NAF challenged one request %d times: it takes none of its own nonces, "+
		"or keeps changing its cipher suite", maxUaRounds)
}

func discard(response *http.Response) {
	_, _ = io.CopyN(io.Discard, response.Body, maxDiscard)
	_ = response.Body.Close()
}

// send makes one round trip, with credentials if there is a session. The key is for a connection like the given one.
func (x *uaExchange) send(session *uaSession, like *tls.ConnectionState) (*http.Response, *uaAnswer, error) {
	out := x.request.Clone(x.request.Context())
	if out.Header == nil {
		out.Header = http.Header{}
	}
	x.announce(out.Header)
	var answer, rebound *uaAnswer
	if session != nil {
		var err error
		answer, err = x.answer(session, like)
		if err != nil {
			return nil, nil, err
		}
		out.Header.Set("Authorization", answer.header)
		if session.challenge.QOP == digest.AuthInt && out.Header.Get("Accept-Encoding") == "" {
			// Otherwise net/http asks for gzip and unpacks it, and rspauth is over the packed body.
			out.Header.Set("Accept-Encoding", "identity")
		}
		if isHTTPS(out) {
			out = x.rebind(out, answer, &rebound)
		}
	}
	if (x.large || len(x.body) > expectAbove) && x.waitsForContinue() {
		out.Header.Set("Expect", "100-continue")
	}
	if err := x.attachBody(out); err != nil {
		return nil, nil, err
	}
	response, err := x.base().RoundTrip(out)
	if err != nil {
		return nil, nil, err
	}
	// A Base that copied the request has sent the first answer. The NAF's 401 then brings us to the right key.
	if rebound != nil && response.Request != nil && response.Request.Header.Get("Authorization") == rebound.header {
		answer = rebound
	}
	return response, answer, nil
}

// waitsForContinue is false for a Base that is known to send a body at once, whatever Expect has promised.
func (x *uaExchange) waitsForContinue() bool {
	base, known := x.base().(*http.Transport)
	return !known || base.ExpectContinueTimeout > 0
}

// rebind has a request answer anew if the connection that it gets has another cipher suite than was expected.
// net/http reports the connection before it writes the header, on the goroutine that called it.
func (x *uaExchange) rebind(out *http.Request, expected *uaAnswer, rebound **uaAnswer) *http.Request {
	var once sync.Once // on a retry, the first connection's writer may still be reading the header
	return out.WithContext(httptrace.WithClientTrace(out.Context(), &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) {
			once.Do(func() {
				conn, ok := info.Conn.(*tls.Conn)
				if !ok {
					return
				}
				state := conn.ConnectionState()
				if x.nafID(expected.session, &state) == expected.nafID {
					return
				}
				// After a failure the NAF refuses the first answer, and the next round reports the cause.
				if answer, err := x.answer(expected.session, &state); err == nil {
					*rebound = answer
					out.Header.Set("Authorization", answer.header)
				}
			})
		},
	}))
}

// announce adds the product token (TS 24.109 5.2.1), without which some NAFs offer no GBA.
func (x *uaExchange) announce(header http.Header) {
	token := ub.TokenGBA
	if x.Application != nil {
		token = ub.TokenUICC
	}
	if agent := cmp.Or(strings.TrimSpace(header.Get("User-Agent")), "gbau"); !ub.HasToken(agent, token) {
		header.Set("User-Agent", agent+" "+token)
	}
}

func (x *uaExchange) attachBody(out *http.Request) (err error) {
	switch {
	case x.large:
	case len(x.body) == 0:
		out.Body = nil
		out.GetBody = nil
		out.ContentLength = 0
		return nil
	default:
		out.ContentLength = int64(len(x.body))
		out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(x.body)), nil }
	}
	out.Body, err = out.GetBody()
	return err
}

// finish checks the last response, and hands it over with the caller's own request, which has no credentials.
func (x *uaExchange) finish(response *http.Response, sent *uaAnswer) (*http.Response, error) {
	var login *Login
	if sent != nil {
		login = &Login{BTID: sent.btid, NAFID: sent.nafID, Integrity: sent.session.challenge.QOP == digest.AuthInt}
		verified, err := x.verify(response, sent)
		if err != nil {
			_ = response.Body.Close()
			x.origins.forget(x.request)
			return nil, err
		}
		login.Verified = verified
	}
	response.Request = x.request.WithContext(context.WithValue(x.request.Context(), loginKey{}, login))
	return response, nil
}
