package conform

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
)

// CheckConfig says how to check a card. The zero value runs the checks that need no keys.
type CheckConfig struct {
	Keys aka.Keys
	// FindKeys, if set, is asked for the keys once the card has said who it is. Either
	// argument may be empty. Keys given with OP let the report notice that the value is OPc.
	FindKeys func(imsi gba.IMSI, iccid string) (aka.Params, error)
	// Applications defaults to whichever of USIM and ISIM the card has.
	Applications []gba.Application
	// PIN is sent once at most, and only if the card needs it.
	PIN string
	// LastPINTry allows sending the PIN when one wrong try would block the card.
	LastPINTry bool
	// Dialect is that of the network in which the card is to work.
	Dialect gba.Dialect
	// ShowKeys leaves key bytes in the findings.
	ShowKeys bool
	// Rand defaults to crypto/rand.
	Rand io.Reader
}

// Outcome sums up a check.
type Outcome string

// The outcomes. Only Faulty means that a rule was broken.
const (
	Conforms   Outcome = "conforms"
	Faulty     Outcome = "faulty"
	NoGBAU     Outcome = "no_gba_u"   // a sound card without GBA_U
	WrongKeys  Outcome = "wrong_keys" // the keys are not this card's
	Incomplete Outcome = "incomplete" // nothing failed, but the main checks could not run
)

// CardReport is the result of Check.
type CardReport struct {
	Outcome Outcome `json:"outcome"`
	// Mask is that of the first application that has one.
	Mask         *gba.Mask           `json:"mask"`
	Applications []ApplicationReport `json:"applications"`
	// Checks holds one finding for each card rule and application.
	Checks []Finding `json:"checks"`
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

// Check judges a live card by every card rule.
//
// With keys it replaces the stored Ks with one marked as expired, takes records of EF_GBANL, and advances
// the sequence number by a few steps. It never tries a PIN of its own and never needs ADM.
// A broken rule is a finding. An error means that the check could not go on.
func Check(ctx context.Context, card apdu.Transmitter, config CheckConfig) (CardReport, error) {
	if config.Rand == nil {
		config.Rand = rand.Reader
	}
	c := &cardCheck{ctx: ctx, card: card, config: config}
	whole, err := terminal.New(card, terminal.Config{PIN: config.PIN})
	if err == nil {
		err = whole.Transaction(c.applications)
	}
	if err != nil {
		return CardReport{}, err
	}
	return c.report(), nil
}

// cardCheck is what the applications' checks share.
type cardCheck struct {
	ctx     context.Context
	card    apdu.Transmitter
	config  CheckConfig
	op      []byte
	pinUsed bool
	checks  []*appCheck
	// err is the first failure of the link. After it, nothing is sent and no verdict counts.
	err error
}

func (c *cardCheck) applications() error {
	applications := c.config.Applications
	if len(applications) == 0 {
		applications = []gba.Application{gba.USIM, gba.ISIM}
	}
	var absent error
	for _, application := range applications {
		a, err := c.open(application)
		if errors.Is(err, terminal.ErrNoApplication) && len(c.config.Applications) == 0 {
			absent = errors.Join(absent, err)
			continue
		}
		if err != nil {
			return err
		}
		c.checks = append(c.checks, a)
		if a.run(); c.err != nil {
			return c.err
		}
	}
	if len(c.checks) == 0 {
		return absent
	}
	if len(c.checks) > 1 {
		c.checks[0].checkSeparateKs(c.checks[1])
	}
	return c.err
}

func (c *cardCheck) open(application gba.Application) (*appCheck, error) {
	t, err := terminal.New(c.card, terminal.Config{Application: application, PIN: c.config.PIN, LastPINTry: c.config.LastPINTry})
	if err == nil {
		err = t.Select()
	}
	return &appCheck{
		cardCheck: c, terminal: &t, findings: map[RuleID]Finding{},
		summary: ApplicationReport{Application: application},
	}, err
}

// going reports whether the card may be sent more.
func (c *cardCheck) going() bool {
	if c.err == nil {
		c.err = c.ctx.Err()
	}
	return c.err == nil
}

// abort ends the check if err is set.
func (c *cardCheck) abort(err error) {
	if c.err == nil {
		c.err = err
	}
}

// refusal returns err if it is an answer of the card, and ends the check for any other.
func (c *cardCheck) refusal(err error) error {
	if !terminal.Refused(err) {
		c.abort(err)
	}
	return err
}

func (c *cardCheck) random() (b [16]byte) {
	_, err := io.ReadFull(c.config.Rand, b[:])
	c.abort(err)
	return b
}

func (c *cardCheck) report() CardReport {
	var r CardReport
	var outcomes []Outcome
	for _, a := range c.checks {
		summary, findings := a.conclude()
		r.Applications, r.Checks = append(r.Applications, summary), append(r.Checks, findings...)
		outcomes = append(outcomes, summary.Outcome)
		if r.Mask == nil {
			r.Mask = summary.Mask
		}
	}
	has := func(o Outcome) bool { return slices.Contains(outcomes, o) }
	switch {
	case has(Faulty):
		r.Outcome = Faulty
	case has(WrongKeys) && !has(Conforms):
		r.Outcome = WrongKeys
	case has(WrongKeys), has(Incomplete): // an ISIM may have keys of its own
		r.Outcome = Incomplete
	case has(Conforms):
		r.Outcome = Conforms
	default:
		r.Outcome = NoGBAU
	}
	return r
}
