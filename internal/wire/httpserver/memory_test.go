package httpserver

import (
	"bytes"
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

func (b *budget) state() (used, connections int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for i := range b.classes {
		connections += b.classes[i].conns.Len()
	}
	return b.used, connections
}

func awaitCharged(t *testing.T, s *Server, want int) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(want, " charged connections"), func() bool {
		_, connections := s.memory.state()
		return connections == want
	})
}

func readAll(_ http.ResponseWriter, r *http.Request) { _, _ = io.ReadAll(r.Body) }

const unfinishedPUT = "PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 2\r\n\r\n1"

func TestTheLongestSilentRequestMakesRoom(t *testing.T) {
	for unfinished, rest := range map[string]string{"GET / HTTP/1.1\r\nHost: a\r\n": "\r\n", unfinishedPUT: "2"} {
		s := New(http.HandlerFunc(readAll), nil)
		s.memory.limit = 3 * connectionCost
		s.http.ReadHeaderTimeout = time.Hour
		send := start(t, s)
		first := send(unfinished)
		awaitCharged(t, s, 1)
		second := send(unfinished)
		awaitCharged(t, s, 2)

		assert.Equal(t, http.StatusOK, status(t, send(get)))
		awaitCharged(t, s, 2) // a whole request displaces nobody

		third := send(unfinished)
		assert.Zero(t, status(t, first))
		for _, c := range []net.Conn{second, third} {
			_, err := io.WriteString(c, rest)
			require.NoError(t, err)
			assert.Equal(t, http.StatusOK, status(t, c))
		}

		awaitCharged(t, s, 0)
		used, _ := s.memory.state()
		assert.Zero(t, used)
	}
}

func TestAnAuthenticatedRequestIsNotClosed(t *testing.T) {
	entered := make(chan struct{}, 2)
	s := New(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		Authenticated(r)
		entered <- struct{}{}
		readAll(w, r)
	}), nil)
	s.memory.limit = 1
	send := start(t, s)
	slow := send(unfinishedPUT)
	<-entered
	send("GET / HTTP/1.1\r\n")
	awaitCharged(t, s, 1)
	_, err := io.WriteString(slow, "2")
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, status(t, slow))
}

func TestUnfinishedHandshakesAreCharged(t *testing.T) {
	s := New(http.NotFoundHandler(), nil)
	l := testenv.Listen(t)
	go func() { _ = s.Serve(NewTLSListener(l, &tls.Config{})) }()
	c, err := net.Dial("tcp", l.Addr().String())
	require.NoError(t, err)
	_, err = io.WriteString(c, "\x16\x03\x01\x40\x00")
	require.NoError(t, err)
	awaitCharged(t, s, 1)
	require.NoError(t, c.Close())
	awaitCharged(t, s, 0)
}

func TestAFloodDisplacesItsOwnKind(t *testing.T) {
	for _, v := range []struct{ subscriber, flood int }{{30 << 10, 150 << 10}, {150 << 10, 30 << 10}} {
		b := &budget{limit: 1 << 20}
		begin := func(cost int) *conn {
			ours, _ := net.Pipe()
			c := &conn{Conn: ours}
			b.enter(c, inBody, cost)
			return c
		}
		subscriber, first := begin(v.subscriber), begin(v.flood)
		for range 100 {
			begin(v.flood)
		}
		assert.Equal(t, inBody, subscriber.stage)
		assert.Equal(t, evicted, first.stage)
		assert.LessOrEqual(t, b.used, b.limit)
	}
}

func TestABodyKeepsItsBytes(t *testing.T) {
	var body Body
	for _, size := range []int{3 * blockSize, 0, 1, blockSize - 1, blockSize, blockSize + 1} {
		content := make([]byte, size)
		_, _ = rand.Read(content)
		for _, part := range [][]byte{content[:size/2], content[size/2:]} {
			n, err := body.ReadFrom(bytes.NewReader(part))
			require.NoError(t, err)
			require.EqualValues(t, len(part), n)
		}
		require.Equal(t, content, body.Bytes())
		body.Free()
	}
}

func TestAWholeRequestWithALongHeaderStaysCharged(t *testing.T) {
	g := newGate()
	s := New(g, nil)
	send := start(t, s)
	defer close(g.release)
	for _, request := range []string{get, "GET / HTTP/1.1\r\nHost: a\r\nX: " + strings.Repeat("a", 15_000) + "\r\n\r\n"} {
		send(request)
		<-g.entered
	}
	_, connections := s.memory.state()
	assert.Equal(t, 1, connections)
}
