package diameter

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const maxIdleWorkers = 256

// ServerConfig configures a Server. The zero value serves peers on loopback.
type ServerConfig struct {
	// Host and Realm are our Origin-Host and Origin-Realm. They default to
	// localhost and to Host without its first label.
	Host, Realm string
	// Trusted lists the only addresses that may connect. When it is empty, a
	// peer must be on loopback or have a certificate that the listener verified.
	Trusted []netip.Prefix
	// Timeout bounds a capabilities exchange and a write.
	Timeout time.Duration
	// Logger gets every refused peer and request, with the reason.
	Logger *slog.Logger
	// Observe is told of each request: the application's name, the result code, and the time taken.
	Observe func(iface, result string, took time.Duration)
}

// Handler returns the AVPs that a successful answer adds to the common ones.
// An *Error is answered with its code, and any other error with 5012.
type Handler func(ctx context.Context, peer *Peer, request *Message) (AVPs, error)

// Commands gives several command codes the same handler.
func Commands(handler Handler, codes []uint32) map[uint32]Handler {
	commands := map[uint32]Handler{}
	for _, code := range codes {
		commands[code] = handler
	}
	return commands
}

// Server answers the requests of one application.
type Server struct {
	node     *node
	config   ServerConfig
	commands map[uint32]Handler

	ctx      context.Context // ends when Shutdown does
	cancel   context.CancelFunc
	work     chan job
	idle     atomic.Int32
	inFlight atomic.Int32

	mu           sync.Mutex
	closed       bool
	listeners    map[net.Listener]bool
	conns        map[*conn]bool // true once the capabilities have been exchanged
	unidentified []*conn        // those for which that is false, oldest first
	running      sync.WaitGroup
}

// NewServer returns a server with a handler for each command code.
func NewServer(app Application, config ServerConfig, commands map[uint32]Handler) *Server {
	s := &Server{
		node:   newNode(app, config.Host, config.Realm, config.Timeout, config.Logger),
		config: config, commands: commands,
		work: make(chan job), listeners: map[net.Listener]bool{}, conns: map[*conn]bool{},
	}
	s.node.shed = s.shed
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

// Serve accepts peers and closes l when it returns. After Shutdown it returns
// nil. For TLS, pass a listener from tls.NewListener.
func (s *Server) Serve(l net.Listener) error {
	defer l.Close()
	if !s.whileOpen(func() { s.listeners[l] = true }) {
		return nil
	}
	for {
		transport, err := l.Accept()
		if err == nil {
			s.accept(transport)
			continue
		}
		if !s.whileOpen(func() {}) {
			return nil
		}
		var failure interface{ Temporary() bool }
		if !errors.As(err, &failure) || !failure.Temporary() {
			return err
		}
		s.node.log.Warn("cannot accept a connection", "reason", err)
		time.Sleep(100 * time.Millisecond)
	}
}

// whileOpen runs f under the lock, unless Shutdown has begun.
func (s *Server) whileOpen(f func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		f()
	}
	return !s.closed
}

func (s *Server) accept(transport net.Conn) {
	accepted := false
	s.whileOpen(func() {
		if !s.makeRoom() {
			s.node.log.Warn("peer refused", "address", transport.RemoteAddr().String(),
				"reason", fmt.Sprintf("%d connections are open, which is the limit", maxConnections))
			return
		}
		c := newConn(s.node, transport, s.dispatch)
		s.conns[c] = false
		s.unidentified = append(s.unidentified, c)
		accepted = true
		s.running.Go(func() { s.serveConn(c) })
	})
	if !accepted {
		_ = transport.Close()
	}
}

func (s *Server) serveConn(c *conn) {
	defer func() {
		s.mu.Lock()
		delete(s.conns, c)
		s.mu.Unlock()
	}()
	log := s.node.log.With("address", c.transport.RemoteAddr().String())
	err := c.handshake(func() error { return c.answerCER(s.config.Trusted) })
	s.endHandshake(c)
	if errors.Is(err, io.EOF) {
		log.Debug("connection closed unused") // a load balancer's check
		return
	}
	if err != nil {
		log.Warn("peer refused", "peer", c.peer.Host, "reason", err)
		return
	}
	if !s.whileOpen(func() { s.conns[c] = true }) {
		c.close(errClosed)
		return
	}
	log.Info("peer connected", "peer", c.peer.Host)
	err = c.run()
	log.Info("peer disconnected", "peer", c.peer.Host, "reason", err)
}

// Shutdown stops accepting, sends each peer a DPR, and answers the pending
// requests. When ctx ends first, it drops them and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.cancel()
	s.mu.Lock()
	s.closed = true
	for l := range s.listeners {
		_ = l.Close() // Serve may have closed it already
	}
	for c, open := range s.conns {
		if open {
			go c.disconnect(ctx)
		} else {
			go c.close(errClosed)
		}
	}
	s.mu.Unlock()
	s.running.Wait()
	return ctx.Err()
}
