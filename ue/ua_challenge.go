package ue

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"

	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// choose picks the strongest challenge of a 401 that we can answer. It returns nil if none is for GBA.
func (x *uaExchange) choose(response *http.Response) (*uaSession, error) {
	challenges, err := digest.ParseChallenges(response.Header.Values("WWW-Authenticate"))
	if errors.Is(err, digest.ErrNotDigest) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("the NAF's challenge: %w", err)
	}
	slices.SortStableFunc(challenges, func(a, b digest.Challenge) int { return strength(b) - strength(a) })
	var obstacle error
	for _, c := range challenges {
		realms := ua.ParseRealms(c.Realm)
		if len(realms) == 0 {
			continue
		}
		fqdn, err := x.narrow(&c, realms)
		if err == nil {
			return x.newSession(c, fqdn)
		}
		obstacle = cmp.Or(obstacle, err)
	}
	return nil, obstacle
}

func strength(c digest.Challenge) int {
	if c.Algorithm.IsSHA256() {
		return 1
	}
	return 0
}

func (x *uaExchange) newSession(c digest.Challenge, fqdn string) (*uaSession, error) {
	// The UE's Rand need not be safe for concurrent use, so it is read under the lock.
	if err := x.UE.lock.acquire(x.request.Context()); err != nil {
		return nil, err
	}
	defer x.UE.lock.release()
	var cnonce [16]byte
	if _, err := io.ReadFull(x.UE.random, cnonce[:]); err != nil {
		return nil, fmt.Errorf("making a cnonce: %w", err)
	}
	return &uaSession{challenge: c, fqdn: fqdn, cnonce: hex.EncodeToString(cnonce[:])}, nil
}

// narrow leaves a challenge with the realm and qop that we answer, and returns the NAF's name as it spells it.
func (x *uaExchange) narrow(c *digest.Challenge, realms []ua.Realm) (fqdn string, err error) {
	realm, err := x.chooseRealm(realms)
	if err != nil {
		return "", err
	}
	if realm.UICC {
		c.Realm = realm.Text
	}
	if !c.Algorithm.Supported() {
		return "", fmt.Errorf("the NAF asks for the Digest algorithm %.40q, not MD5 or SHA-256", c.Algorithm)
	}
	c.QOP, err = x.chooseQOP(*c)
	return realm.FQDN, err
}

// chooseRealm takes only a realm that names the host that was contacted (TS 24.109 5.2.2.1, 5.3.2.1).
func (x *uaExchange) chooseRealm(realms []ua.Realm) (ua.Realm, error) {
	host := x.request.URL.Hostname()
	// Without TLS the Host header is all that names the server. With it, only the certified name counts.
	if x.request.Host != "" && !isHTTPS(x.request) {
		host = (&url.URL{Host: x.request.Host}).Hostname()
	}
	named := false
	for _, realm := range realms {
		if ua.SameHost(realm.FQDN, host) {
			named = true
			if realm.UICC == (x.Application != nil) {
				return realm, nil
			}
		}
	}
	switch {
	case !named:
		return ua.Realm{}, fmt.Errorf("%w: it names %.120q, and the request went to %q", ErrWrongRealm, realms[0].FQDN, host)
	case x.Application == nil:
		return ua.Realm{}, errors.New("the NAF takes only Ks_int_NAF, so only an application on the card can log in")
	}
	return ua.Realm{}, errors.New("the NAF does not take Ks_int_NAF: it offers no 3GPP-bootstrapping-uicc realm")
}

func (x *uaExchange) chooseQOP(c digest.Challenge) (digest.QOP, error) {
	plain := c.Offers(digest.Auth) && !x.RequireIntegrity
	integrity := c.Offers(digest.AuthInt)
	switch {
	case plain && (x.Stream || x.large || !integrity):
		return digest.Auth, nil
	case integrity && x.large:
		return "", fmt.Errorf("the request's %w of %d bytes under auth-int", ua.ErrBodyTooLarge, x.maxBody())
	case integrity:
		return digest.AuthInt, nil
	case x.RequireIntegrity:
		return "", fmt.Errorf("the NAF offers qop %.40q, and auth-int is required", c.QOP)
	}
	return "", fmt.Errorf("the NAF offers qop %.40q, not auth or auth-int", c.QOP)
}
