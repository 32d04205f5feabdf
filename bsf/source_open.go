package bsf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/wire/cx"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/gsup"
	"example.com/gbau/internal/wire/swx"
)

// coreProtocols are the schemes of Config.HSS.
var coreProtocols = map[string]struct {
	port string
	open func(c *Config, addresses []string) (coreClient, error)
}{
	"gsup": {"4222", openGSUP},
	"swx":  {"3868", openSWx},
	"cx":   {"3868", openCx},
}

// openSource starts the client of the protocol that Config.HSS names.
func openSource(c *Config) (source, error) {
	var scheme string
	var addresses []string
	for i, entry := range c.HSS {
		entryScheme, address, err := parseHSS(entry)
		if err != nil {
			return nil, err
		}
		if i > 0 && entryScheme != scheme {
			return nil, fmt.Errorf("the HSSs %q and %q must have the same scheme", c.HSS[0], entry)
		}
		scheme = entryScheme
		addresses = append(addresses, address)
	}
	if scheme == "" {
		return newZhSource(c)
	}
	client, err := coreProtocols[scheme].open(c, addresses)
	if err != nil {
		return nil, err
	}
	return &coreSource{coreClient: client, config: c}, nil
}

// parseHSS returns the scheme, which is empty for Zh, and HOST:PORT.
func parseHSS(entry string) (scheme, address string, err error) {
	if !strings.Contains(entry, "://") {
		return "", entry, nil
	}
	malformed := fmt.Errorf("the HSS %q is not HOST:PORT, alone for Zh or after gsup://, swx:// or cx://", entry)
	u, err := url.Parse(strings.TrimSuffix(entry, "/"))
	if err != nil {
		return "", "", malformed
	}
	protocol, known := coreProtocols[u.Scheme]
	port := cmp.Or(u.Port(), protocol.port)
	_, portErr := strconv.ParseUint(port, 10, 16)
	onlyHost := *u == url.URL{Scheme: u.Scheme, Host: u.Host}
	if !known || !onlyHost || u.Hostname() == "" || portErr != nil {
		return "", "", malformed
	}
	return u.Scheme, net.JoinHostPort(u.Hostname(), port), nil
}

// diameterClient returns the settings that Zh, SWx and Cx share.
func (c *Config) diameterClient(peers []string) diameter.ClientConfig {
	return diameter.ClientConfig{
		Peers: peers, Host: c.ZhOriginHost, Realm: c.OriginRealm, DestinationRealm: c.HSSRealm,
		Dial: c.Dial, TLS: c.TLS, Timeout: c.HSSTimeout, Logger: c.Logger, Advice: connectionAdvice(c.ZhOriginHost),
	}
}

// connectionAdvice says what to change when an HSS refuses the capabilities exchange.
func connectionAdvice(originHost string) map[uint32]string {
	connectPeer := fmt.Sprintf("Open5GS needs the line ConnectPeer = %q { No_TLS; }; in freeDiameter's hss.conf, and a restart", originHost)
	return map[uint32]string{
		diameter.UnknownPeer:         connectPeer,
		diameter.NoCommonSecurity:    connectPeer,
		diameter.UnableToComply:      "if another connection has the Origin-Host " + originHost + ", end it, or give each BSF its own --origin-host",
		diameter.NoCommonApplication: "for Open5GS write swx:// before the address, and for PyHSS cx://; neither has Zh",
	}
}

type gsupClient struct{ *gsup.Client }

func openGSUP(c *Config, addresses []string) (coreClient, error) {
	switch {
	case len(addresses) > 1:
		return nil, errors.New("gsup:// takes one address: two HLRs would not share their sequence numbers")
	case c.TLS != nil:
		return nil, errors.New("GSUP has no TLS")
	}
	if err := diameter.CheckName(c.ZhOriginHost); err != nil {
		return nil, err
	}
	timeout := cmp.Or(c.HSSTimeout, diameter.DefaultTimeout)
	return gsupClient{gsup.NewClient(gsup.Config{
		Address: addresses[0], Name: c.ZhOriginHost, Timeout: timeout, Dial: c.Dial, Logger: c.Logger,
	})}, nil
}

func (c gsupClient) vector(ctx context.Context, s *Subscriber, resync *resync) (aka.Vector, error) {
	return c.Vector(ctx, s.IMSI, resync)
}

type swxClient struct{ *swx.Client }

func openSWx(c *Config, addresses []string) (coreClient, error) {
	config := c.diameterClient(addresses)
	config.AwaitReopen = true
	client, err := swx.NewClient(config)
	return swxClient{client}, err
}

func (c swxClient) vector(ctx context.Context, s *Subscriber, resync *resync) (aka.Vector, error) {
	return c.Vector(ctx, s.IMSI, resync)
}

type cxClient struct {
	*cx.Client
	bsfName string
}

var sipURI = regexp.MustCompile(`^(?i:sips?):[^\s/][[:graph:]]{0,250}$`)

func openCx(c *Config, addresses []string) (coreClient, error) {
	if c.SCSCF != "" && !sipURI.MatchString(c.SCSCF) {
		return nil, fmt.Errorf("the S-CSCF %.80q is not a SIP URI such as sip:scscf.ims.mnc001.mcc001.3gppnetwork.org:6060", c.SCSCF)
	}
	config := c.diameterClient(addresses)
	config.AwaitReopen = true
	client, err := cx.NewClient(config, c.SCSCF)
	return cxClient{client, c.Name}, err
}

func (c cxClient) vector(ctx context.Context, s *Subscriber, resync *resync) (aka.Vector, error) {
	impi := s.IMPI
	// On Cx too, the open cores find a subscriber by the digits before the @.
	if !strings.HasPrefix(impi, string(s.IMSI)+"@") {
		impi = cmp.Or(homeIMPI(s.IMSI, c.bsfName), s.IMSI.IMPI(2))
	}
	return c.Vector(ctx, impi, resync)
}
