package naf

import (
	"net/http"
	"net/http/httputil"
	"net/url"

	"example.com/gbau/internal/wire/ua"
)

// Proxy returns an authentication proxy. It forwards authenticated requests to upstream without their
// Authorization header, and says who sent them in X-3GPP-Asserted-Identity and X-3GPP-Authorization-Flags.
// A request whose X-3GPP-Intended-Identity is not the subscriber's gets 403.
// A path in upstream goes before each request's, and redirects to upstream come back by the proxy.
// It opens no tunnel: it refuses CONNECT, and passes on no Upgrade.
// If transport is nil, the proxy connects to upstream directly.
func (n *NAF) Proxy(upstream *url.URL, transport http.RoundTripper, service Service) http.Handler {
	forward := ua.NewForwarder(upstream, transport, n.config.Logger, func(r *httputil.ProxyRequest) {
		assertCaller(r.Out, r.In)
		r.SetXForwarded()
	})
	refuseTunnel := forward.ModifyResponse
	forward.ModifyResponse = func(response *http.Response) error {
		response.Header.Del(authenticationInfo)
		for _, name := range [...]string{"Location", "Content-Location"} {
			if location := response.Header.Get(name); location != "" {
				response.Header.Set(name, ua.PublicLocation(location, upstream))
			}
		}
		return refuseTunnel(response)
	}
	return n.Protect(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if refused := checkForwarding(r, upstream); refused != nil {
			n.logRefusal(r, refused)
			http.Error(w, refused.reason, refused.status)
			return
		}
		forward.ServeHTTP(w, r)
	}), service)
}

func checkForwarding(r *http.Request, upstream *url.URL) *refusal {
	if err := ua.CheckTarget(r, upstream); err != nil {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	_, refused := identities(r)
	return refused
}
