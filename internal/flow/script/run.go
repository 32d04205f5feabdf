package script

import (
	"encoding/binary"
	"errors"
	"fmt"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/terminal"
)

// ErrCannotReset reports a reset of a card that has no such function, as in a modem.
var ErrCannotReset = errors.New("this card cannot be reset")

// UnexpectedError reports a status word that a script did not expect.
type UnexpectedError struct {
	Status   apdu.Status
	Expected Expectation
}

func (e *UnexpectedError) Error() string {
	return fmt.Sprintf("expected %s, but the card answers %s", e.Expected, e.Status.Error())
}

// Runner runs steps on a card.
type Runner struct {
	Card apdu.Transmitter
	// Fetch completes every command after 61xx and 6Cxx. Without it a script
	// does so itself, except where it expects another status word.
	Fetch bool
	// LastPINTry lets a command spend the last try of a PIN, PUK or ADM key, or
	// present one that the card has refused.
	LastPINTry bool
	// OnExchange and OnReset are told what the steps send and get.
	OnExchange func(command, data []byte, status apdu.Status)
	OnReset    func(atr []byte)

	// Guard may be shown what is sent before the script, such as a PIN.
	Guard terminal.PINGuard
}

// Run runs one step.
func (r *Runner) Run(step Step) error {
	if step.Reset {
		return r.reset()
	}
	if !r.LastPINTry {
		if err := r.Guard.Allow(r.Card, step.Command); err != nil {
			return err
		}
	}
	seen := &watched{Runner: r}
	response, err := seen.Transmit(step.Command)
	if err != nil {
		return err
	}
	if command, malformed := apdu.Parse(step.Command); malformed == nil && (r.Fetch || !step.Expected.Allows(seen.status)) {
		// Exchange goes on from the answer that is already here.
		seen.first = response
		if _, err := apdu.Exchange(seen, command); err != nil && !terminal.Refused(err) && !errors.Is(err, apdu.ErrResponseLost) {
			return err
		}
	}
	if !step.Expected.Allows(seen.status) {
		return &UnexpectedError{seen.status, step.Expected}
	}
	return nil
}

func (r *Runner) reset() error {
	card, ok := r.Card.(apdu.Resetter)
	if !ok {
		return ErrCannotReset
	}
	if err := card.Reset(); err != nil {
		return err
	}
	var atr []byte
	if reader, ok := r.Card.(apdu.ATRReader); ok {
		atr, _ = reader.ATR() // the reset is reported without it, then
	}
	r.OnReset(atr)
	return nil
}

// watched reports each exchange, and keeps the last status word.
type watched struct {
	*Runner
	first  []byte
	status apdu.Status
}

func (w *watched) Transmit(command []byte) ([]byte, error) {
	if response := w.first; response != nil {
		w.first = nil
		return response, nil
	}
	response, err := w.Guard.Watch(w.Card).Transmit(command)
	if err != nil {
		return nil, err
	}
	n := len(response) - 2
	if n < 0 {
		return nil, fmt.Errorf("the card's answer has %d bytes, too few for a status word", len(response))
	}
	w.status = apdu.Status(binary.BigEndian.Uint16(response[n:]))
	w.OnExchange(command, response[:n:n], w.status)
	return response, nil
}
