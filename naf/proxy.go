package naf

import (
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"

	"example.com/gbau/internal/wire/ua"
)

// Proxy returns an authentication proxy. It forwards authenticated requests to upstream without their
// Authorization header, and says who sent them in X-3GPP-Asserted-Identity and X-3GPP-Authorization-Flags.
// A request whose X-3GPP-Intended-Identity is not the subscriber's gets 403.
// A path in upstream goes before each request's, and redirects to upstream come back by the proxy.
// If transport is nil, the proxy connects to upstream directly.
func (n *NAF) Proxy(upstream *url.URL, transport http.RoundTripper, service Service) http.Handler {
	if transport == nil {
		transport = ua.UpstreamTransport(nil)
	}
	logger := n.config.Logger
	forward := &httputil.ReverseProxy{
		Transport: transport,
		ErrorLog:  slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.RawQuery = r.In.URL.RawQuery // XCAP's xmlns() queries are no form, and must not be cleaned as one
			r.SetURL(upstream)
			assertCaller(r.Out, r.In)
			r.SetXForwarded()
		},
		ModifyResponse: func(response *http.Response) error {
			response.Header.Del(authenticationInfo)
			for _, name := range [...]string{"Location", "Content-Location"} {
				if location := response.Header.Get(name); location != "" {
					response.Header.Set(name, ua.PublicLocation(location, upstream))
				}
			}
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			logger.ErrorContext(r.Context(), "the upstream server failed", "upstream", upstream.Redacted(), "cause", err.Error())
			http.Error(w, "the NAF got no answer from its upstream server", http.StatusBadGateway)
		},
	}
	confined := strings.Trim(upstream.Path, "/") != ""
	return n.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, refused := identities(r)
		if confined && ua.Climbs(r.URL.Path) {
			refused = refuse(http.StatusBadRequest, `the path has a ".." segment`)
		}
		if refused != nil {
			n.logRefusal(r, refused)
			http.Error(w, refused.reason, refused.status)
			return
		}
		forward.ServeHTTP(w, r)
	}), service)
}
