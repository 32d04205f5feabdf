package ua

import (
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// SharePort serves Ub and Ua on one port, as phones use port 80 for both. A request is for the BSF if its Host
// is none of the NAF's names, and is the BSF's name, another that begins with "bsf." (TS 23.003 16.2), or an address.
func SharePort(bsf http.Handler, bsfName string, naf http.Handler, nafNames ...string) http.Handler {
	isForBSF := func(host string) bool {
		if slices.ContainsFunc(nafNames, func(name string) bool { return SameHost(host, name) }) {
			return false
		}
		_, err := netip.ParseAddr(host)
		return err == nil || SameHost(host, bsfName) || strings.HasPrefix(lowerASCII(host), "bsf.")
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if isForBSF(Hostname(r.Host)) {
			bsf.ServeHTTP(w, r)
			return
		}
		naf.ServeHTTP(w, r)
	})
}

// Relay passes requests on, with their Host and credentials, to a NAF in another process.
func Relay(naf *url.URL, logger *slog.Logger) http.Handler {
	forward := NewForwarder(naf, nil, logger, func(r *httputil.ProxyRequest) { r.Out.Host = r.In.Host })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := CheckTarget(r, naf); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		forward.ServeHTTP(w, r)
	})
}
