package conform

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// expiryGrace allows for a request that was on its way, and for a terminal's clock.
const expiryGrace = 2 * time.Second

// A uaLogin is a request on Ua with a response in it.
type uaLogin struct {
	*digestRequest
	realms []ua.Realm
	btid   gba.BTID
	run    *ubRun // that gave the B-TID, or nil
}

// accepted reports whether the NAF let the request in. What it then answers may be an error.
func (l *uaLogin) accepted() bool {
	return l.response.Status < http.StatusBadRequest || l.response.Header.Get(proofHeader) != ""
}

// refused reports whether the NAF turned down the key, and not only the nonce.
func (l *uaLogin) refused() bool {
	challenge, _ := digest.ParseChallenge(l.response.Header.Get(challengeHeader)) // zero if there is none
	status := l.response.Status
	return !l.accepted() && !challenge.Stale && (status == http.StatusUnauthorized || status == http.StatusForbidden)
}

func (j *flowJudge) followNAFChallenge(m *decode.HTTP) {
	challenges, _ := digest.ParseChallenges(m.Header.Values(challengeHeader)) // none, then
	for _, c := range challenges {
		if ua.ParseRealms(c.Realm) != nil {
			j.terminal.nafNonces.Put(c.Nonce, challenges)
		}
	}
}

func (j *flowJudge) judgeUa(request, response *decode.HTTP) {
	header := request.Header.Get(authorization)
	c, err := digest.ParseCredentials(header)
	switch {
	case errors.Is(err, digest.ErrNotDigest):
		return
	case err != nil && response.Status >= http.StatusBadRequest:
		j.noteMessage(request.Envelope, ruleMEUaRequest, evidence.Fail(evidence.Header(request, authorization), "Digest credentials", "%v", err))
		return
	case err != nil || c.Nonce == "" && c.Response == "":
		return
	}
	l := &uaLogin{digestRequest: &digestRequest{request, c, response}, realms: ua.ParseRealms(c.Realm)}
	j.noteMessage(request.Envelope, ruleMEUaRequest, j.judgeUaForm(l))
	if l.realms == nil || !c.Algorithm.Supported() {
		return
	}
	j.report.LoggedIn = j.report.LoggedIn || l.accepted()
	l.btid, _ = ua.ParseUsername(c.Username, j.dialect()) // it names no bootstrap, then
	l.run = j.bootstraps.byBTID.Get(l.btid)
	j.judgeLogin(l)
}

// judgeUaForm judges the credentials against the challenges that came with their nonce. TS 24.109 5.2.2.1.
func (j *flowJudge) judgeUaForm(l *uaLogin) evidence.Judgement {
	challenges := j.terminal.nafNonces.Get(l.Nonce)
	if challenges == nil {
		return evidence.Skip("the challenge that a request answers is not in the recording")
	}
	var best evidence.Judgement
	for _, challenge := range challenges {
		judgement := evidence.Gravest(judgeDigestForm(l.digestRequest, challenge), judgeURI(l.digestRequest))
		if !answersRealm(l.Realm, challenge.Realm) {
			judgement = evidence.Fail(l.param("realm"), quoted("realm", challenge.Realm), "the realm is not the challenge's")
		}
		if best.Grade() == evidence.None || judgement.Grade() < best.Grade() {
			best = judgement
		}
	}
	return best
}

// answersRealm takes the whole realm, or one part of a joined one.
func answersRealm(sent, offered string) bool {
	isSent := func(part ua.Realm) bool { return strings.EqualFold(part.Text, sent) }
	return strings.EqualFold(sent, offered) || slices.ContainsFunc(ua.ParseRealms(offered), isSent)
}

// rightNAFID is the realm's name and the identifier of the protocol in use. TS 33.220 4.5.2, H.3.
func (j *flowJudge) rightNAFID(l *uaLogin) gba.NAFID {
	protocol := gba.ProtocolDigest
	if suite := cmp.Or(l.CipherSuite, l.response.CipherSuite); suite != 0 {
		protocol = gba.ProtocolTLS(suite)
	}
	if l.isForPortal() {
		protocol = gba.ProtocolCertificates
	}
	return j.dialect().NAFID(l.realms[0].FQDN, protocol)
}

// isForPortal goes by the request's type, and by its path. TS 24.109 6.2.1.
func (l *uaLogin) isForPortal() bool {
	target, _, _ := strings.Cut(l.Target, "?")
	return isPortalPath(target) || strings.Contains(l.Header.Get("Content-Type"), "pkcs10")
}

// search describes a login as if its key came from the given bootstrap, which may be nil.
func (j *flowJudge) search(l *uaLogin, run *ubRun) explain.Login {
	search := explain.Login{Request: l.asSent(), Host: l.Host, NAFID: j.rightNAFID(l)}
	if run != nil {
		search.Given = run.me.keys
		search.Ks = j.ksOf(run)
		search.RAND = run.rand
		search.IMPI = j.impiOf(run)
	}
	if run == l.run && search.Ks == nil {
		search.Given = slices.Concat(search.Given, j.terminal.znKeys.Get(l.btid))
	}
	return search
}

// judgeLogin finds the key behind the response, and gives each mistake to its rule. TS 24.109 5.2.2.1.
func (j *flowJudge) judgeLogin(l *uaLogin) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(l.Envelope, id, judgement) }
	search := j.search(l, l.run)
	match, found := explain.Ua(search)
	if !found {
		if other := j.otherBootstrapOf(l); other != nil {
			note(ruleMEUaBTID, j.judgeOtherBTID(l, other))
			return
		}
	}
	if l.run == nil {
		note(ruleMEUaBTID, evidence.Skip("the B-TID may come from a bootstrap that is not in the recording"))
	} else {
		note(ruleMEUaBTID, evidence.Pass(l.param("username"), "the user name is a B-TID that the BSF gave"))
		note(ruleMERenewsKey, j.judgeKeyAge(l))
	}
	if !found {
		note(ruleMEUaResponse, j.judgeUnknownKey(l, search))
		return
	}
	j.judgeNAFIDInUse(l, search, match)
	fromCard := l.run != nil && slices.Contains(l.run.me.keys, match.NAFKey)
	if !fromCard && match.IMPI != "" && match.IMPI != search.IMPI {
		proven := l.refused() && (l.run.me.ks != nil || j.seesAllOfTheCard(l.run))
		note(ruleMEIMPI, failIf(proven, l.param("response"), "a key for "+search.IMPI,
			"the key is derived for the IMPI %.100q, and the bootstrap was for %.100q", match.IMPI, search.IMPI))
	}
	note(ruleMEUaResponse, j.judgePassword(l, match, fromCard))
}

// judgePassword judges what the terminal made of a key, whatever that was derived for.
func (j *flowJudge) judgePassword(l *uaLogin, match explain.Match, fromCard bool) evidence.Judgement {
	sent := l.param("response")
	expected := l.rightResponse([]byte(match.Key.Password()))
	otherKey := slices.ContainsFunc(match.Causes, func(c explain.Cause) bool { return c.ID == explain.OtherNAFKey })
	if otherKey {
		expected = "a response made with the realm's key"
	}
	// A faulty card may hand out Ks_int_NAF.
	mayBeTheCard := match.UICC && len(match.Causes) == 1 && otherKey && (l.run == nil || l.run.me.ks == nil)
	switch {
	case match.Causes != nil:
		return failIf(!mayBeTheCard, sent, expected, "%s", inWords(match.Causes))
	case fromCard:
		return evidence.Pass(sent, "the password is the card's key in base64")
	}
	return evidence.Pass(sent, "the password is the key in base64")
}

// judgeUnknownKey judges a response that fits no key. That is proof only if the right one is known.
func (j *flowJudge) judgeUnknownKey(l *uaLogin, search explain.Login) evidence.Judgement {
	hasKs := search.Ks != nil && search.IMPI != ""
	switch {
	case !hasKs && !slices.ContainsFunc(search.Given, func(k explain.NAFKey) bool { return k.NAFID == search.NAFID }):
		return evidence.Skip("the key is not known: that needs its bootstrap, and the card's answer, its keys, Zh or Zn")
	case !l.isWhole():
		return evidence.Skip("the request's body is not in the recording")
	case !l.refused():
		return evidence.Skip("the response fits no key that gbau knows, and the NAF has not refused the key")
	}
	const expected = "a response made with the key in base64"
	detail := fmt.Sprintf("the response does not fit the key for %v, in any form that is known to occur", search.NAFID)
	if l.run != nil && j.seesAllOfTheCard(l.run) && !l.run.me.keyUnread && !l.realms[0].UICC {
		return evidence.Fail(l.param("response"), expected, "%s", detail)
	}
	return evidence.Warn(l.param("response"), expected, "%s; the recording does not show whether the terminal or the card is at fault", detail)
}

// judgeNAFIDInUse judges the NAF_Id of the key that a login was made with. TS 33.220 4.5.2.
func (j *flowJudge) judgeNAFIDInUse(l *uaLogin, search explain.Login, match explain.Match) {
	var derivation *decode.Exchange
	if l.run != nil {
		if i := slices.Index(l.run.me.keys, match.NAFKey); i >= 0 {
			derivation = l.run.me.derivations[i]
		}
	}
	sent := l.param("response")
	expected := fmt.Sprintf("a key for %v", search.NAFID)
	if derivation != nil {
		sent = evidence.Command(derivation).Only([]byte(match.NAFID))
		expected = hex.EncodeToString([]byte(search.NAFID))
	}
	causes := explain.NAFID(match.NAFID, search.NAFID)
	name, _, _ := match.NAFID.Split()
	only := func(id explain.CauseID) bool { return len(causes) == 1 && causes[0].ID == id }
	onlyProtocol := only(explain.OtherProtocol) || only(explain.DraftNAFID) && derivation == nil
	behindProxy := l.Header.Get("X-Forwarded-Proto") != ""
	var judgement evidence.Judgement
	switch {
	case causes == nil:
		judgement = evidence.Pass(sent, "the key is derived for %v", match.NAFID)
	case only(explain.OtherNAFName) && name == ua.Hostname(l.Host):
		judgement = evidence.Warn(sent, expected, "the terminal reaches the NAF as %q and derives for that name, but the NAF calls itself %q", name, l.realms[0].FQDN)
	case onlyProtocol && (!l.refused() || behindProxy):
		judgement = evidence.Skip("the key is derived for %v, which may be right for this NAF", match.NAFID)
	case derivation != nil && j.ledger.hasFailed(ruleMENAFID, derivation):
		return
	default:
		judgement = evidence.Fail(sent, expected, "%s", inWords(causes))
	}
	if derivation != nil {
		j.noteExchange(derivation, ruleMENAFID, judgement)
	} else {
		j.noteMessage(l.Envelope, ruleMENAFID, judgement)
	}
}

// otherBootstrapOf returns the bootstrap whose key is behind a login that does not name it, or nil.
func (j *flowJudge) otherBootstrapOf(l *uaLogin) *ubRun {
	if l.accepted() {
		return nil
	}
	for _, run := range slices.Backward(j.terminal.latest) {
		if run == l.run {
			continue
		}
		if _, found := explain.Ua(j.search(l, run)); found {
			return run
		}
	}
	return nil
}

func (j *flowJudge) judgeOtherBTID(l *uaLogin, keyFrom *ubRun) evidence.Judgement {
	expected := quoted("username", ua.Username(keyFrom.info.BTID, j.dialect()))
	// A faulty card may keep an old Ks, or give back an old B-TID.
	named, isBTID := l.btid.RAND()
	mangled := l.run == nil && (!isBTID || named == keyFrom.rand)
	sawBoth := j.seesAllOfTheCard(keyFrom) && (l.run == nil || l.run.me.asked != nil)
	proven := sawBoth || mangled && !j.terminal.cardFault
	return failIf(proven, l.param("username"), expected, "the user name is %.100q, and the key is that of the B-TID %q", l.Username, keyFrom.info.BTID)
}

// judgeKeyAge passes only a terminal whose key has expired. TS 33.220 4.4.11.
func (j *flowJudge) judgeKeyAge(l *uaLogin) evidence.Judgement {
	impi := j.impiOf(l.run)
	before := j.terminal.lastUsed.Get(impi)
	j.terminal.lastUsed.Put(impi, l.run)
	sent := l.param("username")
	switch {
	case l.Time.IsZero():
		return evidence.Skip("the recording has no times")
	case l.run.info.Lifetime.IsZero():
		return evidence.Skip("the BSF named no lifetime")
	case l.Time.After(l.run.expiry().Add(expiryGrace)):
		return evidence.Fail(sent, "a new bootstrap", "the terminal logs in with a key whose lifetime ended at %s", ub.FormatLifetime(l.run.info.Lifetime))
	case impi != "" && before != nil && before != l.run && l.Time.After(before.expiry()):
		return evidence.Pass(sent, "after its key has expired, the terminal logs in with a new one")
	}
	return evidence.Skip("no key expired between two logins")
}

// expiry returns the end of the lifetime by the recording's clock, which may differ from the BSF's.
func (run *ubRun) expiry() time.Time {
	date, err := http.ParseTime(run.success.Header.Get("Date"))
	if err != nil {
		return run.info.Lifetime
	}
	return run.success.Time.Add(run.info.Lifetime.Sub(date))
}
