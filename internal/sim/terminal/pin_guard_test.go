package terminal_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

const anySecret = "08 3939393939393939"

// guarded sends a command if the guard allows it.
func guarded(g *terminal.PINGuard, c apdu.Transmitter, command []byte) error {
	if err := g.Allow(c, command); err != nil {
		return err
	}
	_, err := g.Watch(c).Transmit(command)
	return err
}

func TestTheGuardNeedsToSeeTwoTries(t *testing.T) {
	for command, secret := range map[string]string{
		"0020000A": "ADM key", "01240081": "PIN2", "00260001": "PIN", "00280001": "PIN", "002C0001": "PUK", "002C0081": "PUK2",
	} {
		for status, refused := range map[string]bool{
			"63C1": true, "63C2": false, "6983": false, "6E00": false, "6881": false,
			"9000": true, "6984": true, "6700": true, "6A86": true, "6B00": true, "6D00": true, "6A88": true,
		} {
			err := new(terminal.PINGuard).Allow(testenv.Bend(nil).Answer("", status), hex(command+anySecret))
			assert.Equal(t, refused, errors.Is(err, terminal.ErrPINLastTry), "%s after %s", command, status)
			if refused {
				assert.ErrorContains(t, err, "the "+secret+" was not sent")
			}
		}
	}
	for _, command := range []string{"00200001", "0020000100", "00A4000C023F00"} {
		assert.NoError(t, new(terminal.PINGuard).Allow(nil, hex(command)))
	}
}

func TestTheGuardPassesAReferenceThatTheCardLacks(t *testing.T) {
	c, _ := newCard(t, card.Config{})
	assert.NoError(t, new(terminal.PINGuard).Allow(c, hex("00200005"+anySecret)))
}

func TestTheGuardCountsTheVerdictsOfItsRun(t *testing.T) {
	verify := func(pin string) []byte { return hex(fmt.Sprintf("%s%XFFFFFFFF", withPIN, pin)) }
	for _, later := range []string{"9000", "63C3"} {
		c, bent := newCard(t, card.Config{PIN: "0123"})
		var g terminal.PINGuard
		require.NoError(t, guarded(&g, bent, verify("0123")))
		bent.Answer("0020000100", later)
		require.NoError(t, guarded(&g, bent, verify("0000")))
		require.ErrorIs(t, guarded(&g, bent, verify("0000")), terminal.ErrPINRepeated)
		require.NoError(t, guarded(&g, bent, verify("0001")))
		require.ErrorIs(t, guarded(&g, bent, verify("0002")), terminal.ErrPINLastTry)
		assert.Equal(t, 1, triesLeft(t, c))
	}
}

// secretCommand draws any command with any secret, right or wrong.
func secretCommand(rt *rapid.T) []byte {
	instructions := []byte{uicc.InsVerifyPIN, uicc.InsChangePIN, uicc.InsDisablePIN, uicc.InsEnablePIN, uicc.InsUnblockPIN}
	c := apdu.Command{
		INS: rapid.SampledFrom(instructions).Draw(rt, "instruction"),
		P2:  rapid.SampledFrom([]byte{0x01, 0x81, 0x0A}).Draw(rt, "reference"),
	}
	secrets := rapid.OneOf(rapid.SampledFrom([]string{"0123", "5678", "88888888", "12345678", "87654321"}), rapid.StringMatching(`7[0-9]{7}`))
	secret, _ := uicc.EncodePIN(secrets.Draw(rt, "secret"))
	c.Data = secret[:]
	if c.INS == uicc.InsChangePIN || c.INS == uicc.InsUnblockPIN {
		c.Data = slices.Concat(c.Data, hex("30313233FFFFFFFF"))
	}
	return c.Bytes()
}

// sparing makes a card that answers the question for tries with status: always, or while it has last accepted a secret.
func sparing(c *card.Card, status string, always bool) apdu.Transmitter {
	accepted := false
	return testenv.TransmitFunc(func(command []byte) ([]byte, error) {
		asksTries := len(command) <= 5 && (command[1] == uicc.InsVerifyPIN || command[1] == uicc.InsUnblockPIN)
		if asksTries && status != "" && (always || accepted) {
			return hex(status), nil
		}
		answer, err := c.Transmit(command)
		if terminal.PresentsPIN(command) {
			accepted = accepted || answer[0] == 0x90
		}
		return answer, err
	})
}

func TestNoSequenceOfCommandsBlocksASecret(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		c, _ := newCard(t, card.Config{PIN: rapid.SampledFrom([]string{"", "0123"}).Draw(rt, "PIN")})
		status := rapid.SampledFrom([]string{"", "9000", "6984", "6700", "6A86", "6A88", "6B00", "6D00"}).Draw(rt, "status")
		other := sparing(c, status, rapid.Bool().Draw(rt, "always"))
		g := new(terminal.PINGuard)
		for range 60 {
			switch rapid.IntRange(0, 9).Draw(rt, "step") {
			case 7:
				g = new(terminal.PINGuard) // another run
			case 8:
				require.NoError(rt, c.Reset())
			case 9:
				_, _ = terminal.Open(g.Watch(other), terminal.Config{PIN: rapid.SampledFrom([]string{"0123", "9999"}).Draw(rt, "given")})
			default:
				command := secretCommand(rt)
				for n := range rapid.SampledFrom([]byte{1, 12}).Draw(rt, "guesses") { // twelve outlast a PUK
					command[5] += n
					_ = guarded(g, other, command)
				}
			}
		}
		for _, question := range []string{"0020000100", "0020008100", "0020000A00", "002C000100", "002C008100"} {
			answer, err := c.Transmit(hex(question))
			require.NoError(rt, err)
			require.True(rt, answer[0] == 0x63 && answer[1] > 0xC0, "%s gets %X", question, answer)
		}
	})
}

func TestTheGuardReadsTheTriesOfClassA0FromTheHeader(t *testing.T) {
	c, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys(), PIN: "1234"})
	require.NoError(t, err)
	for _, header := range []string{"A0200001", "A0200002"} {
		g := new(terminal.PINGuard)
		require.NoError(t, guarded(g, c, hex(header+anySecret)))
		require.ErrorIs(t, guarded(g, c, hex(header+anySecret)), terminal.ErrPINRepeated)
		require.NoError(t, guarded(g, c, hex(header+"08 3838383838383838")))
		require.ErrorIs(t, guarded(new(terminal.PINGuard), c, hex(header+"08 3737373737373737")), terminal.ErrPINLastTry)
	}
	require.NoError(t, guarded(new(terminal.PINGuard), c, hex("A02C0000 10 3132333435363738 31323334FFFFFFFF")))
	require.NoError(t, guarded(new(terminal.PINGuard), c, hex("A0200001"+anySecret)))
	require.ErrorIs(t, guarded(new(terminal.PINGuard), c, hex("A020000A"+anySecret)), terminal.ErrPINLastTry, "no header has ADM's tries")
}
