package conform

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/flow/decode"
)

const (
	// znPause is the time between two logins that are to make the NAF ask on Zn.
	znPause = time.Second
	// maxUnasked is how many logins a NAF that is connected may refuse without asking.
	maxUnasked = 5
)

// firstLogin finds out which key the NAF asks for, and which password it takes.
func (r *nafRun) firstLogin(ctx context.Context) error {
	l, err := r.awaitZn(ctx)
	if err != nil {
		return err
	}
	history := r.bsf.history(l.bootstrap.btid)
	if len(history.requests) == 0 {
		const unasked = "it serves a login without asking for the key"
		r.note(ruleNAFID, evidence.Skip(unasked))
		r.note(ruleNAFAccepts, evidence.Skip(unasked))
		r.note(ruleNAFRspAuth, evidence.Skip(unasked))
		r.accepted = l
		return nil
	}
	asked := r.judgeRequests(history.requests)
	if !history.answered && !l.Served() {
		return fmt.Errorf("gbau cannot serve the NAF's request on Zn, and answers %.300q", r.bsf.lastRefusal())
	}
	if asked != r.nafID {
		r.nafID = asked
		l, err = r.tryForm(ctx, r.form)
		if err != nil {
			return err
		}
	}
	if l.Served() {
		r.accept(l)
		return nil
	}
	return r.examineRefusal(ctx, l)
}

// awaitZn logs in until the NAF asks for the key. It may dial at once, at its first login, or on a timer.
func (r *nafRun) awaitZn(ctx context.Context) (*nafLogin, error) {
	connected := r.bsf.connected
	for unasked := 0; unasked < maxUnasked; {
		l, err := r.tryForm(ctx, r.form)
		if err != nil || l.Served() || len(r.bsf.history(l.bootstrap.btid).requests) > 0 {
			return l, err
		}
		if connected == nil {
			unasked++
		}
		select {
		case <-connected:
			connected = nil
		case <-time.After(znPause):
		case <-ctx.Done():
			return nil, r.neverAsked(l)
		}
	}
	return nil, r.neverAsked(nil)
}

func (r *nafRun) neverAsked(last *nafLogin) error {
	err := fmt.Errorf("the NAF has not asked %s for a key: make that the address of its BSF", r.config.Zn.Addr())
	if last == nil {
		err = fmt.Errorf("the NAF is connected on Zn, but does not ask for the key of a B-TID at %s: give the BSF the name that it expects", r.bsf.name)
	}
	if refusal := r.bsf.lastRefusal(); refusal != "" {
		return fmt.Errorf("%w; gbau's last refusal on Zn was %.300q", err, refusal)
	}
	return err
}

// judgeRequests returns the NAF_Id that the NAF uses. It may ask for others beside the right one.
func (r *nafRun) judgeRequests(requests []*decode.Diameter) gba.NAFID {
	// A UE takes the name from the realm or from its URL. They differ only if the realm is wrong or spelt otherwise.
	for _, right := range []gba.NAFID{r.nafID, r.config.Dialect.NAFID(r.client.URL.Hostname(), r.uaProtocol)} {
		i := slices.IndexFunc(requests, func(m *decode.Diameter) bool { return askedNAFID(m) == right })
		if i >= 0 && (right == r.nafID || !isAddress(r.client.URL.Hostname())) {
			r.note(ruleNAFID, judgeNAFID(requests[i], right))
			return right
		}
	}
	if r.offer.Part.FQDN == "" {
		r.note(ruleNAFID, evidence.Skip("the realm gives no name to compare it with"))
	} else {
		r.note(ruleNAFID, judgeNAFID(requests[0], r.nafID))
	}
	return askedNAFID(requests[0])
}

func (r *nafRun) accept(l *nafLogin) {
	r.accepted = l
	r.note(ruleNAFAccepts, evidence.Pass(evidence.StartLine(l.HTTP), "%d to %s", l.Status, r.form.Name))
	r.note(ruleNAFRspAuth, judgeUaRspAuth(l.HTTP, l.password, l.TLS != nil))
}

// examineRefusal tells a refused key from the error of an application behind the login, and tries the known mistakes.
func (r *nafRun) examineRefusal(ctx context.Context, right *nafLogin) error {
	wrong, err := r.logIn(ctx, r.bootstrap(), r.madeUpLogin())
	if err != nil {
		return err
	}
	differs := func(l *nafLogin) bool { return l.Status != wrong.Status && l.Status != http.StatusUnauthorized }
	if differs(right) && !wrong.Served() {
		r.accept(right)
		return nil
	}
	for _, form := range peer.MistakenKeyForms(r.form.Internal) {
		l, err := r.tryForm(ctx, form)
		if err != nil {
			return err
		}
		if l.Served() || differs(l) && l.Status == http.StatusNotFound {
			r.note(ruleNAFAccepts, evidence.Fail(evidence.StartLine(l.HTTP), aRefusal,
				"it refuses %s, which its realm asks for, and accepts %s", r.form.Name, form.Name))
			r.form = form
			r.accept(l)
			return nil
		}
	}
	switch {
	case right.Status >= http.StatusInternalServerError:
		return fmt.Errorf("the NAF answers %s to the right key and to a wrong one", statusOf(right.Response))
	case right.Status != http.StatusUnauthorized:
		return haltf(Incomplete, "the NAF answers %s to the right key and to a wrong one: give a URL and an IMPI that it serves", statusOf(right.Response))
	}
	// TS 24.109 5.2.5: a 401 says that the key is no good.
	r.note(ruleNAFAccepts, evidence.Fail(evidence.StartLine(right.HTTP), "200 OK",
		"it refuses the key that it has just been given on Zn, and no known mistake was accepted"))
	return haltf(Incomplete, "the NAF accepts no login")
}
