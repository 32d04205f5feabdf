package judgecmd

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
)

// A cardCheck is the check of one card, alone or in a batch.
type cardCheck struct {
	flags *checkFlags
	place string
	stamp report.Stamp
	// beforeChange, if set, is called at the last point before anything changes on the card.
	beforeChange func()
	// unacceptedPINs has the ICCIDs of cards that were sent a PIN and were not seen to accept it.
	unacceptedPINs map[string]bool

	row   keyfile.Record // of the key file; its Line is 0 if none was found
	noRow bool           // the key file lacks the card
	noPIN error          // why there was no PIN to send

	result   conform.CardReport
	messages []decode.Message
	err      error // that ended the check
}

func (f *checkFlags) newCardCheck(place string) *cardCheck {
	unchecked := conform.CardReport{Outcome: conform.Incomplete}
	return &cardCheck{flags: f, place: place, stamp: report.NewStamp(), result: unchecked}
}

func (c *cardCheck) run(ctx context.Context, card apdu.Transmitter) {
	decoder := decode.Decoder{OnMessage: func(m decode.Message) { c.messages = append(c.messages, m) }}
	result, err := conform.Check(ctx, record.New(decoder.Event, nil).Probes(card), c.config())
	decoder.Flush()
	c.result = result
	switch {
	case errors.Is(err, terminal.ErrPINNeeded) && c.noPIN != nil:
		c.err = cli.BadInput(fmt.Errorf("%w, but %w", err, c.noPIN))
	case errors.Is(err, context.Canceled):
		c.err = errInterrupted
	default:
		c.err = flags.AdviseOnCard(err)
	}
}

var errInterrupted = errors.New("the check was interrupted")

func (c *cardCheck) config() conform.CheckConfig {
	f := c.flags
	config := conform.CheckConfig{FindPIN: c.findPIN, LastPINTry: f.card.LastPINTry, Dialect: f.dialect, ShowKeys: f.record.ShowKeys}
	if f.card.AppGiven() {
		config.Applications = []gba.Application{f.card.App}
	}
	if f.keys.Given() {
		config.FindKeys = c.findKeys
	}
	return config
}

func (c *cardCheck) findPIN(iccid string) string {
	switch {
	case c.unacceptedPINs[iccid]:
		c.noPIN = errors.New("it is not sent again, since this card has not accepted it earlier in the batch")
		return ""
	case c.flags.pinFromKeys:
		c.noPIN = c.findRowWithPIN(iccid)
		return c.row.PIN
	}
	return c.flags.card.TerminalConfig().PIN
}

// findRowWithPIN goes by the ICCID alone. Any other row's PIN would be a guess, and cost a try.
func (c *cardCheck) findRowWithPIN(iccid string) error {
	file := c.flags.keys.File
	if iccid == "" {
		return fmt.Errorf("it has no ICCID to look up in %s", file)
	}
	row, err := c.flags.keys.Lookup("", iccid)
	if err != nil {
		return err
	}
	c.row = row
	switch {
	case row.LostPIN:
		return fmt.Errorf("the one on line %d of %s is damaged: a spreadsheet may have dropped its leading zeros", row.Line, file)
	case row.PIN == "":
		return fmt.Errorf("line %d of %s has none", row.Line, file)
	}
	return nil
}

// findKeys is asked once the card is unlocked.
func (c *cardCheck) findKeys(imsi gba.IMSI, iccid string) (aka.Params, error) {
	if c.row.Line == 0 || c.row.IMSI != imsi {
		row, err := c.flags.keys.Lookup(imsi, iccid)
		c.noRow = c.flags.batch && (errors.Is(err, keyfile.ErrNotFound) || errors.Is(err, keyfile.ErrWhich))
		if c.noRow {
			return aka.Params{}, nil
		}
		if err != nil {
			return aka.Params{}, err
		}
		c.row = row
	}
	if c.beforeChange != nil {
		c.beforeChange()
	}
	params := c.row.Keys.Params()
	if c.row.OP != nil {
		params.OP = c.row.OP
		params.OPc = nil
	}
	return params, nil
}

// brokeOff reports whether the card or the user ended the check midway, so that the verdicts so far are of use.
func (c *cardCheck) brokeOff() bool {
	_, linkFailed := errors.AsType[*terminal.LinkError](c.err)
	_, unanswered := c.lastCommand()
	causes := []error{apdu.ErrUnavailable, apdu.ErrRemoved, apdu.ErrReset, errInterrupted}
	return linkFailed || c.err != nil && unanswered || slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(c.err, cause) })
}

// lastCommand returns the last that was sent, if it got no answer.
func (c *cardCheck) lastCommand() (m decode.Message, unanswered bool) {
	if len(c.messages) == 0 {
		return m, false
	}
	m = c.messages[len(c.messages)-1]
	return m, report.Unanswered(m)
}

// leftPINUnaccepted reports whether a PIN went out that the card was not seen to accept.
func (c *cardCheck) leftPINUnaccepted() bool {
	return slices.ContainsFunc(c.messages, func(m decode.Message) bool {
		command, _ := hex.DecodeString(m.Value("command")) // empty for a message that is no command
		return terminal.PresentsPIN(command) && m.Value("status") != "9000"
	})
}
