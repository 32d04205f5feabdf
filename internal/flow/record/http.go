package record

import (
	"bytes"
	"cmp"
	"crypto/tls"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// MaxBody is how much of an HTTP body is recorded. The rest passes through unseen.
const MaxBody = 64 << 10

// HTTP records the terminal's requests and their responses. A nil next means http.DefaultTransport.
// One wrapper serves Ub and Ua: a request's credentials tell which it is.
func (r *Recorder) HTTP(next http.RoundTripper) http.RoundTripper { return r.http(next, false) }

// HTTPProbes is HTTP for requests that test a server, and that no terminal would send. It marks them so.
func (r *Recorder) HTTPProbes(next http.RoundTripper) http.RoundTripper { return r.http(next, true) }

func (r *Recorder) http(next http.RoundTripper, probes bool) http.RoundTripper {
	if r == nil {
		return next
	}
	if next == nil {
		next = http.DefaultTransport
	}
	return &roundTripper{r, next, probes}
}

type roundTripper struct {
	recorder *Recorder
	next     http.RoundTripper
	probes   bool
}

func (t *roundTripper) RoundTrip(req *http.Request) (*http.Response, error) {
	peer := PeerOf(req)
	connection := t.recorder.connections.Add(1)
	req = req.Clone(req.Context())
	request := Event{Kind: HTTP, From: ME, To: peer, Connection: connection, Probe: t.probes}
	var body []byte
	body, req.Body, request.MayBeCut = peek(req.Body)
	start := requestLine(cmp.Or(req.Method, http.MethodGet), req.URL.RequestURI(), cmp.Or(req.Host, req.URL.Host))
	request.Data = wire(start, req.Header, body, len(body) > 0)
	t.recorder.emit(request)

	resp, err := t.next.RoundTrip(req)
	if err != nil {
		t.recorder.emit(Event{Kind: HTTP, From: peer, To: ME, Connection: connection, Failure: err.Error()})
		return nil, err
	}
	response := Event{Kind: HTTP, From: peer, To: ME, Connection: connection, CipherSuite: suiteOf(resp.TLS), MayBeCut: true}
	body = nil
	if resp.StatusCode != http.StatusSwitchingProtocols && !isStream(resp.Header) {
		body, resp.Body, response.MayBeCut = peek(resp.Body)
	}
	response.Data = wire(statusLine(resp.StatusCode), resp.Header, body, true)
	t.recorder.emit(response)
	return resp, nil
}

func requestLine(method, target, host string) string {
	return fmt.Sprintf("%s %s HTTP/1.1\r\nHost: %s", method, target, host)
}

func statusLine(status int) string {
	return fmt.Sprintf("HTTP/1.1 %03d %s", status, http.StatusText(status))
}

func suiteOf(connection *tls.ConnectionState) uint16 {
	if connection == nil {
		return 0
	}
	return connection.CipherSuite
}

// CloseIdleConnections lets an http.Client reach the wrapped transport's method.
func (t *roundTripper) CloseIdleConnections() {
	if closer, ok := t.next.(interface{ CloseIdleConnections() }); ok {
		closer.CloseIdleConnections()
	}
}

// PeerOf tells Ub from Ua. Every Ub request names its user, even the first; a
// Ua request has no credentials, or those of a bootstrapping realm.
func PeerOf(req *http.Request) Party {
	credentials := strings.ToLower(req.Header.Get("Authorization"))
	if strings.Contains(credentials, "username=") && !strings.Contains(credentials, "3gpp-bootstrapping") {
		return BSF
	}
	return NAF
}

// isStream is true for a body that may never end, so that waiting for it would stall the caller.
func isStream(header http.Header) bool {
	return strings.HasPrefix(header.Get("Content-Type"), "text/event-stream")
}

// peek returns the start of a body, and a body that still yields all of it, its error included.
func peek(body io.ReadCloser) (start []byte, whole io.ReadCloser, cut bool) {
	if body == nil || body == http.NoBody {
		return nil, body, false
	}
	start, err := io.ReadAll(io.LimitReader(body, MaxBody))
	var rest io.Reader = body
	if err != nil {
		rest = failedReader{err}
	}
	return start, struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), rest), body}, err != nil || len(start) == MaxBody
}

type failedReader struct{ err error }

func (f failedReader) Read([]byte) (int, error) { return 0, f.err }

// wire frames a message by the length of the body that was kept, so that it parses on its own.
func wire(start string, header http.Header, body []byte, withLength bool) []byte {
	var b bytes.Buffer
	b.WriteString(start + "\r\n")
	_ = header.WriteSubset(&b, map[string]bool{"Host": true, "Content-Length": true, "Transfer-Encoding": true}) // a Buffer cannot fail
	if withLength {
		fmt.Fprintf(&b, "Content-Length: %d\r\n", len(body))
	}
	b.WriteString("\r\n")
	b.Write(body)
	return b.Bytes()
}
