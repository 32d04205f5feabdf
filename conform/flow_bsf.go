package conform

import (
	"net/http"
	"slices"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
)

// bsfConduct is the BSF's part in a ubRun.
type bsfConduct struct {
	sent     sentVector
	misread  bool // its nonce is not RAND and then AUTN
	answers  int
	replaced bool         // the subscriber got another challenge before this one was answered
	accepted *decode.HTTP // the first 200
	refused  *decode.HTTP // the latest refusal of an answer
}

// judgeBSF judges a response on Ub.
func (j *flowJudge) judgeBSF(m *decode.HTTP) {
	c := credentialsOf(m.Request)
	answered := j.servers.challenges.Get(c.Nonce)
	if m.Status == http.StatusOK && (c.Username != "" || strings.Contains(m.Header.Get("Content-Type"), "3gpp.bsf")) {
		j.judgeUbSuccess(m, c)
	}
	if c.Username != "" {
		j.judgeUnknownSubscriber(m, c)
	}
	if answered != nil && answered.bsf.misread {
		answered = nil
	}
	if answered != nil && c.Response != "" {
		j.judgeUbDecision(&digestRequest{m.Request, c, m}, answered)
		answered.bsf.answers++
	}
	if m.Status == http.StatusUnauthorized && m.Header.Get(challengeHeader) != "" {
		j.judgeNewChallenge(m)
	}
	if answered != nil && c.AUTS != "" {
		j.judgeAnswerToAUTS(&digestRequest{m.Request, c, m}, answered)
	}
}

// judgeUbSuccess judges what a 200 shows without any key.
func (j *flowJudge) judgeUbSuccess(m *decode.HTTP, c digest.Credentials) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(m.Envelope, id, judgement) }
	if c.Username != "" && (c.Response == "" || c.AUTS != "") {
		if d, err := readUbDocument(m); err == nil && d.BTID != "" {
			note(ruleBSFRefusesWrong, evidence.Fail(evidence.StartLine(m), "401", "it gives a B-TID to a request that proves no RES"))
		}
		return
	}
	note(ruleBSFRspAuth, needsVector)
	if !hasRspAuth(m) {
		note(ruleBSFRspAuth, judgeRspAuth(m, nil))
	}
	if coding := m.Header.Get("Content-Encoding"); coding != "" && !strings.EqualFold(coding, "identity") {
		note(ruleBSFBody, evidence.Skip("the body is compressed"))
		return
	}
	note(ruleBSFBody, j.judgeUbBodyOfAnyDialect(m))
	note(ruleBSFLifetime, judgeLifetime(m))
	if run := j.servers.challenges.Get(c.Nonce); run != nil && !run.bsf.misread {
		note(ruleBSFBTID, judgeBTID(m, run.rand))
	}
}

// judgeUbBodyOfAnyDialect only warns of a right body in a dialect that was not named, as is done for a card's mask.
func (j *flowJudge) judgeUbBodyOfAnyDialect(m *decode.HTTP) evidence.Judgement {
	judgement := judgeUbBody(m, j.config.Dialect)
	if judgement.Grade() != evidence.Failed {
		return judgement
	}
	for _, dialect := range dialects.All() {
		if judgeUbBody(m, dialect).Grade() == evidence.Passed {
			return evidence.Warn(evidence.Body(m), judgement.Expected(), "the body is that of another dialect; it passes with --dialect %v", dialect)
		}
	}
	return judgement
}

// judgeUnknownSubscriber judges the response to a user whom the HSS has just disowned.
func (j *flowJudge) judgeUnknownSubscriber(m *decode.HTTP, c digest.Credentials) {
	s := j.servers.subscribers.Get(subscriberKey(c.Username))
	if s == nil || s.unknown == nil {
		return
	}
	run := j.bootstraps.byNonce.Get(c.Nonce)
	var judgement evidence.Judgement
	switch {
	case m.Status == http.StatusOK && run != nil && run.vector == nil && follows(run.challenge.Envelope, s.unknown.Envelope):
		judgement = failIf(j.servers.sawAllSince(s.unknown.Envelope), evidence.StartLine(m), "a refusal", "it bootstraps a subscriber whom the HSS does not know")
	case m.Status >= http.StatusBadRequest && m.Header.Get(challengeHeader) == "" && follows(s.unknown.Envelope, m.Request.Envelope):
		judgement = evidence.Pass(evidence.StartLine(m), "a subscriber whom the HSS does not know gets %d", m.Status)
	}
	j.noteMessage(m.Envelope, ruleBSFRefusesUnknown, judgement)
}

// judgeUbDecision judges whether the BSF took the answer to a challenge that it should, and no other. TS 24.109 4.2, 4.3.
func (j *flowJudge) judgeUbDecision(r *digestRequest, run *ubRun) {
	m := r.response
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(m.Envelope, id, judgement) }
	accepted := m.Status == http.StatusOK
	j.proveByResponse(r, run)
	switch first := run.bsf.accepted; {
	case r.AUTS != "":
		return
	case first != nil && credentialsOf(first.Request).Response == r.Response:
		note(ruleBSFRefusesReplay, judgeReplay(r, first, accepted))
		return
	case !accepted:
		run.bsf.refused = m
	case first == nil:
		j.followUbSuccess(m, run)
	}
	right, known := j.rightAnswerTo(run)
	if !known || !r.isWhole() || !r.Algorithm.Supported() {
		note(ruleBSFAccepts, needsVector)
		note(ruleBSFRefusesWrong, needsVector)
		return
	}
	status := evidence.StartLine(m)
	lastBitDiffers := r.Verify(gba.FlipRES(right.res).Bytes(), r.Method, r.Body)
	switch isRight := r.Verify(right.res.Bytes(), r.Method, r.Body); {
	case isRight && accepted:
		note(ruleBSFAccepts, evidence.Pass(status, "the right response gets 200"))
		note(ruleBSFRspAuth, judgeRspAuth(m, right.res.Bytes()))
		if right.mode == gba.ModeU {
			note(ruleBSFFlipsXRES, evidence.Pass(status, "it takes RES with its last bit flipped"))
		}
	case isRight:
		note(ruleBSFAccepts, j.judgeRefusalOfRES(r, run, right))
	case !accepted && isRefusal(m):
		note(ruleBSFRefusesWrong, evidence.Pass(status, "a wrong response gets %d", m.Status))
	case !accepted:
	case lastBitDiffers && right.mode == gba.ModeME:
		note(ruleBSFMasksMAC, evidence.Fail(status, "a refusal", "it accepts the flipped RES of GBA_U, and yet does not mask the MAC"))
	case lastBitDiffers:
		note(ruleBSFFlipsXRES, evidence.Fail(status, "a refusal", "it masks the MAC, and yet accepts the unflipped RES"))
	case run.vector == nil && fitsStartOf(r, right.res.Bytes()):
		note(ruleBSFRefusesWrong, evidence.Skip("RES may have another length than the keys were given with"))
	default:
		note(ruleBSFRefusesWrong, evidence.Fail(status, "a refusal", "it accepts a response that is not computed from RES"))
	}
}

// fitsStartOf reports a response whose password is a shorter RES. Only Zh shows the length that the operator chose.
func fitsStartOf(r *digestRequest, res []byte) bool {
	for length := 4; length < len(res); length++ {
		start := res[:length]
		flipped := slices.Clone(start)
		flipped[length-1] ^= 1
		if r.Verify(start, r.Method, r.Body) || r.Verify(flipped, r.Method, r.Body) {
			return true
		}
	}
	return false
}

func isRefusal(m *decode.HTTP) bool {
	return m.Status == http.StatusUnauthorized || m.Status == http.StatusForbidden
}

// judgeReplay judges the response to credentials that an earlier response has accepted.
func judgeReplay(r *digestRequest, first *decode.HTTP, accepted bool) evidence.Judgement {
	status := evidence.StartLine(r.response)
	switch {
	case !follows(r.Envelope, first.Envelope):
		return silent
	case accepted:
		return evidence.Fail(status, "a refusal", "it accepts the same credentials a second time")
	case isRefusal(r.response) || r.response.Status == http.StatusBadRequest:
		return evidence.Pass(status, "credentials that it has accepted before get %d", r.response.Status)
	}
	return silent
}

func (j *flowJudge) followUbSuccess(m *decode.HTTP, run *ubRun) {
	run.bsf.accepted = m
	used := run.bsf.sent
	used.sent = m.Envelope
	j.servers.used.add(used)
	s := used.subscriber
	s.latest = run
	if s.engine != nil && !s.proven && j.report.Keys != KeysRight && !m.Probe {
		j.report.Keys = KeysWrong
	}
}

// judgeRefusalOfRES fails a BSF only if nothing else about the request can have made it refuse.
func (j *flowJudge) judgeRefusalOfRES(r *digestRequest, run *ubRun, right rightAnswer) evidence.Judgement {
	m := r.response
	switch {
	case run.bsf.answers > 0 || run.bsf.replaced || !j.servers.sawAllSince(run.challenge.Envelope):
		return evidence.Skip("the challenge may have been spent by an earlier answer, or replaced")
	case judgeUbAnswerForm(r, run).Grade() != evidence.Passed || r.URI == "" || r.Method != http.MethodGet:
		return evidence.Skip("the right response came in a request of another fault")
	case isStale(m) || r.Time.Sub(run.challenge.Time) > promptly:
		return evidence.Skip("the challenge may have expired")
	}
	detail := "the right response gets %d"
	if right.mode == gba.ModeU {
		detail += ": the BSF masks the MAC, but may not flip XRES"
	}
	return failIf(isRefusal(m) && r.Count() == 1, evidence.StartLine(m), "200", detail, m.Status)
}

func isStale(m *decode.HTTP) bool {
	c, err := digest.ParseChallenge(m.Header.Get(challengeHeader))
	return err == nil && c.Stale
}
