package hss

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// Subscriber is what the HSS knows of one card. Start from NewSubscriber.
type Subscriber struct {
	IMSI gba.IMSI
	// IMPI is the private identity; empty means the one built from the IMSI with a two-digit MNC.
	// Whatever it is, the subscriber also answers to both IMPIs that a USIM can build from the IMSI.
	// NAFs are told this one.
	IMPI string
	// ICCID is optional, and only kept.
	ICCID string
	Keys  aka.Keys
	AMF   aka.AMF
	// SQN is the highest sequence number already used.
	SQN aka.SQN
	// Mask is the one that the card uses under GBA_U. Zh can only say whether it is MaskSHA256.
	Mask gba.Mask

	// Mode, Lifetime and Settings make up the GUSS.
	Mode gba.Mode
	// Lifetime is that of the subscriber's keys, in whole seconds. Zero leaves it to the BSF.
	Lifetime time.Duration
	Settings []gba.USS
}

// NewSubscriber returns a subscriber with a GBA_U card and AMF 8000, who may have an
// authentication certificate from the PKI portal.
func NewSubscriber(imsi gba.IMSI, keys aka.Keys) Subscriber {
	return Subscriber{
		IMSI: imsi, Keys: keys, AMF: aka.AMF{0x80, 0}, Mode: gba.ModeU,
		Settings: []gba.USS{{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{gba.FlagAuthentication}}},
	}
}

const (
	maxText     = 253 // bytes in an IMPI, identity, service identifier or NAF group
	maxICCID    = 20
	maxSettings = 64
	maxMembers  = 64       // identities or flags in one setting
	maxGUSS     = 48 << 10 // bytes of XML, which leaves room for the IMPI within what a BSF reads
)

// Validate says why s cannot be stored and served. Its errors quote no value, in case it is a misplaced key.
func (s *Subscriber) Validate() error {
	if imsi, err := gba.ParseIMSI(string(s.IMSI)); err != nil || imsi != s.IMSI {
		return errors.New("an IMSI has 6 to 15 digits")
	}
	user, realm, _ := strings.Cut(s.IMPI, "@")
	switch {
	case len(s.IMSI) < 15 && s.IMSI[0] == '1':
		// A key file with this IMSI would be refused, our own export included.
		return errors.New("the IMSI has lost its leading zeros, as no MCC starts with 1; put 00 back in front of it")
	case s.IMPI != "" && (user == "" || realm == "" || !plain(s.IMPI) || strings.ContainsAny(s.IMPI, ` "\;`) || user[0] == '\''):
		return fmt.Errorf("an IMPI has the form user@realm, without spaces, quotes or semicolons, in at most %d bytes", maxText)
	case len(s.ICCID) > maxICCID || strings.Trim(s.ICCID, "0123456789") != "":
		return fmt.Errorf("an ICCID has at most %d digits", maxICCID)
	case s.Keys.IsZero():
		return errors.New("the subscriber has no keys")
	case s.SQN > aka.MaxSQN:
		return errors.New("an SQN has at most 48 bits")
	case s.Mask > gba.MaskDraft || s.Mode > gba.ModeU:
		return errors.New("unknown mask or kind of card")
	case s.Lifetime < 0 || s.Lifetime%time.Second != 0 || s.Lifetime > math.MaxInt32*time.Second:
		return fmt.Errorf("a key lifetime is a whole number of seconds, at most %d", math.MaxInt32)
	}
	return validateSettings(s.Settings)
}

func validateSettings(settings []gba.USS) error {
	if len(settings) > maxSettings {
		return fmt.Errorf("a subscriber has at most %d settings", maxSettings)
	}
	for i, u := range settings {
		if err := validateSetting(u); err != nil {
			return fmt.Errorf("setting %d: %w", i+1, err)
		}
		if slices.ContainsFunc(settings[:i], func(o gba.USS) bool { return o.ID == u.ID && o.NAFGroup == u.NAFGroup }) {
			return fmt.Errorf("setting %d has the id and NAF group of an earlier one", i+1)
		}
	}
	// One setting with few identities cannot reach the limit, and that is the usual case.
	if (len(settings) > 1 || len(settings) == 1 && len(settings[0].UIDs) > 8) && len(gba.USSListXML(settings)) > maxGUSS {
		return fmt.Errorf("the settings take more than %d KiB as XML", maxGUSS>>10)
	}
	return nil
}

func validateSetting(u gba.USS) error {
	outOfRange := func(n int) bool { return n < 0 || n > math.MaxInt32 }
	switch {
	case !plain(u.ID) || u.NAFGroup != "" && !plain(u.NAFGroup) || slices.ContainsFunc(u.UIDs, func(s string) bool { return !plain(s) }):
		return fmt.Errorf("its id, NAF group and identities must each be printable text of 1 to %d bytes", maxText)
	case len(u.UIDs) > maxMembers || len(u.Flags) > maxMembers:
		return fmt.Errorf("it may have at most %d identities and %d flags", maxMembers, maxMembers)
	case outOfRange(int(u.Type)) || slices.ContainsFunc(u.Flags, outOfRange):
		return fmt.Errorf("its type and flags must be from 0 to %d", math.MaxInt32)
	case u.KeyChoice > gba.KeyChoiceBoth:
		return errors.New("unknown key choice")
	}
	return nil
}

// plain reports whether s survives XML, SQL and a terminal as it is.
func plain(s string) bool {
	return s != "" && len(s) <= maxText && utf8.ValidString(s) && strings.TrimSpace(s) == s &&
		!strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsPrint(r) })
}
