package democmd

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
)

// The demo's own card has the keys of TS 35.208's first test set.
const (
	demoIMSI = "001010123456789"
	demoK    = "465b5ce8b199b49faa5f0a2ee238a6bc"
	demoOPc  = "cd63cb71954a9f4e48a5994e37a02baf"
)

// demoSubject is the card that the demo runs, and what the lab must know of it.
type demoSubject struct {
	card       *flags.OpenedCard
	onCard     terminal.Config
	subscriber hss.Subscriber
	dialect    gba.Dialect
	warnings   []string
}

func (f *demoFlags) subject(cmd *cobra.Command, rec *recording.Recording) (*demoSubject, error) {
	s := &demoSubject{onCard: f.card.TerminalConfig(), dialect: f.dialect}
	if !cmd.Flags().Changed("card") {
		if dialects.Of(f.dialect).DraftMask && !cmd.Flags().Changed("mask") {
			f.mask = gba.MaskDraft
		}
		if err := f.makeCard(s); err != nil {
			return nil, err
		}
		return s, s.chooseDialect()
	}
	if cmd.Flags().Changed("mask") || cmd.Flags().Changed("uicc") {
		return nil, cli.BadInput(errors.New("--mask and --uicc shape the demo's own card: with --card they are found out"))
	}
	f.keys.DefaultToCardFile(&f.card)
	if !f.keys.Given() {
		return nil, cli.BadInput(flags.ErrNoKeys)
	}
	var err error
	s.card, err = f.card.Open()
	if err != nil {
		return nil, err
	}
	err = f.probeCard(s, rec)
	if err == nil {
		err = s.chooseDialect()
	}
	if err != nil {
		s.card.FinishRun(&err)
		return nil, err
	}
	couldDoBetter := s.subscriber.Mode == gba.ModeME && !dialects.Of(s.dialect).NoGBAU
	if couldDoBetter && !f.card.AppGiven() && terminal.AnnouncesGBAU(rec.Probes(s.card.Link), gba.ISIM) {
		s.warnings = append(s.warnings, "the USIM was taken, but only "+flags.ISIMHasGBAU)
	}
	return s, nil
}

func (f *demoFlags) makeCard(s *demoSubject) error {
	var imsi gba.IMSI // a key file's only subscriber brings its own
	if !f.keys.Given() {
		f.keys.K = demoK
		f.keys.OPc = demoOPc
		if f.keys.Algorithm == aka.TUAK {
			f.keys.OPc += demoOPc
		}
	}
	record, err := f.keys.Lookup(imsi, "")
	if err != nil {
		return err
	}
	s.subscriber = hss.NewSubscriber(cmp.Or(record.IMSI, demoIMSI), record.Keys)
	s.subscriber.Mask = f.mask
	s.subscriber.Mode = f.mode
	sim, err := card.New(card.Config{
		IMSI: s.subscriber.IMSI, Keys: record.Keys, Mask: f.mask, NoGBA: f.mode == gba.ModeME, PIN: s.onCard.PIN,
	})
	s.card = &flags.OpenedCard{Closer: sim, Link: sim, Software: sim, Place: "a software card"}
	return cli.BadInput(err)
}

func (f *demoFlags) probeCard(s *demoSubject, rec *recording.Recording) error {
	t, err := terminal.Open(rec.Probes(s.card.Link), s.onCard)
	if err != nil {
		return err
	}
	identity, err := t.Identity()
	if err != nil {
		return err
	}
	record, err := f.keys.LookupCard(t, identity)
	if err != nil {
		return err
	}
	found, err := probe.Card(t, probe.Config{Keys: record.Keys, OP: record.OP})
	if errors.Is(err, aka.ErrMACFailure) {
		return cli.BadInput(err)
	}
	if err != nil {
		return err
	}
	if found.Mode == gba.ModeU && found.Context != probe.Masked {
		return errors.New("the keys are right, but the card takes none of the three masks of GBA_U: 'gbau check' says what it does")
	}
	s.subscriber = hss.NewSubscriber(cmp.Or(identity.IMSI, record.IMSI, demoIMSI), record.Keys)
	s.subscriber.IMPI = identity.IMPI
	s.subscriber.AMF = record.AMF
	s.subscriber.Mode = found.Mode
	s.subscriber.Mask = found.Mask
	s.subscriber.SQN = found.SQN
	return nil
}

// chooseDialect follows the card, since the draft mask and the draft dialect go together.
func (s *demoSubject) chooseDialect() error {
	switch {
	case dialects.Of(s.dialect).NoGBAU:
		s.subscriber.Mode = gba.ModeME
	case s.subscriber.Mode == gba.ModeME:
	case s.subscriber.Mask == gba.MaskDraft:
		if !dialects.Of(s.dialect).DraftMask {
			s.dialect = dialects.First(func(t *dialects.Traits) bool { return t.DraftMask })
		}
	case dialects.Of(s.dialect).DraftMask:
		return cli.BadInput(fmt.Errorf("the draft dialect needs a card with the draft mask, and this one has %v", s.subscriber.Mask))
	}
	return nil
}

func (s *demoSubject) headline() string {
	parts := []string{cli.AppName(s.onCard.Application), s.subscriber.Keys.Algorithm().String()}
	if s.subscriber.Mode == gba.ModeU {
		parts = append(parts, s.subscriber.Mask.String()+" mask")
	}
	parts = append(parts, s.dialect.String()+" protocols")
	return fmt.Sprintf("%s with %s (%s)", cli.ModeName(s.subscriber.Mode), s.card.Place, strings.Join(parts, ", "))
}
