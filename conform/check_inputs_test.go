package conform_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

// misreading changes each AUTHENTICATE of one kind before the card sees it.
func misreading(c apdu.Transmitter, kind uicc.AuthKind, change func(*uicc.AuthCommand)) apdu.Transmitter {
	return testenv.TransmitFunc(func(raw []byte) ([]byte, error) {
		command, _ := apdu.Parse(raw)
		sent, err := uicc.ParseAuthCommand(command.P2, command.Data)
		if !isAuthenticate(command) || err != nil || sent.Kind != kind {
			return c.Transmit(raw)
		}
		change(&sent)
		_, command.Data, err = sent.Encode()
		if err != nil {
			return nil, err
		}
		return c.Transmit(command.Bytes())
	})
}

// alsoTaking is a card with the sha1 mask that takes one more AUTN for each genuine one.
func alsoTaking(t *testing.T, kind uicc.AuthKind, other func(genuine aka.AUTN, v aka.Vector) aka.AUTN) apdu.Transmitter {
	engine := testenv.Keys().Engine()
	return misreading(newCard(t, card.Config{NoISIM: true, GBANLRecords: 1}), kind, func(c *uicc.AuthCommand) {
		sent := aka.AUTN(c.AUTN)
		v := engine.Vector(c.RAND, sent.SQN(engine.Outputs(c.RAND).AK), sent.AMF())
		genuine := v.AUTN
		if kind == uicc.AuthBootstrap {
			genuine = gba.MaskSHA1.Apply(v.AUTN, v.IK)
		}
		if sent == other(genuine, v) {
			c.AUTN = genuine
		}
	})
}

func TestEveryBitOfTheMACIsTried(t *testing.T) {
	for _, kind := range []uicc.AuthKind{uicc.AuthAKA, uicc.AuthBootstrap} {
		for bit := range 64 {
			lax := alsoTaking(t, kind, func(autn aka.AUTN, _ aka.Vector) aka.AUTN {
				autn[8+bit/8] ^= 1 << (bit % 8)
				return autn
			})
			assert.Equal(t, []string{"card-refuses-forged"}, checksWith(checkCard(t, lax, withKeys()), conform.Fail), "%v, bit %d", kind, bit)
		}
	}
}

func TestAMACOfZerosIsTried(t *testing.T) {
	zeros := func(autn aka.AUTN, _ aka.Vector) aka.AUTN {
		clear(autn[8:])
		return autn
	}
	maskedZeros := func(autn aka.AUTN, v aka.Vector) aka.AUTN { return gba.MaskSHA1.Apply(zeros(autn, v), v.IK) }
	for _, lax := range []apdu.Transmitter{
		alsoTaking(t, uicc.AuthAKA, zeros), alsoTaking(t, uicc.AuthBootstrap, zeros), alsoTaking(t, uicc.AuthBootstrap, maskedZeros),
	} {
		assert.Equal(t, []string{"card-refuses-forged"}, checksWith(checkWithEvidence(t, lax, withKeys()), conform.Fail))
	}
}

func TestASecondMaskIsAWarning(t *testing.T) {
	for _, mask := range []gba.Mask{gba.MaskSHA256, gba.MaskDraft} {
		both := alsoTaking(t, uicc.AuthBootstrap, func(_ aka.AUTN, v aka.Vector) aka.AUTN { return mask.Apply(v.AUTN, v.IK) })
		report := checkWithEvidence(t, both, withKeys())
		assert.Equal(t, conform.Conforms, report.Outcome)
		assert.Equal(t, []string{"card-accepts-masked"}, checksWith(report, conform.Warn))
		assert.Contains(t, findingOn(report, "card-accepts-masked").Detail, fmt.Sprintf("under the %v mask", mask))
	}
}

func TestTheKDFMustTakeItsInputsAsTheyCome(t *testing.T) {
	for detail, change := range map[string]func(*uicc.AuthCommand){
		"cut at 64 bytes": func(c *uicc.AuthCommand) { c.IMPI = c.IMPI[:min(len(c.IMPI), 64)] },
		"is wrong":        func(c *uicc.AuthCommand) { c.IMPI = c.IMPI[:min(len(c.IMPI), 128)] },
		"lower case":      func(c *uicc.AuthCommand) { c.NAFID = bytes.Replace(c.NAFID, []byte("N"), []byte("n"), 1) },
	} {
		report := checkWithEvidence(t, misreading(newCard(t, card.Config{NoISIM: true}), uicc.AuthDerivation, change), withKeys())
		assert.Equal(t, conform.Fail, findingOn(report, "card-ks-ext-naf").Verdict, detail)
		assert.Contains(t, findingOn(report, "card-ks-ext-naf").Detail, detail)
	}
}

func TestACardMayRefuseALongIMPI(t *testing.T) {
	long := func(c apdu.Command) bool { return isGBA(c, 0xDE) && len(commandOf(c).IMPI) > 64 }
	for _, status := range []apdu.Status{0x6700, 0x6985, 0x6A80} {
		forgetful := rewrite(newCard(t, card.Config{NoISIM: true}), forgetting(func(c apdu.Command, _ bool) bool { return long(c) }))
		report := checkCard(t, rewrite(forgetful, refusing(long, status)), withKeys())
		assert.Equal(t, conform.Conforms, report.Outcome)
		assert.Empty(t, checksWith(report, conform.Warn))
	}
}

// An ownList is an EF_GBANL that a card keeps in its own way.
type ownList struct {
	same  func(a, b gba.NAFID) bool
	evict func(byUse, byFilling []int) int // both have the oldest record first
}

func (l ownList) rewriter(records int) rewriter {
	list := make([]uicc.GBANLRecord, records)
	var byUse, byFilling []int
	var btid, selected []byte
	moveLast := func(order []int, i int) []int {
		return append(slices.DeleteFunc(order, func(other int) bool { return other == i }), i)
	}
	store := func(naf []byte) {
		i := slices.IndexFunc(list, func(r uicc.GBANLRecord) bool { return l.same(gba.NAFID(r.NAFID), gba.NAFID(naf)) })
		if i < 0 {
			i = len(byFilling)
			if i == records {
				i = l.evict(byUse, byFilling)
			}
			byFilling = moveLast(byFilling, i)
		}
		byUse = moveLast(byUse, i)
		list[i] = uicc.GBANLRecord{NAFID: bytes.Clone(naf), BTID: btid}
	}
	return func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		switch {
		case c.INS == uicc.InsSelect:
			selected = bytes.Clone(c.Data)
		case c.INS == uicc.InsUpdateBinary:
			btid, _, _ = uicc.NextLV(bytes.Clone(c.Data))
		case isGBA(c, 0xDE) && status.OK():
			store(commandOf(c).NAFID)
		case c.INS == uicc.InsReadRecord && bytes.Equal(selected, uicc.USIMGBANL.FID.Bytes()):
			data = bytes.Repeat([]byte{uicc.Padding}, len(data))
			if r := list[c.P1-1]; r.NAFID != nil {
				copy(data, r.Append(nil))
			}
		}
		return data, status
	}
}

func TestTheKeepingOfTheListIsJudgedAlikeInEveryRun(t *testing.T) {
	sameID := func(a, b gba.NAFID) bool { return a == b }
	sameFQDN := func(a, b gba.NAFID) bool {
		first, _, _ := a.Split()
		second, _, _ := b.Split()
		return first == second
	}
	leastRecent := func(byUse, _ []int) int { return byUse[0] }
	wrongChoice := []string{"card-full-naf-list"}
	for name, c := range map[string]struct {
		list         ownList
		fails, warns []string
	}{
		"right":         {list: ownList{sameID, leastRecent}},
		"by FQDN alone": {list: ownList{sameFQDN, leastRecent}, fails: []string{"card-keeps-other-nafs"}},
		"first in":      {list: ownList{sameID, func(_, byFilling []int) int { return byFilling[0] }}, warns: wrongChoice},
		"most recent":   {list: ownList{sameID, func(byUse, _ []int) int { return byUse[len(byUse)-1] }}, warns: wrongChoice},
		"first record":  {list: ownList{sameID, func(_, _ []int) int { return 0 }}, warns: wrongChoice},
		"last record":   {list: ownList{sameID, func(byUse, _ []int) int { return len(byUse) - 1 }}, warns: wrongChoice},
	} {
		for _, records := range []int{2, 3, 8} {
			other := rewrite(newCard(t, card.Config{NoISIM: true, GBANLRecords: records}), c.list.rewriter(records))
			for run := range 4 {
				report := checkWithEvidence(t, other, withKeys())
				assert.Equal(t, c.fails, checksWith(report, conform.Fail), "%s, %d records, run %d", name, records, run+1)
				assert.Equal(t, c.warns, checksWith(report, conform.Warn), "%s, %d records, run %d", name, records, run+1)
			}
		}
	}
}

func TestTheReplayAfterAResetNeverCostsASecondPIN(t *testing.T) {
	forgetful := testenv.Bend(nil)
	renew := func() error {
		forgetful.Swap(newCard(t, card.Config{NoGBA: true}))
		return nil
	}
	assert.Equal(t, []string{"card-refuses-replay"}, checksWith(checkCard(t, resettable{forgetful, renew}, withKeys()), conform.Fail))

	c := newCard(t, card.Config{NoISIM: true, PIN: "1234"})
	locked := testenv.Bend(c)
	report := checkCard(t, resettable{locked, c.Reset}, conform.CheckConfig{Keys: testenv.Keys(), PIN: "1234"})
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Equal(t, 1, locked.Count("0020000108"))
	assert.Contains(t, strings.Join(report.Notes, " "), "a replay after a reset was not judged")
}
