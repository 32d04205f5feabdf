package card

import (
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// SignDigest is an application on the card that logs in at a NAF with Ks_int_NAF, which stays inside.
// It returns the response parameter for an Authorization value that lacks it, and a function that checks
// the rspauth of the NAF's answer. The terminal must have had the key derived, and the PIN verified.
// It makes the card a ue.CardApplication; no standard APDU does this.
func (c *Card) SignDigest(naf gba.NAFID, authorization, method string, body []byte) (
	response string, verify func(rspauth string, body []byte) bool, err error,
) {
	credentials, err := digest.ParseCredentials(authorization)
	if err != nil {
		return "", nil, err
	}
	fqdn, _, _ := naf.Split()
	realms := ua.ParseRealms(credentials.Realm)
	if len(realms) != 1 || !realms[0].UICC || !ua.SameHost(realms[0].FQDN, fqdn) {
		return "", nil, fmt.Errorf("Ks_int_NAF serves only the realm %q", ua.NewRealm(fqdn, true).Text)
	}
	if method == "" {
		return "", nil, errors.New("a response without a method would be the NAF's own proof")
	}
	key, err := c.internalKey(naf, credentials.Username)
	if err != nil {
		return "", nil, err
	}
	password := []byte(key.Password())
	credentials.Sign(password, method, body)
	if err := credentials.Check(); err != nil {
		return "", nil, err
	}
	return credentials.Response, func(rspauth string, body []byte) bool {
		return credentials.VerifyInfo(digest.Info{RspAuth: rspauth}, password, body) == nil
	}, nil
}

// internalKey finds Ks_int_NAF by the B-TID in a user name of any dialect, since USIM and ISIM may both have one.
func (c *Card) internalKey(naf gba.NAFID, username string) (gba.Key, error) {
	c.mu.Lock()
	closed := c.closed
	unlocked := c.allows(uicc.PIN)
	c.mu.Unlock()
	if closed {
		return gba.Key{}, errClosed
	}
	if !unlocked {
		return gba.Key{}, errors.New("the PIN is not verified")
	}
	var unnamed *gba.Key
	for _, k := range c.NAFKeys() {
		switch {
		case k.NAFID != naf:
		case slices.ContainsFunc(dialects.All(), func(d gba.Dialect) bool { return username == ua.Username(k.BTID, d) }):
			return k.Key, nil
		case k.BTID == "": // EF_GBABP had no room for it
			unnamed = &k.Key
		}
	}
	if unnamed == nil {
		return gba.Key{}, fmt.Errorf("the card holds no Ks_int_NAF for %v from this bootstrap; only GBA_U makes one", naf)
	}
	return *unnamed, nil
}
