package apdu

import "errors"

// Transmitter sends one command to a card and returns its data and status word, uninterpreted.
// It does not keep command, and the caller owns response.
type Transmitter interface {
	Transmit(command []byte) (response []byte, err error)
}

// Resetter is a Transmitter whose card can be reset.
type Resetter interface {
	// Reset clears the card's selections, channels and PIN verification.
	Reset() error
}

// ATRReader is a Transmitter that knows its card's answer to reset.
type ATRReader interface {
	ATR() ([]byte, error)
}

// Transactor is a Transmitter whose card other programs may use too.
type Transactor interface {
	// Begin keeps the others out until End. They may have selected other files before it.
	Begin() error
	End() error
}

// Errors of a Transmitter, as opposed to a card's Status. Test for them with errors.Is.
var (
	// ErrUnavailable means that there is no library, daemon, reader, modem or card to talk to.
	ErrUnavailable = errors.New("card unavailable")
	// ErrReset means that the card was reset, so that its selection and PIN verification are gone.
	ErrReset = errors.New("the card was reset")
	// ErrRemoved means that the card was taken out. What is there next may be another card.
	ErrRemoved = errors.New("the card was removed")
)
