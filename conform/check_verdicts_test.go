package conform_test

import (
	"bytes"
	"os"
	"path/filepath"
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
	"example.com/gbau/internal/sim/uicc"
)

// resettable is a wrapped card that can still be reset.
type resettable struct {
	apdu.Transmitter
	reset func() error
}

func (r resettable) Reset() error { return r.reset() }

func isAuthenticate(c apdu.Command) bool { return c.INS == uicc.InsAuthenticate }

func commandOf(c apdu.Command) uicc.AuthCommand {
	command, _ := uicc.ParseAuthCommand(c.P2, c.Data)
	return command
}

// onRES changes the RES' of each bootstrap.
func onRES(change func(rand aka.RAND, res []byte) []byte) rewriter {
	return func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		if isGBA(c, 0xDD) && isAccepted(c, uicc.ContextGBA, data) {
			data = uicc.AppendLV([]byte{uicc.TagSuccess}, change(commandOf(c).RAND, data[2:]))
		}
		return data, status
	}
}

func refusing(when func(apdu.Command) bool, with apdu.Status) rewriter {
	return func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		if when(c) {
			return nil, with
		}
		return data, status
	}
}

func TestCheckFindsTheFaultsOfOtherMakes(t *testing.T) {
	inContext := func(p2 byte) func(apdu.Command) bool {
		return func(c apdu.Command) bool { return isAuthenticate(c) && c.P2 == p2 }
	}
	last := func(b []byte) *byte { return &b[len(b)-1] }
	for name, c := range map[string]struct {
		change rewriter
		fails  []string
	}{
		"6700 to every GBA command":      {refusing(inContext(uicc.ContextGBA), 0x6700), []string{"card-gba-context"}},
		"6F00 to every GBA command":      {refusing(inContext(uicc.ContextGBA), 0x6F00), []string{"card-gba-context"}},
		"no GSM context":                 {refusing(inContext(uicc.ContextGSM), 0x9864), []string{"card-gsm-context"}},
		"6A88 for no Ks":                 {saying(0x6985, 0x6A88), []string{"card-needs-ks"}},
		"the last bit of RES cleared":    {onRES(func(_ aka.RAND, res []byte) []byte { *last(res) &^= 1; return res }), []string{"card-flips-res"}},
		"zeros cut from the end of RES":  {onRES(func(_ aka.RAND, res []byte) []byte { return bytes.TrimRight(res, "\x00") }), []string{"card-flips-res"}},
		"zeros cut from the head of RES": {onRES(func(_ aka.RAND, res []byte) []byte { return bytes.TrimLeft(res, "\x00") }), []string{"card-flips-res"}},
		"RES wrong for one bit of RAND": {
			onRES(func(rand aka.RAND, res []byte) []byte { res[0] ^= rand[7] & 0x10; return res }), []string{"card-flips-res"},
		},
		"half of all RANDs refused": {
			refusing(func(c apdu.Command) bool { return isGBA(c, 0xDD) && commandOf(c).RAND[0] >= 0x80 }, 0x9862),
			[]string{"card-accepts-masked", "card-auts"},
		},
		"Ks lost at ordinary AKA": {
			forgetting(func(c apdu.Command, accepted bool) bool {
				return accepted && c.P2 == uicc.ContextAKA && isAuthenticate(c)
			}),
			[]string{"card-aka-keeps-ks"},
		},
		"no Kc under service 27": {func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
			if isAccepted(c, uicc.ContextAKA, data) {
				data = data[:len(data)-9]
			}
			return data, status
		}, []string{"card-ordinary-aka"}},
		"an EF_GBABP of 6 bytes": {func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
			if c.INS == uicc.InsSelect && bytes.Equal(c.Data, []byte{0x6F, 0xD6}) && len(data) > 0 {
				data = uicc.FCP{Structure: uicc.Transparent, Size: 6}.Append(nil)
			}
			return data, status
		}, []string{"card-gba-files", "card-stores-rand"}},
	} {
		t.Run(name, func(t *testing.T) {
			report := checkWithEvidence(t, rewrite(newCard(t, card.Config{NoISIM: true}), c.change), withKeys())
			assert.Equal(t, conform.Faulty, report.Outcome)
			assert.Equal(t, c.fails, checksWith(report, conform.Fail))
		})
	}
}

func TestANameOfTheUsualLengthIsTriedOnShortRecords(t *testing.T) {
	wrongPast32Bytes := func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		if isGBA(c, 0xDE) && len(commandOf(c).NAFID) > 32 && status.OK() {
			data[2] ^= 1
		}
		return data, status
	}
	other := rewrite(newCard(t, card.Config{NoISIM: true, GBANLRecordLength: 128}), wrongPast32Bytes)
	for range 2 {
		assert.Equal(t, []string{"card-ks-ext-naf"}, checksWith(checkWithEvidence(t, other, withKeys()), conform.Fail))
	}
}

func TestNothingPassesOnACardThatRefusesEveryGBACommand(t *testing.T) {
	refusesAll := refusing(func(c apdu.Command) bool { return isAuthenticate(c) && c.P2 == uicc.ContextGBA }, 0x6700)
	for _, config := range []conform.CheckConfig{{}, withKeys()} {
		report := checkWithEvidence(t, rewrite(newCard(t, card.Config{}), refusesAll), config)
		assert.Equal(t, "6700", findingOn(report, "card-gba-context").Actual)
		for _, id := range []string{
			"card-needs-ks", "card-refuses-malformed", "card-accepts-masked", "card-refuses-unmasked",
			"card-refuses-forged", "card-refuses-replay", "card-auts", "card-failure-installs-nothing",
		} {
			assert.Equal(t, conform.Skip, findingOn(report, id).Verdict, id)
		}
	}
}

func TestACardThatCanDeriveNoKeyDoesNotConform(t *testing.T) {
	for _, status := range []apdu.Status{0x9866, 0x6A80} {
		report := checkWithEvidence(t, rewrite(newCard(t, card.Config{GBANLRecordLength: 12}), saying(0x9866, status)), withKeys())
		assert.Equal(t, conform.Incomplete, report.Outcome)
		assert.Equal(t, "no key could be derived", report.Applications[0].Detail)
	}
}

func TestOrdinaryAKAIsJudgedInFullWithoutGBA(t *testing.T) {
	for fault, rule := range map[string]string{
		"ignores-pin": "card-needs-pin", "aka-accepts-forged": "card-refuses-forged", "aka-accepts-replay": "card-refuses-replay",
		"failure-spends-sqn": "card-failure-keeps-sqn", "aka-flips-res": "card-ordinary-aka", "wrong-sres": "card-gsm-context",
	} {
		report := checkWithEvidence(t, newCard(t, card.Config{NoGBA: true, Fault: fault}), conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
		assert.Equal(t, conform.Faulty, report.Outcome, fault)
		assert.Equal(t, conform.Fail, findingOn(report, rule).Verdict, fault)
	}
}

func TestThePINIsJudgedInEveryModeAndOnEachApplication(t *testing.T) {
	for name, unguarded := range map[string]func(c apdu.Command, isim bool) bool{
		"derivation": func(c apdu.Command, _ bool) bool { return isGBA(c, 0xDE) },
		"bootstrap":  func(c apdu.Command, _ bool) bool { return isGBA(c, 0xDD) },
		"GSM":        func(c apdu.Command, _ bool) bool { return c.P2 == uicc.ContextGSM },
		"ISIM":       func(_ apdu.Command, isim bool) bool { return isim },
	} {
		c := newCard(t, card.Config{Fault: "ignores-pin", PIN: "1234"})
		verified, isim := false, false
		guarded := rewrite(c, func(command apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
			switch {
			case selectsApplication(command):
				isim = bytes.HasPrefix(command.Data, uicc.AppISIM.AID)
			case command.INS == uicc.InsVerifyPIN && status.OK():
				verified = true
			case isAuthenticate(command) && !verified && !unguarded(command, isim):
				return nil, apdu.StatusSecurityNotSatisfied
			}
			return data, status
		})
		report := checkWithEvidence(t, resettable{guarded, func() error { verified = false; return c.Reset() }},
			conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
		assert.Equal(t, []string{"card-needs-pin"}, checksWith(report, conform.Fail), name)
	}
}

func TestAnEarlierProgramsPINHidesNothing(t *testing.T) {
	c := newCard(t, card.Config{Fault: "ignores-pin"})
	openTerminal(t, c, gba.USIM)
	config := conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"}

	inModem := checkCard(t, testenv.TransmitFunc(c.Transmit), config)
	assert.Equal(t, []conform.RuleID{"card-needs-pin"}, inModem.NotJudged)
	assert.Contains(t, findingOn(inModem, "card-needs-pin").Detail, "cannot be reset")

	assert.Equal(t, []string{"card-needs-pin"}, checksWith(checkCard(t, c, config), conform.Fail))
}

func TestACardThatForgetsItsSQNAtAResetIsFaulty(t *testing.T) {
	bent := testenv.Bend(nil)
	report := checkWithEvidence(t, resettable{bent, func() error { bent.Swap(newCard(t, card.Config{NoGBA: true})); return nil }}, withKeys())
	assert.Equal(t, []string{"card-refuses-replay"}, checksWith(report, conform.Fail))
}

func TestNoChallengeFollowsOneThatMovedTheSQN(t *testing.T) {
	wrong := testenv.MilenageKeys(testenv.Hex(testenv.OPc), testenv.Hex(testenv.OPc))
	for _, keys := range []aka.Keys{{}, wrong} {
		taken := 0
		credulous := rewrite(newCard(t, card.Config{}), func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
			if status != apdu.StatusMACFailure {
				require.False(t, taken > 0 && isAuthenticate(c))
				return data, status
			}
			taken++
			return testenv.Hex("DB080102030405060708"), apdu.StatusOK
		})
		report := checkWithEvidence(t, credulous, conform.CheckConfig{Keys: keys})
		assert.Equal(t, 1, taken)
		assert.Equal(t, conform.Faulty, report.Outcome)
		require.Len(t, report.Notes, 1)
		assert.Contains(t, report.Notes[0], "its SQN has moved")
	}
}

// A card that skips the MAC check would take any other SQN as it stands.
func TestForgeriesCarrySQNZeroOrTheNext(t *testing.T) {
	const start = 4711
	engine := testenv.Keys().Engine()
	c := newCard(t, card.Config{SQN: start, PIN: "1234", NoISIM: true})
	var highest aka.SQN // that the card has told or accepted
	forgeries := 0
	watched := rewrite(c, func(command apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		sent, err := uicc.ParseAuthCommand(command.P2, command.Data)
		if !isAuthenticate(command) || err != nil || !sent.Kind.Context().Challenge {
			return data, status
		}
		sqn := aka.AUTN(sent.AUTN).SQN(engine.Outputs(sent.RAND).AK)
		switch {
		case status.OK():
			highest = max(highest, start, sqn)
		case highest == 0 || status == apdu.StatusSecurityNotSatisfied:
			forgeries++
			assert.Zero(t, sqn)
		default:
			assert.LessOrEqual(t, sqn, highest+aka.Slots)
		}
		return data, status
	})
	checkCard(t, resettable{watched, c.Reset}, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
	assert.GreaterOrEqual(t, forgeries, 4)
}

func TestACardFileThatCannotBeSavedGetsNoVerdict(t *testing.T) {
	path := filepath.Join(t.TempDir(), "card.json")
	c, err := card.Create(path, card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys()})
	require.NoError(t, err)
	defer c.Close()
	require.NoError(t, os.Chmod(path, 0o400))
	_, err = conform.Check(t.Context(), c, withKeys())
	require.ErrorIs(t, err, os.ErrPermission)

	inReader := checkCard(t, testenv.TransmitFunc(c.Transmit), withKeys())
	assert.Equal(t, conform.Incomplete, inReader.Outcome)
	assert.Contains(t, inReader.Applications[0].Detail, "disk")
}

func TestAnApplicationThatCannotBeSelectedLeavesTheCheckIncomplete(t *testing.T) {
	noISIM := refusing(func(c apdu.Command) bool { return selectsApplication(c) && bytes.HasPrefix(c.Data, uicc.AppISIM.AID) }, 0x6A82)
	report := checkCard(t, rewrite(newCard(t, card.Config{}), noISIM), withKeys())
	assert.Equal(t, conform.Incomplete, report.Outcome)
	assert.Contains(t, report.Applications[1].Detail, "EF_DIR lists the ISIM")
}

func TestALongListIsFilledToo(t *testing.T) {
	report := checkCard(t, newCard(t, card.Config{Fault: "full-list-error", GBANLRecords: 40, NoISIM: true}), withKeys())
	assert.Equal(t, []string{"card-full-naf-list"}, checksWith(report, conform.Fail))
}

func TestEachFaultGetsTheSameVerdictInEveryRun(t *testing.T) {
	t.Parallel()
	for _, fault := range card.Faults() {
		for _, records := range []int{1, 2, 3, 4, 0} {
			runs := 2
			if records <= 1 {
				runs = 20
			} else if fault.Rule != "card-replaces-naf" && fault.Rule != "card-keeps-other-nafs" && fault.Rule != "card-full-naf-list" {
				continue
			}
			c := newCard(t, card.Config{Fault: fault.Name, GBANLRecords: records, NoISIM: fault.Rule != "card-separate-ks"})
			for run := range runs {
				report := checkCard(t, c, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
				want := append([]string{fault.Rule}, alsoBreaks[fault.Name]...)
				if run > 0 {
					want = slices.DeleteFunc(want, func(id string) bool { return id == "card-needs-ks" })
				}
				if fault.Name == "duplicates-naf" && records == 1 {
					want = nil
				}
				require.ElementsMatch(t, want, checksWith(report, conform.Fail), "%s, %d records, run %d", fault.Name, records, run+1)
				if len(want) == 0 {
					require.Contains(t, report.NotJudged, conform.RuleID(fault.Rule))
				}
			}
		}
	}
}
