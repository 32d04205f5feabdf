package bsf

import (
	"cmp"
	"errors"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ua"
)

// Subscriber stands in for the GUSS where the HSS has none: see Config.Subscriber.
type Subscriber struct {
	// IMPI is the name by which NAFs know the subscriber. Its domain is in lower case.
	IMPI string
	// IMSI is the name by which the HSS does. Without one, the subscriber is refused.
	IMSI gba.IMSI
	Mode gba.Mode
	Mask gba.Mask
	// Lifetime is that of the subscriber's keys. Zero means Config.KeyLifetime.
	Lifetime time.Duration
	Settings []gba.USS
}

var errForeignIMPI = errors.New("the BSF does not know the subscriber: the IMPI is not one that a USIM builds " +
	"from its IMSI, and --subscribers does not list it")

// subscriber says whom an IMPI names. A core sees only the IMSI, so without this
// check a card could bootstrap as its IMSI at any domain.
func (c *Config) subscriber(impi string) (*Subscriber, error) {
	s := &Subscriber{
		IMPI: owner(impi),
		Mode: gba.ModeU,
		// As a new subscriber of package hss has.
		Settings: []gba.USS{{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{gba.FlagAuthentication}}},
	}
	if imsi, ok := ua.IMSIOf(s.IMPI); ok {
		s.IMSI = imsi
		s.IMPI = cmp.Or(homeIMPI(imsi, c.Name), s.IMPI) // so that a UE cannot choose between the two
	}
	if c.Subscriber != nil {
		c.Subscriber(s)
	}
	if _, err := gba.ParseIMSI(string(s.IMSI)); err != nil {
		return nil, errForeignIMPI
	}
	return s, nil
}

// homeIMPI returns the IMPI of a USIM that looks for a BSF of this name (TS 23.003 16.2), or "" if none would.
func homeIMPI(imsi gba.IMSI, bsfName string) string {
	for _, mncLength := range []int{2, 3} {
		if strings.EqualFold(imsi.BSFName(mncLength), bsfName) {
			return imsi.IMPI(mncLength)
		}
	}
	return ""
}
