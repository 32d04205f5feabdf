package terminal

import (
	"bytes"
	"errors"
	"fmt"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// ErrNotUICC reports a card that refuses the class of every UICC command.
var ErrNotUICC = errors.New("this is not a UICC: the card refuses class 00 with 6E00, as a 2G SIM does, and GBA needs a USIM or an ISIM")

// Config says which application to use and how to unlock it.
type Config struct {
	// PIN is sent only if the card needs it, and never again once it has failed.
	PIN         string
	Application gba.Application
	// LastPINTry allows sending the PIN when one wrong try would block the card.
	LastPINTry bool
}

// Terminal talks to one card on the basic channel. It is not safe for
// concurrent use, and it is small: a fleet has one for each UE.
type Terminal struct {
	card   apdu.Transmitter
	config Config
	pin    *pinHistory // nil until a PIN has been sent

	aid      [16]byte
	aidSize  uint8
	inside   bool // the current directory is the application
	learntT1 bool // the card has wanted an Le with its data
	lock     lock
	lockedBy uicc.Access
}

// New returns a terminal that has not yet spoken to the card.
func New(card apdu.Transmitter, config Config) (Terminal, error) {
	if config.Application != gba.USIM && config.Application != gba.ISIM {
		return Terminal{}, fmt.Errorf("unknown application %d", config.Application)
	}
	return Terminal{card: card, config: config}, CheckPIN(config.PIN)
}

// Open returns a terminal whose application is selected and unlocked.
func Open(card apdu.Transmitter, config Config) (*Terminal, error) {
	t, err := New(card, config)
	if err != nil {
		return nil, err
	}
	if err := t.Select(); err != nil {
		return nil, err
	}
	if err := t.Unlock(); err != nil {
		return nil, err
	}
	return &t, nil
}

// App returns the files and the service number of the terminal's application.
func (t *Terminal) App() *uicc.Application {
	if t.config.Application == gba.ISIM {
		return uicc.AppISIM
	}
	return uicc.AppUSIM
}

// AID returns the identifier by which the application was selected.
func (t *Terminal) AID() []byte { return t.aid[:t.aidSize] }

// Transaction runs f while other programs are kept away from the card.
func (t *Terminal) Transaction(f func() error) error {
	shared, ok := t.card.(apdu.Transactor)
	if !ok {
		return f()
	}
	if err := shared.Begin(); err != nil {
		return &LinkError{err}
	}
	// If ending fails the card is gone, which the next command will find.
	defer func() { _ = shared.End() }()
	return f()
}

// A LinkError is a failure of the reader or modem, as opposed to an answer of the card.
type LinkError struct{ Err error }

func (e *LinkError) Error() string { return e.Err.Error() }
func (e *LinkError) Unwrap() error { return e.Err }

// link marks the errors of the Transmitter, whatever their type.
type link Terminal

func (l *link) Transmit(command []byte) ([]byte, error) {
	response, err := l.card.Transmit(command)
	if err != nil {
		l.inside = false
		return nil, &LinkError{err}
	}
	return response, nil
}

func (t *Terminal) exchange(c apdu.Command) ([]byte, error) {
	data, err := apdu.Exchange((*link)(t), c)
	if err != nil && errors.Is(err, apdu.StatusUnknownClass) && c.CLA == 0 {
		return nil, ErrNotUICC
	}
	return data, err
}

// Link is the card's, with the protocol that the terminal has learnt if the card's tells none.
func (l *link) Link() apdu.Link {
	link := apdu.LinkOf(l.card)
	if l.learntT1 {
		link.Protocol = apdu.T1
	}
	return link
}

func (t *Terminal) protocol() apdu.Protocol { return (*link)(t).Link().Protocol }

// ask sends a command that has data both ways.
func (t *Terminal) ask(c apdu.Command) ([]byte, error) {
	if t.protocol() == apdu.T1 {
		c.Le = 256
	}
	return t.exchange(c)
}

// Refused reports whether err is an answer of the card, after which it makes sense to go on.
func Refused(err error) bool {
	_, refused := errors.AsType[apdu.Status](err)
	return refused
}

// filtered reports whether a modem has refused one command, and may take the next.
func filtered(err error) bool { return errors.Is(err, errors.ErrUnsupported) }

// Dispensable reports whether err is a modem's refusal of a command that a Terminal can do
// without, or can send in another way. If it turns out that it cannot, it returns an error.
func Dispensable(command []byte, err error) bool {
	if !filtered(err) {
		return false
	}
	c, _ := apdu.Parse(command)
	toMF := c.INS == uicc.InsSelect && (c.P1 == uicc.SelectFromMF || bytes.Equal(c.Data, uicc.FIDMF.Bytes()))
	return toMF || c.INS == uicc.InsStatus || c.INS == uicc.InsUpdateBinary
}

// broken reports whether err ends the conversation with the card.
func broken(err error) bool {
	_, failed := errors.AsType[*LinkError](err)
	return failed || errors.Is(err, ErrNotUICC)
}
