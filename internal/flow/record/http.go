package record

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// MaxBody is how much of an HTTP body is recorded. The rest passes through unseen.
const MaxBody = 64 << 10

// HTTP records the terminal's requests and their responses. A nil next means http.DefaultTransport.
// One wrapper serves Ub and Ua: a request's credentials tell which it is.
func (r *Recorder) HTTP(next http.RoundTripper) http.RoundTripper {
	if r == nil {
		return next
	}
	if next == nil {
		next = http.DefaultTransport
	}
	return &roundTripper{r, next}
}

type roundTripper struct {
	recorder *Recorder
	next     http.RoundTripper
}

func (t *roundTripper) RoundTrip(req *http.Request) (*http.Response, error) {
	peer := PeerOf(req)
	connection := t.recorder.connections.Add(1)
	req = req.Clone(req.Context())
	var body []byte
	body, req.Body = peek(req.Body)
	start := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: %s", cmp.Or(req.Method, http.MethodGet), req.URL.RequestURI(), cmp.Or(req.Host, req.URL.Host))
	t.recorder.emit(Event{Kind: HTTP, From: ME, To: peer, Connection: connection, Data: wire(start, req.Header, body, len(body) > 0)})

	resp, err := t.next.RoundTrip(req)
	if err != nil {
		t.recorder.emit(Event{Kind: HTTP, From: peer, To: ME, Connection: connection, Failure: err.Error()})
		return nil, err
	}
	body = nil
	if isFinite(resp) {
		body, resp.Body = peek(resp.Body)
	}
	start = fmt.Sprintf("HTTP/1.1 %03d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	t.recorder.emit(Event{Kind: HTTP, From: peer, To: ME, Connection: connection, Data: wire(start, resp.Header, body, true)})
	return resp, nil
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

// isFinite is false for bodies that may never end, so that waiting for them would stall the caller.
func isFinite(resp *http.Response) bool {
	return resp.StatusCode != http.StatusSwitchingProtocols &&
		!strings.HasPrefix(resp.Header.Get("Content-Type"), "text/event-stream")
}

// peek returns the start of a body, and a body that still yields all of it, its error included.
func peek(body io.ReadCloser) ([]byte, io.ReadCloser) {
	if body == nil || body == http.NoBody {
		return nil, body
	}
	start, err := io.ReadAll(io.LimitReader(body, MaxBody))
	var rest io.Reader = body
	if err != nil {
		rest = failedReader{err}
	}
	return start, struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), rest), body}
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
