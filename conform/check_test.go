package conform_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

const setOneOP = "cdc202d5123e20f62b6d676ac72cb318" // gives testenv.OPc

var everyMask = []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft}

func mustKeys(p aka.Params) aka.Keys {
	keys, err := aka.NewKeys(p)
	if err != nil {
		panic(err)
	}
	return keys
}

func everyAlgorithm() []aka.Keys {
	k := testenv.Hex(testenv.K)
	return []aka.Keys{
		testenv.Keys(),
		mustKeys(aka.Params{Algorithm: aka.TUAK, K: k, OPc: bytes.Repeat([]byte{0x55}, 32)}),
		mustKeys(aka.Params{Algorithm: aka.XOR, K: k}),
	}
}

// newCard fills in the test subscriber.
func newCard(t testing.TB, config card.Config) *card.Card {
	t.Helper()
	config.IMSI = testenv.IMSI
	if config.Keys.IsZero() {
		config.Keys = testenv.Keys()
	}
	c, err := card.New(config)
	require.NoError(t, err)
	return c
}

func withKeys() conform.CheckConfig { return conform.CheckConfig{Keys: testenv.Keys()} }

func dialectFor(mask gba.Mask) gba.Dialect {
	if mask == gba.MaskDraft {
		return gba.Draft
	}
	return gba.Published
}

func checkCard(t testing.TB, c apdu.Transmitter, config conform.CheckConfig) conform.CardReport {
	t.Helper()
	report, err := conform.Check(t.Context(), c, config)
	require.NoError(t, err)
	return report
}

// checksWith returns the rules that got the verdict on any application.
func checksWith(report conform.CardReport, verdict conform.Verdict) (ids []string) {
	for _, f := range report.Checks {
		if f.Verdict == verdict && !slices.Contains(ids, string(f.ID)) {
			ids = append(ids, string(f.ID))
		}
	}
	return ids
}

// findingOn returns the first application's finding.
func findingOn(report conform.CardReport, id string) conform.Finding {
	return report.Checks[slices.IndexFunc(report.Checks, func(f conform.Finding) bool { return string(f.ID) == id })]
}

func cardRules() (ids []string) {
	for _, rule := range conform.Rules() {
		if rule.Side == conform.SideCard {
			ids = append(ids, string(rule.ID))
		}
	}
	return ids
}

// forEveryCorrectCard checks a card of each mask and algorithm, reached through connect.
func forEveryCorrectCard(t *testing.T, connect func(*testing.T, *card.Card) apdu.Transmitter) {
	t.Helper()
	for _, keys := range everyAlgorithm() {
		for _, mask := range everyMask {
			t.Run(fmt.Sprint(keys.Algorithm(), "-", mask), func(t *testing.T) {
				c := connect(t, newCard(t, card.Config{Keys: keys, Mask: mask, PIN: "0123", SQN: 4711}))
				report := checkCard(t, c, conform.CheckConfig{Keys: keys, PIN: "0123", Dialect: dialectFor(mask)})
				assert.Equal(t, conform.Conforms, report.Outcome)
				assert.Equal(t, &mask, report.Mask)
				require.Len(t, report.Checks, 2*len(cardRules()))
				for _, f := range report.Checks {
					if f.ID != "card-gsm-context" || f.Application != "isim" {
						assert.Equal(t, conform.Pass, f.Verdict, "%+v", f)
						assert.Positive(t, f.Exchange, "%+v", f)
					}
				}
			})
		}
	}
}

func TestCheckPassesOurCard(t *testing.T) {
	forEveryCorrectCard(t, func(_ *testing.T, c *card.Card) apdu.Transmitter { return c })
}

func TestCheckCanBeRepeated(t *testing.T) {
	c := newCard(t, card.Config{})
	first := checkCard(t, c, withKeys())
	assert.Empty(t, first.NotJudged)
	require.Len(t, first.Notes, 1)
	assert.Contains(t, first.Notes[0], "the only chance")
	for range 4 {
		report := checkCard(t, c, withKeys())
		assert.Equal(t, conform.Conforms, report.Outcome)
		assert.Empty(t, checksWith(report, conform.Warn))
		assert.Equal(t, []conform.RuleID{"card-needs-ks"}, report.NotJudged)
		assert.Empty(t, report.Notes)
	}
}

// alsoBreaks lists the further rules that a fault really breaks. Any other failure blames the card falsely.
var alsoBreaks = map[string][]string{
	"no-mask":            {"card-refuses-unmasked"},
	"accepts-forged":     {"card-refuses-unmasked", "card-mac-before-sqn"},
	"aka-accepts-forged": {"card-mac-before-sqn", "card-aka-refuses-masked"},
	"aka-accepts-replay": {"card-shares-sqn"},
	"aka-forgets-sqn":    {"card-refuses-replay"},
	"accepts-replay":     {"card-shares-sqn"},
	"returns-ks-int-naf": {"card-ks-ext-naf"},
	"keeps-first-ks":     {"card-ks-ext-naf"},
	"keeps-first-rand":   {"card-ks-ext-naf"},
	"shared-ks":          {"card-needs-ks"},
}

func TestEachFaultFailsItsRule(t *testing.T) {
	require.GreaterOrEqual(t, len(card.Faults()), 15)
	for _, fault := range card.Faults() {
		t.Run(fault.Name, func(t *testing.T) {
			for n, keys := range everyAlgorithm() {
				mask := everyMask[(n+1)%len(everyMask)]
				c := newCard(t, card.Config{GBANLRecords: 3, Keys: keys, Mask: mask, Fault: fault.Name, SQN: 4711})
				report := checkWithEvidence(t, c, conform.CheckConfig{Keys: keys, PIN: "1234", Dialect: dialectFor(mask)})
				require.Equal(t, conform.Faulty, report.Outcome, "%v %v", keys.Algorithm(), mask)
				require.ElementsMatch(t, append([]string{fault.Rule}, alsoBreaks[fault.Name]...), checksWith(report, conform.Fail), "%v %v", keys.Algorithm(), mask)
			}
		})
	}
}

func TestEveryCardRuleHasAFault(t *testing.T) {
	var broken []string
	for _, fault := range card.Faults() {
		broken = append(broken, fault.Rule)
	}
	assert.Equal(t, cardRules(), slices.Compact(broken))
}

func TestCheckNamesTheMistake(t *testing.T) {
	for fault, want := range map[string]struct{ rule, detail string }{
		"res-unflipped":      {"card-flips-res", "not flipped"},
		"swaps-ck-ik":        {"card-ks-ext-naf", "IK then CK"},
		"ignores-impi":       {"card-ks-ext-naf", "its own IMPI"},
		"returns-ks-int-naf": {"card-ks-ext-naf", "it is Ks_int_NAF"},
		"auts-real-amf":      {"card-auts", "AMF 8000"},
		"no-mask":            {"card-accepts-masked", "takes an unmasked one"},
		"wrong-mask":         {"card-accepts-masked", "the keys are right"},
		"derives-without-ks": {"card-needs-ks", "Ks of zeros"},
		"keeps-first-rand":   {"card-replaces-ks", "mixes"},
	} {
		report := checkCard(t, newCard(t, card.Config{Fault: fault}), withKeys())
		assert.Contains(t, findingOn(report, want.rule).Detail, want.detail, fault)
	}
}

// sameRAND makes every challenge that of a fixed vector.
type sameRAND []byte

func (r sameRAND) Read(p []byte) (int, error) { return copy(p, r), nil }

func TestCheckEvidenceIsThatOfTheFixedVector(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	config := conform.CheckConfig{Keys: testenv.Keys(), Rand: sameRAND(v.RAND)}
	f := findingOn(checkCard(t, newCard(t, card.Config{Fault: "res-unflipped"}), config), "card-flips-res")
	assert.Equal(t, v.BootstrapResponse.String()+"9000", f.Expected)
	assert.Equal(t, "db08a54211d5e3ba50bf9000", f.Actual)
	assert.Equal(t, conform.Difference{Field: "RES'", Expected: "a54211d5e3ba50be", Actual: "a54211d5e3ba50bf"}, f.Difference)
	assert.Contains(t, f.Command, "0088008423dd10"+v.RAND.String())

	config.ShowKeys = true
	f = findingOn(checkCard(t, newCard(t, card.Config{Fault: "leaks-ck-ik"}), config), "card-res-only")
	assert.Equal(t, fmt.Sprintf("%v10%v10%v9000", v.BootstrapResponse, v.Ks[:16], v.Ks[16:]), f.Actual)
}

func TestCheckHidesKeys(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	for _, fault := range card.Faults() {
		c := newCard(t, card.Config{Fault: fault.Name})
		report, err := json.Marshal(checkCard(t, c, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234", Rand: sameRAND(v.RAND)}))
		require.NoError(t, err)
		external := gba.Ks(v.Ks).NAFKey(aka.RAND(v.RAND), testenv.IMPI, gba.Published.NAFID("N.check.invalid", gba.ProtocolDigest))
		secrets := [][]byte{v.K, v.OPc, v.Ks[:16], v.Ks[16:], external[:]}
		for _, stored := range c.NAFKeys() {
			secrets = append(secrets, stored.Key[:])
		}
		for _, secret := range secrets {
			assert.NotContains(t, string(report), fmt.Sprintf("%x", secret[:8]), fault.Name)
		}
	}
}

func TestCheckNamesTheDraftMask(t *testing.T) {
	report := checkCard(t, newCard(t, card.Config{Mask: gba.MaskDraft}), withKeys())
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Equal(t, new(gba.MaskDraft), report.Mask)
	assert.Equal(t, []string{"card-accepts-masked"}, checksWith(report, conform.Warn))
	assert.Contains(t, findingOn(report, "card-accepts-masked").Detail, "--dialect draft")

	report = checkCard(t, newCard(t, card.Config{}), conform.CheckConfig{Keys: testenv.Keys(), Dialect: gba.Draft})
	assert.Equal(t, []string{"card-accepts-masked"}, checksWith(report, conform.Warn))
}

func TestCheckReportsWrongKeysAsWrongKeys(t *testing.T) {
	k, opc, op := testenv.Hex(testenv.K), testenv.Hex(testenv.OPc), testenv.Hex(setOneOP)
	tuak, xor := everyAlgorithm()[1], everyAlgorithm()[2]
	shortTUAK := tuak.Params()
	shortTUAK.RESLength = 4
	for name, c := range map[string]struct {
		card   card.Config
		given  aka.Params
		detail string
	}{
		"another K":         {card.Config{}, aka.Params{K: op, OPc: opc}, "accepts no challenge"},
		"OP as OPc":         {card.Config{}, aka.Params{K: k, OPc: op}, "read as OP."},
		"OPc as OP":         {card.Config{}, aka.Params{K: k, OP: opc}, "read as OPc."},
		"K and OPc swapped": {card.Config{}, aka.Params{K: opc, OPc: k}, "change places"},
		"a test card":       {card.Config{Keys: xor}, aka.Params{K: k, OPc: opc}, "--algorithm xor"},
		"TUAK's RES length": {card.Config{Keys: tuak}, shortTUAK, "RES has 8 bytes"},
		"without GBA":       {card.Config{NoGBA: true}, aka.Params{K: op, OPc: opc}, "accepts no challenge"},
	} {
		t.Run(name, func(t *testing.T) {
			software := newCard(t, c.card)
			report := checkCard(t, software, conform.CheckConfig{FindKeys: func(gba.IMSI, string) (aka.Params, error) { return c.given, nil }})
			assert.Equal(t, conform.WrongKeys, report.Outcome)
			assert.Contains(t, report.Applications[0].Detail, c.detail)
			assert.Empty(t, checksWith(report, conform.Fail))
			assert.Empty(t, checksWith(report, conform.Warn))
			assert.Empty(t, software.NAFKeys())
		})
	}
}

// The XOR algorithm's MAC depends on only the first nine bytes of K.
func TestCheckNoticesASlipInAnyByteOfK(t *testing.T) {
	for _, keys := range everyAlgorithm() {
		for _, mask := range everyMask {
			for i := range 16 {
				mistyped := keys.Params()
				mistyped.K[i] ^= 0x10
				report := checkCard(t, newCard(t, card.Config{Keys: keys, Mask: mask}), conform.CheckConfig{Keys: mustKeys(mistyped)})
				require.Equal(t, conform.WrongKeys, report.Outcome, "%v, %v, byte %d", keys.Algorithm(), mask, i)
			}
		}
	}
}

func TestCheckTellsNoGBAFromBroken(t *testing.T) {
	for _, config := range []conform.CheckConfig{{}, withKeys()} {
		report := checkCard(t, newCard(t, card.Config{NoGBA: true}), config)
		assert.Equal(t, conform.NoGBAU, report.Outcome)
		assert.Nil(t, report.Mask)
		assert.Empty(t, checksWith(report, conform.Fail))
		assert.Empty(t, checksWith(report, conform.Warn))
		assert.Equal(t, !config.Keys.IsZero(), findingOn(report, "card-ordinary-aka").Verdict == conform.Pass)

		report = checkCard(t, newCard(t, card.Config{Fault: "no-gba-context"}), config)
		assert.Equal(t, conform.Faulty, report.Outcome)
		assert.Equal(t, []string{"card-gba-context"}, checksWith(report, conform.Fail))
	}
}

func TestCheckWithoutKeys(t *testing.T) {
	report := checkCard(t, newCard(t, card.Config{PIN: "1234"}), conform.CheckConfig{PIN: "1234"})
	assert.Equal(t, conform.Incomplete, report.Outcome)
	keyless := []string{"card-needs-pin", "card-gba-context", "card-gba-files", "card-needs-ks", "card-refuses-malformed", "card-refuses-forged"}
	assert.Equal(t, keyless, checksWith(report, conform.Pass))
	for _, f := range report.Checks {
		if !slices.Contains(keyless, string(f.ID)) {
			assert.Equal(t, conform.Skip, f.Verdict)
		}
	}
	assert.Equal(t, "the card's keys are needed", findingOn(report, "card-flips-res").Detail)

	t.Log("it finds what can be found, and blames no other rule")
	var found []string
	for _, fault := range card.Faults() {
		report := checkCard(t, newCard(t, card.Config{Fault: fault.Name}), conform.CheckConfig{PIN: "1234"})
		if failed := checksWith(report, conform.Fail); len(failed) > 0 {
			assert.Subset(t, append([]string{fault.Rule}, alsoBreaks[fault.Name]...), failed, fault.Name)
			found = append(found, fault.Name)
		}
	}
	assert.Equal(t, []string{"ignores-pin", "no-gba-context", "no-gbanl", "derives-without-ks", "accepts-forged", "aka-accepts-forged", "sqn-before-mac", "failure-installs-ks"}, found)
}

func TestCheckChoosesApplications(t *testing.T) {
	report := checkCard(t, newCard(t, card.Config{NoISIM: true}), withKeys())
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Len(t, report.Applications, 1)
	assert.Equal(t, conform.Skip, findingOn(report, "card-separate-ks").Verdict)

	config := withKeys()
	config.Applications = []gba.Application{gba.ISIM}
	_, err := conform.Check(t.Context(), newCard(t, card.Config{NoISIM: true}), config)
	require.ErrorContains(t, err, "ISIM")

	t.Log("the keys are found by the IMSI, although this ISIM does not hold it")
	config.Keys = aka.Keys{}
	config.FindKeys = func(imsi gba.IMSI, iccid string) (aka.Params, error) {
		assert.EqualValues(t, testenv.IMSI, imsi)
		assert.Equal(t, "8949440000001155314", iccid)
		return testenv.Keys().Params(), nil
	}
	report = checkCard(t, newCard(t, card.Config{IMPI: "alice@ims.example.org", ICCID: "8949440000001155314"}), config)
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Equal(t, "alice@ims.example.org", report.Applications[0].IMPI)
}

// Wherever the link fails or the user interrupts, there is no verdict and nothing more is sent.
func TestCheckStopsWithTheLink(t *testing.T) {
	config := withKeys()
	config.PIN = "1234"
	small := card.Config{PIN: "1234", GBANLRecords: 2, NoISIM: true}
	whole := testenv.Bend(newCard(t, small))
	checkCard(t, whole, config)
	for at := range whole.Count("") {
		c, sent, authenticated := newCard(t, small), 0, false
		report, err := conform.Check(t.Context(), testenv.TransmitFunc(func(command []byte) ([]byte, error) {
			if sent++; sent <= at {
				return c.Transmit(command)
			}
			authenticated = authenticated || sent > at+1 && command[1] == 0x88
			return nil, apdu.ErrRemoved
		}), config)
		require.ErrorIs(t, err, apdu.ErrRemoved, "at command %d", at)
		require.False(t, authenticated, "at command %d", at)
		require.Equal(t, conform.Incomplete, report.Outcome, "at command %d: %v", at, checksWith(report, conform.Fail))
		require.Empty(t, checksWith(report, conform.Warn), "at command %d", at)
	}

	ctx, cancel := context.WithCancel(t.Context())
	c := newCard(t, card.Config{})
	bent := testenv.Bend(c).On("0088", func(command []byte) ([]byte, error) {
		cancel()
		return c.Transmit(command)
	})
	_, err := conform.Check(ctx, bent, config)
	require.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, 1, bent.Count("0088"))
}

// FuzzCheck damages a correct card's answers: the check may say anything, but must end, and spend no more.
func FuzzCheck(f *testing.F) {
	for seed := range uint64(60) {
		f.Add(seed, uint8(4+4*seed))
	}
	f.Fuzz(func(t *testing.T, seed uint64, rarity uint8) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := newCard(t, card.Config{GBANLRecords: 3, SQN: 4711})
		damaged := rewrite(c, func(_ apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
			switch {
			case random.IntN(int(rarity)+1) > 0:
			case len(data) == 0 || random.IntN(3) == 0:
				return nil, []apdu.Status{0x9000, 0x6985, 0x9862, 0x6A82, 0x6F00}[random.IntN(5)]
			case random.IntN(2) == 0:
				data = data[:random.IntN(len(data))]
			default:
				data[random.IntN(len(data))] ^= 1 << random.IntN(8)
			}
			return data, status
		})
		config := withKeys()
		config.Rand = rand.NewChaCha8([32]byte{byte(seed)})
		report, err := conform.Check(t.Context(), damaged, config)
		require.False(t, errors.Is(err, apdu.ErrRemoved))
		for _, finding := range report.Checks {
			require.NotEmpty(t, finding.Verdict)
		}
		require.LessOrEqual(t, stepsTaken(t, c, gba.USIM, 4711), mostSteps)
	})
}
