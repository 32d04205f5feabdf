package httpserver

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

const get = "GET / HTTP/1.1\r\nHost: a\r\n\r\n"

// start runs a server, and returns a function that connects to it and sends text.
func start(t *testing.T, s *Server) func(text string) net.Conn {
	l := testenv.Listen(t)
	go func() { _ = s.Serve(l) }() // the test's end closes the listener
	return func(text string) net.Conn {
		c, err := net.Dial("tcp", l.Addr().String())
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		require.NoError(t, c.SetDeadline(time.Now().Add(testenv.Patience)))
		_, err = io.WriteString(c, text)
		require.NoError(t, err)
		return c
	}
}

// status returns 0 if the connection ends without a response.
func status(t *testing.T, c net.Conn) int {
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	if err != nil {
		require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
		return 0
	}
	return response.StatusCode
}

// gate is a handler that says when it has a request, and answers when told.
type gate struct{ entered, release chan struct{} }

func newGate() gate { return gate{make(chan struct{}, 8), make(chan struct{})} }

func (g gate) ServeHTTP(http.ResponseWriter, *http.Request) {
	g.entered <- struct{}{}
	<-g.release
}

func TestHeaderLimit(t *testing.T) {
	send := start(t, New(http.NotFoundHandler(), nil))
	padded := func(n int) string { return "GET / HTTP/1.1\r\nHost: a\r\nX: " + strings.Repeat("x", n) + "\r\n\r\n" }
	assert.Equal(t, http.StatusNotFound, status(t, send(padded(maxHeader-100))))
	assert.Equal(t, http.StatusRequestHeaderFieldsTooLarge, status(t, send(padded(2*maxHeader))))
}

func TestASlowClientIsDropped(t *testing.T) {
	s := New(http.NotFoundHandler(), nil)
	require.Equal(t, headerTimeout, s.http.ReadHeaderTimeout)
	s.http.ReadHeaderTimeout = time.Millisecond
	assert.Zero(t, status(t, start(t, s)("GET / HTTP/1.1\r\n")))
}

func TestAtTheLimitOnlySilentConnectionsMakeRoom(t *testing.T) {
	g := newGate()
	s := New(g, nil)
	s.limit, s.http.ReadHeaderTimeout = 2, time.Hour
	send := start(t, s)
	first := send(get)
	<-g.entered
	silent := send("")
	second := send(get)
	<-g.entered
	assert.Zero(t, status(t, silent))
	assert.Zero(t, status(t, send("")), "both places have a request in hand")
	close(g.release)
	assert.Equal(t, []int{200, 200}, []int{status(t, first), status(t, second)})
}

func TestShutdownFinishesRequests(t *testing.T) {
	g := newGate()
	s := New(g, nil)
	send := start(t, s)
	silent, busy := send(""), send(get)
	<-g.entered
	done := make(chan error)
	go func() { done <- s.Shutdown(context.Background()) }()
	assert.Zero(t, status(t, silent))
	close(g.release)
	assert.Equal(t, http.StatusOK, status(t, busy))
	assert.NoError(t, <-done)
}
