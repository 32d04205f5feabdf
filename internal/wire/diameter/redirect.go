package diameter

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
)

const (
	maxRedirected    = 64 // connections kept to hosts that redirects named
	maxRedirectHosts = 8  // hosts tried for one request
)

// follow returns links to the hosts that a redirect agent, such as an SLF, names.
// The routes are not cached, which every Redirect-Host-Usage allows.
func (c *Client) follow(answer *Message) ([]*link, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ctx.Err() != nil {
		return nil, errClosed
	}
	var links []*link
	failure := errors.New("the redirect names no host")
	for host := range answer.All(RedirectHost) {
		address, err := parseURI(Text(host), c.config.TLS != nil)
		if err != nil {
			failure = fmt.Errorf("the redirect to %.300q cannot be followed: %w", Text(host), err)
		} else if len(links) < maxRedirectHosts {
			links = append(links, c.linkTo(address))
		}
	}
	if len(links) == 0 {
		return nil, failure
	}
	return links, nil
}

func (c *Client) linkTo(address string) *link {
	if i := slices.IndexFunc(c.redirected, func(l *link) bool { return l.address == address }); i >= 0 {
		return c.redirected[i]
	}
	if len(c.redirected) == maxRedirected {
		c.redirected[0].stop()
		c.redirected = slices.Delete(c.redirected, 0, 1)
	}
	l := c.newLink(address, true)
	c.redirected = append(c.redirected, l)
	return l
}

// parseURI returns the address in a DiameterURI (RFC 6733 4.3.1). A client with
// TLS uses it whatever the scheme, so a redirect cannot turn it off.
func parseURI(uri string, haveTLS bool) (string, error) {
	parts := strings.Split(strings.ToLower(uri), ";")
	u, err := url.Parse(parts[0])
	if err != nil || u.Hostname() == "" || (u.Scheme != "aaa" && u.Scheme != "aaas") {
		return "", errors.New("it is not an aaa:// or aaas:// URI")
	}
	for _, parameter := range parts[1:] {
		if parameter != "transport=tcp" && parameter != "protocol=diameter" {
			return "", errors.New("only Diameter over TCP is supported")
		}
	}
	port := "3868"
	if u.Scheme == "aaas" {
		if !haveTLS {
			return "", errors.New("it needs TLS, which is not configured")
		}
		port = "5658"
	}
	return net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), port)), nil
}
