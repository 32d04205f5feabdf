package card

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// Config describes a new card. Only IMSI and Keys are needed.
type Config struct {
	IMSI gba.IMSI
	// Keys serve the USIM and the ISIM, which count their sequence numbers apart.
	Keys aka.Keys
	// SQN is the highest sequence number already used. It presets every slot.
	SQN aka.SQN
	// Mask is the hash that the card takes off MAC*.
	Mask gba.Mask
	// MNCLength is 2 or 3. Zero means 2.
	MNCLength int
	// ICCID has 18 to 20 digits. By default it is made from the IMSI.
	ICCID string

	// PIN enables the PIN. Without it the PIN is 1234, and disabled.
	PIN string
	// PUK, PIN2, PUK2 and ADM default to 12345678, 5678, 87654321 and 88888888.
	PUK, PIN2, PUK2, ADM string

	// IMPI and IMPUs are the ISIM's identities. By default they are built from the IMSI.
	IMPI  string
	IMPUs []string
	// NoISIM leaves the ISIM out.
	NoISIM bool
	// NoGBA leaves the GBA service and its files out, so that the card serves only GBA_ME.
	NoGBA bool

	// GBABPSize is the size of EF_GBABP. Zero means 255.
	GBABPSize int
	// GBANLRecords and GBANLRecordLength shape EF_GBANL. Zero means 8 records of 255 bytes.
	GBANLRecords, GBANLRecordLength int
	// Profile adds files, and supplies what the fields above leave unset.
	Profile *Profile

	// Dump makes the card a twin: it has a real card's files in place of the standard ones. The dump
	// supplies the identities and keys that are unset, and Profile applies on top of it.
	Dump *Dump
	// AddGBA gives a twin the GBA service and an empty EF_GBABP and EF_GBANL, whatever the dump has.
	AddGBA bool

	// Fault names one of Faults, to make a card with that defect.
	Fault string

	// Rand feeds GET CHALLENGE and the ephemeral keys of GET IDENTITY. Nil means crypto/rand.
	Rand io.Reader
}

const (
	minGBABPSize = uicc.GBABPOffsetBTID + 2
	maxIdentity  = 240 // leaves room in a record for "sip:" or "pcscf.", and the TLV's head
)

// identity is what the subscriber's own files are made from, each time they are read.
type identity struct {
	imsi      gba.IMSI
	iccid     string
	impi      string
	impus     []string
	mncLength uint8
}

func (c *Card) personalise(config Config, stored twin) (err error) {
	profile := cmp.Or(config.Profile, &standardProfile)
	config = config.Dump.fill(profile.fill(config))
	if err := config.check(); err != nil {
		return err
	}
	c.keys = config.Keys
	c.firstSQN = config.SQN
	c.defect, err = findDefect(&config)
	if err != nil {
		return err
	}
	c.identity, err = newIdentity(config)
	if err != nil {
		return err
	}
	c.pins, err = newPINs(config)
	if err != nil {
		return err
	}
	return c.layOut(config, profile, stored)
}

// layOut gives the card its files: a dump's, a stored twin's or the standard ones.
func (c *Card) layOut(config Config, profile *Profile, stored twin) error {
	shape, err := newShape(config)
	switch {
	case err != nil:
		return err
	case config.Dump != nil:
		err = c.becomeTwin(config, shape, profile)
	case stored != nil:
		c.layout, err = newTwinLayout(stored, shape, profile)
	default:
		c.layout, err = profile.layout(shape)
	}
	isTwin := config.Dump != nil || stored != nil
	lacksGBA := func(app *application) bool { return app.gbabp == nil }
	if err == nil && isTwin && c.defect != nil && slices.ContainsFunc(c.layout.apps, lacksGBA) {
		return errors.New("a fault needs GBA's files, which the twin lacks: add GBA to it")
	}
	return err
}

func (config *Config) check() error {
	switch {
	case config.Keys.IsZero():
		return errors.New("the card has no keys")
	case config.SQN > aka.MaxSQN:
		return errors.New("the SQN has more than 48 bits")
	case config.AddGBA && config.NoGBA:
		return errors.New("GBA cannot be both added and left out")
	}
	_, err := config.Mask.MarshalText()
	return err
}

func newIdentity(config Config) (identity, error) {
	if _, err := gba.ParseIMSI(string(config.IMSI)); err != nil {
		return identity{}, err
	}
	mncLength := cmp.Or(config.MNCLength, 2)
	if mncLength != 2 && mncLength != 3 {
		return identity{}, fmt.Errorf("an MNC has 2 or 3 digits, not %d", mncLength)
	}
	if config.ICCID != "" {
		if _, err := uicc.EncodeICCID(config.ICCID); err != nil {
			return identity{}, err
		}
	}
	if config.NoISIM && (config.IMPI != "" || len(config.IMPUs) > 0) {
		return identity{}, errors.New("an IMPI or IMPU needs the ISIM, which is left out")
	}
	if config.IMPI != "" {
		if err := checkIdentity("the IMPI", config.IMPI, "@", "user@domain"); err != nil {
			return identity{}, err
		}
	}
	if len(config.IMPUs) > uicc.MaxRecords {
		return identity{}, fmt.Errorf("%d IMPUs are more than the limit of %d", len(config.IMPUs), uicc.MaxRecords)
	}
	for i, impu := range config.IMPUs {
		if err := checkIdentity(fmt.Sprint("IMPU ", i+1), impu, ":", "sip:user@domain or tel:+number"); err != nil {
			return identity{}, err
		}
	}
	return identity{config.IMSI, config.ICCID, config.IMPI, slices.Clone(config.IMPUs), uint8(mncLength)}, nil
}

func checkIdentity(name, s, separator, form string) error {
	before, after, _ := strings.Cut(s, separator)
	invisible := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }
	switch {
	case len(s) > maxIdentity:
		return fmt.Errorf("%s has %d bytes, more than the limit of %d", name, len(s), maxIdentity)
	case !utf8.ValidString(s) || strings.ContainsFunc(s, invisible):
		return fmt.Errorf("%s holds a space, a control character or bytes that are not UTF-8", name)
	case before == "" || after == "":
		return fmt.Errorf("%s must have the form %s", name, form)
	}
	return nil
}

// shape is the part of a Config that decides which files exist and how large they are.
type shape struct {
	noISIM, noGBA                   bool
	gbabpSize                       int
	gbanlRecords, gbanlRecordLength int
	impus                           int
	longIdentities                  bool
}

func newShape(config Config) (shape, error) {
	long := func(s string) bool { return len(s) > uicc.ISIMIMPI.Size-(uicc.MaxRecordLength-maxIdentity) }
	s := shape{
		noISIM:            config.NoISIM,
		noGBA:             config.NoGBA,
		gbabpSize:         cmp.Or(config.GBABPSize, uicc.USIMGBABP.Size),
		gbanlRecords:      cmp.Or(config.GBANLRecords, uicc.USIMGBANL.Records),
		gbanlRecordLength: cmp.Or(config.GBANLRecordLength, uicc.USIMGBANL.Size),
		impus:             max(1, len(config.IMPUs)),
		longIdentities:    long(config.IMPI) || slices.ContainsFunc(config.IMPUs, long),
	}
	return s, cmp.Or(
		within("the size of EF_GBABP", s.gbabpSize, minGBABPSize, uicc.MaxFileSize),
		within("the number of records in EF_GBANL", s.gbanlRecords, 1, uicc.MaxRecords),
		within("the record length of EF_GBANL", s.gbanlRecordLength, 1, uicc.MaxRecordLength),
	)
}

func within(name string, n, lowest, highest int) error {
	if n < lowest || n > highest {
		return fmt.Errorf("%s is %d, but must be %d to %d", name, n, lowest, highest)
	}
	return nil
}
