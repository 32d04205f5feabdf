package ua

import (
	"encoding/base64"
	"errors"
	"net"
	"net/url"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
)

// MaxBody is the usual limit of a body that is held in memory, as auth-int requires.
const MaxBody = 8 << 20

// ErrBodyTooLarge is wrapped by the errors about that limit.
var ErrBodyTooLarge = errors.New("body is above the limit")

const (
	mePrefix   = "3GPP-bootstrapping"
	uiccPrefix = "3GPP-bootstrapping-uicc"
)

// A Realm is one part of a realm parameter: it names a NAF and a kind of key (TS 24.109 5.2.2.1).
type Realm struct {
	FQDN string
	UICC bool   // Ks_int_NAF, not Ks_NAF or Ks_ext_NAF
	Text string // as it is written
}

// NewRealm returns a NAF's realm for one kind of key.
func NewRealm(fqdn string, uicc bool) Realm {
	if uicc {
		return Realm{fqdn, true, uiccPrefix + "@" + fqdn}
	}
	return Realm{fqdn, false, mePrefix + "@" + fqdn}
}

// ParseRealms returns the GBA parts of a realm parameter, in which ";" joins them.
func ParseRealms(realm string) []Realm {
	var realms []Realm
	for part := range strings.SplitSeq(realm, ";") {
		part = strings.TrimSpace(part)
		prefix, fqdn, _ := strings.Cut(part, "@")
		if host, _, err := net.SplitHostPort(fqdn); err == nil {
			fqdn = host
		}
		uicc := strings.EqualFold(prefix, uiccPrefix)
		if fqdn != "" && (uicc || strings.EqualFold(prefix, mePrefix)) {
			realms = append(realms, Realm{fqdn, uicc, part})
		}
	}
	return realms
}

// Hostname takes the port, if there is one, off a host.
func Hostname(host string) string { return (&url.URL{Host: host}).Hostname() }

// SameHost compares two host names without ports as the DNS does.
func SameHost(a, b string) bool {
	a = strings.TrimSuffix(a, ".")
	b = strings.TrimSuffix(b, ".")
	// Equal lengths keep Unicode's folding, such as of the Kelvin sign to k, out of it.
	return len(a) == len(b) && strings.EqualFold(a, b)
}

// Username returns the Digest user name for a B-TID.
func Username(btid gba.BTID, dialect gba.Dialect) string {
	if dialects.Of(dialect).Base64Username {
		return base64.StdEncoding.EncodeToString([]byte(btid))
	}
	return string(btid)
}

// ParseUsername returns the B-TID in a Digest user name.
func ParseUsername(username string, dialect gba.Dialect) (gba.BTID, error) {
	if !dialects.Of(dialect).Base64Username {
		return gba.BTID(username), nil
	}
	btid, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(username, "="))
	if err != nil {
		return "", errors.New("the user name is not a B-TID in base64, as the draft dialect has it")
	}
	return gba.BTID(btid), nil
}
