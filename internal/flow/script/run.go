package script

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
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

	refused map[attempt]int // with the tries that were then left
}

// attempt is a secret as one counter of the card sees it, whichever command carries it.
type attempt struct {
	reference byte
	puk       bool
	secret    [8]byte
}

func attemptOf(command []byte) attempt {
	a := attempt{reference: command[3], puk: command[1] == uicc.InsUnblockPIN}
	copy(a.secret[:], command[5:])
	return a
}

// guard keeps a script that verifies after each reset from trying a wrong PIN each time.
func (r *Runner) guard(command []byte) error {
	if tries, refused := r.refused[attemptOf(command)]; refused {
		return &terminal.PINError{Reason: terminal.ErrPINRepeated, TriesLeft: tries}
	}
	return terminal.GuardLastTry(r.Card, command)
}

// remember notes the card's verdict on a secret. A success may have changed the PIN, so it clears the list.
func (r *Runner) remember(command []byte, status apdu.Status) {
	if tries, wrong := status.TriesLeft(); wrong {
		if r.refused == nil {
			r.refused = map[attempt]int{}
		}
		r.refused[attemptOf(command)] = tries
	} else if status.OK() {
		maps.DeleteFunc(r.refused, func(a attempt, _ int) bool { return a.reference == command[3] })
	}
}

// Run runs one step.
func (r *Runner) Run(step Step) error {
	if step.Reset {
		return r.reset()
	}
	guarded := !r.LastPINTry && terminal.PresentsPIN(step.Command)
	if guarded {
		if err := r.guard(step.Command); err != nil {
			return err
		}
	}
	seen := &watched{Runner: r}
	response, err := seen.Transmit(step.Command)
	if err != nil {
		return err
	}
	if guarded {
		r.remember(step.Command, seen.status)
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
	response, err := w.Card.Transmit(command)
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
