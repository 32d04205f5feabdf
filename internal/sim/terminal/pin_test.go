package terminal_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

const withPIN = "0020000108"

func triesLeft(t require.TestingT, c *card.Card) int {
	require.NoError(t, c.Reset())
	response, err := c.Transmit(hex("0020000100"))
	require.NoError(t, err)
	tries, _ := apdu.Status(uint16(response[0])<<8 | uint16(response[1])).TriesLeft()
	return tries
}

func TestFiveRunsWithAWrongPINLeaveTheCardUnblocked(t *testing.T) {
	c, bent := newCard(t, card.Config{PIN: "0123"})
	for _, want := range []string{"wrong (2 tries left)", "wrong (1 try left)", "not sent", "not sent", "not sent"} {
		_, err := terminal.Open(bent, terminal.Config{PIN: "9999"})
		require.ErrorContains(t, err, want)
	}
	assert.Equal(t, 2, bent.Count(withPIN))
	assert.Equal(t, 1, triesLeft(t, c))

	open(t, c, terminal.Config{PIN: "0123", LastPINTry: true})
	assert.Equal(t, 3, triesLeft(t, c))
}

func TestNoRunsBlockTheCardOrTryTwice(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		c, _ := newCard(t, card.Config{PIN: "0123"})
		for range rapid.IntRange(1, 8).Draw(rt, "runs") {
			before := triesLeft(rt, c)
			config := terminal.Config{
				PIN:         rapid.SampledFrom([]string{"", "0123", "1230", "99999999"}).Draw(rt, "pin"),
				Application: rapid.SampledFrom([]gba.Application{gba.USIM, gba.ISIM}).Draw(rt, "app"),
			}
			if rapid.Bool().Draw(rt, "inspect") {
				_, _ = terminal.Inspect(c, config)
			} else {
				term, err := terminal.New(c, config)
				require.NoError(rt, err)
				for range 3 {
					require.NoError(rt, term.Select())
					require.Equal(rt, config.PIN == "0123" && before > 1, term.Unlock() == nil)
					require.NoError(rt, c.Reset())
				}
			}
			require.GreaterOrEqual(rt, triesLeft(rt, c), max(1, before-1))
		}
	})
}

func TestTheLastTryIsSpentOnlyWhenAsked(t *testing.T) {
	c, bent := newCard(t, card.Config{PIN: "0123"})
	for _, want := range []error{terminal.ErrPINWrong, terminal.ErrPINWrong, terminal.ErrPINBlocked, terminal.ErrPINBlocked} {
		_, err := terminal.Open(bent, terminal.Config{PIN: "9999", LastPINTry: true})
		require.ErrorIs(t, err, want)
	}
	assert.Equal(t, 3, bent.Count(withPIN))
	assert.Zero(t, triesLeft(t, c))
}

func TestACardThatHidesItsTriesGetsNoPINUnasked(t *testing.T) {
	_, bent := newCard(t, card.Config{PIN: "0123"})
	_, err := terminal.Open(bent.Answer("0020000100", "6700"), terminal.Config{PIN: "0123"})
	require.ErrorIs(t, err, terminal.ErrPINLastTry)
	assert.Zero(t, bent.Count(withPIN))
	open(t, bent, terminal.Config{PIN: "0123", LastPINTry: true})
}

func TestADisabledPINIsNeitherAskedForNorSent(t *testing.T) {
	for _, pin := range []string{"", "9999"} {
		_, bent := newCard(t, card.Config{})
		open(t, bent.Answer("0020000100", "63C3"), terminal.Config{PIN: pin})
		assert.Zero(t, bent.Count("0020"))
	}
}

func TestAVerifiedCardNeedsNoPIN(t *testing.T) {
	c, bent := newCard(t, card.Config{PIN: "0123"})
	_, err := terminal.Open(c, terminal.Config{})
	require.ErrorIs(t, err, terminal.ErrPINNeeded)
	open(t, c, terminal.Config{PIN: "0123"})
	open(t, bent.Answer("0020000100", "63C3"), terminal.Config{})
}

func TestAWrongPINDoesNotLockAVerifiedCard(t *testing.T) {
	for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
		c, bent := newCard(t, card.Config{PIN: "0123"})
		open(t, c, terminal.Config{PIN: "0123"})
		if app == gba.ISIM {
			bent.Answer("00A4000C026F07", "6A82") // no EF_IST
		}
		open(t, bent, terminal.Config{PIN: "9999", Application: app})
		assert.Zero(t, bent.Count(withPIN), app)
	}
}

func TestAnOpenFileDoesNotPassForAVerifiedPIN(t *testing.T) {
	for _, file := range []string{"UST", "IMSI"} {
		profile, err := card.ReadProfile(strings.NewReader("files: [{path: USIM/" + file + ", read: always}]"))
		require.NoError(t, err)
		_, bent := newCard(t, card.Config{PIN: "0123", Profile: profile})
		_, err = terminal.Open(bent, terminal.Config{})
		require.ErrorIs(t, err, terminal.ErrPINNeeded, file)
		open(t, bent, terminal.Config{PIN: "0123"})
		assert.Equal(t, 1, bent.Count(withPIN), file)
	}
}

func TestTheKeyReferenceComesFromTheFCP(t *testing.T) {
	for want, pins := range map[string][]uicc.PINStatus{
		"02": {{Reference: 0x81, Enabled: true}, {Reference: 0x02, Enabled: true}},
		"11": {{Reference: 0x11, Enabled: true}, {Reference: 0x01}},
		"01": {{Reference: 0x11, Enabled: true}, {Reference: 0x01, Enabled: true}},
	} {
		c, bent := newCard(t, card.Config{PIN: "0123"})
		bent.On("00A40404", func(command []byte) ([]byte, error) {
			_, err := c.Transmit(command)
			return append(uicc.FCP{Structure: uicc.DF, PINs: pins}.Append(nil), 0x90, 0), err
		}).Answer("0020", "6A88").Answer("002000"+want+"00", "63C3").Answer("002000"+want+"08", "9000")
		open(t, bent, terminal.Config{PIN: "0123"})
		assert.Equal(t, 1, bent.Count("002000"+want+"08"))
	}
}

func TestAMalformedPINIsNeverSent(t *testing.T) {
	for _, pin := range []string{"123", "0", "1234.0", "1.2E3", "123456789", " 1234", "١٢٣٤"} {
		bent := testenv.Bend(nil)
		_, err := terminal.Open(bent, terminal.Config{PIN: pin})
		require.ErrorIs(t, err, uicc.ErrPINFormat)
		assert.NotContains(t, err.Error(), pin)
		assert.Zero(t, bent.Count(""))
	}
	assert.ErrorContains(t, terminal.CheckPIN("123"), "leading zeros")
}

func TestAPINWhoseVerdictWasLostIsNotSentAgain(t *testing.T) {
	_, bent := newCard(t, card.Config{PIN: "0123"})
	bent.Once(withPIN, func([]byte) ([]byte, error) { return nil, apdu.ErrReset })
	term, err := terminal.New(bent, terminal.Config{PIN: "9999"})
	require.NoError(t, err)
	require.ErrorIs(t, term.Unlock(), apdu.ErrReset)
	require.ErrorIs(t, term.Unlock(), terminal.ErrPINUnsure)
	assert.Equal(t, 1, bent.Count(withPIN))
}

func TestAPINIsNotSentToTheNextCard(t *testing.T) {
	_, bent := newCard(t, card.Config{PIN: "0123"})
	term := open(t, bent, terminal.Config{PIN: "0123"})
	other, _ := newCard(t, card.Config{IMSI: "001010000000002", PIN: "4567"})
	bent.Swap(other)
	require.NoError(t, term.Select())
	require.ErrorIs(t, term.Unlock(), terminal.ErrPINForeign)
	assert.Equal(t, 3, triesLeft(t, other))
}

func TestACardThatAlwaysSaysVerifiedIsStillLocked(t *testing.T) {
	_, bent := newCard(t, card.Config{PIN: "0123"})
	bent.Answer("0020000100", "9000")
	_, err := terminal.Open(bent, terminal.Config{PIN: "0123"})
	require.ErrorIs(t, err, terminal.ErrPINLastTry)
	assert.Zero(t, bent.Count(withPIN))

	_, err = open(t, bent, terminal.Config{PIN: "0123", LastPINTry: true}).Identity()
	require.NoError(t, err)
}
