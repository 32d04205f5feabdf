package conform

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ub"
)

// firstBootstrap finds out whether the keys are the subscriber's, and which password the BSF takes.
func (r *bsfRun) firstBootstrap(ctx context.Context) error {
	c, err := r.firstChallenge(ctx)
	if err != nil {
		return err
	}
	if !c.verified {
		return r.proveKeys(ctx, c)
	}
	r.form = peer.RightRESForm(c.nonce.Mode)
	c, err = r.answerRightly(ctx, c)
	if err != nil {
		return err
	}
	if !c.accepted() {
		return r.tryMistakes(ctx, c)
	}
	r.note(ruleBSFAccepts, evidence.Pass(evidence.StartLine(c.reply.HTTP), "%d to the right response", c.reply.Status))
	return nil
}

// answer responds to a challenge with a password.
func (r *bsfRun) answer(ctx context.Context, c *bsfChallenge, password []byte) (err error) {
	c.reply, err = r.client.Respond(ctx, c.Challenge, password)
	return err
}

// tryForm responds to a new challenge with one form of its RES.
func (r *bsfRun) tryForm(ctx context.Context, form peer.RESForm) (*bsfChallenge, error) {
	c, err := r.newChallenge(ctx)
	if err != nil {
		return nil, err
	}
	return c, r.answer(ctx, c, form.Password(c.outputs.RES))
}

// answerRightly responds with the form that the BSF takes. It returns the challenge that was answered last.
func (r *bsfRun) answerRightly(ctx context.Context, c *bsfChallenge) (*bsfChallenge, error) {
	password := r.form.Password(c.outputs.RES)
	if err := r.answer(ctx, c, password); err != nil {
		return nil, err
	}
	if c.reply.Unavailable() {
		return nil, fmt.Errorf("the BSF answers a right response with %s", statusOf(c.reply))
	}
	next, _ := c.reply.AKAChallenge(r.impi)
	hasZero := bytes.Contains(password, []byte{0})
	if !c.accepted() && (hasZero || next.Stale) {
		refusal := evidence.StartLine(c.reply.HTTP)
		again, err := r.tryForm(ctx, r.form)
		if err != nil {
			return nil, err
		}
		if again.accepted() && !next.Stale {
			r.note(ruleBSFAccepts, evidence.Fail(refusal, "200 OK", "it refuses a RES that holds a zero byte, and accepts the next one"))
		}
		c = again
	}
	if c.accepted() {
		r.judgeSuccess(c)
	}
	return c, nil
}

// bootstrapAgain shows that the BSF still serves the subscriber, and resets any count of wrong responses.
func (r *bsfRun) bootstrapAgain(ctx context.Context) error {
	c, err := r.newChallenge(ctx)
	if err != nil {
		return err
	}
	return r.finishBootstrap(ctx, c)
}

func (r *bsfRun) finishBootstrap(ctx context.Context, c *bsfChallenge) error {
	c, err := r.answerRightly(ctx, c)
	if err == nil && !c.accepted() {
		return haltf(Incomplete, "the BSF now refuses a right response (%s); it may limit a subscriber's attempts", statusOf(c.reply))
	}
	return err
}

// judgeSuccess judges the 200 to a response in the form that the BSF takes.
func (r *bsfRun) judgeSuccess(c *bsfChallenge) {
	r.latest = c
	m := c.reply.HTTP
	r.note(ruleBSFRspAuth, judgeRspAuth(m, r.form.Password(c.outputs.RES)))
	r.note(ruleBSFBody, judgeUbBody(m, r.config.Dialect))
	r.note(ruleBSFBTID, judgeBTID(m, c.nonce.RAND))
	r.note(ruleBSFLifetime, judgeLifetime(m))
}

// tryMistakes names the password that a BSF takes which has refused the right one, and goes on with that.
func (r *bsfRun) tryMistakes(ctx context.Context, refused *bsfChallenge) error {
	ended := haltf(Incomplete, "the BSF accepts no response")
	for _, form := range peer.MistakenRESForms(refused.nonce.Mode, len(refused.outputs.RES.Bytes())) {
		c, err := r.tryForm(ctx, form)
		if err != nil {
			ended = err
			break
		}
		if c.accepted() {
			r.form = form
			r.judgeMistake(c)
			r.judgeSuccess(c)
			return nil
		}
	}
	r.note(ruleBSFAccepts, evidence.Fail(evidence.StartLine(refused.reply.HTTP), "200 OK",
		"it refuses the right response, with a RES of %d bytes, and no known mistake was accepted", len(refused.outputs.RES.Bytes())))
	return ended
}

func (r *bsfRun) judgeMistake(c *bsfChallenge) {
	status := evidence.StartLine(c.reply.HTTP)
	if c.nonce.Mode == gba.ModeU && !r.form.Flip { // TS 33.220 5.3.2, step 2.
		r.note(ruleBSFFlipsXRES, evidence.Fail(status, aRefusal, "it refuses RES' and accepts the unflipped RES"))
	}
	switch {
	case r.form.Encoding != nil: // TS 33.220 5.3.2, note 3.
		r.note(ruleBSFAccepts, evidence.Fail(status, aRefusal, "it refuses RES in binary, and accepts %s", r.form.Name))
	case r.form.Length > 0:
		r.note(ruleBSFAccepts, evidence.Warn(status, aRefusal, "it takes %s: that is right if the card's RES is as short", r.form.Name))
	default:
		r.note(ruleBSFAccepts, evidence.Pass(status, "it takes RES in binary"))
	}
}

// proveKeys follows an AUTN that does not verify. Only an accepted RES tells a wrong MAC from wrong keys.
func (r *bsfRun) proveKeys(ctx context.Context, first *bsfChallenge) error {
	for _, reading := range explain.Readings(r.keys, r.config.Keys.OP)[1:] {
		if _, fits := peer.ReadNonce(reading.Keys.Engine(), first.Nonce); fits {
			return haltf(WrongKeys, "%s", strings.TrimSuffix(reading.Causes[0].Text, "."))
		}
	}
	wrongKeys := haltf(WrongKeys, "neither AUTN nor RES fits the keys: the HSS has another K, OPc or algorithm for %s", r.impi)
	r.form = peer.RightRESForm(gba.ModeU)
	c := first
	err := r.answer(ctx, c, r.form.Password(c.outputs.RES))
	if err == nil && !c.accepted() {
		r.form = peer.RightRESForm(gba.ModeME)
		c, err = r.tryForm(ctx, r.form)
	}
	if isHalt(err) || err == nil && !c.accepted() {
		return wrongKeys
	}
	if err != nil {
		return err
	}
	if judgeRspAuth(c.reply.HTTP, r.form.Password(c.outputs.RES)).Grade() != evidence.Passed {
		if err := r.sendMadeUpResponse(ctx); err != nil {
			return err
		}
		if r.failed(ruleBSFRefusesWrong) {
			return wrongKeys
		}
	}
	r.keysFit = true
	r.note(ruleBSFAccepts, evidence.Pass(evidence.StartLine(c.reply.HTTP), "%d to the right response", c.reply.Status))
	r.judgeSuccess(c)
	return nil
}

// judgeChallenges judges every challenge, now that the run has shown the keys and the mode.
func (r *bsfRun) judgeChallenges() {
	for i, c := range r.challenges {
		r.note(ruleBSFChallenge, judgeUbChallenge(c.message.HTTP))
		r.judgeFreshness(c, r.challenges[:i])
		if !r.keysFit {
			continue
		}
		if c.nonce.Mistake != "" {
			r.note(ruleBSFChallenge, evidence.Fail(c.nonceEvidence(), "base64 of RAND and AUTN", "%s", c.nonce.Mistake))
		}
		r.note(ruleBSFMasksMAC, r.judgeMask(c))
	}
}

// judgeMask judges one AUTN. TS 33.220 5.3.2, step 2.
func (r *bsfRun) judgeMask(c *bsfChallenge) evidence.Judgement {
	right := r.engine.Vector(c.nonce.RAND, c.nonce.SQN, c.AUTN.AMF()).AUTN
	hasGBAU := !dialects.Of(r.config.Dialect).NoGBAU
	if hasGBAU && r.mode() == gba.ModeU {
		right = gba.MaskSHA1.Apply(right, c.outputs.IK)
	}
	expected := `nonce="` + ub.Nonce(c.nonce.RAND, right) + `"`
	switch {
	case !c.verified:
		return evidence.Fail(c.nonceEvidence(), expected, "it knows the keys, but its MAC is right neither plain nor under sha1, sha256 or draft")
	case c.nonce.Mode == gba.ModeU && !hasGBAU:
		return evidence.Fail(c.nonceEvidence(), expected, "it masks the MAC, and the %v dialect has no GBA_U", r.config.Dialect)
	case c.nonce.Mode == gba.ModeU:
		return evidence.Pass(c.nonceEvidence(), "%v", c.nonce.Mask)
	case r.mode() == gba.ModeU:
		return evidence.Fail(c.nonceEvidence(), expected, "it runs GBA_U, but leaves the MAC unmasked")
	}
	return evidence.Pass(c.nonceEvidence(), "no mask, as is right for GBA_ME")
}

// judgeFreshness lets a BSF repeat a challenge that nobody has used. TS 33.102.
func (r *bsfRun) judgeFreshness(c *bsfChallenge, earlier []*bsfChallenge) {
	if !slices.ContainsFunc(earlier, (*bsfChallenge).accepted) {
		return
	}
	for _, e := range earlier {
		sameRAND := e.nonce.RAND == c.nonce.RAND
		if sameRAND && (e.accepted() || e.sentAUTS || e.nonce.SQN != c.nonce.SQN) {
			r.note(ruleBSFFreshRAND, evidence.Fail(c.nonceEvidence(), "a new RAND", "the RAND %x comes again", c.nonce.RAND[:]))
		}
		if r.keysFit && !sameRAND && e.accepted() && e.nonce.SQN == c.nonce.SQN {
			r.note(ruleBSFFreshSQN, evidence.Fail(c.nonceEvidence(), "a new SQN", "the SQN %d comes again, and a card refuses that", c.nonce.SQN))
		}
	}
	r.note(ruleBSFFreshRAND, evidence.Pass(c.nonceEvidence(), "no used RAND comes again in %d challenges", len(r.challenges)))
	if r.keysFit && earlier[0].nonce.SQN != c.nonce.SQN {
		r.note(ruleBSFFreshSQN, evidence.Pass(c.nonceEvidence(), "no used SQN comes with a new RAND in %d challenges", len(r.challenges)))
	}
}
