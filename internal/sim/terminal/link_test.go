package terminal_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// under is a card behind a reader that tells its protocol.
type under struct {
	apdu.Transmitter
	protocol apdu.Protocol
}

func (u under) Link() apdu.Link { return apdu.Link{Protocol: u.protocol} }

func TestAStrictCardUnderT1(t *testing.T) {
	for protocol, learns := range map[apdu.Protocol]int{apdu.T1: 0, "": 1} {
		c, _ := newCard(t, card.Config{PIN: "0123"})
		bent := testenv.Bend(testenv.StrictT1(c))
		recorded := record.New(func(record.Event) {}, nil).Card(under{bent, protocol})
		term := open(t, recorded, terminal.Config{PIN: "0123"})
		_, err := term.Authenticate(uicc.AuthCommand{Kind: uicc.AuthBootstrap})
		require.ErrorIs(t, err, apdu.StatusMACFailure)
		assert.Equal(t, 1, bent.Count("0088"))
		assert.Zero(t, bent.Count("0020000100"))
		assert.Equal(t, learns, bent.Count("00A40804022F00")-bent.Count("00A40804022F0000"))
	}
}

func TestUnderT0NoCommandHasBothDataAndLe(t *testing.T) {
	c, bent := newCard(t, card.Config{})
	bent.On("00A4", func(command []byte) ([]byte, error) {
		assert.Len(t, command, 5+int(command[4]))
		response, err := whole(c, command)
		return response[len(response)-2:], err
	})
	id, err := open(t, under{bent, apdu.T0}, terminal.Config{}).Identity()
	require.NoError(t, err)
	assert.Equal(t, testenv.IMPI, id.IMPI)
}

func TestZerosBeforeTheNumberOfTries(t *testing.T) {
	_, bent := newCard(t, card.Config{PIN: "0123"})
	open(t, bent.Answer("0020000100", "000063C3"), terminal.Config{PIN: "0123"})

	_, bent = newCard(t, card.Config{PIN: "0123"})
	_, err := terminal.Open(bent.Answer("0020000100", "000063C1"), terminal.Config{PIN: "0123"})
	require.ErrorIs(t, err, terminal.ErrPINLastTry)
	assert.ErrorContains(t, err, "1 try left")
}

func TestRecordsShorterThanLe(t *testing.T) {
	_, bent := newCard(t, card.Config{})
	term := open(t, bent, terminal.Config{})
	bent.Answer("00A40804022F00", "9000").Answer("00B2", "6A83").Answer("00B201", "61094F07A00000008710026282")
	entries, err := term.Applications()
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}
