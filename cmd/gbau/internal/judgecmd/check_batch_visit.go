package judgecmd

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"example.com/gbau/apdu"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
)

// An identity tells cards apart. Test cards often share an ICCID, and then the IMSI does, if it needs no PIN.
type identity struct {
	iccid string
	imsi  gba.IMSI
}

// find returns the index of the card in the batch, or -1.
func (id identity) find(cards []report.BatchCard) int {
	return slices.IndexFunc(cards, func(c report.BatchCard) bool {
		if id.imsi != "" && c.IMSI != "" {
			return c.ICCID == id.iccid && c.IMSI == id.imsi
		}
		return c.ICCID == id.iccid && id.iccid != ""
	})
}

// A visit is what became of one insertion.
type visit struct {
	identity identity
	repeated bool
	check    *cardCheck
}

// visit checks the card in a reader, unless the batch has done so before.
func (b *batch) visit(ctx context.Context, reader string) visit {
	v := visit{check: b.flags.newCardCheck(reader)}
	// The copies are for a visit that hangs, and outlasts the batch.
	cards := slices.Clone(b.summary.Cards)
	unfinished := maps.Clone(b.unfinished)
	v.check.unacceptedPINs = maps.Clone(b.unacceptedPINs)
	identified := make(chan identity, 1)
	finished := unlessHung(ctx, func() {
		c, err := flags.OpenReader(reader)
		if err != nil {
			v.check.err = err
			return
		}
		defer c.Close()
		v.identity, v.check.err = identify(c.Link, cards)
		identified <- v.identity
		known := v.identity.find(cards)
		v.repeated = known >= 0 && !unfinished[known]
		if v.check.err == nil && !v.repeated {
			v.check.run(ctx, b.recording.Probes(c.Link))
		}
	})
	if finished {
		return v
	}
	hung := visit{check: b.flags.newCardCheck(reader)}
	hung.check.err = errInterrupted
	if len(identified) > 0 {
		hung.identity = <-identified
	}
	return hung
}

// identify reads the ICCID, and the IMSI too if that is needed to tell the card from an earlier one.
func identify(card apdu.Transmitter, earlier []report.BatchCard) (identity, error) {
	iccid, err := terminal.ReadICCID(card)
	id := identity{iccid: iccid}
	if err != nil || iccid != "" && id.find(earlier) < 0 {
		return id, err
	}
	t, err := terminal.New(card, terminal.Config{Application: gba.USIM})
	if err != nil {
		return id, err
	}
	subscriber, err := t.Identity()
	if lost, ok := errors.AsType[*terminal.LinkError](err); ok {
		return id, lost
	}
	id.imsi = subscriber.IMSI
	return id, nil
}

// unlessHung runs f. Once ctx has ended it waits only briefly, since PC/SC cannot cancel a command to a card that hangs.
func unlessHung(ctx context.Context, f func()) (finished bool) {
	const grace = 2 * time.Second
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	select {
	case <-done:
		return true
	case <-ctx.Done():
	}
	select {
	case <-done:
		return true
	case <-time.After(grace):
		return false
	}
}
