package ua

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
)

// NewForwarder returns a reverse proxy through which upstream hears one request for each that it is given,
// with that request's target. Call CheckTarget first. rewrite has the last word on a request's headers.
// A nil transport connects directly.
func NewForwarder(upstream *url.URL, transport http.RoundTripper, logger *slog.Logger, rewrite func(*httputil.ProxyRequest)) *httputil.ReverseProxy {
	if transport == nil {
		transport = UpstreamTransport(nil)
	}
	return &httputil.ReverseProxy{
		Transport: transport,
		ErrorLog:  slog.NewLogLogger(logger.Handler(), slog.LevelWarn),
		Rewrite: func(r *httputil.ProxyRequest) {
			keepTarget(r.Out.URL, r.In.URL)
			r.SetURL(upstream)
			keepToOneRequest(r.Out)
			rewrite(r)
		},
		ModifyResponse: func(response *http.Response) error {
			if response.StatusCode == http.StatusSwitchingProtocols {
				return errors.New("it switched protocols unasked")
			}
			return nil
		},
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			logger.ErrorContext(r.Context(), "the upstream server failed", "upstream", upstream.Redacted(), "cause", HidePasswords(err.Error()))
			http.Error(w, "the proxy got no answer from its upstream server", http.StatusBadGateway)
		},
	}
}

// keepTarget undoes what net/http does to a target. It cleans a query as a form, which XCAP's xmlns() is not.
// And if a path has a byte that needs escaping, it encodes all of it anew, so that %2F becomes a slash.
func keepTarget(out, in *url.URL) {
	out.RawQuery = in.RawQuery
	var path []byte
	for _, c := range []byte(in.RawPath) {
		if c <= ' ' || c >= 0x7f || strings.IndexByte("\"#<>?\\^`{|}", c) >= 0 {
			path = fmt.Appendf(path, "%%%02X", c)
		} else {
			path = append(path, c)
		}
	}
	out.RawPath = string(path)
}

// keepToOneRequest leaves a client no way to put a request of its own on the upstream connection.
func keepToOneRequest(out *http.Request) {
	for _, name := range [...]string{"Connection", "Upgrade", "HTTP2-Settings"} {
		out.Header.Del(name)
	}
	out.Trailer = nil // no Digest response covers a trailer, and some servers merge it with the header
	// A server that does not read a body takes it for the next request, unless it was told that none follows.
	out.Close = out.ContentLength != 0
}

// CheckTarget refuses a request whose target is no path, or would not lie under that of upstream.
func CheckTarget(r *http.Request, upstream *url.URL) error {
	target := r.URL
	isPath := target.Scheme == "" && target.Host == "" && r.RequestURI != "*"
	isURL := (target.Scheme == "http" || target.Scheme == "https") && target.Host != ""
	switch {
	case strings.EqualFold(r.Method, http.MethodConnect):
		return errors.New("the proxy opens no tunnel")
	case target.Opaque != "" || !isPath && !isURL:
		return errors.New("the request's target is neither a path nor an http URL")
	case strings.Trim(upstream.Path, "/") != "" && climbs(target.Path):
		return errors.New(`the path has a ".." segment`)
	}
	return nil
}

// decodedAgain is what a server that decodes a path twice makes of the bytes that matter here.
var decodedAgain = strings.NewReplacer("%2e", ".", "%2f", "/", "%5c", `\`, "%3b", ";")

// climbs tells whether a decoded path has a segment that some server reads as "..". Windows takes a backslash
// for a slash and drops trailing spaces, servlet containers drop what follows a semicolon, and C what follows a NUL.
func climbs(path string) bool {
	path = decodedAgain.Replace(strings.ToLower(path))
	for segment := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' || r == '\\' }) {
		if end := strings.IndexAny(segment, ";?#\x00"); end >= 0 {
			segment = segment[:end]
		}
		if strings.TrimSpace(segment) == ".." {
			return true
		}
	}
	return false
}
