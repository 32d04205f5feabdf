package conform

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// A flowChallenge is an AUTHENTICATE with RAND and AUTN, the card's answer, and what the keys say of both.
type flowChallenge struct {
	uicc.AuthCommand
	answer uicc.AuthResponse
	took   bool // the card answered with RES
	stale  bool // the card answered with AUTS

	outputs        aka.Outputs
	sqn            aka.SQN
	masked, plain  bool // which kind of MAC verifies; neither without keys
	mask           gba.Mask
	answerFitsKeys bool
}

var withoutGBA = []apdu.Status{
	apdu.StatusContextNotSupported, apdu.StatusFunctionNotSupported, apdu.StatusIncorrectP1P2,
	apdu.StatusWrongParameters, apdu.StatusConditionsNotSatisfied,
}

func (j *flowJudge) authenticate(s *flowState) {
	x := j.x
	c, err := uicc.ParseAuthCommand(x.P2, x.Sent)
	if x.Malformed {
		c, err = uicc.AuthCommand{}, errors.New("Lc is not the length of the data") //nolint:staticcheck // Lc is a name
	}
	if x.P2 == uicc.ContextGBA && len(x.Sent) > 0 {
		j.judgeGBACommand(s, c, err)
		if err != nil {
			j.judgeMalformed(s)
		}
	}
	switch {
	case err != nil:
	case c.Kind == uicc.AuthDerivation:
		j.judgeDerivationTiming(s)
		j.judgeDerivation(s, c)
	case c.Kind.Context().Challenge:
		j.judgeChallenge(s, c)
	}
}

func (j *flowJudge) judgeMalformed(s *flowState) {
	switch x := j.x; {
	case x.Complete() && len(x.Data) > 0 && !x.Malformed:
		j.fail(ruleRefusesMalformed, "6700", j.answerHex(), "the card answers a malformed command with data")
		s.invalidate()
	case x.Accepted() || !x.Answered():
		s.invalidate()
	default:
		j.pass(ruleRefusesMalformed, "refused with %v", x.Status)
	}
}

func (j *flowJudge) judgeChallenge(s *flowState, command uicc.AuthCommand) {
	x := j.x
	c := &flowChallenge{AuthCommand: command}
	var malformed error
	if x.Complete() {
		c.answer, malformed = uicc.ParseAuthResponse(c.Kind, x.Data)
		c.took = c.answer.RES != nil
		c.stale = c.answer.AUTS != nil
	}
	j.verify(s, c)
	if c.Kind == uicc.AuthAKA {
		j.judgeOrdinaryContext(s, c.masked)
	} else {
		j.judgeGBASupport(s)
	}

	switch {
	case malformed != nil:
		j.judgeMalformedAnswer(c, malformed)
	case c.took || c.stale || x.Status == apdu.StatusMACFailure:
		j.judgeMAC(s, c)
		j.judgeFreshness(s, c)
	}
	switch {
	case c.stale:
		j.judgeAUTS(s, c)
	case c.took && c.Kind == uicc.AuthAKA:
		j.judgeOrdinaryAnswer(c)
	case c.took:
		j.judgeBootstrapAnswer(c)
	}
	j.remember(s, c)
}

// verify finds what the keys say of a challenge and its answer, and so whether they are the card's.
func (j *flowJudge) verify(s *flowState, c *flowChallenge) {
	engine := j.keys()
	if engine == nil {
		return
	}
	c.outputs = engine.Outputs(c.RAND)
	c.sqn = aka.AUTN(c.AUTN).SQN(c.outputs.AK)
	_, err := engine.Verify(c.RAND, c.AUTN)
	c.plain = err == nil
	for _, mask := range []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft} {
		if _, err := engine.Verify(c.RAND, mask.Apply(c.AUTN, c.outputs.IK)); err == nil {
			c.masked = true
			c.mask = mask
		}
	}
	if c.stale {
		_, err := engine.VerifyAUTS(c.RAND, aka.AUTS(c.answer.AUTS))
		c.answerFitsKeys = err == nil
	} else if c.took {
		want, got := overlap(c.outputs.RES.Bytes(), c.answer.RES[:len(c.answer.RES)-1]) // flipped or not
		c.answerFitsKeys = bytes.Equal(want, got)
	}

	switch {
	case c.verifiable():
		s.keysProven = true
		j.report.Keys = KeysRight
		if s.forgedRefusal != nil {
			j.ledger.add(s.forgedRefusal, ruleRefusesForged, Pass, "a wrong MAC is refused")
			s.forgedRefusal = nil
		}
	case (c.took || c.stale) && j.report.Keys != KeysRight:
		j.report.Keys = KeysWrong
	}
}

// judgeGBASupport judges whether the card has the context that service 68 announces. TS 31.102 7.1.1.4.
func (j *flowJudge) judgeGBASupport(s *flowState) {
	x := j.x
	switch refuses := slices.Contains(withoutGBA, x.Status) && !x.Accepted(); {
	case x.Accepted() || x.Status == apdu.StatusMACFailure:
		j.pass(ruleGBAContext, "the card takes the GBA context")
	case refuses && s.gbaOn && x.App != nil && x.Dir == x.App.Dir:
		j.fail(ruleGBAContext, "db", j.answerHex(), "the service table announces GBA, but the card answers %v", x.Status)
	case refuses && !s.gbaOn && !s.gbaOff:
		j.flag(ruleMEOrdinaryContext, false, "..880081", hex.EncodeToString(x.Header()),
			"the card answers %v, as one without GBA_U does; the recording does not show its service table", x.Status)
	}
}

func (j *flowJudge) judgeMalformedAnswer(c *flowChallenge, fault error) {
	switch data := j.x.Data; {
	case len(data) > 0 && data[0] == uicc.TagSyncFailure:
		j.fail(ruleAUTS, "dc0e"+anyHex(14)+"9000", j.answerHex(), "%v", fault)
	case c.Kind == uicc.AuthAKA:
		j.flag(ruleOrdinaryAKA, len(data) > 0, "db LV(RES) LV(CK) LV(IK) 9000", j.answerHex(), "%v", fault)
	default:
		// With no data at all, a tool may have left out its GET RESPONSE.
		j.flag(ruleRESOnly, len(data) > 0, "db LV(RES) 9000", j.answerHex(), "%v", fault)
	}
}

// judgeMAC judges whether the card took the MACs that it should, and no others. TS 31.102 7.1.1.1, 7.1.1.4.
func (j *flowJudge) judgeMAC(s *flowState, c *flowChallenge) {
	passed := c.took || c.stale
	bootstrap := c.Kind == uicc.AuthBootstrap
	switch {
	case c.masked && bootstrap:
		j.judgeMaskedMAC(s, c)
	case c.plain && !bootstrap && !passed:
		j.flag(ruleOrdinaryAKA, s.highestSQN > 0, "db", j.answerHex(), "the card refuses a MAC that is right for these keys")
	case c.plain && !bootstrap:
	case c.plain && passed:
		j.fail(ruleRefusesUnmasked, "9862", j.answerHex(), "the card takes an unmasked MAC in the GBA context")
	case c.plain:
		j.pass(ruleRefusesUnmasked, "an unmasked MAC is refused: the BSF takes this subscriber for GBA_ME")
	case c.masked && passed:
		j.fail(ruleAKARefusesMasked, "9862", j.answerHex(), "the card takes a masked MAC in the ordinary context")
	case c.masked:
		j.pass(ruleAKARefusesMasked, "a masked MAC is refused in the ordinary context")
	case !s.keysProven && !passed:
		s.forgedRefusal = j.x
		j.unverified(ruleRefusesForged)
	case !s.keysProven && bootstrap:
		j.unverified(ruleAcceptsMasked)
	case !s.keysProven:
	case c.took:
		j.fail(ruleRefusesForged, "9862", j.answerHex(), "the card accepts a MAC that is wrong under every mask")
	case c.stale:
		j.fail(ruleMACBeforeSQN, "9862", j.answerHex(), "the card answers a wrong MAC with an AUTS")
	default:
		j.pass(ruleRefusesForged, "a wrong MAC is refused")
		if c.sqn <= s.highestSQN && s.find(c) != nil {
			j.pass(ruleMACBeforeSQN, "a wrong MAC on a used SQN gets no AUTS")
		}
	}
}

// judgeMaskedMAC judges the answer to a right MAC*. TS 33.220 5.3.2, step 4.
func (j *flowJudge) judgeMaskedMAC(s *flowState, c *flowChallenge) {
	if !c.took && !c.stale && s.masks[c.mask] && s.find(c) != nil {
		j.fail(ruleAUTS, "dc0e"+anyHex(14)+"9000", j.answerHex(), "a used challenge gets an error and no AUTS, so the network cannot resynchronise")
		return
	}
	if !c.took && !c.stale {
		detail := "the card refuses a MAC* that is right for the %s mask: it uses another mask, or holds other keys than the network"
		if s.masks[c.mask] {
			detail = "the card refuses a MAC* that is right for the %s mask, which it took before"
		}
		j.flag(ruleAcceptsMasked, s.masks[c.mask], "db", j.answerHex(), detail, c.mask)
		return
	}
	if s.masks == nil {
		s.masks = map[gba.Mask]bool{}
	}
	s.masks[c.mask] = true
	j.report.Mask = &c.mask
	switch wanted, mismatch := dialectMask(j.config.Dialect, c.mask); {
	case mismatch != "":
		autn := wanted.Apply(c.mask.Apply(c.AUTN, c.outputs.IK), c.outputs.IK)
		j.flag(ruleAcceptsMasked, false, hex.EncodeToString(autn[8:]), hex.EncodeToString(c.AUTN[8:]), "the card %s", mismatch)
	case c.took:
		j.pass(ruleAcceptsMasked, "MAC* verifies with the %s mask, SQN %d", c.mask, uint64(c.sqn))
	}
}

// find returns the earlier acceptance of the same RAND and SQN, or nil.
func (s *flowState) find(c *flowChallenge) *acceptedChallenge {
	for i := len(s.accepted) - 1; i >= 0; i-- {
		if a := &s.accepted[i]; a.rand == c.RAND && a.sqn == [6]byte(c.AUTN[:]) {
			return a
		}
	}
	return nil
}

// judgeFreshness judges the answer to a challenge that the card accepted before. TS 31.102 7.1.1.1.
func (j *flowJudge) judgeFreshness(s *flowState, c *flowChallenge) {
	earlier := s.find(c)
	if earlier == nil {
		return
	}
	rule := ruleRefusesReplay
	if earlier.kind != c.Kind {
		rule = ruleSharesSQN
	}
	switch sameSession := earlier.epoch == j.epoch; {
	case c.stale:
		j.pass(rule, "a challenge that was used before gets an AUTS")
	case c.took && sameSession:
		j.fail(rule, "dc0e"+anyHex(14)+"9000", j.answerHex(), "the card accepts RAND %x with the same SQN a second time", c.RAND)
	case c.took:
		j.flag(rule, false, "dc0e"+anyHex(14)+"9000", j.answerHex(),
			"RAND %x is accepted again with the same SQN after a reset or a gap: a fault, if this is the same card", c.RAND)
	}
}

// remember notes how the challenge changed the card.
func (j *flowJudge) remember(s *flowState, c *flowChallenge) {
	x := j.x
	rand := aka.RAND(c.RAND)
	if c.took {
		s.accepted = append(s.accepted[max(0, len(s.accepted)+1-maxRemembered):], acceptedChallenge{rand, [6]byte(c.AUTN[:]), c.Kind, j.epoch})
		if c.plain || c.masked {
			s.highestSQN = max(s.highestSQN, c.sqn)
		}
	}
	refused := c.stale || x.Answered() && !x.Accepted()
	switch {
	case c.Kind == uicc.AuthAKA:
		if !refused {
			s.ordinary = &rand
		}
	case refused:
		s.refused = &rand
		s.written.checked = false
		if s.bootstrap != nil {
			s.bootstrap.mayBeLost = true
		}
	default:
		b := &flowBootstrap{rand: rand, exchange: x.Number, seen: c.took, verified: c.took && c.verifiable()}
		if old := s.bootstrap; old != nil && old.seen && old.rand != rand {
			b.previous = &old.rand
		}
		s.bootstrap = b
		s.lastRAND = &b.rand
		s.ordinary = nil
		s.refused = nil
		s.noRAND = false
		s.written = gbabpImage{}
		s.btid = nil
		s.lifetime = nil
	}
}
