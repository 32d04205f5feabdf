package conform

import (
	"encoding/binary"
	"slices"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ub"
)

// maxZnAnswers is how many answers for one B-TID are remembered.
const maxZnAnswers = 16

func (j *flowJudge) judgeZn(m *decode.Diameter) {
	if m.Request {
		j.noteMessage(m.Envelope, ruleNAFID, judgeNAFIDForm(m))
		return
	}
	if m.Answers == nil {
		return
	}
	btid := gba.BTID(m.Answers.AVP(diameter.TransactionIdentifier))
	answers := j.servers.naf.answers.Get(btid)
	j.servers.naf.answers.Put(btid, append(slices.Clone(answers[max(0, len(answers)+1-maxZnAnswers):]), m))
	run := j.runOf(btid)
	switch {
	case resultOf(m) == resultSuccess:
		j.judgeZnKeys(m, run)
	case saysUnknownBTID(m):
		j.judgeZnRefusal(m, run)
	}
}

// saysUnknownBTID reports the result for a B-TID that is unknown or has expired. The drafts number their results otherwise.
func saysUnknownBTID(answer *decode.Diameter) bool {
	return resultOf(answer) == resultUnknownBTID && !dialects.Of(answer.Dialect).Version1AVPs
}

// judgeNAFIDForm finds the faults that need no login to compare with.
func judgeNAFIDForm(request *decode.Diameter) evidence.Judgement {
	name, protocol, hasProtocol := askedNAFID(request).Split()
	if !hasProtocol {
		protocol = gba.ProtocolDigest
	}
	if judgement := judgeNAFID(request, request.Dialect.NAFID(name, protocol)); judgement.Grade() != evidence.Passed {
		return judgement
	}
	return evidence.Skip("no login shows which NAF_Id the UE uses")
}

// runOf finds a bootstrap by its B-TID or else, as when Ub is inside TLS, by the RAND in that. It may return nil.
func (j *flowJudge) runOf(btid gba.BTID) *ubRun {
	if run := j.bootstraps.byBTID.Get(btid); run != nil {
		return run
	}
	if rand, ok := btid.RAND(); ok {
		return j.bootstraps.byRAND.Get(rand)
	}
	return nil
}

// znBootstrapOf returns what the keys of a run are derived from, and whether the recording shows the UE's IMPI and mode.
func (j *flowJudge) znBootstrapOf(run *ubRun) (b *znBootstrap, certain bool) {
	if run == nil {
		return nil, false
	}
	b = &znBootstrap{rand: run.rand, impi: j.impiOf(run), showKeys: j.config.ShowKeys}
	if right, known := j.rightAnswerTo(run); known && run.challenge != nil {
		b.ks = right.ks
		b.mode = right.mode
		return b, b.impi != "" && b.impi == run.username && !run.repeated
	}
	if run.vector == nil {
		return nil, false
	}
	b.ks = gba.NewKs(run.vector.ck, run.vector.ik)
	b.impi = run.vector.impi
	b.mode = gba.ModeU
	return b, false
}

func (j *flowJudge) judgeZnKeys(m *decode.Diameter, run *ubRun) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(m.Envelope, id, judgement) }
	if run != nil && run.bsf.refused != nil && run.bsf.accepted == nil && follows(m.Answers.Envelope, run.bsf.refused.Envelope) {
		proven := j.servers.sawAllSince(run.challenge.Envelope) && !run.repeated
		note(ruleBSFZnUnknownBTID, failIf(proven, resultEvidence(m), "5403", "it gives a key for a challenge whose answer it refused"))
		return
	}
	if run != nil && run.info.BTID != "" && !run.repeated {
		note(ruleBSFZnExpiry, judgeZnExpiry(m, run.info.Lifetime, m.Dialect))
	}
	b, certain := j.znBootstrapOf(run)
	if b == nil {
		unknown := evidence.Skip("that needs the bootstrap, and either Zh in the clear or the subscriber's keys")
		note(ruleBSFZnKey, unknown)
		note(ruleBSFZnIntKey, unknown)
		return
	}
	key := judgeZnKey(m, *b)
	internal := judgeZnIntKey(m, *b, m.Dialect)
	if !certain {
		const reason = "the recording does not show the IMPI and the mode with which the UE derives"
		key = unlessFailed(key, reason)
		internal = unlessFailed(internal, reason)
	}
	note(ruleBSFZnKey, key)
	note(ruleBSFZnIntKey, internal)
}

func (j *flowJudge) judgeZnRefusal(m *decode.Diameter, run *ubRun) {
	result := resultEvidence(m)
	switch {
	case run == nil || run.bsf.accepted == nil:
		j.noteMessage(m.Envelope, ruleBSFZnUnknownBTID, evidence.Pass(result, "a B-TID that no bootstrap in the recording has made gets %d", resultOf(m)))
	case string(run.info.BTID) != string(m.Answers.AVP(diameter.TransactionIdentifier)):
	case run.bsf.sent.subscriber.latest == run && follows(m.Answers.Envelope, run.success.Envelope) && m.Time.Before(run.expiry().Add(-expiryGrace)):
		// The NAF may have asked another BSF, or this one may have been restarted.
		j.noteMessage(m.Envelope, ruleBSFZnKey, evidence.Warn(result, "a key", "it does not know a B-TID that it made for use until %s", ub.FormatLifetime(run.info.Lifetime)))
	}
}

// timeIn returns the time in an AVP, or zero. Its count wraps, so the time that is nearest to the answer's is meant.
func timeIn(answer *decode.Diameter, def *diameter.Def) time.Time {
	sent := answer.AVP(def)
	if len(sent) != 4 || answer.Time.IsZero() {
		return time.Time{}
	}
	now := answer.Time.Unix()
	if dialects.Of(answer.Dialect).ZnExpiry == dialects.DiameterTime {
		now += secondsTo1970
	}
	ahead := int32(binary.BigEndian.Uint32(sent) - uint32(now))
	return time.Unix(answer.Time.Unix()+int64(ahead), 0)
}
