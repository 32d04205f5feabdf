package conform

import (
	"context"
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

// sendWrongKeys tries a new B-TID, and then one that has logged in, which a NAF may have come to trust.
func (r *nafRun) sendWrongKeys(ctx context.Context) error {
	l, err := r.tryMadeUpKey(ctx, r.bootstrap())
	if err != nil {
		return err
	}
	r.note(ruleNAFRefusesWrong, r.judgeRefusal(l, "a made-up password"))
	l, err = r.tryMadeUpKey(ctx, r.accepted.bootstrap)
	if err != nil {
		return err
	}
	r.note(ruleNAFRefusesWrong, r.judgeRefusal(l, "a made-up password, under a B-TID that had logged in"))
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
	b := r.bootstrap()
	login := peer.Login{Password: r.password(b, r.form), QOP: digest.AuthInt}
	l, err := r.logIn(ctx, b, login)
	switch {
	case err != nil:
		return err
	case l.Served() || l.Status == r.accepted.Status:
		r.note(ruleNAFRspAuth, judgeUaRspAuth(l.HTTP, l.password, l.TLS != nil))
		return r.addBody(ctx, b, login)
	case l.Unavailable():
		r.note(ruleNAFAuthInt, evidence.Skip("it answers a login with auth-int with %s", statusOf(l.Response)))
	default:
		r.note(ruleNAFAuthInt, evidence.Fail(evidence.StartLine(l.HTTP), statusOf(r.accepted.Response), "it offers auth-int, and refuses a right login with it"))
	}
	return nil
}

// addBody uses POST, since a server may drop the body of a GET unread. GET is for a NAF that knows no POST.
func (r *nafRun) addBody(ctx context.Context, b madeUpBootstrap, login peer.Login) error {
	const what = "a body that was added after the response was computed"
	login.UnsignedBody = []byte("gbau check naf: auth-int does not cover this body\n")
	login.Method = http.MethodPost
	l, err := r.logIn(ctx, b, login)
	if err != nil {
		return err
	}
	if l.Served() || isLoginRefusal(l.Status) {
		r.note(ruleNAFAuthInt, r.judgeRefusal(l, what))
		return nil
	}
	login.Method = http.MethodGet
	l, err = r.logIn(ctx, b, login)
	if err != nil {
		return err
	}
	if l.Served() {
		r.note(ruleNAFAuthInt, evidence.Warn(evidence.StartLine(l.HTTP), "a refusal, such as 401 or 403",
			"it takes no POST here, and serves a GET with %s; it may drop that body unread", what))
		return nil
	}
	r.note(ruleNAFAuthInt, r.judgeRefusal(l, what))
	return nil
}

// isLoginRefusal is false for the statuses with which a server turns down a method.
func isLoginRefusal(status int) bool {
	return status == http.StatusUnauthorized || status == http.StatusForbidden
}

// sendUnknownBTID tries the passwords that a NAF may be left with when Zn gives it no key. TS 33.220 5.3.3, step 3.
func (r *nafRun) sendUnknownBTID(ctx context.Context) error {
	for _, password := range [][]byte{r.form.Password(gba.Key{}, gba.Key{}), nil} {
		l, err := r.logIn(ctx, r.bsf.makeUp(time.Time{}), peer.Login{Password: password})
		if err != nil {
			return err
		}
		r.note(ruleNAFRefusesUnknown, r.judgeAfterZn(l, "a B-TID that the BSF does not know"))
	}
	return nil
}

// sendExpiredKey sends the right key, which Zn delivers with an expiry in the past. TS 33.220 4.4.9.
func (r *nafRun) sendExpiredKey(ctx context.Context) error {
	if dialects.Of(r.config.Dialect).Version1AVPs {
		r.exemptFrom(noExpiryOnZn, ruleNAFRefusesExpired)
		return nil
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
