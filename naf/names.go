package naf

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ua"
)

const maxName = 253

func (c *Config) names() []string { return append([]string{c.Name}, c.Aliases...) }

func checkNames(names []string) error {
	for _, name := range names {
		if name == "" || len(name) > maxName || strings.ContainsFunc(name, notInHostName) {
			return fmt.Errorf("the NAF's name %.80q must be an ASCII host name of at most %d characters, without scheme or port", name, maxName)
		}
	}
	return nil
}

// warnOfNamesWithoutKeys is for a Zn that has no name of the NAF but its Origin-Host.
func (n *NAF) warnOfNamesWithoutKeys() {
	if !dialects.Of(n.config.Dialect).Version1AVPs {
		return
	}
	for _, name := range n.names {
		if name != n.config.OriginHost {
			n.config.Logger.Warn("in this dialect keys are for the Origin-Host, so logins under another name will fail",
				"dialect", n.config.Dialect, "origin_host", n.config.OriginHost, "name", name)
		}
	}
}

func notInHostName(r rune) bool {
	return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '.' && r != '_'
}

// ownName returns the name that a host stands for, as the operator spells it, and else the first name.
func (n *NAF) ownName(host string) string {
	host = ua.Hostname(host)
	for _, alias := range n.names[1:] {
		if ua.SameHost(host, alias) {
			return alias
		}
	}
	return n.names[0]
}

// nameFor returns the name by which a request has reached the NAF.
func (n *NAF) nameFor(r *http.Request) string { return n.ownName(cmp.Or(serverName(r), r.Host)) }

func serverName(r *http.Request) string {
	if r.TLS == nil {
		return ""
	}
	return r.TLS.ServerName
}
