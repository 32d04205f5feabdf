package conform

import (
	"encoding/hex"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// judgeMAC judges whether the card took the MACs that it should, and no others. TS 31.102 7.1.1.1, 7.1.1.4.
func (j *flowJudge) judgeMAC(s *flowState, c *flowChallenge) {
	passed := c.took || c.stale
	bootstrap := c.Kind == uicc.AuthBootstrap
	switch {
	case c.masked && bootstrap:
		j.judgeMaskedMAC(s, c)
	case c.plain && !bootstrap && !passed && s.highestSQN > 0 && c.sqn <= s.highestSQN:
		j.failWithoutAUTS()
	case c.plain && !bootstrap && !passed:
		j.flag(ruleOrdinaryAKA, s.highestSQN > 0, "db", j.answer(), "the card refuses a MAC that is right for these keys")
	case c.plain && !bootstrap:
	case c.plain && passed:
		j.fail(ruleRefusesUnmasked, "9862", j.answer(), "the card takes an unmasked MAC in the GBA context")
	case c.plain:
		j.pass(ruleRefusesUnmasked, "an unmasked MAC is refused: the BSF takes this subscriber for GBA_ME")
	case c.masked && passed:
		j.fail(ruleAKARefusesMasked, "9862", j.answer(), "the card takes a masked MAC in the ordinary context")
	case c.masked:
		j.pass(ruleAKARefusesMasked, "a masked MAC is refused in the ordinary context")
	case !s.keysProven && !passed:
		s.forgedRefusal = j.x
		j.unverified(ruleRefusesForged)
	case !s.keysProven && bootstrap:
		j.unverified(ruleAcceptsMasked)
	case !s.keysProven:
	case c.took:
		j.fail(ruleRefusesForged, "9862", j.answer(), "the card accepts a MAC that is wrong under every mask")
	case c.stale:
		j.fail(ruleMACBeforeSQN, "9862", j.answer(), "the card answers a wrong MAC with an AUTS")
	default:
		j.pass(ruleRefusesForged, "a wrong MAC is refused")
		if c.sqn <= s.highestSQN && s.find(c) != nil {
			j.pass(ruleMACBeforeSQN, "a wrong MAC on a used SQN gets no AUTS")
		}
	}
}

// judgeMaskedMAC judges the answer to a right MAC*. TS 33.220 5.3.2, step 4.
func (j *flowJudge) judgeMaskedMAC(s *flowState, c *flowChallenge) {
	if !c.took && !c.stale && s.masks[c.mask] && c.sqn <= s.highestSQN {
		j.failWithoutAUTS()
		return
	}
	if !c.took && !c.stale {
		detail := "the card refuses a MAC* that is right for the %s mask: it uses another mask, or holds other keys than the network"
		if s.masks[c.mask] {
			detail = "the card refuses a MAC* that is right for the %s mask, which it took before"
		}
		j.flag(ruleAcceptsMasked, s.masks[c.mask], "db", j.answer(), detail, c.mask)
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
		j.warn(ruleAcceptsMasked, hex.EncodeToString(autn[8:]), j.command().Only(c.AUTN[8:]), "the card %s", mismatch)
	case c.took:
		j.pass(ruleAcceptsMasked, "MAC* verifies with the %s mask, SQN %d", c.mask, uint64(c.sqn))
	}
}

func (j *flowJudge) failWithoutAUTS() {
	j.fail(ruleAUTS, "dc0e"+anyHex(14)+"9000", j.answer(), "a right MAC on an old SQN gets an error and no AUTS, so the network cannot resynchronise")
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
		// Test cards are often made to take any SQN, and test networks then never raise it.
		if c.took && (c.plain || c.masked) && s.highestSQN > 0 && c.sqn == s.highestSQN {
			j.warn(ruleRefusesReplay, "dc0e"+anyHex(14)+"9000", j.answer(), "the card accepts SQN %d a second time, with another RAND", uint64(c.sqn))
		}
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
		j.fail(rule, "dc0e"+anyHex(14)+"9000", j.answer(), "the card accepts RAND %x with the same SQN a second time", c.RAND)
	case c.took:
		j.warn(rule, "dc0e"+anyHex(14)+"9000", j.answer(),
			"RAND %x is accepted again with the same SQN after a reset or a gap: a fault, if this is the same card", c.RAND)
	}
}
