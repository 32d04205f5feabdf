package conform

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/ub"
)

// clockSkew is how far a NAF that sends no Date may be behind the capture.
const clockSkew = 30 * time.Second

// nafState is what the rules of a NAF keep from one message to the next.
type nafState struct {
	answers    recent.Map[gba.BTID, []*decode.Diameter] // on Zn, the latest last
	challenges recent.Map[string, *nafChallenge]        // by nonce
	protected  recent.Map[string, bool]                 // resources for which it has asked for a login
	accepted   recent.Map[string, *decode.HTTP]         // by the response in the credentials
	names      recent.Map[string, bool]                 // in realms, in lower case
}

type nafChallenge struct {
	sent    decode.Envelope
	offers  []digest.Challenge
	answers int
}

// A recordedLogin is a request with credentials of GBA, as the NAF met it.
type recordedLogin struct {
	digestRequest
	btid   gba.BTID
	realms []ua.Realm
	run    *ubRun
	// zn is the answer from which the NAF has its key, or nil. It is fresh if it was asked for during this login.
	zn    *decode.Diameter
	fresh bool

	// taken is set if the NAF served the request, and proven if that cannot be because anybody is served.
	taken, proven bool
}

// judgeNAF judges a response on Ua.
func (j *flowJudge) judgeNAF(m *decode.HTTP) {
	c := credentialsOf(m.Request)
	if realms := ua.ParseRealms(c.Realm); len(realms) > 0 && c.Response != "" {
		j.judgeNAFLogin(j.newRecordedLogin(digestRequest{m.Request, c, m}, realms))
	}
	if m.Status == http.StatusUnauthorized {
		j.judgeNAFChallenge(m)
	}
}

func resourceOf(request *decode.HTTP) string {
	return request.Method + " " + request.Host + request.Target
}

// judgeNAFChallenge expects GBA only for a client that has announced it. TS 24.109 5.2.1.
func (j *flowJudge) judgeNAFChallenge(m *decode.HTTP) {
	naf := &j.servers.naf
	offers, _ := digest.ParseChallenges(m.Header.Values(challengeHeader)) // judgeUaRealm reports the fault
	challenge := &nafChallenge{sent: m.Envelope, offers: offers}
	for _, offer := range offers {
		if naf.challenges.Get(offer.Nonce) == nil {
			naf.challenges.Put(offer.Nonce, challenge)
		}
		for _, realm := range ua.ParseRealms(offer.Realm) {
			naf.names.Put(strings.ToLower(realm.FQDN), true)
		}
	}
	var host string
	isGBA := strings.Contains(strings.ToLower(strings.Join(m.Header.Values(challengeHeader), ",")), "3gpp-bootstrapping")
	if r := m.Request; r != nil {
		naf.protected.Put(resourceOf(r), true)
		// Anything may knock at a port under any name, so only a UE's name for the NAF counts.
		if strings.Contains(strings.ToLower(r.Header.Get("User-Agent")), ub.TokenGBA) {
			host = ua.Hostname(r.Host)
			isGBA = isGBA || r.Header.Get(authorization) == ""
		}
	}
	if isGBA {
		j.noteMessage(m.Envelope, ruleNAFRealm, judgeUaRealm(m, host))
	}
}

func (j *flowJudge) newRecordedLogin(r digestRequest, realms []ua.Realm) *recordedLogin {
	l := &recordedLogin{digestRequest: r, realms: realms, btid: gba.BTID(r.Username)}
	if btid, err := ua.ParseUsername(r.Username, j.dialect()); err == nil {
		l.btid = btid
	}
	l.run = j.runOf(l.btid)
	l.zn = j.servers.naf.answerFor(l)
	l.fresh = l.zn != nil && follows(l.zn.Answers.Envelope, r.Envelope)
	l.taken = isSuccess(r.response) || hasRspAuth(r.response) && r.response.Status != http.StatusUnauthorized
	l.proven = hasRspAuth(r.response) || j.servers.naf.protected.Get(resourceOf(r.HTTP))
	return l
}

// answerFor picks the answer on Zn that belongs to a login. Other NAFs may ask for the same B-TID at any time.
func (s *nafState) answerFor(l *recordedLogin) *decode.Diameter {
	rank := func(answer *decode.Diameter) int {
		name, _, _ := askedNAFID(answer.Answers).Split()
		name = ua.Hostname(name)
		named := ua.SameHost(name, l.realms[0].FQDN)
		fresh := follows(answer.Answers.Envelope, l.Envelope)
		_, fits := l.findKey(keysIn(answer))
		switch {
		case fits && fresh:
			return 5
		case named && fresh:
			return 4
		case fits:
			return 3
		case named:
			return 2
		case fresh && !s.names.Get(strings.ToLower(name)):
			return 1
		}
		return 0
	}
	answers := slices.Clone(s.answers.Get(l.btid))
	slices.Reverse(answers)
	if len(answers) == 0 {
		return nil
	}
	best := slices.MaxFunc(answers, func(a, b *decode.Diameter) int { return cmp.Compare(rank(a), rank(b)) })
	if rank(best) == 0 {
		return nil
	}
	return best
}

func (j *flowJudge) judgeNAFLogin(l *recordedLogin) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(l.response.Envelope, id, judgement) }
	naf := &j.servers.naf
	if challenge := naf.challenges.Get(l.Nonce); challenge != nil {
		challenge.answers++
	}
	// Without a qop there is no count, so a client repeats itself by right.
	if first := naf.accepted.Get(l.Response); first != nil && l.QOP != "" {
		if !l.taken || l.proven {
			note(ruleNAFRefusesReplay, judgeReplay(&l.digestRequest, first, l.taken))
		}
		return
	}
	if l.taken {
		naf.accepted.Put(l.Response, &decode.HTTP{Envelope: l.response.Envelope})
	}
	if l.fresh {
		j.noteMessage(l.zn.Answers.Envelope, ruleNAFID, j.judgeNAFIDOfLogin(l))
	}
	if l.zn != nil && resultOf(l.zn) != resultSuccess {
		note(ruleNAFRefusesUnknown, l.judgeWithoutKey())
		return
	}
	if l.taken && !hasRspAuth(l.response) && l.proven {
		note(ruleNAFRspAuth, judgeUaRspAuth(l.response, nil, j.mayBeInsideTLS(l)))
	}
	expiry := l.judgeExpiry()
	note(ruleNAFRefusesExpired, expiry)
	if l.taken || expiry.Grade() == evidence.None {
		j.judgeKeyOfLogin(l)
	}
}

// mayBeInsideTLS allows for gbau's own recordings, which are made above TLS, and for a proxy that ends it.
func (j *flowJudge) mayBeInsideTLS(l *recordedLogin) bool {
	return l.CipherSuite != 0 || strings.EqualFold(l.Header.Get("X-Forwarded-Proto"), "https")
}

// judgeWithoutKey judges a login for which the BSF gave no key. TS 33.220 5.3.3, step 3.
func (l *recordedLogin) judgeWithoutKey() evidence.Judgement {
	status := evidence.StartLine(l.response)
	switch {
	case !l.fresh || !saysUnknownBTID(l.zn):
		return silent
	case l.taken:
		return failIf(l.proven, status, "401", "it serves a B-TID that the BSF does not know")
	case l.response.Status == http.StatusUnauthorized: // TS 24.109 5.2.5.
		return evidence.Pass(status, "a B-TID that the BSF does not know gets 401")
	}
	return evidence.Warn(status, "401", "a B-TID that the BSF does not know gets %d, and only 401 makes a UE bootstrap again", l.response.Status)
}

// judgeExpiry speaks only if the key had expired, by the NAF's own clock if it tells that. TS 33.220 5.3.3.
func (l *recordedLogin) judgeExpiry() evidence.Judgement {
	if l.zn == nil {
		return silent
	}
	expiry := timeIn(l.zn, diameter.KeyExpiryTime)
	now, err := http.ParseTime(l.response.Header.Get("Date"))
	grace := expiryGrace
	if err != nil {
		now = l.Time
		grace = clockSkew
	}
	status := evidence.StartLine(l.response)
	switch {
	case expiry.IsZero() || now.Before(expiry):
		return silent
	case !l.taken && isRefusal(l.response):
		return evidence.Pass(status, "a key that has expired gets %d", l.response.Status)
	case !l.taken || now.Sub(expiry) <= grace:
		return evidence.Skip("a key was used just as it expired, or refused for another reason")
	}
	return failIf(l.proven, status, "401", "it takes a key that expired at %s", ub.FormatLifetime(expiry))
}
