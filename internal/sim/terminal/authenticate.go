package terminal

import (
	"errors"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

var (
	// ErrNoGBAU reports a card that refuses the GBA context.
	ErrNoGBAU = errors.New("the card does not do GBA_U")
	// ErrNoKs reports a card that holds no Ks to derive from.
	ErrNoKs = errors.New("the card holds no Ks")
)

// MACError is a card's refusal of a challenge. It matches aka.ErrMACFailure.
type MACError struct {
	Mode gba.Mode // the context that was used
	RAND aka.RAND
	AUTN aka.AUTN
}

func (e *MACError) Error() string {
	if e.Mode == gba.ModeU {
		return "MAC failure: the card refuses the challenge in the GBA_U context (9862)"
	}
	return "MAC failure: the card refuses the challenge in the ordinary AKA context (9862)"
}

func (*MACError) Unwrap() []error { return []error{aka.ErrMACFailure, apdu.StatusMACFailure} }

// refusals gives the meaning of what cards answer to each kind of AUTHENTICATE.
var refusals = map[uicc.AuthKind]map[apdu.Status]error{
	uicc.AuthBootstrap: {
		apdu.StatusContextNotSupported:    ErrNoGBAU,
		apdu.StatusConditionsNotSatisfied: ErrNoGBAU,
		apdu.StatusFunctionNotSupported:   ErrNoGBAU,
		apdu.StatusIncorrectP1P2:          ErrNoGBAU,
		apdu.StatusWrongParameters:        ErrNoGBAU,
	},
	uicc.AuthDerivation: {
		apdu.StatusConditionsNotSatisfied: ErrNoKs, // TS 31.102 7.1.1.5
		apdu.StatusContextNotSupported:    ErrNoGBAU,
		apdu.StatusFunctionNotSupported:   ErrNoGBAU,
		apdu.StatusIncorrectP1P2:          ErrNoGBAU,
		apdu.StatusWrongParameters:        ErrNoGBAU,
		apdu.StatusNoMemoryForKey:         errors.New("the NAF_ID and the B-TID do not fit a record of EF_GBANL"),
		apdu.StatusWrongData:              errors.New("the card refuses the data; the NAF_ID and the B-TID may not fit a record of EF_GBANL"),
		apdu.StatusWrongLength:            errors.New("the card refuses the length of the NAF_ID or the IMPI"),
	},
}

// Authenticate sends one AUTHENTICATE, and never repeats it. A stale sequence
// number is no error: the answer then has AUTS. A refusal wraps its apdu.Status.
func (t *Terminal) Authenticate(c uicc.AuthCommand) (uicc.AuthResponse, error) {
	p2, data, err := c.Encode()
	if err == nil {
		err = t.enter() // TS 31.102 7.1.1
	}
	if err != nil {
		return uicc.AuthResponse{}, err
	}
	answer, err := t.ask(apdu.Command{INS: uicc.InsAuthenticate, P2: p2, Data: data})
	if err != nil {
		return uicc.AuthResponse{}, explainRefusal(c, err)
	}
	return uicc.ParseAuthResponse(c.Kind, answer)
}

func explainRefusal(c uicc.AuthCommand, err error) error {
	status, _ := errors.AsType[apdu.Status](err)
	// TS 31.102 7.3.1.
	if status == apdu.StatusMACFailure && c.Kind != uicc.AuthDerivation {
		failure := &MACError{RAND: c.RAND, AUTN: c.AUTN}
		if c.Kind == uicc.AuthBootstrap {
			failure.Mode = gba.ModeU
		}
		return failure
	}
	if reason := refusals[c.Kind][status]; reason != nil {
		return fmt.Errorf("%w: AUTHENTICATE (%s) gives %w", reason, c.Kind, err)
	}
	return fmt.Errorf("AUTHENTICATE (%s): %w", c.Kind, err)
}

// Derive asks the card for Ks_ext_NAF. An ISIM knows its IMPI, so it is sent none.
func (t *Terminal) Derive(naf gba.NAFID, impi string) (gba.Key, error) {
	c := uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte(naf)}
	if t.App() == uicc.AppUSIM {
		c.IMPI = []byte(impi)
	}
	r, err := t.Authenticate(c)
	if err != nil {
		return gba.Key{}, err
	}
	return gba.Key(r.KsExtNAF), nil
}

// SyncError reports a network that does not catch up with the card's sequence number.
type SyncError struct {
	RAND   aka.RAND
	AUTS   aka.AUTS
	Reason string
}

func (e *SyncError) Error() string {
	return "the card's sequence number is ahead, and the network ignores its AUTS: " + e.Reason
}
