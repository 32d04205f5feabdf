package card

import (
	"io"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// channel is one logical channel's selection. It is closed while dir is nil.
type channel struct {
	dir, ef *file
	app     *application
	record  int // the record pointer; 0 while it is unset
}

// channel returns an open channel, or nil.
func (s *session) channel(number int) *channel {
	switch {
	case number == 0:
		return &s.basic
	case s.logical == nil || number >= uicc.Channels || s.logical[number-1].dir == nil:
		return nil
	}
	return &s.logical[number-1]
}

func (c *Card) manageChannel(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	const open, shut = 0x00, 0x80
	switch {
	case cmd.P2 >= uicc.Channels:
		return nil, apdu.StatusChannelNotSupported
	case cmd.P1 == open:
		return c.openChannel(ch, cmd)
	case cmd.P1 != shut:
		return nil, apdu.StatusIncorrectP1P2
	case cmd.P2 != 0:
		ch = c.channel(int(cmd.P2))
	}
	switch ch {
	case nil:
		return nil, apdu.StatusChannelNotSupported
	case &c.basic:
		return nil, apdu.StatusIncorrectP1P2
	}
	*ch = channel{}
	return nil, apdu.StatusOK
}

// openChannel opens the channel in P2, or the lowest free one. It starts at
// the MF, or where the opening channel is if that is not the basic one.
func (c *Card) openChannel(from *channel, cmd apdu.Command) (data []byte, status apdu.Status) {
	number := int(cmd.P2)
	for cmd.P2 == 0 && c.channel(number) != nil {
		number++
	}
	if number == uicc.Channels || c.channel(number) != nil {
		return nil, apdu.StatusFunctionNotSupported
	}
	if cmd.P2 == 0 {
		data, status = whole(cmd.Le, []byte{byte(number)})
		if status != apdu.StatusOK {
			return nil, status
		}
	}
	if c.logical == nil {
		c.logical = new([uicc.Channels - 1]channel)
	}
	c.logical[number-1] = channel{dir: from.dir, app: from.app}
	if from == &c.basic {
		c.logical[number-1] = channel{dir: c.layout.mf()}
	}
	return data, apdu.StatusOK
}

func (c *Card) getChallenge(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if cmd.P1 != 0 || cmd.P2 != 0 {
		return nil, apdu.StatusIncorrectP1P2
	}
	challenge := make([]byte, min(cmd.Le, maxTransfer))
	if _, err := io.ReadFull(c.rand, challenge); err != nil {
		return nil, apdu.StatusTechnicalProblem
	}
	return challenge, apdu.StatusOK
}

// noteTerminal takes TERMINAL PROFILE and TERMINAL CAPABILITY. With no toolkit, the card has no use for either.
func (c *Card) noteTerminal(_ *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if cmd.P1 != 0 || cmd.P2 != 0 {
		return nil, apdu.StatusIncorrectP1P2
	}
	return nil, apdu.StatusOK
}
