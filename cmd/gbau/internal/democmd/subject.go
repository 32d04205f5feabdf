package democmd

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/provision"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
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

func (f *demoFlags) makeCard(s *demoSubject) (err error) {
	s.card, s.subscriber, err = provision.NewCard(f.keys, card.Config{Mask: f.mask, NoGBA: f.mode == gba.ModeME, PIN: s.onCard.PIN})
	return err
}

func (f *demoFlags) probeCard(s *demoSubject, rec *recording.Recording) error {
	subscriber, found, err := provision.SubscriberOf(rec.Probes(s.card.Link), s.onCard, f.keys)
	if err != nil {
		return err
	}
	if found.Mode == gba.ModeU && found.Context != probe.Masked {
		return errors.New("the keys are right, but the card takes none of the three masks of GBA_U: 'gbau check' says what it does")
	}
	s.subscriber = subscriber
	return nil
}

func (s *demoSubject) chooseDialect() (err error) {
	s.dialect, err = provision.FitDialect(&s.subscriber, s.dialect)
	return err
}

func (s *demoSubject) headline() string {
	parts := []string{cli.AppName(s.onCard.Application), s.subscriber.Keys.Algorithm().String()}
	if s.subscriber.Mode == gba.ModeU {
		parts = append(parts, s.subscriber.Mask.String()+" mask")
	}
	parts = append(parts, s.dialect.String()+" protocols")
	return fmt.Sprintf("%s with %s (%s)", cli.ModeName(s.subscriber.Mode), s.card.Place, strings.Join(parts, ", "))
}
