package conform_test

import (
	"bytes"
	"encoding/binary"
	"errors"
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

type rewriter func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status)

// rewrite makes another make of card from ours. It answers at once, without 61xx, as under T=1.
func rewrite(c apdu.Transmitter, change rewriter) apdu.Transmitter {
	return testenv.TransmitFunc(func(raw []byte) ([]byte, error) {
		command, err := apdu.Parse(raw)
		if err != nil {
			return nil, err
		}
		data, err := apdu.Exchange(c, command)
		status, refused := errors.AsType[apdu.Status](err)
		if !refused {
			if status = apdu.StatusOK; err != nil {
				return nil, err
			}
		}
		data, status = change(command, data, status)
		return binary.BigEndian.AppendUint16(data, uint16(status)), nil
	})
}

func isGBA(c apdu.Command, tag byte) bool {
	return c.INS == uicc.InsAuthenticate && c.P2 == uicc.ContextGBA && c.Data[0] == tag
}

func selectsApplication(c apdu.Command) bool { return c.INS == uicc.InsSelect && c.P1 == 4 }

func saying(ours, theirs apdu.Status) rewriter {
	return func(_ apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		if status == ours {
			return data, theirs
		}
		return data, status
	}
}

// forgetting loses Ks at the commands that when picks.
func forgetting(when func(c apdu.Command, accepted bool) bool) rewriter {
	lost := false
	return func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		accepted := status.OK() && len(data) > 0 && data[0] == uicc.TagSuccess
		switch {
		case when(c, accepted):
			lost = true
		case isGBA(c, 0xDD) && accepted:
			lost = false
		case isGBA(c, 0xDE) && lost:
			return nil, apdu.StatusConditionsNotSatisfied
		}
		return data, status
	}
}

// withoutGSM takes services 27 and 38 from a USIM.
func withoutGSM(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
	services := uicc.Services(data)
	switch {
	case c.INS == uicc.InsReadBinary && len(data) < 32 && services.Has(27) && services.Has(38) && services.Has(68):
		data[3] &^= 1 << 2
		data[4] &^= 1 << 5
	case c.INS == uicc.InsAuthenticate && c.P2 == uicc.ContextGSM:
		return nil, apdu.StatusContextNotSupported
	case isAccepted(c, uicc.ContextAKA, data):
		return data[:len(data)-9], status
	}
	return data, status
}

func takingSQNZero(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
	if c.INS != uicc.InsAuthenticate || len(data) == 0 || data[0] != uicc.TagSyncFailure {
		return data, status
	}
	sent := commandOf(c)
	out := testenv.Keys().Engine().Outputs(sent.RAND)
	if aka.AUTN(sent.AUTN).SQN(out.AK) != 0 {
		return data, status
	}
	kc := out.Kc()
	r := uicc.AuthResponse{RES: out.RES.Bytes(), CK: out.CK[:], IK: out.IK[:], Kc: kc[:]}
	if sent.Kind == uicc.AuthBootstrap {
		r = uicc.AuthResponse{RES: gba.FlipRES(out.RES).Bytes()}
	}
	return r.Append(nil, sent.Kind), status
}

func isAccepted(c apdu.Command, context byte, data []byte) bool {
	return c.INS == uicc.InsAuthenticate && c.P2 == context && len(data) > 0 && data[0] == uicc.TagSuccess
}

// twoCards has the USIM of one card and the ISIM of another.
func twoCards(usim, isim apdu.Transmitter) apdu.Transmitter {
	current := usim
	return testenv.TransmitFunc(func(raw []byte) ([]byte, error) {
		if c, _ := apdu.Parse(raw); selectsApplication(c) {
			if current = usim; bytes.HasPrefix(c.Data, testenv.Hex("A0000000871004")) {
				current = isim
			}
		}
		return current.Transmit(raw)
	})
}

func TestCheckAtMostWarnsOfOtherMakes(t *testing.T) {
	shortRES := testenv.Keys().Params()
	shortRES.RESLength = 4
	for name, c := range map[string]struct {
		card   card.Config
		change rewriter
		warns  []string
	}{
		"data at once":              {},
		"91xx for success":          {change: saying(0x9000, 0x9110)},
		"6A81 to an unknown tag":    {change: saying(0x9864, 0x6A81)},
		"6985 to wrong lengths":     {change: saying(0x6700, 0x6985)},
		"6A80 to wrong lengths":     {change: saying(0x6700, 0x6A80)},
		"6F00 to a wrong MAC":       {change: saying(0x9862, 0x6F00), warns: []string{"card-refuses-unmasked", "card-refuses-forged", "card-aka-refuses-masked"}},
		"a RES of 4 bytes":          {card: card.Config{Keys: mustKeys(shortRES)}, warns: []string{"card-flips-res", "card-ordinary-aka"}},
		"an EF_GBABP of 64 bytes":   {card: card.Config{GBABPSize: 64}, warns: []string{"card-stores-btid"}},
		"an EF_GBABP of 19 bytes":   {card: card.Config{GBABPSize: 19}, warns: []string{"card-stores-btid"}},
		"an EF_GBABP of 600 bytes":  {card: card.Config{GBABPSize: 600}},
		"one NAF record":            {card: card.Config{GBANLRecords: 1}},
		"many NAF records":          {card: card.Config{GBANLRecords: 17}},
		"short NAF records":         {card: card.Config{GBANLRecordLength: 64}, warns: []string{"card-stores-btid"}},
		"no Kc, and no GSM context": {card: card.Config{NoISIM: true}, change: withoutGSM},
		"SQN 0 is never stale":      {change: takingSQNZero},
		"Ks lost at a failed bootstrap": {
			change: forgetting(func(c apdu.Command, accepted bool) bool { return isGBA(c, 0xDD) && !accepted }),
			warns:  []string{"card-failure-installs-nothing"},
		},
		"Ks lost at a change of application": {
			change: forgetting(func(c apdu.Command, _ bool) bool { return selectsApplication(c) }),
		},
	} {
		t.Run(name, func(t *testing.T) {
			if c.change == nil {
				c.change = saying(0, 0)
			}
			other := rewrite(newCard(t, c.card), c.change)
			for range 2 {
				report := checkCard(t, other, withKeys())
				assert.Equal(t, conform.Conforms, report.Outcome, "%+v", report)
				assert.Equal(t, c.warns, checksWith(report, conform.Warn))
			}
		})
	}
}

func TestCheckAllowsEveryWayToSayNoGBA(t *testing.T) {
	for _, status := range []apdu.Status{0x9864, 0x6985, 0x6A81, 0x6A86, 0x6B00, 0x6700} {
		report := checkCard(t, rewrite(newCard(t, card.Config{NoGBA: true}), saying(0x9864, status)), withKeys())
		assert.Equal(t, conform.NoGBAU, report.Outcome, status)
		assert.Equal(t, []string{
			"card-refuses-malformed", "card-refuses-forged", "card-refuses-replay", "card-mac-before-sqn",
			"card-auts", "card-failure-keeps-sqn", "card-ordinary-aka", "card-gsm-context",
		}, checksWith(report, conform.Pass))
		assert.Empty(t, report.NotJudged)
	}
}

func TestCheckAllowsAnOldBTIDToStay(t *testing.T) {
	c := newCard(t, card.Config{NoISIM: true})
	var written []byte
	other := rewrite(c, func(command apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		if command.INS == uicc.InsUpdateBinary {
			written = command.Bytes()
		}
		if isGBA(command, 0xDD) && written != nil {
			for _, raw := range [][]byte{testenv.Hex("00A4000C026FD6"), written} {
				answer, err := c.Transmit(raw)
				require.NoError(t, err)
				require.Equal(t, testenv.Hex("9000"), answer)
			}
		}
		return data, status
	})
	report := checkCard(t, other, withKeys())
	assert.Equal(t, conform.Conforms, report.Outcome)
	assert.Empty(t, checksWith(report, conform.Warn))
}

func TestCheckKeepsApplicationsApart(t *testing.T) {
	otherKeys := mustKeys(aka.Params{K: testenv.Hex(setOneOP), OPc: testenv.Hex(setOneOP)})
	for name, c := range map[string]struct {
		isim          card.Config
		whole, itsOwn conform.Outcome
	}{
		"another mask": {card.Config{Mask: gba.MaskSHA256}, conform.Conforms, conform.Conforms},
		"no GBA":       {card.Config{NoGBA: true}, conform.Conforms, conform.NoGBAU},
		"other keys":   {card.Config{Keys: otherKeys}, conform.Incomplete, conform.WrongKeys},
		"a fault":      {card.Config{Fault: "res-unflipped"}, conform.Faulty, conform.Faulty},
	} {
		report := checkCard(t, twoCards(newCard(t, card.Config{}), newCard(t, c.isim)), withKeys())
		assert.Equal(t, c.whole, report.Outcome, name)
		assert.Equal(t, conform.Conforms, report.Applications[0].Outcome, name)
		assert.Equal(t, c.itsOwn, report.Applications[1].Outcome, name)
	}
}

func TestCheckRefusesWhatIsNoUICC(t *testing.T) {
	_, err := conform.Check(t.Context(), testenv.Bend(nil).Answer("", "6E00"), withKeys())
	require.ErrorContains(t, err, "not a UICC")
}

// neverLooksForTheOldRecord keeps an EF_GBANL of its own, in which each derivation takes the next record in turn.
func neverLooksForTheOldRecord(records int) rewriter {
	list := make([][]byte, records)
	var next int
	var btid, selected []byte
	return func(c apdu.Command, data []byte, status apdu.Status) ([]byte, apdu.Status) {
		switch {
		case c.INS == uicc.InsSelect:
			selected = c.Data
		case c.INS == uicc.InsUpdateBinary:
			btid, _, _ = uicc.NextLV(bytes.Clone(c.Data))
		case isGBA(c, 0xDE) && status.OK():
			list[next%records] = uicc.GBANLRecord{NAFID: commandOf(c).NAFID, BTID: btid}.Append(nil)
			next++
		case c.INS == uicc.InsReadRecord && bytes.Equal(selected, uicc.USIMGBANL.FID.Bytes()):
			data = bytes.Repeat([]byte{uicc.Padding}, len(data))
			copy(data, list[c.P1-1])
		}
		return data, status
	}
}

func TestADuplicateIsFoundOnEveryRunAndListSize(t *testing.T) {
	for _, records := range []int{2, 3, 4, 8} {
		other := rewrite(newCard(t, card.Config{NoISIM: true, GBANLRecords: records}), neverLooksForTheOldRecord(records))
		for range 3 {
			assert.Equal(t, []string{"card-replaces-naf"}, checksWith(checkWithEvidence(t, other, withKeys()), conform.Fail), records)
		}
	}
}
