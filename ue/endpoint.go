package ue

import (
	"errors"
	"fmt"
	"net/url"
	"strings"
	"sync/atomic"

	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/ub"
)

// endpoint is a BSF's address. It never changes, so UEs share it.
type endpoint struct {
	address string // as it was given
	url     *url.URL
	text    string
	uri     string
	name    string // empty for an IP address
}

// lastEndpoint lets the UEs of a fleet share one parse of their BSF's address.
var lastEndpoint atomic.Pointer[endpoint]

// endpointOf reads a BSF's URL. A bare host means HTTP.
func endpointOf(address string) (*endpoint, error) {
	if last := lastEndpoint.Load(); last != nil && last.address == address {
		return last, nil
	}
	u, err := url.Parse(ub.WithScheme(address))
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.User != nil {
		return nil, errors.New("the BSF's address is not a URL like http://bsf.example.org:8080 or https://bsf.example.org")
	}
	if u.Path == "" {
		u.Path = "/"
	}
	e := &endpoint{address: address, url: u, text: u.String(), uri: u.RequestURI()}
	if isHostName(u.Hostname()) {
		e.name = u.Hostname()
	}
	lastEndpoint.Store(e)
	return e, nil
}

// locate finds the BSF.
func (r *run) locate(id terminal.Identity) error {
	r.endpoint = r.bsf
	if r.endpoint == nil {
		home, err := homeEndpoint(id)
		if err != nil {
			return err
		}
		r.endpoint = home
	}
	r.result.BSF = r.text
	r.realm = r.name
	if r.realm == "" {
		r.realm = id.BSFName()
	}
	return nil
}

// homeEndpoint returns the BSF of the card's home network (TS 23.003 16.2).
func homeEndpoint(id terminal.Identity) (*endpoint, error) {
	name := id.BSFName()
	// The name comes from the card, which must not choose a port, a path or a scheme.
	if !strings.Contains(id.IMPI, "@") || !isHostName(name) {
		return nil, fmt.Errorf("the IMPI %q has no domain to build the BSF's name from, so its URL must be given", id.IMPI)
	}
	return endpointOf(name)
}

// isHostName tells a DNS name from an IP address and from other text.
func isHostName(s string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
	return strings.Trim(s, letters+"0123456789-._") == "" && strings.ContainsAny(s, letters) &&
		!strings.Contains(s, "..") && s != "bsf."
}
