package conform_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// recordCheck runs a check with keys shown, and returns what went over the wire.
func recordCheck(t testing.TB, c apdu.Transmitter, config conform.CheckConfig) (conform.CardReport, []*decode.Exchange, error) {
	t.Helper()
	var exchanges []*decode.Exchange
	decoder := decode.Decoder{OnExchange: func(x *decode.Exchange) { exchanges = append(exchanges, x) }}
	config.ShowKeys = true
	report, err := conform.Check(t.Context(), record.New(decoder.Event, nil).Card(c), config)
	decoder.Flush()
	return report, exchanges, err
}

// checkWithEvidence requires that each verdict names an exchange, and that each "actual" is in its answer.
func checkWithEvidence(t testing.TB, c apdu.Transmitter, config conform.CheckConfig) conform.CardReport {
	t.Helper()
	report, exchanges, err := recordCheck(t, c, config)
	require.NoError(t, err)
	for _, f := range report.Checks {
		require.NotEmpty(t, f.Detail, "%+v", f)
		require.Equal(t, f.Verdict == conform.Skip, f.Exchange == 0, "%+v", f)
		if f.Verdict == conform.Fail || f.Verdict == conform.Warn {
			x := exchanges[f.Exchange-1]
			require.True(t, f.Expected != "" && f.Actual != "", "%+v", f)
			require.Contains(t, fmt.Sprintf("%x%04x", x.Data, uint16(x.Status)), f.Actual, "%+v", f)
		}
	}
	return report
}

// A mutant is one answer, changed.
type mutant struct {
	kind   string
	data   []byte
	status apdu.Status
	at     int // the first byte that differs, or -1 for the status word
}

func mutantsOf(x *decode.Exchange, random *rand.Rand) []mutant {
	other := apdu.StatusOK
	if x.Status.OK() {
		other = []apdu.Status{0x6F00, 0x6A80, 0x9862, 0x6700, 0x6581}[random.IntN(5)]
	}
	mutants := []mutant{{"another status", nil, other, -1}}
	used := len(uicc.Unpad(x.Data))
	if used == 0 {
		return mutants
	}
	flipAt, dropAt := random.IntN(used), random.IntN(used)
	flipped := slices.Clone(x.Data)
	flipped[flipAt] ^= 1 << random.IntN(8)
	dropped := slices.Delete(slices.Clone(x.Data), dropAt, dropAt+1)
	return append(mutants, mutant{"a bit flipped", flipped, x.Status, flipAt}, mutant{"a byte dropped", dropped, x.Status, dropAt})
}

// breaksDuty is true of a change to AUTHENTICATE's answer, of a refused command on a GBA file,
// and of a change to those files' content. The rest is an FCP, an identity or the like, which may be anything.
func breaksDuty(x *decode.Exchange, m mutant) bool {
	gbaFile := decode.IsGBABP(x.File) || decode.IsGBANL(x.File)
	switch {
	case x.INS == uicc.InsAuthenticate:
		sent, _ := uicc.ParseAuthCommand(x.P2, x.Sent)
		return m.at >= 0 || len(sent.IMPI) <= 64 // a card may refuse a long IMPI
	case x.INS == uicc.InsSelect && m.status == apdu.StatusWrongLength:
		return false // a card under T=1 may ask for Le so, and the SELECT is then repeated with it
	case m.at < 0:
		return gbaFile
	case x.INS == uicc.InsReadBinary && gbaFile:
		// Right after a bootstrap, only RAND is the card's to get right.
		return m.at < uicc.GBABPOffsetBTID || x.Data[uicc.GBABPOffsetBTID] != 0
	}
	return x.INS == uicc.InsReadRecord && gbaFile
}

func TestEveryChangedAnswerThatBreaksADutyIsFound(t *testing.T) {
	t.Parallel()
	config := card.Config{NoISIM: true, GBANLRecords: 2, SQN: 4711}
	good, exchanges, err := recordCheck(t, rewrite(newCard(t, config), saying(0, 0)), withKeys())
	require.NoError(t, err)
	require.Equal(t, conform.Conforms, good.Outcome)

	random := rand.New(rand.NewPCG(1, 2))
	counts := map[string]int{}
	for _, x := range exchanges {
		for _, m := range mutantsOf(x, random) {
			answered := 0
			report := checkWithEvidence(t, rewrite(newCard(t, config), func(_ apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
				answered++
				if answered != x.Number {
					return data, status
				}
				require.True(t, bytes.Equal(x.Data, data), "every run is the same up to here")
				return m.data, m.status
			}), withKeys())
			counts[fmt.Sprintf("breaks a duty: %t, %s", breaksDuty(x, m), report.Outcome)]++
			if breaksDuty(x, m) {
				assert.Contains(t, []conform.Outcome{conform.Faulty, conform.Incomplete}, report.Outcome,
					"exchange %d, %s: %s at %d %v", x.Number, x.Summary(), m.kind, m.at, checksWith(report, conform.Warn))
			}
		}
	}
	t.Logf("%d answers: %v", len(exchanges), counts)
}
