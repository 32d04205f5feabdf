package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/internal/wire/httpserver"
)

// service is a running server command: its ports, logs, metrics and orderly end.
type service struct {
	logger *slog.Logger
	// observe counts a request, for a role's Config. It is nil without --admin.
	observe func(iface, result string, took time.Duration)

	cmd       *cobra.Command
	drain     time.Duration
	metrics   *metrics
	admin     net.Listener
	ports     []port
	servers   []func() error
	shutdowns []func(context.Context) error
	checks    []healthCheck
	draining  atomic.Bool
}

type port struct {
	net.Listener
	iface string
	tls   bool
}

// listen opens a port, which close closes if no server has.
func (s *service) listen(iface, address string, config *tls.Config) (net.Listener, error) {
	l, err := s.listenPlain(iface, address, config != nil)
	if err != nil || config == nil {
		return l, err
	}
	return tls.NewListener(l, config), nil
}

// listenPlain is listen for a server that adds TLS itself.
func (s *service) listenPlain(iface, address string, willUseTLS bool) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(s.cmd.Context(), "tcp", address)
	if err != nil {
		return nil, badInput(fmt.Errorf("%w: choose another HOST:PORT with --%s", err, iface))
	}
	s.ports = append(s.ports, port{l, iface, willUseTLS})
	return l, nil
}

// serve has run call a role's ServeZh or ServeZn.
func (s *service) serve(l net.Listener, serve func(net.Listener) error) {
	s.servers = append(s.servers, func() error { return serve(l) })
}

// serveHTTP has run serve handler, within the limits, and drain it.
func (s *service) serveHTTP(l net.Listener, handler http.Handler) {
	server := httpserver.New(handler, s.logger)
	s.serve(l, server.Serve)
	s.onShutdown(server.Shutdown)
}

// onShutdown adds a step to the drain. As with defer, the last one added runs first.
func (s *service) onShutdown(step func(context.Context) error) {
	s.shutdowns = append(s.shutdowns, step)
}

// run prints the addresses, serves until a signal or a failure, and drains.
func (s *service) run() error {
	if s.admin != nil {
		// It answers throughout the drain, so it is the last to go.
		admin := httpserver.New(s.adminHandler(), s.logger)
		s.serve(s.admin, admin.Serve)
		s.shutdowns = slices.Insert(s.shutdowns, 0, admin.Shutdown)
	}
	ended := make(chan error, len(s.servers))
	for _, serve := range s.servers {
		go func() { ended <- serve() }()
	}
	err := s.announce()
	if err == nil {
		select {
		case err = <-ended:
		case <-s.cmd.Context().Done():
		}
	}
	s.logger.Info("draining", "limit", s.drain)
	if err := errors.Join(err, s.close()); err != nil {
		return err
	}
	s.logger.Info("stopped")
	return nil
}

func (s *service) announce() error {
	addresses := map[string]string{}
	for _, p := range s.ports {
		addresses[p.iface] = p.Addr().String()
		s.logger.Info("listening", "interface", p.iface, "address", p.Addr().String(), "tls", p.tls)
	}
	return emit(s.cmd, addresses, func(io.Writer) {})
}

// close runs the drain and closes the ports. A second call does nothing.
func (s *service) close() error {
	if s.draining.Swap(true) {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.cmd.Context()), s.drain)
	defer cancel()
	var err error
	for _, step := range slices.Backward(s.shutdowns) {
		err = errors.Join(err, step(ctx))
	}
	for _, p := range s.ports {
		_ = p.Close() // its server has usually closed it
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("requests were still in hand after %v and were dropped: --drain allows more time", s.drain)
	}
	return err
}
