// Package peer plays a UE against a BSF or a NAF one request at a time, so that its caller can
// answer a challenge rightly, wrongly or with a known mistake, and see exactly what comes back.
//
//   - client.go: one bounded exchange, as a recorded message
//   - ub.go: challenges and responses on Ub (TS 24.109 4.2, 4.5)
//   - ua.go: challenges and logins on Ua (TS 24.109 5.2)
//   - forms.go: the passwords that servers expect by mistake
package peer

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// AnswerTimeout bounds the wait for one answer, its body included.
const AnswerTimeout = 10 * time.Second

// ParseURL reads a server's address as a user gave it.
func ParseURL(address string) (*url.URL, error) {
	u, err := url.Parse(ub.WithScheme(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return nil, errors.New("the URL must be like http://host.example.org:8080/ or https://host.example.org/path, without a user name")
	}
	u.Path = cmp.Or(u.Path, "/")
	return u, nil
}

// A Client sends requests to one URL, one at a time. It follows no redirect.
type Client struct {
	URL       *url.URL
	UserAgent string
	// Recorder numbers the messages. Diameter that goes through it reaches the Decoder's OnDiameter.
	Recorder *record.Recorder
	Decoder  decode.Decoder

	party     record.Party
	transport http.RoundTripper
	last      *decode.HTTP
}

// NewClient returns a client of the BSF or the NAF at a URL. A nil transport means the default one.
func NewClient(party record.Party, u *url.URL, transport http.RoundTripper) *Client {
	c := &Client{URL: u, UserAgent: "gbau " + ub.TokenGBA, party: party}
	c.Decoder.OnHTTP = func(m *decode.HTTP) { c.last = m }
	c.Recorder = record.New(c.Decoder.Event, nil)
	c.transport = c.Recorder.HTTP(transport)
	return c
}

// A Request is what to send. The zero value is a GET without credentials.
type Request struct {
	Method        string
	Authorization string
	Body          []byte
}

// A Response is a recorded response with the whole of its body.
type Response struct {
	*decode.HTTP
	Sent Request
	TLS  *tls.ConnectionState
}

// Succeeded reports a status of 2xx.
func (r *Response) Succeeded() bool { return r.Status/100 == 2 }

// Served reports that a request on Ua got past the login. An application's error shows that by its rspauth.
func (r *Response) Served() bool {
	refused := r.Status == http.StatusUnauthorized || r.Status == http.StatusForbidden
	return r.Succeeded() || !refused && strings.Contains(r.Header.Get("Authentication-Info"), "rspauth")
}

// Unavailable reports a status that says "not now", and so nothing about the request.
func (r *Response) Unavailable() bool {
	switch r.Status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return true
	}
	return false
}

// Send makes one exchange. The error is for a peer that gives no whole HTTP response in time.
func (c *Client) Send(ctx context.Context, request Request) (*Response, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, AnswerTimeout, fmt.Errorf("it took more than %v", AnswerTimeout))
	defer cancel()
	response, err := c.exchange(ctx, request)
	if err != nil {
		return nil, fmt.Errorf("no answer from the %s at %s: %w", c.party, c.URL.Host, cmp.Or(context.Cause(ctx), err))
	}
	return response, nil
}

func (c *Client) exchange(ctx context.Context, request Request) (*Response, error) {
	out, err := http.NewRequestWithContext(ctx, request.Method, c.URL.String(), bytes.NewReader(request.Body))
	if err != nil {
		return nil, err
	}
	out.Header.Set("User-Agent", c.UserAgent)
	out.Header.Set("Accept-Encoding", "identity") // rspauth covers the body as it is sent
	if request.Authorization != "" {
		out.Header.Set("Authorization", request.Authorization)
	}
	if len(request.Body) > 0 {
		out.Header.Set("Content-Type", "text/plain")
		out.Close = true // a server that leaves the body unread would take it for the next request
	}
	in, err := c.transport.RoundTrip(out)
	if err != nil {
		return nil, err
	}
	defer in.Body.Close()
	m := c.last
	if m == nil || m.Status < http.StatusOK {
		return nil, fmt.Errorf("its response with the status %d cannot be read", in.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(in.Body, ua.MaxBody+1))
	if err != nil {
		return nil, err
	}
	if len(body) > ua.MaxBody {
		return nil, fmt.Errorf("its response does not end within %d MiB", ua.MaxBody>>20)
	}
	// A recording guesses the party from the credentials, and keeps only the start of a body.
	m.From = c.party
	m.Body = body
	m.BodyCut = false
	maps.Copy(m.Header, in.Trailer)
	return &Response{HTTP: m, Sent: request, TLS: in.TLS}, nil
}

// offers returns the Digest challenges of a 401 that can be answered.
func (r *Response) offers() []digest.Challenge {
	all, _ := digest.ParseChallenges(r.Header.Values("WWW-Authenticate"))
	var answerable []digest.Challenge
	for _, offer := range all {
		if _, err := offer.Answer("", "", "", 1); err == nil && r.Status == http.StatusUnauthorized {
			answerable = append(answerable, offer)
		}
	}
	return answerable
}

// credentials starts the answer to one of a response's offers.
func (c *Client) credentials(offer digest.Challenge, username string) digest.Credentials {
	credentials, _ := offer.Answer(username, c.URL.RequestURI(), rand.Text(), 1) // offers has tried it
	return credentials
}
