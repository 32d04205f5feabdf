package httpserver

import (
	"container/list"
	"crypto/tls"
	"net"
	"sync/atomic"
)

// A stage is how far a connection's request has come.
type stage int

const (
	inHeader stage = iota
	inBody
	uncharged // the request is whole and small, or the caller is authenticated
	evicted
)

// A conn charges what it reads to a budget. The budget's lock guards the fields after it.
type conn struct {
	net.Conn
	begun    atomic.Bool  // a byte of the request has arrived
	deferred atomic.Int64 // bytes that are not yet charged
	budget   *budget

	stage     stage
	handshake int // what is left of usualHandshake
	cost      int
	bodyRead  int
	place     *list.Element
}

// errEvicted has the form on which net/http hangs up without an answer.
var errEvicted = &net.OpError{Op: "read", Net: "tcp", Err: net.ErrClosed}

// Read charges bytes before net/http can parse them. A request's first few are charged only if it reads on,
// so that a usual request is never closed to make room, however many arrive with it.
func (c *conn) Read(p []byte) (int, error) {
	if err := c.charge(int(c.deferred.Swap(0))); err != nil {
		return 0, err
	}
	n, err := c.Conn.Read(p)
	if n == 0 {
		return 0, err
	}
	if begun := c.begun.Swap(true); !begun && n <= usualRequest {
		c.deferred.Store(int64(n))
		return n, err
	}
	if err := c.charge(n); err != nil {
		return 0, err
	}
	return n, err
}

func (c *conn) charge(n int) error {
	if n == 0 || c.budget == nil {
		return nil
	}
	if kept := c.budget.received(c, n); !kept {
		return errEvicted
	}
	return nil
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *conn) CloseWrite() error {
	if tcp, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return tcp.CloseWrite()
	}
	return nil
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
