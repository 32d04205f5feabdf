package testenv

import "slices"

// StrictT1 makes a card that speaks T=0 answer as one under T=1 that takes each command
// at its word: 6700 for a missing Le where there is data to return, and for a PIN command
// or a MANAGE CHANNEL with an Le where there is none.
func StrictT1(card Transmitter) TransmitFunc {
	return func(command []byte) ([]byte, error) {
		hasLe := len(command) == 5 || len(command) > 5 && len(command) == 6+int(command[4])
		returnsData := command[1] == 0x88 || command[1] == 0xA4 && command[3]&0x0C != 0x0C
		returnsNone := command[1] == 0x20 || command[1] == 0x2C || command[1] == 0x70 && command[2] == 0x80
		if returnsData && !hasLe || returnsNone && hasLe {
			return Hex("6700"), nil
		}
		response, err := card.Transmit(command)
		switch {
		case err == nil && len(response) == 2 && response[0] == 0x61:
			return card.Transmit([]byte{command[0] & 3, 0xC0, 0, 0, response[1]})
		case err == nil && len(response) == 2 && response[0] == 0x6C:
			return card.Transmit(append(slices.Clone(command[:4]), response[1]))
		}
		return response, err
	}
}

// WithATR is a card that answers a reset with another ATR, in hex.
type WithATR struct {
	Transmitter
	Hex string
	// OnReset, if set, resets the card behind the Transmitter.
	OnReset func() error
}

// Reset calls OnReset.
func (c WithATR) Reset() error {
	if c.OnReset == nil {
		return nil
	}
	return c.OnReset()
}

// ATR returns that answer.
func (c WithATR) ATR() ([]byte, error) { return Hex(c.Hex), nil }

// Answers to reset, by the protocols that they offer.
const (
	ATRT1          = "3B 80 81 1F C7 D9"    // T=1 and T=15
	ATRBoth        = "3B 80 80 81 1F C7 59" // T=0, T=1 and T=15
	ATRSecurityKey = "3B 80 01 81"          // T=1
)
