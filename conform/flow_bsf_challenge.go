package conform

import (
	"fmt"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ub"
)

const byTheHSS = "the vector is as the HSS gave it"

// judgeNewChallenge judges a 401 that has WWW-Authenticate.
func (j *flowJudge) judgeNewChallenge(m *decode.HTTP) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(m.Envelope, id, judgement) }
	run := j.bootstraps.last
	if run == nil || run.challenge != m {
		note(ruleBSFChallenge, judgeUbChallenge(m))
		return
	}
	s := j.subscriberOf(j.impiOf(run))
	run.bsf.sent = sentVector{sent: m.Envelope, proof: evidence.Param(m, challengeHeader, "nonce"), subscriber: s, rand: run.rand}
	if m.Request != nil {
		run.bsf.sent.asked = m.Request.Envelope
	}
	j.followChallenge(run, s)
	if judgement := j.judgeNonce(run, s); judgement.Grade() == evidence.Failed {
		run.bsf.misread = true
		note(ruleBSFChallenge, judgement)
		return
	}
	note(ruleBSFChallenge, judgeUbChallenge(m))
	note(ruleBSFUsesVector, judgeVectorInUse(run))
	note(ruleBSFMasksMAC, j.judgeMasking(run, s))

	fresh := func(judgement evidence.Judgement) evidence.Judgement {
		if j.isNewFromHSS(run) {
			return unlessFailed(judgement, byTheHSS)
		}
		return judgement
	}
	note(ruleBSFFreshRAND, fresh(j.servers.used.judgeRAND(run.bsf.sent)))
	note(ruleBSFFreshSQN, fresh(j.servers.used.judgeSQN(run.bsf.sent)))
}

// followChallenge remembers a challenge, and finds its SQN.
func (j *flowJudge) followChallenge(run *ubRun, s *subscriber) {
	if before := j.servers.challenges.Get(run.params.Nonce); before != nil && before.bsf.accepted == nil {
		run.bsf.answers = before.bsf.answers
	}
	j.servers.challenges.Put(run.params.Nonce, run)
	if s.challenged != nil {
		s.challenged.bsf.replaced = true
	}
	s.challenged = run
	if s.engine == nil {
		return
	}
	ik := s.engine.Outputs(run.rand).IK
	for _, autn := range []aka.AUTN{run.autn, gba.MaskSHA1.Apply(run.autn, ik), gba.MaskSHA256.Apply(run.autn, ik), gba.MaskDraft.Apply(run.autn, ik)} {
		if sqn, fits := s.sqnOf(run.rand, autn); fits {
			j.prove(s)
			run.bsf.sent.sqn = sqn
			run.bsf.sent.hasSQN = true
			return
		}
	}
}

// isNewFromHSS reports a vector that the BSF got after it last used one with that RAND.
func (j *flowJudge) isNewFromHSS(run *ubRun) bool {
	earlier := j.servers.used.byRAND.Get(run.rand)
	return run.vector != nil && (earlier == nil || follows(run.vector.answer.Envelope, earlier.sent) || !j.servers.sawAllSince(earlier.sent))
}

// judgeNonce speaks only of a nonce that can be read, but not as RAND and then AUTN. TS 24.109 A.3.
func (j *flowJudge) judgeNonce(run *ubRun, s *subscriber) evidence.Judgement {
	isHex := func(text string) bool { return strings.Trim(text, "0123456789abcdefABCDEF") == "" }
	if isHex(run.params.Nonce) || isHex(string(run.rand[:])+string(run.autn[:])) {
		return evidence.Fail(run.bsf.sent.proof, "base64 of RAND and AUTN", "the nonce is hex text")
	}
	if j.isSwapped(run, s) {
		return evidence.Fail(run.bsf.sent.proof, quoted("nonce", ub.Nonce(aka.RAND(run.autn), aka.AUTN(run.rand))), "the nonce has AUTN before RAND")
	}
	return silent
}

func (j *flowJudge) isSwapped(run *ubRun, s *subscriber) bool {
	rand := aka.RAND(run.autn)
	autn := aka.AUTN(run.rand)
	if other := j.bootstraps.byRAND.Get(rand); other != nil && other.vector != nil {
		return sameBeforeMAC(other.vector.autn, autn)
	}
	if s.engine == nil || run.vector != nil {
		return false
	}
	out := s.engine.Outputs(rand)
	plain := s.engine.Vector(rand, autn.SQN(out.AK), autn.AMF()).AUTN
	_, masked := maskBetween(plain, autn, out.IK)
	return masked || plain == autn
}

func sameBeforeMAC(a, b aka.AUTN) bool { return [8]byte(a[:]) == [8]byte(b[:]) }

// judgeVectorInUse compares a challenge with the vector on Zh that has its RAND.
func judgeVectorInUse(run *ubRun) evidence.Judgement {
	v := run.vector
	nonce := run.bsf.sent.proof
	if v == nil {
		return evidence.Skip("the vector is not in the recording")
	}
	// An operator may map one identity to another, but not one IMSI to another.
	_, errAsked := gba.ParseIMSI(subscriberKey(v.impi))
	_, errNamed := gba.ParseIMSI(subscriberKey(run.username))
	switch {
	case !sameBeforeMAC(v.autn, run.autn) && run.repeated:
		return evidence.Skip("several vectors have the challenge's RAND")
	case !sameBeforeMAC(v.autn, run.autn):
		return evidence.Fail(nonce, quoted("nonce", ub.Nonce(run.rand, v.autn))+", or that with its MAC masked", "SQN or AMF in AUTN is not as the HSS gave it")
	case errAsked == nil && errNamed == nil && subscriberKey(v.impi) != subscriberKey(run.username) && !run.repeated:
		return evidence.Fail(nonce, fmt.Sprintf("a vector for %.100s", run.username), "the vector is one that it fetched for %.100s", v.impi)
	}
	return evidence.Pass(nonce, "RAND and AUTN are those of the HSS's vector")
}

// judgeMasking judges the MAC in a challenge. TS 33.220 5.3.2, step 2.
func (j *flowJudge) judgeMasking(run *ubRun, s *subscriber) evidence.Judgement {
	nonce := run.bsf.sent.proof
	right, genuine := j.rightAnswerTo(run)
	switch v := run.vector; {
	case genuine:
	case v != nil && !sameBeforeMAC(v.autn, run.autn):
		return silent
	case v != nil:
		return evidence.Fail(nonce, quoted("nonce", ub.Nonce(run.rand, gba.MaskSHA1.Apply(v.autn, v.ik))), "the MAC is not the HSS's, plain or under any mask")
	case s.proven:
		return failIf(!j.servers.expected[SideHSS], nonce, "a MAC of the subscriber's keys", "the MAC is wrong, plain and under every mask, by the BSF or its HSS")
	case s.engine != nil:
		return evidence.Skip("the MAC does not fit the keys that were given, and nothing shows that they are the subscriber's")
	default:
		return needsVector
	}
	if judgement := judgeAgainstGUSS(run, right); judgement.Grade() != evidence.None {
		return judgement
	}
	if right.mode == gba.ModeME {
		return evidence.Pass(nonce, "the MAC is right and not masked, as under GBA_ME")
	}
	if wanted, mismatch := dialectMask(j.dialect(), right.mask); mismatch != "" {
		return evidence.Warn(nonce, "the "+wanted.String()+" mask", "the MAC has the %v mask, which is that of another dialect", right.mask)
	}
	return evidence.Pass(nonce, "the MAC has the %v mask", right.mask)
}

// proveByResponse takes a response for proof of the keys where the challenge's MAC fits none, which is then the BSF's fault.
func (j *flowJudge) proveByResponse(r *digestRequest, run *ubRun) {
	s := run.bsf.sent.subscriber
	if s.engine == nil || s.proven || run.vector != nil {
		return
	}
	res := s.engine.Outputs(run.rand).RES
	if r.Verify(res.Bytes(), r.Method, r.Body) || r.Verify(gba.FlipRES(res).Bytes(), r.Method, r.Body) {
		j.prove(s)
		j.noteMessage(run.challenge.Envelope, ruleBSFMasksMAC, j.judgeMasking(run, s))
	}
}

// judgeAgainstGUSS speaks only if the HSS asked for another mode or mask. TS 33.220 5.2.2.
func judgeAgainstGUSS(run *ubRun, sent rightAnswer) evidence.Judgement {
	v := run.vector
	if v == nil {
		return silent
	}
	nonce := run.bsf.sent.proof
	mask := gba.MaskSHA1
	if string(v.answer.AVP(diameter.SHA256Indication)) == "\x00\x00\x00\x01" {
		mask = gba.MaskSHA256
	}
	masked := quoted("nonce", ub.Nonce(run.rand, mask.Apply(v.autn, v.ik)))
	// Without a GUSS, or with one that it has had before, the BSF goes by what the recording does not show.
	guss, err := gba.ParseGUSS(v.answer.AVP(diameter.UserSecSettings))
	switch {
	case sent.mode == gba.ModeU && mask == gba.MaskSHA256 && sent.mask != mask:
		return evidence.Fail(nonce, masked, "the HSS asks for the sha256 mask, and the MAC has the %v mask", sent.mask)
	case err != nil || guss.Mode == sent.mode:
		return silent
	case guss.Mode == gba.ModeU:
		return evidence.Fail(nonce, masked, "the GUSS says GBA_U, and the MAC is not masked")
	}
	return evidence.Fail(nonce, quoted("nonce", ub.Nonce(run.rand, v.autn)), "the GUSS does not say GBA_U, and the MAC is masked")
}
