package conform

import (
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/recent"
)

// maxSEQStep is more than an HSS raises SEQ from one vector to the next.
const maxSEQStep = 1 << 10

// A sentVector is one that the HSS gave on Zh, or the BSF on Ub. The duties of TS 33.102 are the same for both.
type sentVector struct {
	asked, sent decode.Envelope
	proof       evidence.Bytes
	subscriber  *subscriber
	rand        aka.RAND
	sqn         aka.SQN
	hasSQN      bool // the subscriber's keys fit it
}

type subscriberSQN struct {
	subscriber *subscriber
	sqn        aka.SQN
}

// A vectorHistory has the latest vectors of one interface that must not come again.
type vectorHistory struct {
	any    bool
	byRAND recent.Map[aka.RAND, *sentVector]
	bySQN  recent.Map[subscriberSQN, *sentVector]
	latest recent.Map[*subscriber, *sentVector] // with an SQN
}

func (h *vectorHistory) add(v sentVector) {
	h.any = true
	h.byRAND.Put(v.rand, &v)
	if v.hasSQN {
		h.bySQN.Put(subscriberSQN{v.subscriber, v.sqn}, &v)
		h.latest.Put(v.subscriber, &v)
	}
}

func (h *vectorHistory) judgeRAND(v sentVector) evidence.Judgement {
	const expected = "a new RAND"
	switch earlier := h.byRAND.Get(v.rand); {
	case !h.any:
		return evidence.Skip("there is no earlier vector to compare it with")
	case earlier == nil:
		return evidence.Pass(v.proof, "RAND differs from the earlier ones")
	case !follows(v.asked, earlier.sent):
		return silent
	case earlier.subscriber != v.subscriber:
		return evidence.Warn(v.proof, expected, "RAND %x was that of another user name, so that two B-TIDs may be the same", v.rand)
	}
	return evidence.Fail(v.proof, expected, "RAND %x is that of an earlier vector", v.rand)
}

func (h *vectorHistory) judgeSQN(v sentVector) evidence.Judgement {
	switch earlier := h.bySQN.Get(subscriberSQN{v.subscriber, v.sqn}); {
	case !v.hasSQN:
		return needsSubscriberKeys
	case h.latest.Get(v.subscriber) == nil:
		return evidence.Skip("there is no earlier vector of the subscriber to compare it with")
	case earlier == nil:
		return evidence.Pass(v.proof, "SQN %d is a new one", uint64(v.sqn))
	case !follows(v.asked, earlier.sent):
		return silent
	}
	return evidence.Fail(v.proof, "a new SQN", "SQN %d is that of an earlier vector", uint64(v.sqn))
}

// A resynchronisation is an AUTS, with the RAND that it answers.
type resynchronisation struct {
	rand     aka.RAND
	auts     aka.AUTS
	staleSQN aka.SQN // of the challenge, or 0 if it is not known
}

// judge returns the verdicts on the vector that follows a right AUTS, and on one that follows a forged AUTS.
func (r resynchronisation) judge(next sentVector) (right, forged evidence.Judgement) {
	if !next.hasSQN {
		return needsSubscriberKeys, needsSubscriberKeys
	}
	engine := next.subscriber.engine
	claimed := r.auts.SQN(engine.ResyncAK(r.rand))
	_, err := engine.VerifyAUTS(r.rand, r.auts)
	goesOnFrom := func(sqn aka.SQN) bool { return next.sqn.SEQ() >= sqn.SEQ() && next.sqn.SEQ()-sqn.SEQ() <= maxSEQStep }
	switch {
	case err == nil && next.sqn.SEQ() > claimed.SEQ():
		return evidence.Pass(next.proof, "SQN %d follows the card's %d", uint64(next.sqn), uint64(claimed)), silent
	case err == nil:
		// A card keeps a SEQ for each IND, so a lower one may still be fresh in another slot.
		proven := next.sqn.IND() == claimed.IND() || r.staleSQN != 0 && goesOnFrom(r.staleSQN) && claimed.SEQ()-next.sqn.SEQ() > maxSEQStep
		return failIf(proven, next.proof, fmt.Sprintf("an SQN above %d", uint64(claimed)),
			"after a right AUTS, SQN is %d and the card has %d", uint64(next.sqn), uint64(claimed)), silent
	case !goesOnFrom(claimed):
		return silent, evidence.Pass(next.proof, "the SQN in an AUTS with a wrong MAC-S is not taken")
	case r.staleSQN != 0 && !goesOnFrom(r.staleSQN):
		return silent, evidence.Fail(next.proof, fmt.Sprintf("an SQN that follows %d", uint64(r.staleSQN)),
			"SQN goes on from %d, which an AUTS with a wrong MAC-S names", uint64(claimed))
	}
	return silent, evidence.Skip("the SQN after a forged AUTS may be the one that was next anyway")
}
