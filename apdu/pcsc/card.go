package pcsc

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"time"

	"example.com/gbau/apdu"
)

const (
	// maxMessage holds an extended APDU in either direction.
	maxMessage = 4 + 3 + 65536 + 2
	// busyTimeout is how long to wait for another program to finish with a card.
	busyTimeout = 15 * time.Second
	// probeTimeout is the same for a card that Open only wants to look at.
	probeTimeout = 2 * time.Second
	// answerTimeout ends the wait for a card that hangs. Not every reader's driver has a limit.
	answerTimeout = 30 * time.Second
	// heartbeat is well under the five idle seconds after which Windows resets a card in a transaction.
	heartbeat = 2 * time.Second
)

// Card is a card in a reader. It is shared with other programs, so commands
// that depend on each other belong in a transaction.
//
// No command is ever sent twice. After a reset by another program, one call
// fails with [apdu.ErrReset] and the next works. After removal, one call fails
// with [apdu.ErrRemoved], and later ones reach whatever card is then in the
// same reader.
type Card struct {
	reader      string
	establish   func() (service, error)
	busyTimeout time.Duration

	mu           sync.Mutex
	service      service // nil while no card is connected
	atr          []byte
	protocol     apdu.Protocol
	transactions int
	heart        *time.Timer
	closed       bool
	response     []byte
}

var _ interface {
	apdu.Transmitter
	apdu.Resetter
	apdu.ATRReader
	apdu.Transactor
	apdu.LinkReporter
} = (*Card)(nil)

// Open connects to a card. The selector is a position in the list of [Readers], part
// of a reader's name in any letter case, or empty. An empty one takes the only card, or
// the only UICC among several: each is then sent a STATUS, and if need be a few SELECTs.
// Open refuses to choose between two UICCs.
func Open(selector string) (*Card, error) {
	return open(establish, selector, busyTimeout)
}

func open(establish func() (service, error), selector string, busyTimeout time.Duration) (*Card, error) {
	s, err := establish()
	if err != nil {
		return nil, err
	}
	readers, err := list(s)
	s.release()
	if err != nil {
		return nil, err
	}
	cardIn := func(r Reader, timeout time.Duration) *Card {
		return &Card{reader: r.Name, establish: establish, busyTimeout: timeout, response: make([]byte, maxMessage)}
	}
	reader, err := choose(readers, selector, func(r Reader) bool {
		c := cardIn(r, probeTimeout)
		defer func() { _ = c.Close() }()
		return c.mayBeUICC(r)
	})
	if err != nil {
		return nil, err
	}
	c := cardIn(reader, busyTimeout)
	if err := c.connect(); err != nil {
		return nil, c.named(err)
	}
	return c, nil
}

// Reader returns the name of the card's reader.
func (c *Card) Reader() string { return c.reader }

// ATR returns the card's answer to its last reset.
func (c *Card) ATR() ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return bytes.Clone(c.atr), nil
}

// Link reports the protocol, which is T=0 if the card has it and no other program has settled on T=1.
func (c *Card) Link() apdu.Link {
	c.mu.Lock()
	defer c.mu.Unlock()
	return apdu.Link{Protocol: c.protocol}
}

// Transmit sends one command and returns the response with its status word.
func (c *Card) Transmit(command []byte) ([]byte, error) {
	if len(command) < 4 || len(command) > maxMessage {
		return nil, fmt.Errorf("a command has 4 to %d bytes, not %d", maxMessage, len(command))
	}
	var response []byte
	err := c.call(func() error {
		n, err := c.transmit(command)
		if err != nil {
			return err
		}
		if n == 0 { // what pcscd reports when the card is pulled during a command
			return errNotTransacted
		}
		response = bytes.Clone(c.response[:n])
		clear(c.response[:n])
		return nil
	})
	return response, err
}

// transmit leaves the answer in c.response. A call that was given up keeps the buffers that it had.
func (c *Card) transmit(command []byte) (int, error) {
	s := c.service
	sent := bytes.Clone(command)
	response := c.response
	var n int
	err := c.within(answerTimeout, errNotTransacted, func() (err error) {
		defer clear(sent)
		n, err = s.transmit(sent, response)
		return err
	})
	if c.service == nil {
		c.response = make([]byte, maxMessage)
		return 0, err
	}
	return n, err
}

// Reset resets the card, which clears its selection and PIN verification.
func (c *Card) Reset() error {
	return c.call(func() error { return c.reconnect(true) })
}

// Begin waits until other programs have finished with the card, and
// keeps them out until the matching End. Transactions nest.
func (c *Card) Begin() error {
	return c.call(func() error {
		if c.transactions == 0 {
			if err := c.wait(c.service.begin); err != nil {
				return err
			}
			c.nextBeat()
		}
		c.transactions++
		return nil
	})
}

func (c *Card) nextBeat() {
	if c.heart == nil {
		c.heart = time.AfterFunc(heartbeat, c.beat)
	} else {
		c.heart.Reset(heartbeat)
	}
}

// beat keeps a transaction alive while its owner waits for a server or a typist.
func (c *Card) beat() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.transactions == 0 || c.closed {
		return
	}
	if c.service != nil {
		_ = c.service.status() // the next command meets the same error
	}
	c.nextBeat()
}

// End ends what Begin began.
func (c *Card) End() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.transactions == 0 {
		return errors.New("no transaction is open")
	}
	c.transactions--
	if c.transactions > 0 || c.service == nil {
		return nil
	}
	return c.named(c.service.end())
}

// Close disconnects, leaving the card as it is.
func (c *Card) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	c.drop()
	return nil
}

// call runs f on a connected card, and after a failure prepares for the next call.
func (c *Card) call(f func() error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return errClosed
	}
	if c.service == nil {
		if err := c.connect(); err != nil {
			return c.named(err)
		}
	}
	err := f()
	if errors.Is(err, apdu.ErrReset) {
		failure := c.reconnect(false)
		if failure == nil {
			return c.named(err)
		}
		err = failure
	}
	if err != nil {
		c.drop()
	}
	return c.named(err)
}

func (c *Card) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("reader %q: %w", c.reader, err)
}
