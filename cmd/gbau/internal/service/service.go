package service

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/internal/wire/httpserver"
)

// Service is a running server command: its ports, logs, metrics and orderly end.
type Service struct {
	Logger *slog.Logger
	// Observe counts a request, for a role's Config. It is nil without --admin.
	Observe func(iface, result string, took time.Duration)
	// Recording wraps what --trace and --pcap are to see. Without them it wraps nothing.
	Recording *recording.Recording

	Cmd       *cobra.Command
	drain     time.Duration
	metrics   *metrics
	admin     net.Listener
	ports     []port
	servers   []func() error
	shutdowns []func(context.Context) error
	checks    []healthCheck
	running   bool
	draining  atomic.Bool

	hangups     chan os.Signal
	reloadables []reloadable
}

type port struct {
	net.Listener
	iface string
	tls   bool
}

// Listen opens a port, which close closes if no server has.
func (s *Service) Listen(iface, address string, config *tls.Config) (net.Listener, error) {
	l, err := s.ListenPlain(iface, address, config != nil)
	if err != nil || config == nil {
		return l, err
	}
	return httpserver.NewTLSListener(l, config), nil
}

// ListenPlain is listen for a server that adds TLS itself.
func (s *Service) ListenPlain(iface, address string, willUseTLS bool) (net.Listener, error) {
	l, err := ListenTCP(s.Cmd.Context(), iface, address)
	if err != nil {
		return nil, err
	}
	s.AddPort(iface, l, willUseTLS)
	return l, nil
}

// ListenTCP opens the port that the interface's flag names.
func ListenTCP(ctx context.Context, iface, address string) (net.Listener, error) {
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, cli.BadInput(fmt.Errorf("%w: choose another HOST:PORT with --%s", err, iface))
	}
	return l, nil
}

// SharesPort tells whether Ub and Ua were given one address. Port 0 is a free one for each.
func SharesPort(ub, ua string) bool { return ub == ua && !strings.HasSuffix(ub, ":0") }

// WarnUnrecorded says, if --trace or --pcap is on, that they do not show an interface.
func (s *Service) WarnUnrecorded(iface, why string) {
	if s.Recording.Recorder != nil {
		s.Logger.Warn("--trace and --pcap leave this out", "interface", iface, "reason", why)
	}
}

// AddPort announces an open port as that of an interface. Several may share one.
func (s *Service) AddPort(iface string, l net.Listener, usesTLS bool) {
	s.ports = append(s.ports, port{l, iface, usesTLS})
}

// Serve has run call a role's ServeZh or ServeZn.
func (s *Service) Serve(l net.Listener, serve func(net.Listener) error) {
	s.servers = append(s.servers, func() error { return serve(l) })
}

// ServeHTTP has run serve handler, within the limits, and drain it.
func (s *Service) ServeHTTP(l net.Listener, handler http.Handler) {
	server := httpserver.New(handler, s.Logger)
	s.Serve(l, server.Serve)
	s.OnShutdown(server.Shutdown)
}

// OnShutdown adds a step to the drain. As with defer, the last one added runs first.
func (s *Service) OnShutdown(step func(context.Context) error) {
	s.shutdowns = append(s.shutdowns, step)
}

// Run prints the addresses, serves until a signal or a failure, and drains.
func (s *Service) Run() error {
	s.running = true
	if s.admin != nil {
		// It answers throughout the drain, so it is the last to go.
		admin := httpserver.New(s.adminHandler(), s.Logger)
		s.Serve(s.admin, admin.Serve)
		s.shutdowns = slices.Insert(s.shutdowns, 0, admin.Shutdown)
	}
	ended := make(chan error, len(s.servers))
	for _, serve := range s.servers {
		go func() { ended <- serve() }()
	}
	ctx, stopReloading := context.WithCancel(s.Cmd.Context())
	defer stopReloading()
	go s.reloadOnHangup(ctx)
	err := s.announce()
	if err == nil {
		select {
		case err = <-ended:
		case <-s.Cmd.Context().Done():
		}
	}
	s.Logger.Info("draining", "limit", s.drain)
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	s.Logger.Info("stopped")
	return nil
}

func (s *Service) announce() error {
	addresses := map[string]string{}
	for _, p := range s.ports {
		addresses[p.iface] = p.Addr().String()
		s.Logger.Info("listening", "interface", p.iface, "address", p.Addr().String(), "tls", p.tls)
	}
	return cli.Emit(s.Cmd, addresses, func(io.Writer) {})
}

// Close runs the drain and closes the ports. A second call does nothing.
func (s *Service) Close() error {
	if s.draining.Swap(true) {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.Cmd.Context()), s.drain)
	defer cancel()
	defer signal.Stop(s.hangups)
	var err error
	for _, step := range slices.Backward(s.shutdowns) {
		err = errors.Join(err, step(ctx))
	}
	for _, p := range s.ports {
		_ = p.Close() // its server has usually closed it
	}
	if !s.running {
		s.Recording.DiscardEmptyCapture()
	}
	err = errors.Join(err, s.Recording.Close())
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("requests were still pending after %v and were dropped: --drain allows more time", s.drain)
	}
	return err
}
