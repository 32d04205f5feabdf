package modem

import (
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/apdu"
)

const maxChannel = 19

// logical is the route over a logical channel of our own, through AT+CSIM.
type logical struct {
	card *Card
	// onDemand keeps the channel closed until a command needs it, so that a
	// script that opens a channel itself gets the number that it expects.
	onDemand bool
	number   int // 0 while no channel is open
}

func (*logical) String() string { return "a logical channel by AT+CSIM" }

func (l *logical) open() error {
	if err := l.openChannel(); err != nil {
		return err
	}
	// Some modems open a channel and then pass nothing on it, and some
	// cards refuse a second channel to the USIM that the modem has selected.
	if err := selectUSIM(l); err != nil {
		return err
	}
	if _, err := askStatus(l, 0); err != nil {
		return err
	}
	if l.onDemand {
		return l.close()
	}
	return nil
}

func (l *logical) openChannel() error {
	// After an Le of 00 the Quectel EC20 opens a channel that it will not use.
	data, err := apdu.Exchange(l.card, apdu.Command{INS: insManageChannel, Le: 1})
	if err == nil && (len(data) != 1 || data[0] == 0 || data[0] > maxChannel) {
		err = fmt.Errorf("%.8X is not a channel's number", data)
	}
	if err != nil {
		return fmt.Errorf("MANAGE CHANNEL: %w", err)
	}
	l.number = int(data[0])
	return nil
}

func (l *logical) Transmit(command []byte) ([]byte, error) {
	if channelOf(command) != 0 || command[1] == insManageChannel {
		return l.card.Transmit(command) // the caller's own channels
	}
	if l.number == 0 {
		if err := l.openChannel(); err != nil {
			return nil, l.card.fail("%s", reason(err))
		}
	}
	command = slices.Clone(command)
	command[0] = classOn(l.number, command[0])
	response, err := l.card.Transmit(command)
	if err == nil && statusOf(response) == apdu.StatusChannelNotSupported {
		// The caller named no channel, so this is not the card's verdict on its command.
		_ = l.close()
		return nil, fmt.Errorf("%w, or %w", l.card.fail("the logical channel is not open (6881): the modem does not keep it"), apdu.ErrReset)
	}
	return response, err
}

// classOn moves a class byte from the basic channel to another.
func classOn(channel int, class byte) byte {
	if channel < 4 {
		return class | byte(channel)
	}
	return apdu.Command{CLA: class}.OnChannel(channel).CLA
}

func (l *logical) close() error {
	number := l.number
	if number == 0 {
		return nil
	}
	l.number = 0
	c := apdu.Command{INS: insManageChannel, P1: 0x80, P2: byte(number), Le: 256}
	_, err := apdu.Exchange(l.card, c)
	if errors.Is(err, apdu.StatusWrongLength) { // the fifth byte belongs to T=0
		c.Le = 0
		_, err = apdu.Exchange(l.card, c)
	}
	if err != nil && !errors.Is(err, apdu.StatusChannelNotSupported) {
		return l.card.fail("logical channel %d may stay open until the modem restarts: %s", number, reason(err))
	}
	return nil
}
