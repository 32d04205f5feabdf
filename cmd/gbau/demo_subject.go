package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/sim/terminal"
)

// The demo's own card has the keys of TS 35.208's first test set.
const (
	demoIMSI = "001010123456789"
	demoK    = "465b5ce8b199b49faa5f0a2ee238a6bc"
	demoOPc  = "cd63cb71954a9f4e48a5994e37a02baf"
)

// demoSubject is the card that the demo runs, and what the lab must know of it.
type demoSubject struct {
	card       *openedCard
	onCard     terminal.Config
	subscriber hss.Subscriber
	dialect    gba.Dialect
}

func (f *demoFlags) subject(cmd *cobra.Command, rec *recording) (*demoSubject, error) {
	s := &demoSubject{onCard: f.card.terminalConfig(), dialect: f.dialect}
	if !cmd.Flags().Changed("card") {
		if f.dialect == gba.Draft && !cmd.Flags().Changed("mask") {
			f.mask = gba.MaskDraft
		}
		if err := f.makeCard(s); err != nil {
			return nil, err
		}
		return s, s.chooseDialect()
	}
	if cmd.Flags().Changed("mask") || cmd.Flags().Changed("uicc") {
		return nil, badInput(errors.New("--mask and --uicc shape the demo's own card: with --card they are found out"))
	}
	if !f.keys.given() {
		return nil, badInput(errNoKeys)
	}
	var err error
	if s.card, err = f.card.open(); err != nil {
		return nil, err
	}
	if err = f.probeCard(s, rec); err == nil {
		err = s.chooseDialect()
	}
	if err != nil {
		s.card.finish(&err)
		return nil, err
	}
	return s, nil
}

func (f *demoFlags) makeCard(s *demoSubject) error {
	var imsi gba.IMSI // a key file's only subscriber brings its own
	if !f.keys.given() {
		f.keys.k, f.keys.opc = demoK, demoOPc
		if f.keys.algorithm == aka.TUAK {
			f.keys.opc += demoOPc
		}
	}
	record, err := f.keys.lookup(imsi, "")
	if err != nil {
		return err
	}
	s.subscriber = hss.NewSubscriber(cmp.Or(record.IMSI, demoIMSI), record.Keys)
	s.subscriber.Mask, s.subscriber.Mode = f.mask, f.mode
	sim, err := card.New(card.Config{
		IMSI: s.subscriber.IMSI, Keys: record.Keys, Mask: f.mask, NoGBA: f.mode == gba.ModeME, PIN: s.onCard.PIN,
	})
	s.card = &openedCard{Closer: sim, link: sim, software: sim, place: "a software card"}
	return badInput(err)
}

func (f *demoFlags) probeCard(s *demoSubject, rec *recording) error {
	t, err := terminal.Open(rec.Card(s.card.link), s.onCard)
	if err != nil {
		return err
	}
	identity, err := t.Identity()
	if err != nil {
		return err
	}
	record, err := f.keys.lookupCard(t, identity)
	if err != nil {
		return err
	}
	found, err := probe.Card(t, probe.Config{Keys: record.Keys, OP: record.OP})
	if errors.Is(err, aka.ErrMACFailure) {
		return badInput(err)
	}
	if err != nil {
		return err
	}
	if found.Mode == gba.ModeU && found.Context != probe.Masked {
		return errors.New("the keys are right, but the card takes none of the three masks of GBA_U: 'gbau check' says what it does")
	}
	s.subscriber = hss.NewSubscriber(cmp.Or(identity.IMSI, record.IMSI, demoIMSI), record.Keys)
	s.subscriber.IMPI, s.subscriber.AMF = identity.IMPI, record.AMF
	s.subscriber.Mode, s.subscriber.Mask, s.subscriber.SQN = found.Mode, found.Mask, found.SQN
	return nil
}

// chooseDialect follows the card, since the draft mask and the draft dialect go together.
func (s *demoSubject) chooseDialect() error {
	switch {
	case s.subscriber.Mode == gba.ModeME:
	case s.subscriber.Mask == gba.MaskDraft:
		s.dialect = gba.Draft
	case s.dialect == gba.Draft:
		return badInput(fmt.Errorf("the draft dialect needs a card with the draft mask, and this one has %v", s.subscriber.Mask))
	}
	return nil
}

func (s *demoSubject) headline() string {
	parts := []string{appName(s.onCard.Application), s.subscriber.Keys.Algorithm().String()}
	if s.subscriber.Mode == gba.ModeU {
		parts = append(parts, s.subscriber.Mask.String()+" mask")
	}
	parts = append(parts, s.dialect.String()+" protocols")
	return fmt.Sprintf("%s with %s (%s)", modeName(s.subscriber.Mode), s.card.place, strings.Join(parts, ", "))
}

// lookupCard returns the keys for the terminal's card. An ISIM has no IMSI, but its IMPI usually starts with one.
func (f *keyFlags) lookupCard(t *terminal.Terminal, identity terminal.Identity) (keyfile.Record, error) {
	imsi := identity.IMSI
	if user, _, _ := strings.Cut(identity.IMPI, "@"); imsi == "" {
		imsi, _ = gba.ParseIMSI(user)
	}
	iccid, _ := t.ICCID() // the IMSI alone will usually do
	return f.lookup(imsi, iccid)
}
