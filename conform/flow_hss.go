package conform

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
)

const (
	resultUnknownUser     = 5001 // as an HSS answers on Cx
	resultUnknownIdentity = 5401 // TS 29.230 8.1.4.
	randLength            = len(aka.RAND{})
)

func (j *flowJudge) judgeZh(m *decode.Diameter) {
	if m.Request {
		if m.AVP(diameter.Authorization) != nil {
			j.subscriberOf(string(m.AVP(diameter.UserName))).resyncAsked = m
		}
		return
	}
	if m.Answers == nil {
		return
	}
	s := j.subscriberOf(string(m.Answers.AVP(diameter.UserName)))
	s.unknown = nil
	switch resultOf(m) {
	case resultSuccess:
		j.noteMessage(m.Envelope, ruleHSSAnswer, judgeZhAnswer(m))
		if run := j.bootstraps.runOfAnswer(m); run != nil {
			j.judgeZhVector(run, s)
		}
	case resultUnknownUser, resultUnknownIdentity:
		s.unknown = m
	default:
		j.judgeZhRefusal(m, s)
	}
}

// runOfAnswer returns the run that an answer on Zh has just begun, or nil.
func (r *ubRuns) runOfAnswer(m *decode.Diameter) *ubRun {
	challenge := m.AVP(diameter.Authenticate)
	if len(challenge) < randLength {
		return nil
	}
	run := r.byRAND.Get(aka.RAND(challenge))
	if run == nil || run.vector == nil || run.vector.answer != m {
		return nil
	}
	return run
}

// judgeZhAnswer judges the form of a successful answer. TS 33.220 5.3.2, step 2.
func judgeZhAnswer(m *decode.Diameter) evidence.Judgement {
	scheme := strings.ToLower(string(m.AVP(diameter.AuthenticationScheme)))
	switch {
	case string(m.Answers.AVP(diameter.NumberAuthItems)) == "\x00\x00\x00\x00":
		return evidence.Skip("the BSF asked for no vector")
	case scheme != "" && !strings.Contains(scheme, "aka"):
		return evidence.Skip("the vector is not one of 3G AKA")
	}
	parts := []struct {
		def         *diameter.Def
		least, most int
		expected    string
	}{
		{diameter.Authenticate, 32, 32, "32 bytes, RAND and then AUTN"},
		{diameter.Authorization, 4, 16, "XRES of 4 to 16 bytes"},
		{diameter.ConfidentialityKey, 16, 16, "CK of 16 bytes"},
		{diameter.IntegrityKey, 16, 16, "IK of 16 bytes"},
	}
	for _, part := range parts {
		switch data := m.AVP(part.def); {
		case data == nil:
			return evidence.Fail(evidence.AVP(m, part.def), part.expected, "the answer reports success, and lacks %s", part.def.Name)
		case len(data) < part.least || len(data) > part.most:
			return evidence.Fail(evidence.AVP(m, part.def), part.expected, "%s has %d bytes", part.def.Name, len(data))
		}
	}
	return evidence.Pass(evidence.AVP(m, diameter.Authenticate), "the answer holds a whole vector")
}

func (j *flowJudge) judgeZhVector(run *ubRun, s *subscriber) {
	m := run.vector.answer
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(m.Envelope, id, judgement) }
	note(ruleHSSVector, j.judgeVectorValues(run, s))

	v := sentVector{asked: m.Answers.Envelope, sent: m.Envelope, proof: evidence.AVP(m, diameter.Authenticate), subscriber: s, rand: run.rand}
	v.sqn, v.hasSQN = s.sqnOf(run.rand, run.vector.autn)
	history := &j.servers.issued
	if !isRetransmission(m.Answers) {
		note(ruleHSSFreshRAND, history.judgeRAND(v))
		note(ruleHSSFreshSQN, history.judgeSQN(v))
	}
	if r, ok := resynchronisationIn(m.Answers); ok {
		if stale := history.byRAND.Get(r.rand); stale != nil {
			r.staleSQN = stale.sqn
		}
		right, forged := r.judge(v)
		note(ruleHSSResynchronises, right)
		note(ruleHSSRefusesForged, forged)
	}
	history.add(v)
}

// isRetransmission reports the T flag, with which a request may get its first answer again. RFC 6733 3.
func isRetransmission(request *decode.Diameter) bool { return request.Raw[4]&0x10 != 0 }

// sqnOf returns the SQN in a plain AUTN, if the subscriber's keys fit it.
func (s *subscriber) sqnOf(rand aka.RAND, autn aka.AUTN) (aka.SQN, bool) {
	if s.engine == nil {
		return 0, false
	}
	sqn, err := s.engine.Verify(rand, autn)
	if err != nil {
		return 0, false
	}
	return sqn, true
}

func resynchronisationIn(request *decode.Diameter) (resynchronisation, bool) {
	data := request.AVP(diameter.Authorization)
	if len(data) != randLength+len(aka.AUTS{}) {
		return resynchronisation{}, false
	}
	return resynchronisation{rand: aka.RAND(data), auts: aka.AUTS(data[randLength:])}, true
}

// judgeVectorValues blames the HSS only once some part of a vector has shown that the keys are the subscriber's.
func (j *flowJudge) judgeVectorValues(run *ubRun, s *subscriber) evidence.Judgement {
	if s.engine == nil {
		return needsSubscriberKeys
	}
	v := run.vector
	right := s.engine.Vector(run.rand, v.autn.SQN(s.engine.Outputs(run.rand).AK), v.autn.AMF())
	fits := v.autn == right.AUTN || isPrefixOfEither(v.xres.Bytes(), right.XRES.Bytes()) || v.ck == right.CK || v.ik == right.IK
	if fits {
		j.prove(s)
	}
	fail := func(def *diameter.Def, expected, detail string) evidence.Judgement {
		return evidence.Fail(evidence.AVP(v.answer, def), expected, "%s", detail)
	}
	challenge := hex.EncodeToString(run.rand[:]) + hex.EncodeToString(right.AUTN[:])
	_, masked := maskBetween(right.AUTN, v.autn, right.IK)
	_, swapped := s.sqnOf(aka.RAND(v.autn), aka.AUTN(run.rand))
	switch {
	case swapped:
		j.prove(s)
		return fail(diameter.Authenticate, hex.EncodeToString(v.autn[:])+hex.EncodeToString(run.rand[:]), "AUTN comes before RAND")
	case !s.proven:
		j.servers.addMisfit(misfit{s, v.answer, challenge})
		return evidence.Skip("the keys that were given fit no part of the vector")
	case masked:
		return fail(diameter.Authenticate, challenge, "the MAC is masked already, which is for the BSF to do")
	case v.autn != right.AUTN:
		return fail(diameter.Authenticate, challenge, "the MAC is not that of the subscriber's keys")
	case v.xres == gba.FlipRES(right.XRES):
		return fail(diameter.Authorization, right.XRES.String(), "XRES is flipped already, which is for the BSF to do")
	case !isPrefixOfEither(v.xres.Bytes(), right.XRES.Bytes()):
		return fail(diameter.Authorization, right.XRES.String(), "XRES is not that of the subscriber's keys")
	case v.ck == right.IK && v.ik == right.CK:
		return fail(diameter.ConfidentialityKey, j.keyHex(right.CK[:]), "CK and IK have changed places")
	case v.ck != right.CK:
		return fail(diameter.ConfidentialityKey, j.keyHex(right.CK[:]), "CK is not that of the subscriber's keys")
	case v.ik != right.IK:
		return fail(diameter.IntegrityKey, j.keyHex(right.IK[:]), "IK is not that of the subscriber's keys")
	}
	return evidence.Pass(evidence.AVP(v.answer, diameter.Authenticate), "the vector is that of the subscriber's keys")
}

// A misfit is a vector in which nothing fits the keys that were given for its subscriber.
type misfit struct {
	subscriber *subscriber
	answer     *decode.Diameter
	expected   string
}

func (s *serverState) addMisfit(m misfit) {
	known := slices.ContainsFunc(s.misfits, func(other misfit) bool { return other.subscriber == m.subscriber })
	if m.subscriber.imsi != "" && !known && len(s.misfits) < maxOccurrences {
		s.misfits = append(s.misfits, m)
	}
}

// judgeMisfits warns of the subscribers whose keys do not fit while those of others do, since the others' passes would hide them.
func (j *flowJudge) judgeMisfits() {
	if j.report.Keys != KeysRight {
		return
	}
	for _, m := range j.servers.misfits {
		j.noteMessage(m.answer.Envelope, ruleHSSVector, evidence.Warn(evidence.AVP(m.answer, diameter.Authenticate), m.expected,
			"the vector for %s is not made with the keys that were given for it: either those or the HSS's are wrong", m.subscriber.imsi))
	}
}

// isPrefixOfEither allows for the length of RES, which is the operator's choice.
func isPrefixOfEither(a, b []byte) bool { return bytes.HasPrefix(a, b) || bytes.HasPrefix(b, a) }

// maskBetween returns the mask that makes one AUTN of the other, if there is one.
func maskBetween(plain, masked aka.AUTN, ik aka.Key) (gba.Mask, bool) {
	for _, mask := range []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft} {
		if mask.Apply(plain, ik) == masked {
			return mask, true
		}
	}
	return 0, false
}

// judgeZhRefusal judges an error in answer to an AUTS. Any other may be the operator's policy.
func (j *flowJudge) judgeZhRefusal(m *decode.Diameter, s *subscriber) {
	r, ok := resynchronisationIn(m.Answers)
	if !ok || !s.proven {
		return
	}
	if _, err := s.engine.VerifyAUTS(r.rand, r.auts); err != nil {
		j.noteMessage(m.Envelope, ruleHSSRefusesForged, evidence.Pass(resultEvidence(m), "an AUTS with a wrong MAC-S is refused"))
		return
	}
	j.noteMessage(m.Envelope, ruleHSSResynchronises, evidence.Warn(resultEvidence(m), "a vector", "a right AUTS gets the result %d", resultOf(m)))
}
