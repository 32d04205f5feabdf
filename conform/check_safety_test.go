package conform_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// The steps of SEQ that docs/checking.md promises, for a correct card and for any.
const (
	usualSteps = 10
	mostSteps  = 20
)

func openTerminal(t testing.TB, c apdu.Transmitter, application gba.Application) *terminal.Terminal {
	t.Helper()
	term, err := terminal.Open(c, terminal.Config{Application: application, PIN: "1234"})
	require.NoError(t, err)
	return term
}

func authenticate(t testing.TB, term *terminal.Terminal, kind uicc.AuthKind, sqn aka.SQN) uicc.AuthResponse {
	t.Helper()
	v := testenv.Keys().Engine().Vector(aka.RAND{1}, sqn, aka.AMF{})
	if kind == uicc.AuthBootstrap {
		v.AUTN = gba.MaskSHA1.Apply(v.AUTN, v.IK)
	}
	r, err := term.Authenticate(uicc.AuthCommand{Kind: kind, RAND: v.RAND, AUTN: v.AUTN})
	require.NoError(t, err)
	return r
}

// stepsTaken asks the card itself how far its SEQ has come since before.
func stepsTaken(t testing.TB, c *card.Card, application gba.Application, before aka.SQN) int {
	t.Helper()
	term := openTerminal(t, c, application)
	r := authenticate(t, term, uicc.AuthAKA, 0)
	if r.AUTS == nil { // a faulty card
		r = authenticate(t, term, uicc.AuthBootstrap, 0)
	}
	auts := aka.AUTS(r.AUTS)
	return int(auts.SQN(testenv.Keys().Engine().ResyncAK(aka.RAND{1})).SEQ() - before.SEQ())
}

func TestCheckAdvancesTheSQNByTenSteps(t *testing.T) {
	for _, before := range []aka.SQN{0, 4711, 0xff9bb4d0b607} {
		c := newCard(t, card.Config{SQN: before})
		bent := testenv.Bend(c)
		report := checkCard(t, bent, withKeys())
		t.Logf("%d commands, %d of them AUTHENTICATE", bent.Count(""), bent.Count("0088"))
		for _, a := range report.Applications {
			assert.Equal(t, usualSteps, stepsTaken(t, c, a.Application, before))
			assert.Equal(t, before, *a.SQNBefore)
			assert.Equal(t, before+usualSteps*aka.Slots, *a.SQNAfter)
			// The network's next vector is still good, unless it is in the one slot that was used.
			next := aka.NewSQN(before.SEQ()+1, (before.IND()+1)%aka.Slots)
			assert.Empty(t, authenticate(t, openTerminal(t, c, a.Application), uicc.AuthAKA, next).AUTS)
		}
	}
}

func TestCheckSpendsLittleOnAFaultyCard(t *testing.T) {
	most := 0
	for _, fault := range card.Faults() {
		c := newCard(t, card.Config{SQN: 4711, Fault: fault.Name})
		checkCard(t, c, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
		most = max(most, stepsTaken(t, c, gba.USIM, 4711), stepsTaken(t, c, gba.ISIM, 4711))
	}
	t.Logf("at most %d steps", most)
	assert.LessOrEqual(t, most, mostSteps)
}

func TestCheckLeavesTheLastSQNs(t *testing.T) {
	const before = aka.MaxSQN - 10*aka.Slots
	c := newCard(t, card.Config{SQN: before})
	report := checkCard(t, c, withKeys())
	assert.Equal(t, conform.Incomplete, report.Outcome)
	assert.Contains(t, report.Applications[0].Detail, "too near its end")
	assert.Zero(t, stepsTaken(t, c, gba.USIM, before))
}

func TestCheckFollowsANetworkThatUsesTheCardMeanwhile(t *testing.T) {
	c := newCard(t, card.Config{NoISIM: true})
	bent := testenv.Bend(c).Once("00D6", func(command []byte) ([]byte, error) {
		defer func() { authenticate(t, openTerminal(t, c, gba.USIM), uicc.AuthAKA, 100*aka.Slots) }()
		return c.Transmit(command)
	})
	report := checkCard(t, bent, withKeys())
	assert.Equal(t, conform.Conforms, report.Outcome, "%+v", report)
	assert.Equal(t, 100+usualSteps-1, stepsTaken(t, c, gba.USIM, 0))
}

// usedCard has a Ks, and keys for some real NAFs.
func usedCard(t *testing.T, config card.Config, nafs int) *card.Card {
	t.Helper()
	c := newCard(t, config)
	term := openTerminal(t, c, gba.USIM)
	authenticate(t, term, uicc.AuthBootstrap, aka.Slots)
	for i := range nafs {
		_, err := term.Derive(gba.Published.NAFID(fmt.Sprintf("naf%d.example.org", i), gba.ProtocolDigest), testenv.IMPI)
		require.NoError(t, err)
	}
	return c
}

func TestCheckChangesNothingWithoutTheRightKeys(t *testing.T) {
	wrong := testenv.MilenageKeys(testenv.Hex(testenv.OPc), testenv.Hex(testenv.OPc))
	for _, keys := range []aka.Keys{{}, wrong} {
		c := usedCard(t, card.Config{}, 1)
		before := c.NAFKeys()
		bent := testenv.Bend(c)
		checkCard(t, bent, conform.CheckConfig{Keys: keys})
		assert.Zero(t, bent.Count("00D6")+bent.Count("00DC"))
		assert.Zero(t, stepsTaken(t, c, gba.USIM, aka.Slots))
		_, err := openTerminal(t, c, gba.USIM).Derive(before[0].NAFID, testenv.IMPI)
		require.NoError(t, err)
		assert.Equal(t, before, c.NAFKeys(), "the same Ks gives the same key")
	}
}

func TestCheckSparesRealNAFs(t *testing.T) {
	for nafs, lost := range map[int]int{1: 0, 5: 0, 6: 0, 7: 1, 8: 2} {
		c := usedCard(t, card.Config{NoISIM: true}, nafs)
		before := c.NAFKeys()
		for range 3 {
			report := checkCard(t, c, withKeys())
			assert.Equal(t, conform.Conforms, report.Outcome)
			assert.Empty(t, checksWith(report, conform.Warn))
			assert.Subset(t, c.NAFKeys(), before[lost:], "%d NAFs", nafs)
		}
	}
}

func TestCheckLeavesAnExpiredKs(t *testing.T) {
	c := newCard(t, card.Config{})
	checkCard(t, c, withKeys())
	for _, application := range []gba.Application{gba.USIM, gba.ISIM} {
		stored, err := openTerminal(t, c, application).GBABP()
		require.NoError(t, err)
		assert.Equal(t, "2000-01-01T00:00:00Z", string(stored.Lifetime))
	}
}

// presented lists the reference and value of each PIN, PUK or ADM key that is sent to c.
func presented(t *testing.T, c *card.Card, config conform.CheckConfig) (secrets []string, err error) {
	t.Helper()
	_, err = conform.Check(t.Context(), testenv.TransmitFunc(func(command []byte) ([]byte, error) {
		// SELECT, VERIFY, AUTHENTICATE, the two READs, GET RESPONSE and UPDATE BINARY.
		assert.Contains(t, testenv.Hex("A4 20 88 B0 B2 C0 D6"), command[1])
		if command[1] == uicc.InsVerifyPIN && len(command) > 5 {
			secrets = append(secrets, fmt.Sprintf("%x", command[3:]))
		}
		return c.Transmit(command)
	}), config)
	return secrets, err
}

func TestCheckSendsOnlyTheGivenPINOnce(t *testing.T) {
	const right, wrong = "010831323334ffffffff", "010839393939ffffffff"
	for name, c := range map[string]struct {
		cardPIN, given string
		sent           []string
		err            error
	}{
		"right":      {"1234", "1234", []string{right}, nil},
		"wrong":      {"1234", "9999", []string{wrong}, terminal.ErrPINWrong},
		"missing":    {"1234", "", nil, terminal.ErrPINNeeded},
		"not needed": {"", "9999", nil, nil},
	} {
		sent, err := presented(t, newCard(t, card.Config{PIN: c.cardPIN}), conform.CheckConfig{Keys: testenv.Keys(), PIN: c.given})
		require.ErrorIs(t, err, c.err, name)
		assert.Equal(t, c.sent, sent, name)
	}

	c := newCard(t, card.Config{PIN: "1234"})
	for range 2 {
		_, err := presented(t, c, conform.CheckConfig{PIN: "9999"})
		require.ErrorIs(t, err, terminal.ErrPINWrong)
	}
	sent, err := presented(t, c, conform.CheckConfig{PIN: "1234"})
	require.ErrorIs(t, err, terminal.ErrPINLastTry)
	assert.Empty(t, sent)
	sent, err = presented(t, c, conform.CheckConfig{PIN: "1234", LastPINTry: true})
	require.NoError(t, err)
	assert.Equal(t, []string{right}, sent)
}

func TestCheckDoesNotTryOneApplicationsPINOnAnother(t *testing.T) {
	usim, isim := newCard(t, card.Config{PIN: "1234"}), newCard(t, card.Config{PIN: "5555"})
	bent := testenv.Bend(twoCards(usim, isim))
	report := checkCard(t, bent, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
	assert.Equal(t, conform.Incomplete, report.Outcome)
	assert.Contains(t, report.Applications[1].Detail, "a PIN of its own")
	assert.Equal(t, 1, bent.Count("0020000108"))
}
