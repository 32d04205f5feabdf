package lab

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
)

// maxUbResponse bounds a BSF's response, with its header.
const maxUbResponse = 256 << 10

// directTransport carries Ub's small GETs to one plain-HTTP server on the caller's goroutine.
// http.Transport hands each through two more, which costs a fleet more than its cards do.
type directTransport struct {
	dial func(ctx context.Context, network, address string) (net.Conn, error)

	mu   sync.Mutex
	idle []*directConn
}

type directConn struct {
	net.Conn
	budget io.LimitedReader
	reader *bufio.Reader
	writer *bufio.Writer
}

func (t *directTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	for {
		c, reused, err := t.take(r)
		if err != nil {
			return nil, err
		}
		keep := context.AfterFunc(r.Context(), func() { _ = c.Close() })
		response, err := c.exchange(r)
		if keep() && err == nil && !response.Close && c.reader.Buffered() == 0 {
			t.mu.Lock()
			t.idle = append(t.idle, c)
			t.mu.Unlock()
			return response, nil
		}
		_ = c.Close()
		switch {
		case err == nil:
			return response, nil
		case r.Context().Err() != nil:
			return nil, r.Context().Err()
		case reused && c.budget.N == maxUbResponse:
			// The server closed an idle connection, and has said nothing to this request.
		default:
			return nil, err
		}
	}
}

// take returns the connection that was used last, or a new one.
func (t *directTransport) take(r *http.Request) (c *directConn, reused bool, err error) {
	t.mu.Lock()
	if last := len(t.idle) - 1; last >= 0 {
		c = t.idle[last]
		t.idle = t.idle[:last]
	}
	t.mu.Unlock()
	if c != nil {
		return c, true, nil
	}
	conn, err := t.dial(r.Context(), "tcp", net.JoinHostPort(r.URL.Hostname(), cmp.Or(r.URL.Port(), "80")))
	if err != nil {
		return nil, false, err
	}
	c = &directConn{Conn: conn, budget: io.LimitedReader{R: conn}, writer: bufio.NewWriterSize(conn, 1024)}
	c.reader = bufio.NewReaderSize(&c.budget, 1024)
	return c, false, nil
}

// exchange returns the response with its body in memory.
func (c *directConn) exchange(r *http.Request) (response *http.Response, err error) {
	c.budget.N = maxUbResponse
	err = errors.Join(r.Write(c.writer), c.writer.Flush())
	for err == nil && (response == nil || response.StatusCode < http.StatusOK) {
		response, err = http.ReadResponse(c.reader, r)
	}
	if err == nil && response.Body != http.NoBody {
		var body []byte
		body, err = io.ReadAll(response.Body)
		response.Body = io.NopCloser(bytes.NewReader(body))
	}
	if c.budget.N == 0 {
		return nil, fmt.Errorf("the response is over the limit of %d KiB", maxUbResponse>>10)
	}
	return response, err
}

func (t *directTransport) CloseIdleConnections() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range t.idle {
		_ = c.Close()
	}
	t.idle = nil
}
