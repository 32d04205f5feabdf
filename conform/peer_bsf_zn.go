package conform

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/internal/wire/zn"
)

const noExpiryOnZn = "this dialect's Zn has no expiry"

var znRules = []RuleID{ruleBSFZnKey, ruleBSFZnIntKey, ruleBSFZnExpiry, ruleBSFZnUnknownBTID}

// A znClient is the NAF that the check of a BSF plays.
type znClient struct {
	client *zn.Client
	nafID  gba.NAFID
	last   atomic.Pointer[decode.Diameter]
	// failure is why Zn gave no answer. The check goes on without it.
	failure error
	// served is the B-TID for which the BSF has given a key.
	served gba.BTID
}

func (z *znClient) observe(m *decode.Diameter) {
	if m.Application == zn.Application.ID && m.Answers != nil {
		z.last.Store(m)
	}
}

// A znAnswer is an answer as it was recorded, whatever a NAF would make of it.
type znAnswer struct {
	*decode.Diameter
	// unknownBTID says that the result is the dialect's code for that.
	unknownBTID bool
}

// ask returns nil after a failure.
func (z *znClient) ask(ctx context.Context, btid gba.BTID, gbaU bool) *znAnswer {
	if z.failure != nil {
		return nil
	}
	z.last.Store(nil)
	_, err := z.client.Keys(ctx, &zn.Request{BTID: btid, NAFID: z.nafID, GBAU: gbaU})
	answer := z.last.Load()
	if answer == nil {
		z.failure = fmt.Errorf("no answer from the BSF on Zn: %w", cmp.Or(context.Cause(ctx), err))
		return nil
	}
	return &znAnswer{answer, errors.Is(err, zn.ErrUnknownBTID)}
}

func (z *znClient) close() {
	if z.client != nil {
		_ = z.client.Close() // the verdicts stand
	}
}

func (r *bsfRun) connectZn() {
	config := r.config
	r.zn.nafID = cmp.Or(config.NAFID, config.Dialect.NAFID("localhost", gba.ProtocolDigest))
	name, _, _ := r.zn.nafID.Split()
	r.zn.client, r.zn.failure = zn.NewClient(diameter.ClientConfig{
		Peers:            []string{config.Zn},
		Host:             cmp.Or(config.OriginHost, name),
		Realm:            config.OriginRealm,
		DestinationRealm: config.BSFRealm,
		Dial:             r.client.Recorder.Dial(record.NAF, record.BSF, config.Dial),
		Timeout:          peer.AnswerTimeout,
	}, config.Dialect)
}

func (r *bsfRun) skipZn(format string, args ...any) {
	for _, id := range znRules {
		r.note(id, evidence.Skip(format, args...))
	}
}

// askForKeys asks for the keys of the first bootstrap, before another can replace it. TS 33.220 5.3.3.
func (r *bsfRun) askForKeys(ctx context.Context) error {
	if r.config.Zn == "" {
		r.exemptFrom("no address is given for Zn", znRules...)
		return nil
	}
	document, _ := readUbDocument(r.latest.reply.HTTP)
	btid := gba.BTID(document.BTID)
	if btid == "" {
		r.skipZn("the BSF gave no B-TID to ask for")
		return nil
	}
	if dialects.Of(r.config.Dialect).Version1AVPs {
		r.exemptFrom(noExpiryOnZn, ruleBSFZnExpiry)
	}
	r.connectZn()
	for _, gbaU := range []bool{true, false} {
		if answer := r.zn.ask(ctx, btid, gbaU); answer != nil {
			r.judgeKeys(answer, document)
		}
	}
	r.askForUnknownBTID(ctx, aka.RAND(randomBytes(len(aka.RAND{}))), "a made-up B-TID")
	if r.zn.failure != nil {
		r.skipZn("%v", r.zn.failure)
	}
	return nil
}

func (r *bsfRun) judgeKeys(received *znAnswer, document ubDocument) {
	answer := received.Diameter
	result := resultOf(answer)
	if received.unknownBTID && r.mayHaveExpired(document) {
		r.skipZn("the key may have expired before Zn was asked for it: give the subscriber a longer lifetime")
		return
	}
	if received.unknownBTID {
		r.note(ruleBSFZnKey, evidence.Fail(resultEvidence(answer), fmt.Sprintf("%08x", diameter.Success),
			"it does not know the B-TID that it has just given out on Ub (result %d)", result))
	}
	if result != diameter.Success {
		r.skipZn("it gives this NAF no key (result %d); its policy must allow %v", result, r.zn.nafID)
		return
	}
	r.zn.served = gba.BTID(document.BTID)
	b := znBootstrap{
		ks:       gba.NewKs(r.latest.outputs.CK, r.latest.outputs.IK),
		rand:     r.latest.nonce.RAND,
		impi:     r.impi,
		mode:     r.mode(),
		showKeys: r.config.ShowKeys,
	}
	r.note(ruleBSFZnKey, judgeZnKey(answer, b))
	r.note(ruleBSFZnIntKey, judgeZnIntKey(answer, b, r.config.Dialect))
	lifetime, err := ub.ParseLifetime(document.Lifetime)
	if err != nil || r.failed(ruleBSFLifetime) {
		r.note(ruleBSFZnExpiry, evidence.Skip("Ub gave no right lifetime to compare it with"))
		return
	}
	r.note(ruleBSFZnExpiry, judgeZnExpiry(answer, lifetime, r.config.Dialect))
}

// mayHaveExpired goes by the BSF's own clock. The length of a lifetime is the operator's choice.
func (r *bsfRun) mayHaveExpired(document ubDocument) bool {
	lifetime, err := ub.ParseLifetime(document.Lifetime)
	if err != nil {
		return r.failed(ruleBSFLifetime)
	}
	success := r.latest.reply.HTTP
	sent, known := bsfClock(success, document)
	if !known {
		sent = success.Time
	}
	// Date is cut to the second.
	return lifetime.Before(sent.Add(time.Since(success.Time) + time.Second))
}

// askForRefusedBootstrap sees that a challenge has left no key behind if its response was wrong.
func (r *bsfRun) askForRefusedBootstrap(ctx context.Context, c *bsfChallenge) {
	accepted := func(other *bsfChallenge) bool { return other.nonce.RAND == c.nonce.RAND && other.accepted() }
	if !slices.ContainsFunc(r.challenges, accepted) {
		r.askForUnknownBTID(ctx, c.nonce.RAND, "the B-TID of a bootstrap that it refused")
	}
}

// askForUnknownBTID judges by TS 33.220 5.3.3, step 3. A refusal counts only from a BSF that has served this NAF.
func (r *bsfRun) askForUnknownBTID(ctx context.Context, rand aka.RAND, what string) {
	if r.zn.served == "" {
		return
	}
	_, domain, _ := strings.Cut(string(r.zn.served), "@")
	answer := r.zn.ask(ctx, gba.NewBTID(rand, domain), true)
	if answer == nil {
		return
	}
	actual := resultEvidence(answer.Diameter)
	expected := fmt.Sprintf("%08x", resultUnknownBTID)
	switch result := resultOf(answer.Diameter); {
	case result == diameter.Success:
		r.note(ruleBSFZnUnknownBTID, evidence.Fail(actual, expected, "it answers %s with success", what))
	case answer.unknownBTID:
		r.note(ruleBSFZnUnknownBTID, evidence.Pass(actual, "%d to %s", result, what))
	default:
		r.note(ruleBSFZnUnknownBTID, evidence.Warn(actual, expected, "%d to %s; only %d tells a NAF to ask for a new bootstrap", result, what, resultUnknownBTID))
	}
}
