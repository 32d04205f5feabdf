// Package httpserver is an HTTP server with the limits that an exposed port needs.
//
//	httpserver.go  time-outs, the number of connections, and the drain
//	memory.go      the memory of requests that are still arriving
//	conn.go        the connections that report to it
//	collector.go   the garbage that evicted requests leave
//	body.go        a body in reusable blocks
package httpserver

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	maxHeader      = 16 << 10
	maxConnections = 8192
	headerTimeout  = 10 * time.Second
	readTimeout    = time.Minute // for the whole request
	writeTimeout   = 5 * time.Minute
	idleTimeout    = time.Minute
)

// Server serves HTTP/1.1, which is what Ub and Ua use.
type Server struct {
	http   http.Server
	limit  int
	memory budget

	mu    sync.Mutex
	conns map[net.Conn]http.ConnState
}

// New returns a server for handler. Failures of connections go to logger, which may be nil.
func New(handler http.Handler, logger *slog.Logger) *Server {
	if logger == nil {
		logger = slog.New(slog.DiscardHandler)
	}
	s := &Server{limit: maxConnections, conns: map[net.Conn]http.ConnState{}}
	s.memory.limit = maxUnfinished
	s.http = http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			s.memory.chargeHeader(r)
			handler.ServeHTTP(w, r)
		}),
		MaxHeaderBytes:    maxHeader,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       readTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		ErrorLog:          slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		ConnState:         s.track,
		ConnContext:       s.memory.withConn,
	}
	return s
}

// track holds the limit on connections. At the limit, one without an active
// request makes room, so that silent clients cannot keep others out.
func (s *Server) track(c net.Conn, state http.ConnState) {
	s.memory.track(c, state)
	s.mu.Lock()
	defer s.mu.Unlock()
	switch _, known := s.conns[c]; {
	case state == http.StateClosed || state == http.StateHijacked:
		delete(s.conns, c)
	case known:
		s.conns[c] = state
	case state != http.StateNew:
	case len(s.conns) < s.limit || s.dropIdle():
		s.conns[c] = state
	default:
		_ = c.Close()
	}
}

func (s *Server) dropIdle() bool {
	for c, state := range s.conns {
		if state != http.StateActive {
			delete(s.conns, c)
			go c.Close() // closing TLS writes, and may wait
			return true
		}
	}
	return false
}

// Serve serves l until Shutdown, and then returns nil. For HTTPS, pass a listener from NewTLSListener.
func (s *Server) Serve(l net.Listener) error {
	if err := s.http.Serve(listener{l}); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Shutdown finishes the active requests. When ctx ends first, it drops them and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error {
	// net/http would wait seconds for a connection that has never sent a request.
	s.mu.Lock()
	for c, state := range s.conns {
		if state == http.StateNew {
			go c.Close()
		}
	}
	s.mu.Unlock()
	err := s.http.Shutdown(ctx)
	if err != nil {
		_ = s.http.Close() // err says why
	}
	return err
}
