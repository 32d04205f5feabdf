package conform

import (
	"context"
	"io"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
)

// CheckConfig says how to check a card. The zero value runs the checks that need no keys.
type CheckConfig struct {
	Keys aka.Keys
	// FindKeys, if set, is asked for the keys once the card has said who it is. Either
	// argument may be empty. Keys given with OP let the report notice that the value is OPc.
	// Without a K, the card gets the checks that need no keys.
	FindKeys func(imsi gba.IMSI, iccid string) (aka.Params, error)
	// Applications defaults to whichever of USIM and ISIM the card has.
	Applications []gba.Application
	// PIN is sent once at most, and only if the card needs it.
	PIN string
	// FindPIN, if set, replaces PIN with the one for the card's ICCID, which may be empty.
	FindPIN func(iccid string) string
	// LastPINTry allows sending the PIN when one wrong try would block the card.
	LastPINTry bool
	// Dialect is that of the network in which the card is to work.
	Dialect gba.Dialect
	// ShowKeys leaves key bytes in the findings.
	ShowKeys bool
	// Rand is the source of challenges. By default every run draws the same ones, so that no verdict hangs on chance.
	Rand io.Reader
}

// Outcome sums up a check.
type Outcome string

// The outcomes. Only Faulty means that a rule was broken.
const (
	Conforms   Outcome = "conforms"
	Faulty     Outcome = "faulty"
	NoGBAU     Outcome = "no_gba_u"   // a card without GBA_U that breaks no rule
	WrongKeys  Outcome = "wrong_keys" // the keys are not this card's
	Incomplete Outcome = "incomplete" // nothing failed, but the main checks could not run
)

// CardReport is the result of Check.
type CardReport struct {
	Outcome Outcome `json:"outcome"`
	// ICCID, IMSI and ATR are empty if the card has not told them. ATR is in hex.
	ICCID string   `json:"iccid"`
	IMSI  gba.IMSI `json:"imsi"`
	ATR   string   `json:"atr"`
	// Mask is that of the first application that has one.
	Mask         *gba.Mask           `json:"mask"`
	Applications []ApplicationReport `json:"applications"`
	// Checks holds one finding for each card rule and application.
	Checks []Finding `json:"checks"`
	// NotJudged lists the rules that bind an application of this card, and that the run could not judge there.
	NotJudged []RuleID `json:"not_judged"`
	// Notes say what the run has done to the card, or has left out, that its owner must know.
	Notes []string `json:"notes"`
}

// ApplicationReport is what Check learned of one application.
type ApplicationReport struct {
	Application gba.Application `json:"application"`
	Outcome     Outcome         `json:"outcome"`
	Detail      string          `json:"detail"`
	IMPI        string          `json:"impi,omitempty"`
	Mask        *gba.Mask       `json:"mask,omitempty"`
	// SQNBefore and SQNAfter are the highest sequence numbers used, if the card has told them.
	SQNBefore *aka.SQN `json:"sqn_before,omitempty"`
	SQNAfter  *aka.SQN `json:"sqn_after,omitempty"`
}

// Check judges a live card by every card rule. It resets a card that can be reset, before and after.
//
// With keys it replaces the stored Ks with one marked as expired, takes records of EF_GBANL, and advances
// the sequence number by a few steps. It never tries a PIN of its own and never needs ADM.
// A broken rule is a finding. An error means that the check could not go on, and the report then has the verdicts so far.
func Check(ctx context.Context, card apdu.Transmitter, config CheckConfig) (CardReport, error) {
	run := newCardRun(ctx, card, config)
	err := run.run()
	// A card file that cannot be saved answers 6581, which says nothing about the card.
	if file, ok := card.(interface{ Err() error }); ok && run.memoryProblem && file.Err() != nil {
		return CardReport{}, file.Err()
	}
	run.abort(err)
	return run.report(), err
}
