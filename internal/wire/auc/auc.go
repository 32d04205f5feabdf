// Package auc holds what the protocols share that get a plain vector from an
// authentication centre: Zh, SWx, Cx and GSUP.
//
//   - auc.go: a resynchronisation, and the ways in which a request fails
//   - item.go: SIP-Auth-Data-Item, which carries both over Diameter (TS 29.229)
//   - answer.go: the Multimedia-Auth-Answer of SWx and Cx
package auc

import (
	"errors"
	"fmt"

	"example.com/gbau/aka"
)

// Resync is a card's refusal of the sequence number in the challenge RAND.
type Resync struct {
	RAND aka.RAND
	AUTS aka.AUTS
}

// A client's errors match these.
var (
	ErrUnknownUser = errors.New("the HSS does not know the subscriber")
	ErrRejected    = errors.New("the HSS rejected the authentication")
	ErrWrongAUTS   = fmt.Errorf("%w: the AUTS does not verify, so the card has other keys than the HSS", ErrRejected)
	// ErrMalformed reports a successful answer that holds no usable vector.
	ErrMalformed = errors.New("the HSS sent no usable vector")
)

// Malformed returns ErrMalformed with a reason.
func Malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}
