package conform

import (
	"context"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
)

// An AUTS moves the SQN in the HSS for good. So it reports one just far enough ahead that the HSS
// cannot get there by itself. Even if every AUTS is believed, SEQ rises by less than 2^18, and a
// card follows a jump of up to 2^28.
const (
	minLead     = 32   // steps of SEQ
	leadPerStep = 8    // more of them for each that the HSS takes between two challenges
	maxStep     = 1024 // an HSS that takes more is sent no AUTS
	// confirmingLead multiplies the lead of a second forged AUTS, which tells an HSS that
	// believes it from one that jumps ahead after any failure.
	confirmingLead = 16
)

// lead returns by how many steps of SEQ an AUTS is ahead, or 0 if none can be sent.
func (r *bsfRun) lead() uint64 {
	first := r.challenges[0].nonce.SQN.SEQ()
	second := r.challenges[1].nonce.SQN.SEQ()
	step := max(first, second) - min(first, second)
	lead := minLead + leadPerStep*step
	if step > maxStep || second+2*confirmingLead*lead > aka.MaxSQN.SEQ() {
		return 0
	}
	return lead
}

var noRoomForAUTS = evidence.Skip("the SQN moves in large steps or is near its end, so an AUTS could take it out of the card's reach")

// sendAUTS answers a new challenge as a card does that is ahead of it. It returns the SQN that it reported.
func (r *bsfRun) sendAUTS(ctx context.Context, lead uint64, forged bool) (*bsfChallenge, aka.SQN, error) {
	c, err := r.newChallenge(ctx)
	if err != nil {
		return nil, 0, err
	}
	reported := aka.NewSQN(c.nonce.SQN.SEQ()+lead, c.nonce.SQN.IND())
	auts := r.engine.AUTS(c.nonce.RAND, reported)
	if forged {
		auts[len(auts)-1] ^= 1
	}
	c.sentAUTS = !forged
	c.reply, err = r.client.Resynchronise(ctx, c.Challenge, auts)
	return c, reported, err
}

// resynchronise judges by TS 24.109 4.5.
func (r *bsfRun) resynchronise(ctx context.Context) error {
	if r.lead() == 0 {
		r.note(ruleBSFResynchronises, noRoomForAUTS)
		return nil
	}
	c, reported, err := r.sendAUTS(ctx, r.lead(), false)
	if err != nil {
		return err
	}
	next := r.takeChallenge(c.reply)
	switch {
	case next != nil:
		r.note(ruleBSFResynchronises, judgeResynchronisation(next, reported))
	case c.reply.Unavailable():
		r.note(ruleBSFResynchronises, evidence.Skip("it answers AUTS with %s", statusOf(c.reply)))
	default:
		r.note(ruleBSFResynchronises, evidence.Fail(evidence.StartLine(c.reply.HTTP), "401 with a new challenge", "it answers a right AUTS without a new challenge"))
	}
	if next == nil || next.nonce.SQN <= reported {
		return r.bootstrapAgain(ctx)
	}
	return r.finishBootstrap(ctx, next)
}

func judgeResynchronisation(next *bsfChallenge, reported aka.SQN) evidence.Judgement {
	sqn := next.nonce.SQN
	expected := fmt.Sprintf("an SQN a little above %d", reported)
	card := aka.SQNArray{Highest: reported}
	switch {
	case sqn <= reported:
		return evidence.Fail(next.nonceEvidence(), expected, "told that the card is at SQN %d, it goes on with %d", reported, sqn)
	case !card.Fresh(sqn):
		return evidence.Fail(next.nonceEvidence(), expected, "told that the card is at SQN %d, it jumps to %d, out of the card's reach", reported, sqn)
	}
	return evidence.Pass(next.nonceEvidence(), "told that the card is at SQN %d, it goes on with %d", reported, sqn)
}

// forgeAUTS sends an AUTS with a wrong MAC-S, and looks at the SQN that comes next. TS 33.102.
func (r *bsfRun) forgeAUTS(ctx context.Context) error {
	if r.judgements[ruleBSFResynchronises].Grade() != evidence.Passed {
		r.note(ruleBSFRefusesForged, evidence.Skip("it was not seen to act on a right AUTS"))
		return nil
	}
	var judgement evidence.Judgement
	for _, lead := range []uint64{r.lead(), confirmingLead * r.lead()} {
		c, reported, err := r.sendAUTS(ctx, lead, true)
		if err != nil {
			return err
		}
		if c.accepted() {
			r.note(ruleBSFRefusesForged, judgeRefusal(c.reply, true, "an AUTS with a wrong MAC-S"))
			return nil
		}
		next, err := r.newChallenge(ctx)
		if err != nil {
			return err
		}
		if next.nonce.SQN < reported {
			r.note(ruleBSFRefusesForged, evidence.Pass(next.nonceEvidence(), "a forged AUTS claims the SQN %d, and it stays at %d", reported, next.nonce.SQN))
			return r.finishBootstrap(ctx, next)
		}
		judgement = evidence.Fail(next.nonceEvidence(), fmt.Sprintf("an SQN a little above %d", c.nonce.SQN),
			"an AUTS with a wrong MAC-S claims the SQN %d, and it goes on with %d", reported, next.nonce.SQN)
		if err := r.finishBootstrap(ctx, next); err != nil {
			return err
		}
	}
	r.note(ruleBSFRefusesForged, judgement)
	return nil
}
