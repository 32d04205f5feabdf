package conform

import (
	"encoding/hex"
	"net/http"
	"slices"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ub"
)

// judgeAnswerToAUTS judges the response to a request that finds a challenge stale. TS 24.109 4.5.
func (j *flowJudge) judgeAnswerToAUTS(r *digestRequest, stale *ubRun) {
	auts, err := ub.ParseAUTS(r.AUTS)
	if err != nil {
		return
	}
	resync := resynchronisation{rand: stale.rand, auts: auts, staleSQN: stale.bsf.sent.sqn}
	var right, forged evidence.Judgement
	next := j.bootstraps.last
	if next.challenge == r.response {
		right, forged = resync.judge(next.bsf.sent)
	} else {
		next = &ubRun{}
		right, forged = resync.judgeRefusal(r.response, stale.bsf.sent.subscriber)
	}
	switch request := zhRequestAfter(r, stale, next); {
	case request != nil && request.AVP(diameter.Authorization) != nil:
		right = evidence.Gravest(unlessFailed(right, byTheHSS), resync.judgeForwarded(request))
		forged = unlessFailed(forged, byTheHSS)
	case request != nil:
		right = resync.judgeForwarded(request)
	case stale.vector != nil:
		right = evidence.Gravest(right, evidence.Warn(evidence.StartLine(r.response), "a request on Zh", "the recording does not show that the AUTS goes to the HSS"))
	}
	if !j.mustHeed(r, stale) {
		right = unlessFailed(right, "the BSF may have had another reason to pass over the AUTS")
	}
	if !j.servers.sawAllSince(stale.challenge.Envelope) {
		forged = unlessFailed(forged, "the recording may lack what happened on Zh")
	}
	j.noteMessage(r.response.Envelope, ruleBSFResynchronises, right)
	j.noteMessage(r.response.Envelope, ruleBSFRefusesForged, forged)
}

// mustHeed reports a request with AUTS that is the first and prompt answer to its challenge, and has no fault of form.
func (j *flowJudge) mustHeed(r *digestRequest, stale *ubRun) bool {
	inTime := stale.bsf.answers == 1 && r.Time.Sub(stale.challenge.Time) <= promptly
	wellFormed := r.Verify(nil, r.Method, r.Body) && judgeUbAnswerForm(r, stale).Grade() == evidence.Passed
	return inTime && wellFormed && r.response.Status < http.StatusInternalServerError && j.servers.sawAllSince(stale.challenge.Envelope)
}

// zhRequestAfter returns the request that the BSF sent for the subscriber when it had the AUTS, or nil.
func zhRequestAfter(r *digestRequest, stale, next *ubRun) *decode.Diameter {
	candidates := []*decode.Diameter{stale.bsf.sent.subscriber.resyncAsked}
	if next.vector != nil {
		candidates = append(candidates, next.vector.answer.Answers)
	}
	for _, request := range candidates {
		if request != nil && follows(request.Envelope, r.Envelope) {
			return request
		}
	}
	return nil
}

func (r resynchronisation) judgeForwarded(request *decode.Diameter) evidence.Judgement {
	expected := slices.Concat(r.rand[:], r.auts[:])
	actual := evidence.AVP(request, diameter.Authorization)
	switch sent := request.AVP(diameter.Authorization); {
	case sent == nil:
		return evidence.Fail(actual, hex.EncodeToString(expected), "it asks for the next vector without the AUTS")
	case !slices.Equal(sent, expected):
		return evidence.Fail(actual, hex.EncodeToString(expected), "the HSS does not get the challenge's RAND and then the AUTS")
	}
	return evidence.Pass(actual, "RAND and AUTS go to the HSS")
}

// judgeRefusal is judge for a response that brings no new challenge.
func (r resynchronisation) judgeRefusal(m *decode.HTTP, s *subscriber) (right, forged evidence.Judgement) {
	if !s.proven {
		return needsSubscriberKeys, needsSubscriberKeys
	}
	status := evidence.StartLine(m)
	switch _, err := s.engine.VerifyAUTS(r.rand, r.auts); {
	case err == nil:
		return evidence.Fail(status, "401 with a new challenge", "a right AUTS gets no new challenge"), silent
	case m.Status >= http.StatusBadRequest:
		return silent, evidence.Pass(status, "an AUTS with a wrong MAC-S gets %d", m.Status)
	}
	return silent, silent
}
