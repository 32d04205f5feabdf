package conform

import (
	"crypto/tls"
	"net/http"
	"slices"
	"strings"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// newKey is an age at which no NAF takes a bootstrap for too old.
const newKey = time.Minute

// keysIn returns the keys in an answer on Zn.
func keysIn(answer *decode.Diameter) []explain.NAFKey {
	var keys []explain.NAFKey
	for _, def := range []*diameter.Def{keyAVP(answer), diameter.UICCKeyMaterial} {
		if key := answer.AVP(def); len(key) == len(gba.Key{}) {
			keys = append(keys, explain.NAFKey{Key: gba.Key(key), NAFID: askedNAFID(answer.Answers), UICC: def == diameter.UICCKeyMaterial})
		}
	}
	return keys
}

// uaProtocols are those with which Digest is used. A proxy in front of the capture may have ended TLS. TS 33.220 H.3.
func uaProtocols() []gba.Protocol {
	protocols := []gba.Protocol{gba.ProtocolDigest, gba.ProtocolCertificates, {1, 0, 0, 0, 1}}
	for _, suite := range slices.Concat(tls.CipherSuites(), tls.InsecureCipherSuites()) {
		protocols = append(protocols, gba.ProtocolTLS(suite.ID))
	}
	return protocols
}

func (l *recordedLogin) findKey(keys []explain.NAFKey) (explain.NAFKey, bool) {
	for _, key := range keys {
		if l.Verify([]byte(key.Key.Password()), l.Method, l.Body) {
			return key, true
		}
	}
	return explain.NAFKey{}, false
}

// deriveKey looks for the key of a login among those that the UE can derive for the realm's name.
func (j *flowJudge) deriveKey(l *recordedLogin) (key explain.NAFKey, found, certain bool) {
	b, certain := j.znBootstrapOf(l.run)
	if b == nil {
		return key, false, false
	}
	for _, protocol := range uaProtocols() {
		id := j.dialect().NAFID(l.realms[0].FQDN, protocol)
		external, internal := b.ks.NAFKeys(b.rand, b.impi, id)
		if key, found := l.findKey([]explain.NAFKey{{Key: external, NAFID: id}, {Key: internal, NAFID: id, UICC: true}}); found {
			return key, true, certain
		}
	}
	return key, false, certain
}

// judgeNAFIDOfLogin judges the request on Zn that a login caused.
func (j *flowJudge) judgeNAFIDOfLogin(l *recordedLogin) evidence.Judgement {
	request := l.zn.Answers
	name, protocol, _ := askedNAFID(request).Split()
	ofRealm := judgeNAFID(request, request.Dialect.NAFID(l.realms[0].FQDN, protocol))
	_, agreed := l.findKey(keysIn(l.zn))
	switch {
	case judgeNAFIDForm(request).Grade() == evidence.Failed:
		return silent // it has been reported
	case agreed:
		return unlessFailed(ofRealm, "UE and NAF agree on a NAF_Id with another name than the realm's")
	case name != l.realms[0].FQDN && name != ua.Hostname(l.Host) && !l.taken:
		return ofRealm
	}
	// UE and NAF disagree. The UE is right if it derived for plain Digest, and nothing speaks of TLS or of certificates.
	key, found, _ := j.deriveKey(l)
	_, used, _ := key.NAFID.Split()
	if !found || used != gba.ProtocolDigest || j.mayBeInsideTLS(l) || protocol == gba.ProtocolCertificates && isEnrolment(l.HTTP) {
		return evidence.Skip("the recording does not show which NAF_Id is right for a login")
	}
	return judgeNAFID(request, key.NAFID)
}

// isEnrolment reports a request that looks like one to a PKI portal. TS 24.109 6.2.1, 6.3.1.
func isEnrolment(request *decode.HTTP) bool {
	_, query, _ := strings.Cut(request.Target, "?")
	media := strings.ToLower(request.Header.Get("Content-Type"))
	return strings.Contains(media, "pkcs10") || strings.Contains(media, "pkix") || strings.Contains(strings.ToLower(request.Target), "cert") ||
		strings.Contains(query, "response=") || strings.HasPrefix(query, "in=")
}

// judgeKeyOfLogin judges whether the NAF took the key that its realm names, and no other. TS 24.109 5.2.2.1.
func (j *flowJudge) judgeKeyOfLogin(l *recordedLogin) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(l.response.Envelope, id, judgement) }
	var key explain.NAFKey
	var found, certain bool
	if l.zn != nil {
		key, found = l.findKey(keysIn(l.zn))
		certain = true
	}
	if !found && !l.fresh { // it may have a key from before the recording
		var derivable bool
		key, found, derivable = j.deriveKey(l)
		certain = certain || derivable
	}
	status := evidence.StartLine(l.response)
	named := slices.ContainsFunc(l.realms, func(r ua.Realm) bool { return r.UICC == key.UICC })
	switch {
	case !found && (!certain || !l.isWhole() || !l.Algorithm.Supported()):
		unknown := evidence.Skip("that needs the whole request, and Zn in the clear or else the bootstrap with its vector or keys")
		note(ruleNAFAccepts, unknown)
		note(ruleNAFRefusesWrong, unknown)
	case !found && l.taken:
		note(j.judgeWrongLogin(l))
	case !found && isRefusal(l.response):
		note(ruleNAFRefusesWrong, evidence.Pass(status, "a wrong response gets %d", l.response.Status))
	case !found:
	case !named && l.taken:
		note(ruleNAFRefusesOtherKey, failIf(l.proven, status, "401", "it takes the key that its realm, %.120s, does not name", l.Realm))
	case !named && isRefusal(l.response):
		note(ruleNAFRefusesOtherKey, evidence.Pass(status, "the key that its realm does not name gets %d", l.response.Status))
	case !named:
	case l.taken:
		j.judgeRightLogin(l, key)
	case l.response.Status == http.StatusUnauthorized:
		note(ruleNAFAccepts, j.judgeRefusalOfKey(l))
	}
}

func (j *flowJudge) judgeRightLogin(l *recordedLogin, key explain.NAFKey) {
	note := func(id RuleID, judgement evidence.Judgement) { j.noteMessage(l.response.Envelope, id, judgement) }
	status := evidence.StartLine(l.response)
	note(ruleNAFAccepts, evidence.Pass(status, "the right key gets %d", l.response.Status))
	if hasRspAuth(l.response) {
		note(ruleNAFRspAuth, judgeUaRspAuth(l.response, []byte(key.Key.Password()), j.mayBeInsideTLS(l)))
	}
	if l.QOP.Is(digest.AuthInt) && len(l.Body) > 0 {
		note(ruleNAFAuthInt, evidence.Pass(status, "it takes a response that covers the request's body"))
	}
}

// judgeWrongLogin judges a NAF that served a request whose response fits no key.
func (j *flowJudge) judgeWrongLogin(l *recordedLogin) (RuleID, evidence.Judgement) {
	status := evidence.StartLine(l.response)
	if l.zn == nil {
		return ruleNAFRefusesWrong, evidence.Warn(status, "401", "it takes a response that does not fit the bootstrap, unless the BSF gave it a wrong key on Zn")
	}
	proven := l.proven && (l.fresh || j.servers.sawAllSince(l.zn.Envelope))
	for _, key := range keysIn(l.zn) {
		if l.QOP.Is(digest.AuthInt) && l.Verify([]byte(key.Key.Password()), l.Method, nil) {
			return ruleNAFAuthInt, failIf(proven, status, "401", "under auth-int it takes a response that leaves out the request's body")
		}
	}
	return ruleNAFRefusesWrong, failIf(proven, status, "401", "it takes a response that is not computed from the base64 text of its key")
}

// judgeRefusalOfKey judges a 401 to the right key. A NAF may ask for a new bootstrap at any time (TS 24.109 5.2.5),
// so it fails only if a new one could not help.
func (j *flowJudge) judgeRefusalOfKey(l *recordedLogin) evidence.Judgement {
	challenge := j.servers.naf.challenges.Get(l.Nonce)
	switch {
	case !l.fresh || isStale(l.response) || challenge == nil || challenge.answers > 1 || l.Time.Sub(challenge.sent.Time) > promptly:
		return evidence.Skip("the 401 to a right key may ask for a new nonce or a new bootstrap")
	case !l.answers(challenge):
		return evidence.Skip("the right key came in a request of another fault")
	case strings.Contains(string(l.zn.AVP(diameter.UserSecSettings)), "keyChoice"):
		return evidence.Skip("the subscriber's settings may choose the other key") // TS 33.220 5.3.3.
	}
	created := timeIn(l.zn, diameter.CreationTime)
	if l.run != nil && l.run.success != nil {
		created = l.run.success.Time
	}
	proven := !created.IsZero() && l.Time.Sub(created) <= newKey && j.servers.sawAllSince(challenge.sent)
	return failIf(proven, evidence.StartLine(l.response), "the resource", "it refuses the key that it has just got on Zn, in the form that Digest takes")
}

// answers reports credentials that are in full what one of the offers asks for.
func (l *recordedLogin) answers(challenge *nafChallenge) bool {
	r := &l.digestRequest
	return judgeURI(r).Grade() == evidence.None && l.Count() == 1 && slices.ContainsFunc(challenge.offers, func(offer digest.Challenge) bool {
		return offer.Realm == l.Realm && offer.Algorithm.Is(l.Algorithm) && judgeDigestForm(r, offer).Grade() == evidence.Passed
	})
}
