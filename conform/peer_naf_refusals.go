package conform

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
)

var acceptsAnyKey = evidence.Skip("it accepts any password")

// judgeRefusal takes an error for a refusal only if a right login does not get the same.
func (r *nafRun) judgeRefusal(l *nafLogin, what string) evidence.Judgement {
	if !l.Served() && l.Status == r.accepted.Status {
		return evidence.Skip("it answers %d to %s and to a right login alike: use a URL that succeeds", l.Status, what)
	}
	return judgeRefusal(l.Response, l.Served(), what)
}

// replay sends the accepted request again, with the same nonce and count.
func (r *nafRun) replay(ctx context.Context) error {
	response, err := r.client.Send(ctx, r.accepted.Sent)
	if err != nil {
		return err
	}
	r.note(ruleNAFRefusesReplay, r.judgeRefusal(&nafLogin{Response: response}, "a request that it had accepted before"))
	return nil
}

// logInAgain comes before each wrong login, so that no refusal is that of a subscriber who is locked out.
func (r *nafRun) logInAgain(ctx context.Context) error {
	l, err := r.tryForm(ctx, r.form)
	switch {
	case err != nil:
		return err
	case r.isLetIn(l):
		r.accepted = l
		return nil
	case l.Unavailable():
		return fmt.Errorf("the NAF answers a right login with %s", statusOf(l.Response))
	}
	return haltf(Incomplete, "the NAF now refuses a right login (%s); it may limit a subscriber's attempts", statusOf(l.Response))
}

// isLetIn is also true for the application's error that a right login gets.
func (r *nafRun) isLetIn(l *nafLogin) bool { return l.Served() || l.Status == r.accepted.Status }

// sendWrongKeys tries a new B-TID, and then one that has logged in, which a NAF may have come to trust.
func (r *nafRun) sendWrongKeys(ctx context.Context) error {
	if err := r.sendMadeUpKey(ctx, r.bootstrap(), "a made-up password"); err != nil {
		return err
	}
	return r.sendMadeUpKey(ctx, r.accepted.bootstrap, "a made-up password, under a B-TID that had logged in")
}

func (r *nafRun) sendMadeUpKey(ctx context.Context, b madeUpBootstrap, what string) error {
	if err := r.logInAgain(ctx); err != nil {
		return err
	}
	l, err := r.logIn(ctx, b, r.madeUpLogin())
	if err != nil {
		return err
	}
	r.note(ruleNAFRefusesWrong, r.judgeRefusal(l, what))
	return nil
}

// sendOtherKey sends the key that the realm does not name. TS 24.109 5.2.2.1.
func (r *nafRun) sendOtherKey(ctx context.Context) error {
	other := r.form
	other.Internal = !r.offer.Part.UICC
	switch {
	case r.offer.EitherKey:
		r.exemptFrom("its realms name both keys", ruleNAFRefusesOtherKey)
		return nil
	case other.Internal && !r.bsf.history(r.accepted.bootstrap.btid).gaveInternal:
		r.exemptFrom("it does not ask for Ks_int_NAF", ruleNAFRefusesOtherKey)
		return nil
	case r.failed(ruleNAFRefusesWrong):
		r.note(ruleNAFRefusesOtherKey, acceptsAnyKey)
		return nil
	}
	if err := r.logInAgain(ctx); err != nil {
		return err
	}
	l, err := r.tryForm(ctx, other)
	if err != nil {
		return err
	}
	what := "Ks_ext_NAF in the realm of Ks_int_NAF"
	if other.Internal {
		what = "Ks_int_NAF in the realm of Ks_ext_NAF"
	}
	r.note(ruleNAFRefusesOtherKey, r.judgeRefusal(l, what))
	return nil
}

// checkIntegrity logs in with auth-int, and then adds a body that the response does not cover. TS 24.109 5.2.6.
func (r *nafRun) checkIntegrity(ctx context.Context) error {
	switch {
	case !r.offer.Offers(digest.AuthInt):
		r.exemptFrom("it does not offer auth-int, which is optional", ruleNAFAuthInt)
		return nil
	case r.failed(ruleNAFRefusesWrong):
		r.note(ruleNAFAuthInt, acceptsAnyKey)
		return nil
	}
	if err := r.logInAgain(ctx); err != nil {
		return err
	}
	b := r.bootstrap()
	login := peer.Login{Password: r.password(b, r.form), QOP: digest.AuthInt}
	l, err := r.logIn(ctx, b, login)
	switch {
	case err != nil:
		return err
	case r.isLetIn(l):
		r.note(ruleNAFRspAuth, judgeUaRspAuth(l.HTTP, l.password, l.TLS != nil))
		return r.addBody(ctx, b, login)
	case l.Unavailable():
		r.note(ruleNAFAuthInt, evidence.Skip("it answers a login with auth-int with %s", statusOf(l.Response)))
	default:
		r.note(ruleNAFAuthInt, evidence.Fail(evidence.StartLine(l.HTTP), statusOf(r.accepted.Response), "it offers auth-int, and refuses a right login with it"))
	}
	return nil
}

// addBody uses POST, since a server may drop the body of a GET unread. GET is for a NAF that
// turns the POST down without a challenge, which may be for its method alone.
func (r *nafRun) addBody(ctx context.Context, b madeUpBootstrap, login peer.Login) error {
	const what = "a body that was added after the response was computed"
	login.UnsignedBody = []byte("gbau check naf: auth-int does not cover this body\n")
	login.Method = http.MethodPost
	l, err := r.logIn(ctx, b, login)
	if err != nil {
		return err
	}
	if l.Served() || l.Status == http.StatusUnauthorized {
		r.note(ruleNAFAuthInt, r.judgeRefusal(l, what))
		return nil
	}
	login.Method = http.MethodGet
	l, err = r.logIn(ctx, b, login)
	if err != nil {
		return err
	}
	if l.Served() {
		r.note(ruleNAFAuthInt, evidence.Warn(evidence.StartLine(l.HTTP), aRefusal,
			"it turns a POST down, and serves a GET with %s; it may drop that body unread", what))
		return nil
	}
	r.note(ruleNAFAuthInt, r.judgeRefusal(l, what))
	return nil
}

// sendUnknownBTID tries the passwords that a NAF may be left with when Zn gives it no key. TS 33.220 5.3.3, step 3.
func (r *nafRun) sendUnknownBTID(ctx context.Context) error {
	const what = "a B-TID that the BSF does not know, with "
	for _, leftover := range []struct {
		name     string
		password func() []byte
	}{
		{"the empty password", func() []byte { return nil }},
		{"a key of zeros", func() []byte { return r.form.Password(gba.Key{}, gba.Key{}) }},
		{"the key of the login before", func() []byte { return r.accepted.password }},
	} {
		if err := r.logInAgain(ctx); err != nil {
			return err
		}
		l, err := r.logIn(ctx, r.bsf.makeUp(time.Time{}), peer.Login{Password: leftover.password()})
		if err != nil {
			return err
		}
		r.note(ruleNAFRefusesUnknown, r.judgeAfterZn(l, what+leftover.name))
	}
	return nil
}

// sendExpiredKey sends the right key, which Zn delivers with an expiry in the past. TS 33.220 4.4.9.
func (r *nafRun) sendExpiredKey(ctx context.Context) error {
	if dialects.Of(r.config.Dialect).Version1AVPs {
		r.exemptFrom(noExpiryOnZn, ruleNAFRefusesExpired)
		return nil
	}
	if err := r.logInAgain(ctx); err != nil {
		return err
	}
	b := r.bsf.makeUp(time.Now().Add(-clockMargin))
	l, err := r.logIn(ctx, b, peer.Login{Password: r.password(b, r.form)})
	if err != nil {
		return err
	}
	r.note(ruleNAFRefusesExpired, r.judgeAfterZn(l, "a key that expired a day ago"))
	return nil
}

// judgeAfterZn passes a refusal only if the NAF had the BSF's answer to refuse by.
func (r *nafRun) judgeAfterZn(l *nafLogin, what string) evidence.Judgement {
	if !l.Served() && !r.bsf.history(l.bootstrap.btid).answered {
		return evidence.Skip("it refuses %s without asking on Zn", what)
	}
	return r.judgeRefusal(l, what)
}
