package httpserver

import (
	"container/list"
	"crypto/tls"
	"net"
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
	budget *budget

	stage     stage
	handshake int // what is left of usualHandshake
	cost      int
	bodyRead  int
	place     *list.Element
}

// errEvicted has the form on which net/http hangs up without an answer.
var errEvicted = &net.OpError{Op: "read", Net: "tcp", Err: net.ErrClosed}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if n == 0 || c.budget == nil {
		return n, err
	}
	if kept := c.budget.received(c, n); !kept {
		return 0, errEvicted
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
