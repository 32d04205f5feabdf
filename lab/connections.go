package lab

import (
	"context"
	"net"
	"net/http"
	"strings"
)

// connections are those of one worker, or of all if they share them.
type connections struct {
	ub, ua interface {
		http.RoundTripper
		CloseIdleConnections()
	}
}

func (f *Fleet) newConnections(limit int) *connections {
	t := new(http.Transport)
	if f.config.Transport != nil {
		t = f.config.Transport.Clone()
	}
	t.MaxIdleConns = 0
	t.MaxIdleConnsPerHost = limit
	if t.Proxy != nil || !strings.HasPrefix(f.config.BSF, "http:") {
		return &connections{ub: t, ua: t}
	}
	direct := &directTransport{dial: t.DialContext}
	if direct.dial == nil {
		direct.dial = new(net.Dialer).DialContext
	}
	return &connections{ub: direct, ua: t}
}

func (c *connections) close() {
	c.ub.CloseIdleConnections()
	c.ua.CloseIdleConnections()
}

// workersTransport sends a UE's Ub requests over the connections of the worker that runs its turn.
// It is also their key in the context.
type workersTransport struct{}

func (workersTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	return connectionsOf(r.Context()).ub.RoundTrip(r)
}

func connectionsOf(ctx context.Context) *connections {
	return ctx.Value(workersTransport{}).(*connections)
}
