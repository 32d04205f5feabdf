package lab

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strconv"

	"example.com/gbau/bsf"
	"example.com/gbau/internal/wire/httpserver"
	"example.com/gbau/internal/wire/ua"
)

func (l *Lab) serveHTTP(listener net.Listener, config *tls.Config, handler http.Handler, logger *slog.Logger) {
	if config != nil {
		listener = httpserver.NewTLSListener(listener, config)
	}
	server := httpserver.New(handler, logger)
	l.serve(listener, server.Serve, server.Shutdown, logger)
}

func (c *Config) intercept(iface string, handler http.Handler) http.Handler {
	if c.Intercept == nil {
		return handler
	}
	return c.Intercept(iface, handler)
}

// urlOf returns the URL of a server by the given name.
func urlOf(listener net.Listener, config *tls.Config, name string) string {
	scheme := "http"
	if config != nil {
		scheme = "https"
	}
	return scheme + "://" + net.JoinHostPort(name, strconv.Itoa(int(reach(listener).Port())))
}

// checkSharedPort makes sure that Ub and Ua can be told apart if they have one listener.
func checkSharedPort(_ context.Context, c *Config) error {
	if c.Ub != c.Ua {
		return nil
	}
	if c.UbTLS != nil && c.UbTLS != c.UaTLS {
		return errors.New("a port that Ub and Ua share has one certificate: give only Ua's, with the BSF's name in it too")
	}
	c.UbTLS = c.UaTLS
	bsfName := cmp.Or(c.BSF.Name, bsf.DefaultName)
	if slices.ContainsFunc(c.nafNames(), func(name string) bool { return ua.SameHost(name, bsfName) }) {
		return errors.New("a BSF and a NAF on one port need different names")
	}
	return nil
}

func (c *Config) nafNames() []string { return append([]string{c.NAF.Name}, c.NAF.Aliases...) }
