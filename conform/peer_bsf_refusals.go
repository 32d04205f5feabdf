package conform

import (
	"context"
	"encoding/hex"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
)

// replay sends the accepted request again, byte for byte.
func (r *bsfRun) replay(ctx context.Context) error {
	response, err := r.client.Send(ctx, r.latest.reply.Sent)
	if err != nil {
		return err
	}
	r.note(ruleBSFRefusesReplay, judgeRefusal(response, response.Succeeded(), "a response that it had accepted before"))
	return r.bootstrapAgain(ctx)
}

// askForUnknownSubscriber uses a name that is no IMSI, so that it cannot be somebody else's.
func (r *bsfRun) askForUnknownSubscriber(ctx context.Context) error {
	const what = "a subscriber that nobody has"
	_, domain, _ := strings.Cut(r.impi, "@")
	impi := strings.TrimSuffix("gbau-unknown-"+hex.EncodeToString(randomBytes(8))+"@"+domain, "@")
	response, err := r.client.AskForChallenge(ctx, impi, r.realm())
	if err != nil {
		return err
	}
	challenge, challenged := response.AKAChallenge(impi)
	if !challenged {
		r.note(ruleBSFRefusesUnknown, judgeRefusal(response, response.Succeeded(), what))
		return nil
	}
	c := r.read(challenge, response)
	if err := r.answer(ctx, c, r.form.Password(c.outputs.RES)); err != nil {
		return err
	}
	if !c.verified && !c.accepted() {
		r.note(ruleBSFRefusesUnknown, evidence.Skip("it challenges %s, with other keys; that may be a decoy", what))
		return nil
	}
	r.note(ruleBSFRefusesUnknown, judgeRefusal(c.reply, c.accepted(), what))
	return nil
}

// sendWrongResponses has a right bootstrap before each, so that no refusal is that of a subscriber who is locked out.
func (r *bsfRun) sendWrongResponses(ctx context.Context) error {
	for _, send := range []func(context.Context) error{r.sendMadeUpResponse, r.sendOtherFlip, r.sendEmptyPassword} {
		if err := send(ctx); err != nil {
			return err
		}
		if err := r.bootstrapAgain(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (r *bsfRun) sendMadeUpResponse(ctx context.Context) error {
	return r.sendWrongPassword(ctx, randomBytes(r.keys.Params().RESLength), "a made-up password")
}

func (r *bsfRun) sendEmptyPassword(ctx context.Context) error {
	return r.sendWrongPassword(ctx, nil, "the empty password")
}

// sendWrongPassword judges by TS 24.109 4.3.
func (r *bsfRun) sendWrongPassword(ctx context.Context, password []byte, what string) error {
	c, err := r.newChallenge(ctx)
	if err != nil {
		return err
	}
	if err := r.answer(ctx, c, password); err != nil {
		return err
	}
	r.note(ruleBSFRefusesWrong, judgeRefusal(c.reply, c.accepted(), what))
	r.askForRefusedBootstrap(ctx, c)
	return nil
}

// sendOtherFlip sends the RES of the other mode, which differs in one bit. TS 33.220 5.3.2, step 2.
func (r *bsfRun) sendOtherFlip(ctx context.Context) error {
	if r.mode() == gba.ModeME {
		r.exemptFrom("the subscriber is GBA_ME at this BSF", ruleBSFFlipsXRES)
	}
	if r.failed(ruleBSFRefusesWrong) {
		r.note(ruleBSFFlipsXRES, evidence.Skip("it accepts any password"))
		return nil
	}
	other := r.form
	other.Flip = !other.Flip
	c, err := r.tryForm(ctx, other)
	if err != nil {
		return err
	}
	if r.form.Flip {
		r.note(ruleBSFFlipsXRES, judgeRefusal(c.reply, c.accepted(), "the unflipped RES, and 200 to RES'"))
	} else {
		r.note(ruleBSFRefusesWrong, judgeRefusal(c.reply, c.accepted(), "a password that is wrong in its last bit"))
	}
	return nil
}
