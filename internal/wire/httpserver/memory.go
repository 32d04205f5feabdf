package httpserver

import (
	"container/list"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
)

// SmallBody is how much of a body a handler may hold before it knows its caller.
// One that holds more must bound the total itself.
const SmallBody = 64 << 10

// The estimates by which unfinished requests are charged, in bytes of memory.
const (
	maxUnfinished  = 32 << 20
	connectionCost = 24 << 10 // a goroutine's stack and net/http's buffers
	headerByteCost = 16       // many short fields take far more room as a map than as text
	fieldCost      = 128      // of a field that has been parsed, beside its text
	bodyByteCost   = 2
)

// A budget bounds the memory of all requests that have begun to arrive from callers who have proved nothing.
// Past the limit, it closes the connection that has been silent longest, so a prompt client is always served.
type budget struct {
	limit int

	mu      sync.Mutex
	used    int
	charged list.List // of *conn, the longest silent first
}

// A stage is how far a connection's request has come.
type stage int

const (
	inHeader stage = iota
	inBody
	uncharged // there is no body, or the caller is authenticated
	evicted
)

// A conn charges what it reads to a budget. The budget's lock guards the fields after it.
type conn struct {
	net.Conn
	budget *budget

	stage    stage
	cost     int
	bodyRead int
	place    *list.Element
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n > 0 && c.budget != nil {
		c.budget.received(c, n)
	}
	return n, err
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return tcp.CloseWrite()
	}
	return nil
}

func (b *budget) received(c *conn, n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch c.stage {
	case inHeader:
		b.charge(c, max(c.cost, connectionCost)+n*headerByteCost)
	case inBody:
		n = min(n, SmallBody-c.bodyRead)
		c.bodyRead += n
		b.charge(c, c.cost+n*bodyByteCost)
	}
}

// enter moves a connection to a stage, at the cost that it has there so far.
func (b *budget) enter(c *conn, next stage, cost int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if c.stage == evicted {
		return
	}
	c.stage = next
	c.bodyRead = 0
	b.charge(c, cost)
}

func (b *budget) charge(c *conn, cost int) {
	b.release(c)
	if cost == 0 {
		return
	}
	for b.used+cost > b.limit && b.charged.Len() > 0 {
		oldest := b.charged.Front().Value.(*conn)
		b.release(oldest)
		oldest.stage = evicted
		go oldest.Close() // it waits for a Read to return
	}
	b.used += cost
	c.cost = cost
	c.place = b.charged.PushBack(c)
}

func (b *budget) release(c *conn) {
	if c.place != nil {
		b.charged.Remove(c.place)
	}
	b.used -= c.cost
	c.cost = 0
	c.place = nil
}

type connKey struct{}

// withConn is the server's ConnContext.
func (b *budget) withConn(ctx context.Context, accepted net.Conn) context.Context {
	c, ok := metered(accepted)
	if !ok {
		return ctx
	}
	c.budget = b
	return context.WithValue(ctx, connKey{}, c)
}

// chargeHeader replaces the estimate of a header with what it has turned out to hold.
func (b *budget) chargeHeader(r *http.Request) {
	c, ok := r.Context().Value(connKey{}).(*conn)
	if !ok {
		return
	}
	if r.Body == http.NoBody {
		b.enter(c, uncharged, 0)
		return
	}
	cost := connectionCost + len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			cost += fieldCost + len(name) + len(value)
		}
	}
	b.enter(c, inBody, cost)
}

// Authenticated tells the server that a request's caller has proved a key, so that its connection is not
// closed to make room for others. It does nothing for the request of another kind of server.
func Authenticated(r *http.Request) {
	if c, ok := r.Context().Value(connKey{}).(*conn); ok {
		c.budget.enter(c, uncharged, 0)
	}
}

func metered(accepted net.Conn) (*conn, bool) {
	if secure, ok := accepted.(*tls.Conn); ok {
		accepted = secure.NetConn()
	}
	c, ok := accepted.(*conn)
	return c, ok
}

// NewTLSListener is tls.NewListener for Serve, which must see the handshake's bytes to bound them.
func NewTLSListener(l net.Listener, config *tls.Config) net.Listener {
	return tls.NewListener(listener{l}, config)
}

type listener struct{ net.Listener }

func (l listener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if _, secure := accepted.(*tls.Conn); secure || err != nil {
		return accepted, err // net/http knows TLS by its type
	}
	return &conn{Conn: accepted}, nil
}
