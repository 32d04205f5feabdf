package pcsc

import (
	"errors"
	"time"

	"example.com/gbau/apdu"
)

// retryInterval is the pause between attempts on a card that another program holds exclusively.
const retryInterval = 100 * time.Millisecond

func (c *Card) connect() error {
	s, err := c.establish()
	if err != nil {
		return err
	}
	c.service = s
	err = c.negotiate(apdu.T0, func(protocol apdu.Protocol) error { return s.connect(c.reader, protocol) })
	if err != nil {
		c.drop()
	}
	return err
}

func (c *Card) reconnect(reset bool) error {
	s := c.service
	if c.transactions > 0 {
		// Systems differ on whether a transaction outlives a reset, so it is
		// ended here if it still exists, and begun again.
		_ = s.end()
	}
	return c.negotiate(c.protocol, func(protocol apdu.Protocol) error { return s.reconnect(reset, protocol) })
}

// negotiate offers one protocol at a time. Given both, pcsc-lite takes T=1 from a card
// that a phone would run under T=0, and macOS may take it from a card that lacks it.
func (c *Card) negotiate(protocol apdu.Protocol, connect func(apdu.Protocol) error) error {
	err := c.whenFree(protocol, connect)
	if errors.Is(err, errProtocol) {
		protocol = otherProtocol[protocol]
		err = c.whenFree(protocol, connect)
	}
	if errors.Is(err, errUnpoweredCard) { // pcsc-lite's code for a card that cannot be powered up
		return errMuteCard
	}
	if err != nil {
		return err
	}
	c.protocol = protocol
	return c.resume()
}

var otherProtocol = map[apdu.Protocol]apdu.Protocol{apdu.T0: apdu.T1, apdu.T1: apdu.T0}

// whenFree waits for an exclusive holder too, whom PC/SC reports at once.
func (c *Card) whenFree(protocol apdu.Protocol, connect func(apdu.Protocol) error) error {
	for deadline := time.Now().Add(c.busyTimeout); ; time.Sleep(retryInterval) {
		err := c.wait(func() error { return connect(protocol) })
		if !errors.Is(err, errSharing) || !time.Now().Before(deadline) {
			return err
		}
	}
}

// resume restores what a new connection lacks.
func (c *Card) resume() (err error) {
	if c.transactions > 0 {
		if err := c.wait(c.service.begin); err != nil {
			return err
		}
	}
	_, c.atr, err = c.service.readerState(c.reader)
	return err
}

// wait runs a call that blocks for as long as another program holds a
// transaction.
func (c *Card) wait(f func() error) error { return c.within(c.busyTimeout, errSharing, f) }

// within returns late if f takes too long. PC/SC cannot cancel a call, so it
// is then left to release its context when it returns.
func (c *Card) within(limit time.Duration, late error, f func() error) error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	select {
	case err := <-done:
		return err
	case <-time.After(limit):
		abandoned := c.service
		c.service = nil
		go func() {
			<-done //nolint:errcheck // nobody waits for it any more
			abandoned.release()
		}()
		return late
	}
}

func (c *Card) drop() {
	if c.service != nil {
		c.service.release()
		c.service = nil
	}
}
