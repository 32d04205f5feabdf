package probe_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

const start aka.SQN = 4711

func xorKeys(t *testing.T, k []byte) aka.Keys {
	t.Helper()
	keys, err := aka.NewKeys(aka.Params{Algorithm: aka.XOR, K: k})
	require.NoError(t, err)
	return keys
}

func newCard(t *testing.T, config card.Config) *card.Card {
	t.Helper()
	config.IMSI = testenv.IMSI
	if config.Keys.IsZero() {
		config.Keys = testenv.Keys()
	}
	c, err := card.New(config)
	require.NoError(t, err)
	return c
}

// run probes a card, and returns the SQN of each challenge, and of each that was accepted.
func run(t *testing.T, c apdu.Transmitter, keys aka.Keys) (r probe.Result, sent, spent []aka.SQN, err error) {
	t.Helper()
	term, err := terminal.Open(c, terminal.Config{PIN: "1234"})
	require.NoError(t, err)
	r, err = probe.Card(term, probe.Config{Keys: keys, Observe: func(c uicc.AuthCommand, a terminal.Answer) {
		sqn := aka.AUTN(c.AUTN).SQN(keys.Engine().Outputs(c.RAND).AK)
		sent = append(sent, sqn)
		if a.Accepted() && sqn > 0 {
			spent = append(spent, sqn)
		}
	}})
	return r, sent, spent, err
}

func TestEachMaskIsFoundWithStaleChallengesAlone(t *testing.T) {
	for _, mask := range []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft} {
		r, sent, _, err := run(t, newCard(t, card.Config{Mask: mask, SQN: start}), testenv.Keys())
		require.NoError(t, err)
		assert.Equal(t, probe.Result{Mode: gba.ModeU, Context: probe.Masked, Mask: mask, SQN: start, SQNKnown: true, FirstSQN: start}, r)
		assert.Equal(t, make([]aka.SQN, len(sent)), sent)
	}
}

func TestWhatTheGBAContextTakes(t *testing.T) {
	for want, config := range map[probe.Context]card.Config{
		probe.Unsupported: {NoGBA: true}, probe.Unmasked: {Fault: "no-mask"}, probe.Unknown: {Fault: "wrong-mask"}, probe.Masked: {Fault: "no-auts"},
	} {
		r, _, _, err := run(t, newCard(t, config), testenv.Keys())
		require.NoError(t, err)
		assert.Equal(t, want, r.Context)
		assert.Equal(t, want != probe.Unsupported, r.Mode == gba.ModeU)
	}
}

func TestNoCardSpendsTwoSQNs(t *testing.T) {
	for _, keys := range []aka.Keys{testenv.Keys(), xorKeys(t, testenv.Hex(testenv.K))} {
		for _, fault := range append(card.Faults(), card.Fault{}) {
			r, _, spent, err := run(t, newCard(t, card.Config{Keys: keys, Mask: gba.MaskDraft, Fault: fault.Name, SQN: start}), keys)
			require.NoError(t, err, fault.Name)
			assert.LessOrEqual(t, len(spent), 1, fault.Name)
			assert.Equal(t, start+aka.SQN(len(spent))*aka.Slots, r.SQN, fault.Name)
		}
	}
}

func TestANewCardWithoutAUTSSpendsOne(t *testing.T) {
	c := newCard(t, card.Config{})
	noAUTS := testenv.Bend(c).On("0088", func(command []byte) ([]byte, error) {
		answer, err := c.Transmit(command)
		if fmt.Sprintf("%x", answer) == "6110" {
			return testenv.Hex("9862"), nil
		}
		return answer, err
	})
	r, _, spent, err := run(t, noAUTS, testenv.Keys())
	require.NoError(t, err)
	assert.Equal(t, probe.Masked, r.Context)
	assert.Equal(t, []aka.SQN{aka.Slots}, spent)
}

func TestTheLastSQNsAreLeft(t *testing.T) {
	_, _, spent, err := run(t, newCard(t, card.Config{Fault: "no-auts", SQN: aka.MaxSQN - 2*aka.Slots}), testenv.Keys())
	require.NoError(t, err)
	assert.Empty(t, spent)
}

func TestWrongKeys(t *testing.T) {
	_, _, _, err := run(t, newCard(t, card.Config{}), testenv.MilenageKeys(testenv.Hex(testenv.OPc), testenv.Hex(testenv.K)))
	require.ErrorIs(t, err, aka.ErrMACFailure)
	require.ErrorContains(t, err, "change places")

	k := testenv.Hex(testenv.K)
	c := newCard(t, card.Config{Keys: xorKeys(t, k), NoGBA: true})
	k[15] ^= 1
	_, _, _, err = run(t, c, xorKeys(t, k))
	require.ErrorContains(t, err, "last seven bytes")

	_, _, _, err = run(t, testenv.Bend(c).Answer("0088", "6D00"), testenv.Keys())
	require.ErrorIs(t, err, apdu.StatusUnknownInstruction)
}

func TestNothingFollowsAForgeryThatWasTaken(t *testing.T) {
	credulous := testenv.Bend(newCard(t, card.Config{})).Answer("0088", "DB0801020304050607089000")
	_, sent, _, err := run(t, credulous, testenv.Keys())
	require.ErrorIs(t, err, probe.ErrTookForgery)
	assert.Len(t, sent, 1)
}
