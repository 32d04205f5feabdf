package terminal

import (
	"errors"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Answer is a card's uninterpreted answer to AUTHENTICATE, for those who judge the card.
type Answer struct {
	Data   []byte
	Status apdu.Status
}

// Refused reports an error status.
func (a Answer) Refused() bool { return !a.Status.OK() }

// Stale reports a synchronisation failure.
func (a Answer) Stale() bool {
	return !a.Refused() && len(a.Data) > 0 && a.Data[0] == uicc.TagSyncFailure
}

// Accepted reports that the card carried the command out, whatever it returned.
func (a Answer) Accepted() bool { return !a.Refused() && !a.Stale() }

// NoGBAU reports that the answer to a bootstrap means "no GBA_U here".
func (a Answer) NoGBAU() bool { return errors.Is(refusals[uicc.AuthBootstrap][a.Status], ErrNoGBAU) }

// First returns the first field after the tag (RES, AUTS or Ks_ext_NAF), and what follows it.
func (a Answer) First() (field, rest []byte) {
	if len(a.Data) == 0 {
		return nil, nil
	}
	field, rest, _ = uicc.NextLV(a.Data[1:])
	return field, rest
}

// Ask is Authenticate for a caller who wants a refusal or a malformed answer as a result.
func (t *Terminal) Ask(c uicc.AuthCommand) (Answer, error) {
	p2, data, err := c.Encode()
	if err != nil {
		return Answer{}, err
	}
	return t.AskRaw(p2, data)
}

// AskRaw sends one AUTHENTICATE with any data.
func (t *Terminal) AskRaw(p2 byte, data []byte) (Answer, error) {
	if err := t.enter(); err != nil {
		return Answer{}, err
	}
	data, err := t.ask(apdu.Command{INS: uicc.InsAuthenticate, P2: p2, Data: data})
	if status, refused := errors.AsType[apdu.Status](err); refused {
		return Answer{data, status}, nil
	}
	if err != nil {
		return Answer{}, err
	}
	return Answer{data, apdu.StatusOK}, nil
}

// Locked reports whether the selected application still waits for its PIN. It costs no try.
func (t *Terminal) Locked() (bool, error) {
	if err := t.enter(); err != nil || t.lock == lockDisabled {
		return false, err
	}
	return t.locked()
}
