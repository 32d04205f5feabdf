package modem

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	"example.com/gbau/apdu"
)

// A route carries the commands of the caller's basic channel to the card.
type route interface {
	apdu.Transmitter
	fmt.Stringer
	// open tries the route, with commands that change nothing on the card.
	open() error
	// close undoes what open and Transmit have done, also after open has failed.
	close() error
}

// Channel is a way to a modem's card that leaves the modem as it found it. Commands are
// written for the basic channel, whichever channel carries them. It has no ATR and cannot
// be reset. It is safe for concurrent use, so a signal handler may close it.
type Channel struct {
	card     *Card
	route    route
	warnings []string

	mu     sync.Mutex
	closed bool
}

// OpenChannel opens a modem's AT port as [Open] does, and takes the first route that works:
// a logical channel through AT+CSIM, sessions through AT+CCHO and AT+CGLA, or the basic
// channel through AT+CSIM. Close it on every way out: a card has few logical channels,
// and one that is left open is lost until the card is reset.
func OpenChannel(device string, config Config) (*Channel, error) {
	c, err := Open(device, config)
	if err != nil {
		return nil, err
	}
	return findRoute(c, &logical{card: c}, &sessions{card: c}, &basic{card: c, writeByName: true})
}

// OpenBasicChannel is [OpenChannel] for commands that should reach the card as they are
// written. It takes the other routes only if the modem keeps the basic channel to itself.
func OpenBasicChannel(device string, config Config) (*Channel, error) {
	c, err := Open(device, config)
	if err != nil {
		return nil, err
	}
	return findRoute(c, &basic{card: c}, &logical{card: c, onDemand: true}, &sessions{card: c})
}

func findRoute(c *Card, routes ...route) (*Channel, error) {
	channel := &Channel{card: c}
	if other := otherUser(c.device); other != "" {
		channel.warn("%s has the port open too, and may take the modem's answers; stop it", other)
	}
	var reasons strings.Builder
	removed := true
	for _, r := range routes {
		err := r.open()
		if err == nil {
			channel.route = r
			if channel.Link().Shared {
				channel.warn("the basic channel is shared with the modem, which can select another file between two commands, " +
					"so that a read or a write reaches that file; keep the modem off the network, or use a reader")
			}
			return channel, nil
		}
		if err := r.close(); err != nil {
			channel.warn("%s", reason(err))
		}
		fmt.Fprintf(&reasons, "\n  %s: %s", r, reason(err))
		removed = removed && errors.Is(err, apdu.ErrRemoved)
	}
	_ = c.Close()
	return nil, &failure{device: c.device, reason: "no route reaches the card" + reasons.String(), removed: removed}
}

func (c *Channel) warn(format string, args ...any) {
	c.warnings = append(c.warnings, "modem "+c.card.device+": "+fmt.Sprintf(format, args...))
}

// Route says in words which route was taken.
func (c *Channel) Route() string { return c.route.String() }

// Warnings say what may disturb the commands on this route. Show them to the user.
func (c *Channel) Warnings() []string { return c.warnings }

// Link reports whether the modem shares the channel.
func (c *Channel) Link() apdu.Link {
	c.mu.Lock()
	defer c.mu.Unlock()
	b, shared := c.route.(*basic)
	return apdu.Link{Shared: shared, NamedWrite: shared && b.canName()}
}

// Transmit sends one command and returns the response with its status word.
func (c *Channel) Transmit(command []byte) ([]byte, error) {
	if err := checkLength(command); err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil, c.card.fail("the channel has been closed")
	}
	return c.route.Transmit(command)
}

// Close waits for the command in progress, closes the logical channels or selects the modem's
// USIM again, and closes the port. Its error says what could not be undone, and casts no
// suspicion on the answers before it.
func (c *Channel) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	c.closed = true
	return errors.Join(c.route.close(), c.card.Close())
}
