// Package probe finds out, from a card's keys, what no file on it says: whether it does GBA_U, with
// which mask, and how far its sequence number has come.
//
// It asks with challenges that are genuine but stale. A card checks the MAC first (TS 31.102 7.1.1.1),
// so it answers the right form with an AUTS and every other with 9862, and changes nothing. Only a card
// that does not behave so, or one with the XOR algorithm, spends a sequence number, and never two.
//
// probe.go has the results, steps.go the questions, and challenge.go what one answer shows.
package probe

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/aka"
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
	// Observe, if set, is told each challenge that is made with Keys, and its answer.
	Observe func(uicc.AuthCommand, terminal.Answer)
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

// ErrTookForgery reports a card that skips the MAC check and does not hold the given keys.
// It has read a random number as the challenge's SQN, so it is sent no other.
var ErrTookForgery = errors.New("the card took a challenge that was made without its keys, so its SQN has moved by an unknown amount")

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
	p := prober{terminal: t, config: config, announced: announced == gba.ModeU}
	p.proveKeys()
	p.findMask()
	p.proveKeysWithFreshSQN()
	switch {
	case p.err != nil:
		return Result{}, p.err
	case p.otherTailOfK:
		return Result{}, &WrongKeysError{partly: true}
	case p.proven:
	case !p.examines:
		return Result{}, fmt.Errorf("the card refuses AUTHENTICATE in every context, with %w", p.refusal)
	default:
		return Result{}, p.wrongKeys()
	}
	if p.announced && p.Context != Unsupported {
		p.Mode = gba.ModeU
	}
	return p.Result, nil
}
