package bsf

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zn"
)

// Policy says which NAFs get keys on Zn. What it does not grant is refused.
// Host names match in any letter case.
type Policy struct {
	NAFs []NAF
	// Relays may pass on requests from any of the NAFs. Any other peer speaks only for itself.
	Relays []Relay
}

// NAF is what one NAF may have.
type NAF struct {
	// Host is the NAF's Origin-Host. Under TLS, its certificate must cover it.
	Host string
	// Addresses, if any, are where it may connect from.
	Addresses []netip.Prefix
	// Names are the only FQDNs that it may get keys for; the default is Host.
	// "*.example.org" stands for any one label there, and "*" for any name.
	Names []string
	// Services are those whose settings it may ask for; "*" stands for any.
	Services []string
	// Required are services for which a subscriber must have settings.
	Required []string
	// Group is its NAF group. Settings for another group are kept from it.
	Group string
	// IMPI lets it learn who the subscriber is.
	IMPI bool
	// UICCKey lets it have Ks_int_NAF. In the draft dialect it then need not ask.
	UICCKey bool
}

// Relay is a Diameter agent that is trusted to name the NAF behind a request.
type Relay struct {
	Host string
	// Addresses, if any, are where it may connect from.
	Addresses []netip.Prefix
}

const wildcard = "*"

// rules is a Policy ready for look-ups, by host name in lower case.
type rules struct {
	nafs   map[string]*NAF
	relays map[string][]netip.Prefix
}

// compile checks and copies the policy. No policy gives nil rules.
func (p *Policy) compile() (*rules, error) {
	if p == nil {
		return nil, nil
	}
	r := &rules{nafs: map[string]*NAF{}, relays: map[string][]netip.Prefix{}}
	for _, naf := range p.NAFs {
		if err := r.addNAF(naf); err != nil {
			return nil, err
		}
	}
	for _, relay := range p.Relays {
		if err := r.addRelay(relay); err != nil {
			return nil, err
		}
	}
	return r, nil
}

func (r *rules) addNAF(naf NAF) error {
	if err := diameter.CheckName(naf.Host); err != nil {
		return fmt.Errorf("a NAF's host: %w", err)
	}
	host := canonical(naf.Host)
	if r.nafs[host] != nil {
		return fmt.Errorf("the NAF %s is listed twice", naf.Host)
	}
	names := make([]string, 0, len(naf.Names))
	for _, name := range naf.Names {
		if err := diameter.CheckName(strings.TrimPrefix(name, "*.")); err != nil && name != wildcard {
			return fmt.Errorf("the names of %s: %w", naf.Host, err)
		}
		names = append(names, canonical(name))
	}
	naf.Names = names
	if len(names) == 0 {
		naf.Names = []string{host}
	}
	naf.Addresses = slices.Clone(naf.Addresses)
	naf.Services = slices.Clone(naf.Services)
	naf.Required = slices.Clone(naf.Required)
	r.nafs[host] = &naf
	return nil
}

func (r *rules) addRelay(relay Relay) error {
	if err := diameter.CheckName(relay.Host); err != nil {
		return fmt.Errorf("a relay's host: %w", err)
	}
	if _, listed := r.relays[canonical(relay.Host)]; listed {
		return fmt.Errorf("the relay %s is listed twice", relay.Host)
	}
	r.relays[canonical(relay.Host)] = slices.Clone(relay.Addresses)
	return nil
}

func canonical(name string) string { return strings.ToLower(strings.TrimSuffix(name, ".")) }

// unrestricted is every NAF when there is no policy.
var unrestricted = &NAF{IMPI: true, UICCKey: true}

// authorize returns the entry of the NAF behind a request, if it may make that request (TS 33.220 4.4.6).
func (r *rules) authorize(request *zn.Request) (*NAF, error) {
	fqdn, _, _ := request.NAFID.Split()
	if r == nil {
		if cert := request.Peer.Certificate; cert != nil && cert.VerifyHostname(fqdn) != nil {
			return nil, fmt.Errorf("%w %.255q, which its certificate does not cover", zn.ErrNameNotAuthorized, fqdn)
		}
		return unrestricted, nil
	}
	naf, err := r.identify(request)
	if err != nil {
		return nil, err
	}
	if name := canonical(fqdn); !slices.ContainsFunc(naf.Names, func(pattern string) bool { return covers(pattern, name) }) {
		return nil, fmt.Errorf("%w %.255q, which is not among its names in the policy", zn.ErrNameNotAuthorized, fqdn)
	}
	for _, id := range request.Services {
		if !slices.Contains(naf.Services, id) && !slices.Contains(naf.Services, wildcard) && !slices.Contains(naf.Required, id) {
			return nil, fmt.Errorf("%w %.40q", zn.ErrServiceNotAuthorized, id)
		}
	}
	return naf, nil
}

func (r *rules) identify(request *zn.Request) (*NAF, error) {
	origin := canonical(request.Origin)
	peer := canonical(request.Peer.Host)
	naf := r.nafs[origin]
	if naf == nil {
		return nil, fmt.Errorf("%w: the policy has no NAF %.255q", zn.ErrNameNotAuthorized, request.Origin)
	}
	addresses := naf.Addresses
	if origin != peer {
		var isRelay bool
		addresses, isRelay = r.relays[peer]
		if !isRelay {
			return nil, fmt.Errorf("%w: %.255q is not among the policy's relays, and cannot speak for %s", zn.ErrNameNotAuthorized, peer, origin)
		}
	}
	if len(addresses) > 0 && !slices.ContainsFunc(addresses, func(p netip.Prefix) bool { return p.Contains(request.Peer.Addr) }) {
		return nil, fmt.Errorf("%w: the policy does not let %s connect from %s", zn.ErrNameNotAuthorized, peer, request.Peer.Addr)
	}
	return naf, nil
}

func covers(pattern, name string) bool {
	if parent, ok := strings.CutPrefix(pattern, "*."); ok {
		label, rest, _ := strings.Cut(name, ".")
		return label != "" && rest == parent
	}
	return pattern == wildcard || pattern == name
}
