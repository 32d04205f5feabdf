package servecmd

import (
	"crypto/tls"
	"net/http"
	"sync"

	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/internal/wire/ua"
)

// upstreamTransport is ua.UpstreamTransport, made anew when its TLS files have been reloaded.
type upstreamTransport struct {
	files *flags.TLS

	mu        sync.Mutex
	config    *tls.Config
	transport *http.Transport
}

func (t *upstreamTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	return t.current().RoundTrip(r)
}

func (t *upstreamTransport) current() *http.Transport {
	t.mu.Lock()
	defer t.mu.Unlock()
	if config := t.files.Current(); t.transport == nil || config != t.config {
		t.config = config
		t.transport = ua.UpstreamTransport(config.Clone()) // the old one's connections time out
	}
	return t.transport
}
