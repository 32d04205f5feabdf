package conform

import (
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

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
		j.flag(ruleKsExtNAF, len(x.Data) > 0, "db20"+anyHex(32)+"9000", j.answer(), "%v", err)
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
	d.again = slices.Contains(s.derived, gba.NAFID(c.NAFID))
	if !d.again {
		s.derived = append(s.derived[max(0, len(s.derived)+1-maxRemembered):], gba.NAFID(c.NAFID))
	}

	// TS 31.102 7.1.2.4.
	if answer.Extra != nil {
		j.fail(ruleHidesKsIntNAF, "db20"+j.keyHex(d.key)+"9000", j.answer(), "%d more bytes follow Ks_ext_NAF", len(answer.Extra))
	}
	if s.noRAND {
		j.warn(ruleNeedsKs, "6985", j.answer(), "the card derives a key although EF_GBABP shows no bootstrap")
	}
	if last != nil && last.rand != nil && d.rand != nil && *last.rand != *d.rand && sameSecret(last.key, d.key) {
		j.fail(ruleReplacesKs, "another key", j.answer().Only(d.key), "the card returns the same key as before the last bootstrap")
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
	case len(c.IMPI) > maxUsualIMPI:
		if b != nil {
			b.mayBeLost = true
		}
	case noKs && b == nil && !s.noRAND && (s.lastRAND != nil || j.report.UnreadableCount > 0):
		j.skip(ruleNeedsKs, "the recording does not show that the card has no Ks")
	case noKs && b == nil:
		j.pass(ruleNeedsKs, "with no bootstrap before it, a derivation gets %v", x.Status)
	case b != nil && b.seen && !b.mayBeLost:
		// Other refusals have innocent causes, such as a NAF_Id too long for the card's records.
		// So has this one before the B-TID is stored, which the card must list.
		j.flag(ruleKsExtNAF, noKs && b.stored, "db20"+anyHex(32)+"9000", j.answer(), "the card answers %v after a bootstrap that it accepted", x.Status)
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
		j.unverified(ruleKsExtNAF, ruleHidesKsIntNAF)
		return
	case s.lastRAND == nil || impi == "":
		j.skip(ruleKsExtNAF, "the recording does not show the RAND and IMPI that the card derives from")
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
	s.keepInside(innerKey{"Ks_int_NAF", internal[:], ruleHidesKsIntNAF})
	expected := j.keyHex(external[:])
	actual := j.answer().Only(d.key)
	switch b := s.bootstrap; {
	case sameSecret(external[:], d.key):
		j.report.Keys = KeysRight
		j.passKey(s, d)
	case sameSecret(internal[:], d.key):
		j.fail(ruleHidesKsIntNAF, expected, actual, "the card returns Ks_int_NAF")
	case b == nil || !b.verified:
		j.skip(ruleKsExtNAF, "the recording does not show which Ks the card holds")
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
	j.pass(ruleHidesKsIntNAF, "the answer holds Ks_ext_NAF")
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
