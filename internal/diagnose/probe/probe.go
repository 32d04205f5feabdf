// Package probe finds out, from a card's keys, what no file on it says: whether it does GBA_U, with
// which mask, and how far its sequence number has come.
//
// It asks with challenges that are genuine but stale. A card checks the MAC first (TS 31.102 7.1.1.1),
// so it answers the right form with an AUTS and every other with 9862, and changes nothing. Only a card
// that does not behave so, or one with the XOR algorithm, is sent a fresh challenge.
package probe

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// AMF is not zero, so that an AUTS made with it shows.
var AMF = aka.AMF{0x80, 0x00}

// LastSQN is the highest from which a card is made to step on. It leaves more steps than any check takes.
const LastSQN = aka.MaxSQN - 64*aka.Slots

// Config holds the keys to try.
type Config struct {
	Keys aka.Keys
	// OP is the value from which Keys were derived, if it was not given as OPc.
	OP []byte
	// Rand defaults to crypto/rand.
	Rand io.Reader
}

// Context is what a card does with a bootstrap in the GBA context.
type Context uint8

// What the GBA context takes.
const (
	Unsupported Context = iota // nothing: the card refuses the context
	Masked                     // an AUTN under Result.Mask
	Unmasked                   // only a plain AUTN, which is a fault
	Unknown                    // no form that we know, although the keys are right
)

// Result describes one application of a card.
type Result struct {
	// Mode is GBA_U if the service table announces it and the card takes the context.
	Mode    gba.Mode
	Context Context
	Mask    gba.Mask
	// SQN is the highest that the card has accepted. It is a guess unless SQNKnown.
	SQN      aka.SQN
	SQNKnown bool
	// FirstSQN is the one that the card told first.
	FirstSQN aka.SQN
}

// WrongKeysError reports a card that does not hold the given keys.
type WrongKeysError struct {
	// Causes says which other reading of the keys fits, if one does.
	Causes []explain.Cause
	partly bool
}

func (e *WrongKeysError) Error() string {
	if e.partly {
		return "wrong keys: the card's K differs within its last seven bytes, which the XOR algorithm's MAC does not cover"
	}
	if len(e.Causes) == 0 {
		return "wrong keys: the card accepts no challenge made with them, nor with OP and OPc read the other way. " +
			"Check that they are this card's, and that the algorithm is right."
	}
	parts := []string{"wrong keys: the card accepts no challenge made with them."}
	for _, c := range e.Causes {
		parts = append(parts, c.Text, c.Fix)
	}
	return strings.Join(parts, " ")
}

func (*WrongKeysError) Unwrap() error { return aka.ErrMACFailure }

type prober struct {
	Result
	terminal *terminal.Terminal
	config   Config
	proven   bool  // the card has shown that it holds the keys
	err      error // the first; nothing is sent after it
}

// Card probes the terminal's application, which is selected and unlocked.
func Card(t *terminal.Terminal, config Config) (Result, error) {
	if config.Keys.IsZero() {
		return Result{}, errors.New("probing a card needs its keys")
	}
	if config.Rand == nil {
		config.Rand = rand.Reader
	}
	announced, err := t.Mode()
	if err != nil {
		return Result{}, err
	}
	p := prober{terminal: t, config: config}
	ordinary := p.proveKeys()
	p.findMask()
	partly := p.proven && p.otherTailOfK()
	switch {
	case p.err != nil:
		return Result{}, p.err
	case partly:
		return Result{}, &WrongKeysError{partly: true}
	case p.proven:
	case ordinary.Refused() && ordinary.Status != apdu.StatusMACFailure && p.Context == Unsupported:
		return Result{}, fmt.Errorf("the card refuses AUTHENTICATE in every context, with %w", ordinary.Status)
	default:
		return Result{}, p.wrongKeys()
	}
	if announced == gba.ModeU && p.Context != Unsupported {
		p.Mode = gba.ModeU
	}
	return p.Result, nil
}

// A form turns a genuine AUTN into the one to send.
type form func(aka.AUTN, aka.Key) aka.AUTN

func plain(autn aka.AUTN, _ aka.Key) aka.AUTN { return autn }

func forged(autn aka.AUTN, _ aka.Key) aka.AUTN {
	autn[len(autn)-1] ^= 0x55
	return autn
}

func (p *prober) send(keys aka.Keys, kind uicc.AuthKind, sqn aka.SQN, f form) (challenge aka.RAND, a terminal.Answer) {
	if p.err == nil {
		_, p.err = io.ReadFull(p.config.Rand, challenge[:])
	}
	if p.err == nil {
		v := keys.Engine().Vector(challenge, sqn, AMF)
		a, p.err = p.terminal.Ask(uicc.AuthCommand{Kind: kind, RAND: challenge, AUTN: f(v.AUTN, v.IK)})
	}
	return challenge, a
}

// try sends a challenge with the given keys, and learns what the answer shows.
func (p *prober) try(kind uicc.AuthKind, sqn aka.SQN, f form) terminal.Answer {
	challenge, a := p.send(p.config.Keys, kind, sqn, f)
	if highest, ok := staleBy(p.config.Keys, challenge, a); ok {
		if !p.SQNKnown {
			p.FirstSQN = highest
		}
		p.SQN = highest
		p.SQNKnown = true
		p.proven = true
	}
	if a.Accepted() {
		p.SQN = max(p.SQN, sqn)
		p.proven = p.proven || acceptedBy(p.config.Keys, challenge, a)
	}
	return a
}

// staleBy returns the SQN in an AUTS that these keys made, rightly or not.
func staleBy(keys aka.Keys, challenge aka.RAND, a terminal.Answer) (aka.SQN, bool) {
	auts, _ := a.First()
	if !a.Stale() || len(auts) != len(aka.AUTS{}) {
		return 0, false
	}
	sqn, _, ok := explain.AUTS(keys.Engine(), challenge, aka.AUTS(auts))
	return sqn, ok
}

// acceptedBy reports a RES that these keys made, at whatever length.
func acceptedBy(keys aka.Keys, challenge aka.RAND, a terminal.Answer) bool {
	res, _ := a.First()
	sized, ok := explain.WithRESLength(keys, len(res))
	if !a.Accepted() || !ok {
		return false
	}
	want := sized.Engine().Outputs(challenge).RES
	return slices.Equal(res, want.Bytes()) || slices.Equal(res, gba.FlipRES(want).Bytes())
}

// next returns a fresh SQN in the slot that was used last, which leaves the network the other slots.
func (p *prober) next() aka.SQN { return min(p.SQN+aka.Slots, aka.MaxSQN) }

func (p *prober) proveKeys() terminal.Answer {
	a := p.try(uicc.AuthAKA, 0, plain)
	if a.Accepted() { // some cards take SQN 0 once
		p.try(uicc.AuthAKA, 0, plain)
	}
	switch {
	case p.proven:
	case a.Refused(): // a new card that answers a stale SQN with an error
		p.try(uicc.AuthAKA, p.next(), plain)
	default: // the answer is wrong, but the card tells a genuine MAC from a forged one
		refused := p.try(uicc.AuthAKA, 0, forged).Status == apdu.StatusMACFailure
		p.proven = p.proven || refused
	}
	return a
}

func (p *prober) findMask() {
	control := p.try(uicc.AuthBootstrap, 0, forged)
	if control.NoGBAU() {
		return
	}
	p.Context = Unknown
	if control.Refused() && p.tryForms(0, func(a terminal.Answer) bool { return !a.Refused() }) {
		p.proven = true
	} else if p.proven {
		p.tryForms(p.next(), terminal.Answer.Accepted)
	}
}

func (p *prober) tryForms(sqn aka.SQN, fits func(terminal.Answer) bool) bool {
	for _, mask := range explain.Masks {
		if fits(p.try(uicc.AuthBootstrap, sqn, mask.Apply)) {
			p.Context = Masked
			p.Mask = mask
			return true
		}
	}
	if fits(p.try(uicc.AuthBootstrap, sqn, plain)) {
		p.Context = Unmasked
		return true
	}
	return false
}

// otherTailOfK spends one SQN on a card of the XOR algorithm, whose MAC and AUTS prove only
// nine bytes of K, unless a mask over the whole of IK has proved the rest.
func (p *prober) otherTailOfK() bool {
	if p.config.Keys.Algorithm() != aka.XOR || p.Context == Masked && p.Mask != gba.MaskDraft || p.SQN > LastSQN {
		return false
	}
	sqn := p.next()
	challenge, a := p.send(p.config.Keys, uicc.AuthAKA, sqn, plain)
	if !a.Accepted() {
		return false
	}
	p.SQN = sqn
	r, err := uicc.ParseAuthResponse(uicc.AuthAKA, a.Data)
	want := p.config.Keys.Engine().Outputs(challenge).CK
	// Whatever K is, IK is CK rotated by a byte. If it is not, the card is at fault.
	return err == nil && !slices.Equal(r.CK, want[:]) && slices.Equal(r.IK, slices.Concat(r.CK[1:], r.CK[:1]))
}

func (p *prober) wrongKeys() error {
	for _, r := range explain.Readings(p.config.Keys, p.config.OP)[1:] {
		challenge, a := p.send(r.Keys, uicc.AuthAKA, 0, plain)
		if p.err != nil {
			return p.err
		}
		if _, stale := staleBy(r.Keys, challenge, a); stale || acceptedBy(r.Keys, challenge, a) {
			return &WrongKeysError{Causes: r.Causes}
		}
	}
	return &WrongKeysError{}
}
