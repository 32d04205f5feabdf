package conform

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// A cardRun is one check of a card. It only sends commands and keeps what it sees: the rules judge afterwards.
type cardRun struct {
	ctx       context.Context
	config    CheckConfig
	card      apdu.Transmitter // recorded
	decoder   decode.Decoder
	exchanges []*decode.Exchange
	apps      []*appRun

	atr   []byte
	iccid string
	imsi  gba.IMSI

	op       []byte // if the keys were given with OP
	wasReset bool
	pinSent  bool
	notes    []string

	// After either of these nothing is sent. A halt is no error.
	err           error
	halted        string
	memoryProblem bool
}

var errHalted = errors.New("the check has ended")

func newCardRun(ctx context.Context, card apdu.Transmitter, config CheckConfig) *cardRun {
	c := &cardRun{ctx: ctx, config: config}
	c.card = record.New(c.decoder.Event, nil).Probes(card)
	c.decoder.OnExchange = c.keep
	return c
}

func (c *cardRun) run() error {
	whole, err := terminal.New(c.card, terminal.Config{PIN: c.config.PIN})
	if err != nil {
		return err
	}
	return whole.Transaction(func() error {
		c.reset() // or an earlier program's PIN would still be verified
		c.identifyCard()
		c.openApplications()
		// These are best tried last, when the keys are known and a Ks is there to derive from.
		if !c.wasReset || c.config.PIN == "" {
			c.onEach((*appRun).tryWithoutPIN)
		}
		c.onEach((*appRun).run)
		c.returnToFirstApplication()
		c.runAfterReset()
		return c.err
	})
}

func (c *cardRun) reset() {
	card, ok := c.card.(apdu.Resetter)
	if ok && c.running() {
		c.abort(card.Reset())
		c.wasReset = true
	}
}

// identifyCard reads what needs no PIN. A card can be judged without either value.
func (c *cardRun) identifyCard() {
	if card, ok := c.card.(apdu.ATRReader); ok {
		c.atr, _ = card.ATR()
	}
	c.iccid, _ = terminal.ReadICCID(c) // Transmit has noted a failure
	if c.config.FindPIN != nil && c.running() {
		c.config.PIN = c.config.FindPIN(c.iccid)
	}
}

func (c *cardRun) openApplications() {
	wanted := c.config.Applications
	if len(wanted) == 0 {
		wanted = []gba.Application{gba.USIM, gba.ISIM}
	}
	var absent error
	for _, application := range wanted {
		a, err := newAppRun(c, application)
		switch {
		case err == nil:
			a.selectable = true
			c.apps = append(c.apps, a)
		case a == nil, errors.Is(err, terminal.ErrNotUICC):
			c.abort(err)
		case !errors.Is(err, terminal.ErrNoApplication):
			c.heed(err)
			c.apps = append(c.apps, a)
		case len(c.config.Applications) > 0:
			c.abort(err)
		default:
			absent = errors.Join(absent, err)
			if a.listedInDIR() {
				a.stop(err.Error())
				c.apps = append(c.apps, a)
			}
		}
	}
	if !slices.ContainsFunc(c.apps, func(a *appRun) bool { return a.selectable }) {
		c.abort(absent)
	}
}

func (a *appRun) listedInDIR() bool {
	entries, err := a.terminal.Applications()
	a.heed(err)
	return slices.ContainsFunc(entries, func(e uicc.DIRRecord) bool { return bytes.HasPrefix(e.AID, a.terminal.App().AID) })
}

// onEach selects each application in turn, and runs a step on it.
func (c *cardRun) onEach(step func(*appRun)) {
	for _, a := range c.apps {
		if a.selectable && a.reselect() {
			step(a)
		}
	}
}

// returnToFirstApplication derives there again, after the second has bootstrapped.
func (c *cardRun) returnToFirstApplication() {
	if len(c.apps) < 2 {
		return
	}
	first := c.apps[0]
	second := c.apps[1]
	if first.ks == nil || len(second.bootstraps) == 0 || !first.reselect() || first.locked() {
		return
	}
	first.list = nil // a card may empty it when the application ends
	d := &disturbance{cause: otherApplication, what: "a bootstrap of the " + second.terminal.App().Name}
	first.deriveAfter(d)
	first.disturbances = append(first.disturbances, d)
	second.disturbances = append(second.disturbances, d)
}

// Transmit is the way to the card for every terminal of the run.
func (c *cardRun) Transmit(command []byte) ([]byte, error) {
	c.abort(c.ctx.Err())
	if !c.running() {
		return nil, errHalted
	}
	response, err := c.card.Transmit(command)
	if !terminal.Dispensable(command, err) {
		c.abort(err)
	}
	return response, err
}

func (c *cardRun) Link() apdu.Link { return apdu.LinkOf(c.card) }

func (c *cardRun) keep(x *decode.Exchange) {
	c.exchanges = append(c.exchanges, x)
	if x.Status == apdu.StatusMemoryProblem {
		c.memoryProblem = true
		c.halt("the card answers " + x.Status.Error() + ": it cannot save its state. If it is served from a file, see to that file's disk")
	}
}

// lastExchange returns the command that was sent last, with its whole answer.
func (c *cardRun) lastExchange() *decode.Exchange {
	c.decoder.Flush()
	if len(c.exchanges) == 0 {
		return nil
	}
	return c.exchanges[len(c.exchanges)-1]
}

func (c *cardRun) running() bool { return c.err == nil && c.halted == "" }

// abort ends the check with err, if that is set.
func (c *cardRun) abort(err error) {
	if c.running() {
		c.err = err
	}
}

// halt ends the check with the verdicts so far.
func (c *cardRun) halt(why string) {
	if c.running() {
		c.halted = why
	}
}

// heed halts at an answer that cannot be read. A status word is left to the rules.
func (c *cardRun) heed(err error) {
	if errors.Is(err, apdu.ErrUnavailable) {
		c.abort(err)
	}
	if err != nil && !terminal.Refused(err) {
		c.halt("the check could not go on: " + err.Error())
	}
}

func (c *cardRun) findKeys(imsi gba.IMSI, iccid string) {
	params, err := c.config.FindKeys(imsi, iccid)
	if err == nil && params.K != nil {
		c.op = params.OP
		c.config.Keys, err = aka.NewKeys(params)
	}
	c.abort(err)
}
