package provision

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
)

// A card that a command makes for itself has the keys of TS 35.208's first test set.
const (
	testIMSI = "001010123456789"
	testK    = "465b5ce8b199b49faa5f0a2ee238a6bc"
	testOPc  = "cd63cb71954a9f4e48a5994e37a02baf"
)

// NewCard makes a card in memory, with the given keys if there are any, and its subscriber.
func NewCard(keys *flags.Keys, config card.Config) (*flags.OpenedCard, hss.Subscriber, error) {
	if !keys.Given() {
		keys.K = testK
		keys.OPc = testOPc
		if keys.Algorithm == aka.TUAK {
			keys.OPc += testOPc
		}
	}
	record, err := keys.Lookup("", "") // a key file's only subscriber brings its own IMSI
	if err != nil {
		return nil, hss.Subscriber{}, err
	}
	config.IMSI = cmp.Or(record.IMSI, testIMSI)
	config.Keys = record.Keys
	subscriber := hss.NewSubscriber(config.IMSI, config.Keys)
	subscriber.Mask = config.Mask
	if config.NoGBA {
		subscriber.Mode = gba.ModeME
	}
	sim, err := card.New(config)
	if err != nil {
		return nil, subscriber, cli.BadInput(err)
	}
	return &flags.OpenedCard{Closer: sim, Link: sim, Software: sim, Place: "a software card"}, subscriber, nil
}

// SubscriberOf finds out what an HSS must know of one application of a card.
func SubscriberOf(link apdu.Transmitter, config terminal.Config, keys *flags.Keys) (hss.Subscriber, probe.Result, error) {
	t, err := terminal.Open(link, config)
	if err != nil {
		return hss.Subscriber{}, probe.Result{}, err
	}
	identity, err := t.Identity()
	if err != nil {
		return hss.Subscriber{}, probe.Result{}, err
	}
	record, err := keys.LookupCard(t, identity)
	if err != nil {
		return hss.Subscriber{}, probe.Result{}, err
	}
	found, err := probe.Card(t, probe.Config{Keys: record.Keys, OP: record.OP})
	if errors.Is(err, aka.ErrMACFailure) {
		err = cli.BadInput(err)
	}
	subscriber := hss.NewSubscriber(cmp.Or(identity.IMSI, record.IMSI, testIMSI), record.Keys)
	subscriber.IMPI = identity.IMPI
	subscriber.AMF = record.AMF
	subscriber.Mode = found.Mode
	subscriber.Mask = found.Mask
	subscriber.SQN = found.SQN
	return subscriber, found, err
}

// FitDialect returns the dialect that suits the subscriber's card, since the draft mask and the draft
// dialect go together. In a dialect without GBA_U it changes the subscriber's mode.
func FitDialect(s *hss.Subscriber, dialect gba.Dialect) (gba.Dialect, error) {
	switch traits := dialects.Of(dialect); {
	case traits.NoGBAU:
		s.Mode = gba.ModeME
	case s.Mode == gba.ModeME:
	case s.Mask == gba.MaskDraft && !traits.DraftMask:
		return dialects.First(func(t *dialects.Traits) bool { return t.DraftMask }), nil
	case s.Mask != gba.MaskDraft && traits.DraftMask:
		return dialect, cli.BadInput(fmt.Errorf("the draft dialect needs a card with the draft mask, and this one has %v", s.Mask))
	}
	return dialect, nil
}
