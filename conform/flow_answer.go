package conform

import (
	"bytes"
	"crypto/subtle"
	"encoding/hex"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// verifiable reports whether the keys are those behind this challenge or its answer.
func (c *flowChallenge) verifiable() bool { return c.plain || c.masked || c.answerFitsKeys }

// expectedRES returns RES at the length that the card chose, which may be shorter than the algorithm's.
func (c *flowChallenge) expectedRES() []byte {
	res, _ := overlap(c.outputs.RES.Bytes(), c.answer.RES)
	return res
}

func (j *flowJudge) judgeBootstrapAnswer(c *flowChallenge) {
	// TS 31.102 7.1.2.3.
	if res := c.answer.RES; c.answer.Extra != nil {
		j.fail(ruleRESOnly, hex.EncodeToString(j.x.Data[:2+len(res)])+"9000", j.answerHex(),
			"%d more bytes follow RES, where CK and IK must stay inside", len(c.answer.Extra))
	} else {
		j.pass(ruleRESOnly, "the answer holds RES alone")
	}
	if !c.verifiable() {
		j.unverified(ruleFlipsRES)
		return
	}
	// TS 33.220 5.3.2, step 4.
	plain := c.expectedRES()
	flipped := slices.Clone(plain)
	flipped[len(flipped)-1] ^= 1
	expected := hex.EncodeToString(flipped)
	actual := hex.EncodeToString(c.answer.RES)
	switch {
	case expected == actual:
		j.pass(ruleFlipsRES, "RES' %s is RES with its last bit flipped", actual)
	case bytes.Equal(plain, c.answer.RES):
		j.fail(ruleFlipsRES, expected, actual, "the card returns RES without flipping its last bit")
	default:
		j.fail(ruleFlipsRES, expected, actual, "the card returns a RES that the keys do not give")
	}
}

// judgeOrdinaryAnswer verifies RES, CK and IK. TS 31.102 7.1.1.1.
func (j *flowJudge) judgeOrdinaryAnswer(c *flowChallenge) {
	if !c.verifiable() {
		j.unverified(ruleOrdinaryAKA)
		return
	}
	switch res := c.expectedRES(); {
	case !bytes.Equal(res, c.answer.RES):
		j.fail(ruleOrdinaryAKA, hex.EncodeToString(res), hex.EncodeToString(c.answer.RES), "RES is wrong")
	case !sameSecret(c.outputs.CK[:], c.answer.CK):
		j.fail(ruleOrdinaryAKA, j.keyHex(c.outputs.CK[:]), j.keyHex(c.answer.CK), "CK is wrong")
	case !sameSecret(c.outputs.IK[:], c.answer.IK):
		j.fail(ruleOrdinaryAKA, j.keyHex(c.outputs.IK[:]), j.keyHex(c.answer.IK), "IK is wrong")
	default:
		j.pass(ruleOrdinaryAKA, "RES, CK and IK verify, SQN %d", uint64(c.sqn))
	}
}

// judgeAUTS verifies AUTS, whose MAC-S takes the AMF 0000. TS 31.102 7.1.1.1.
func (j *flowJudge) judgeAUTS(s *flowState, c *flowChallenge) {
	if !c.verifiable() {
		j.unverified(ruleAUTS)
		return
	}
	engine := j.keys()
	auts := aka.AUTS(c.answer.AUTS)
	sqn := auts.SQN(engine.ResyncAK(c.RAND))
	right := engine.AUTS(c.RAND, max(sqn, s.highestSQN))
	expected := hex.EncodeToString(right[:])
	actual := hex.EncodeToString(auts[:])
	switch {
	case expected == actual:
		j.pass(ruleAUTS, "AUTS verifies, SQN_MS %d", uint64(sqn))
	case c.answerFitsKeys:
		j.fail(ruleAUTS, expected, actual, "AUTS reports SQN %d, but the card has accepted %d", uint64(sqn), uint64(s.highestSQN))
	case auts.MAC() == engine.MACS(c.RAND, sqn, aka.AUTN(c.AUTN).AMF()):
		j.fail(ruleAUTS, expected, actual, "MAC-S was computed with the challenge's AMF, not with 0000")
	default:
		j.fail(ruleAUTS, expected, actual, "MAC-S is wrong")
	}
}

func (j *flowJudge) judgeDerivation(s *flowState, c uicc.AuthCommand) {
	x := j.x
	if x.Answered() && !x.Accepted() {
		j.judgeRefusedDerivation(s, c)
		return
	}
	last := s.derivation
	s.derivation = nil
	s.listed = nil
	if !x.Complete() {
		return
	}
	answer, err := uicc.ParseAuthResponse(uicc.AuthDerivation, x.Data)
	if err != nil {
		j.flag(ruleKsExtNAF, len(x.Data) > 0, "db20"+anyHex(32)+"9000", j.answerHex(), "%v", err)
		return
	}
	d := &flowDerivation{command: c, key: answer.KsExtNAF}
	if b := s.bootstrap; b != nil && b.seen {
		d.rand = &b.rand
		if b.stored && s.written.checked {
			d.btid = s.btid
		}
	}
	s.derivation = d

	// TS 31.102 7.1.2.4.
	if answer.Extra != nil {
		j.fail(ruleHidesKsIntNAF, "db20"+j.keyHex(d.key)+"9000", j.answerHex(), "%d more bytes follow Ks_ext_NAF", len(answer.Extra))
	} else {
		j.pass(ruleHidesKsIntNAF, "the answer holds one key")
	}
	if s.noRAND {
		j.flag(ruleNeedsKs, false, "6985", j.answerHex(), "the card derives a key although EF_GBABP shows no bootstrap")
	}
	if last != nil && last.rand != nil && d.rand != nil && *last.rand != *d.rand && sameSecret(last.key, d.key) {
		j.fail(ruleReplacesKs, "another key", j.keyHex(d.key), "the card returns the same key as before the last bootstrap")
		return
	}
	j.judgeKey(s, d)
}

// judgeRefusedDerivation judges a refusal, which is 6985 when there is no Ks. TS 31.102 7.1.1.5.
func (j *flowJudge) judgeRefusedDerivation(s *flowState, c uicc.AuthCommand) {
	x := j.x
	b := s.bootstrap
	wellFormed := x.App == uicc.AppUSIM && len(c.IMPI) > 0 || x.App == uicc.AppISIM && c.IMPI == nil
	switch noKs := x.Status == apdu.StatusConditionsNotSatisfied; {
	case !wellFormed || x.Dir != x.App.Dir || s.gbaOff:
	case noKs && b == nil:
		j.pass(ruleNeedsKs, "with no bootstrap before it, a derivation gets %v", x.Status)
	case b != nil && b.seen && !b.mayBeLost:
		// Other refusals have innocent causes, such as a NAF_Id too long for the card's records.
		j.flag(ruleKsExtNAF, noKs, "db20"+anyHex(32)+"9000", j.answerHex(), "the card answers %v after a bootstrap that it accepted", x.Status)
	}
}

// judgeKey verifies Ks_ext_NAF (TS 33.220 B.3). If it is wrong, the Ks that does give it tells which rule was broken.
func (j *flowJudge) judgeKey(s *flowState, d *flowDerivation) {
	impi := string(d.command.IMPI)
	if d.command.IMPI == nil {
		impi = s.impi
	}
	engine := j.keys()
	switch {
	case engine == nil || j.report.Keys == KeysWrong:
		j.unverified(ruleKsExtNAF)
		return
	case s.lastRAND == nil || impi == "":
		j.note(ruleKsExtNAF, Skip, "the recording does not show the RAND and IMPI that the card derives from")
		return
	}
	derive := func(ksFrom, rand aka.RAND) (external, internal gba.Key) {
		o := engine.Outputs(ksFrom)
		return gba.NewKs(o.CK, o.IK).NAFKeys(rand, impi, gba.NAFID(d.command.NAFID))
	}
	comesFrom := func(rand *aka.RAND) bool {
		// A faulty card may take Ks from one challenge and RAND from another.
		return rand != nil && slices.ContainsFunc([][2]aka.RAND{{*rand, *rand}, {*rand, *s.lastRAND}, {*s.lastRAND, *rand}}, func(pair [2]aka.RAND) bool {
			external, _ := derive(pair[0], pair[1])
			return sameSecret(external[:], d.key)
		})
	}
	external, internal := derive(*s.lastRAND, *s.lastRAND)
	expected := j.keyHex(external[:])
	actual := j.keyHex(d.key)
	switch b := s.bootstrap; {
	case sameSecret(external[:], d.key):
		j.report.Keys = KeysRight
		j.passKey(s, d)
	case sameSecret(internal[:], d.key):
		j.fail(ruleHidesKsIntNAF, expected, actual, "the card returns Ks_int_NAF")
	case b == nil || !b.verified:
		j.note(ruleKsExtNAF, Skip, "the recording does not show which Ks the card holds")
	case comesFrom(b.previous):
		j.fail(ruleReplacesKs, expected, actual, "the key comes from the Ks or RAND before the last bootstrap")
	case comesFrom(s.refused):
		j.fail(ruleFailureInstalls, expected, actual, "the key comes from a bootstrap that the card refused")
	case comesFrom(s.ordinary):
		j.fail(ruleAKAKeepsKs, expected, actual, "the key comes from the CK and IK of ordinary AKA")
	default:
		j.fail(ruleKsExtNAF, expected, actual, "the key for %v is not the one that Ks, RAND and the IMPI give", gba.NAFID(d.command.NAFID))
	}
}

func (j *flowJudge) passKey(s *flowState, d *flowDerivation) {
	j.pass(ruleKsExtNAF, "the key for %v verifies", gba.NAFID(d.command.NAFID))
	b := s.bootstrap
	if b == nil {
		return
	}
	if b.previous != nil {
		j.pass(ruleReplacesKs, "the key comes from the later of two bootstraps")
	}
	if s.refused != nil && *s.refused != b.rand {
		j.pass(ruleFailureInstalls, "Ks outlasts a refused bootstrap")
	}
	if s.ordinary != nil && *s.ordinary != b.rand {
		j.pass(ruleAKAKeepsKs, "Ks outlasts ordinary AKA")
	}
}

func sameSecret(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }
