package conform

import (
	"encoding/hex"
	"slices"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ua"
)

// judgeUaRealm judges a NAF's 401 to a request for host, which has no port. TS 24.109 5.2.2.1.
func judgeUaRealm(m *decode.HTTP, host string) evidence.Judgement {
	expected := `Digest realm="` + ua.NewRealm(host, false).Text + `"`
	offers, err := digest.ParseChallenges(m.Header.Values(challengeHeader))
	if err != nil {
		return evidence.Fail(evidence.Header(m, challengeHeader), expected, "the challenge cannot be read: %v", err)
	}
	var realms []ua.Realm
	for _, offer := range offers {
		realms = append(realms, ua.ParseRealms(offer.Realm)...)
	}
	actual := evidence.Param(m, challengeHeader, "realm")
	named := slices.IndexFunc(realms, func(r ua.Realm) bool { return ua.SameHost(r.FQDN, host) })
	switch {
	case len(realms) == 0:
		return evidence.Fail(actual, expected, "the realm is not a bootstrapping one, so no UE starts GBA")
	case named < 0 && (host == "" || isAddress(host)):
		return evidence.Pass(actual, "%.120s has the right form; the request has no host name to compare it with", realms[0].Text)
	case named < 0:
		return evidence.Fail(actual, expected, "the realm names %.80q and the request was for %.80q, so a UE stops", realms[0].FQDN, host)
	case !strings.HasSuffix(realms[named].Text, realms[named].FQDN):
		return evidence.Warn(actual, expected, "the realm holds a port, which a phone may take into its NAF_Id")
	}
	return evidence.Pass(actual, "%.120s", realms[named].Text)
}

// judgeUaRspAuth judges the proof in the response to a login that the NAF has accepted.
// Digest leaves the proof optional, except that auth-int protects a response by nothing else.
func judgeUaRspAuth(m *decode.HTTP, password []byte, insideTLS bool) evidence.Judgement {
	required := credentialsOf(m.Request).QOP.Is(digest.AuthInt) && !insideTLS
	switch {
	case hasRspAuth(m), required && isSuccess(m):
		return judgeRspAuth(m, password)
	case !isSuccess(m):
		return evidence.Skip("only a successful response is expected to have rspauth, and the status is %d", m.Status)
	}
	return evidence.Warn(evidence.Header(m, proofHeader), proofHeader+" with rspauth", "without rspauth a UE cannot tell that the NAF knows the key")
}

// judgeNAFID judges a request on Zn against the NAF_Id that the UE builds. TS 33.220 4.5.2, H.3.
func judgeNAFID(request *decode.Diameter, expected gba.NAFID) evidence.Judgement {
	actual := evidence.AVP(request, nafIDAVP(request))
	asked := askedNAFID(request)
	fail := func(format string, args ...any) evidence.Judgement {
		return evidence.Fail(actual, hex.EncodeToString([]byte(expected)), format, args...)
	}
	name, protocol, hasProtocol := asked.Split()
	rightName, rightProtocol, needsProtocol := expected.Split()
	switch {
	case name != rightName && ua.Hostname(name) == rightName:
		return fail("NAF_Id holds a port: %.120v", asked)
	case name != rightName:
		return fail("NAF_Id names %.80q, and the UE derives for %.80q", name, rightName)
	case needsProtocol && !hasProtocol:
		return fail("NAF_Id lacks the five bytes of the Ua protocol identifier")
	case !needsProtocol && hasProtocol:
		return fail("NAF_Id has a protocol identifier, which the draft dialect leaves out")
	case protocol != rightProtocol:
		return fail("NAF_Id has the Ua protocol identifier %v, and the UE's is %v", protocol, rightProtocol)
	}
	return evidence.Pass(actual, "%.120v", asked)
}

func isSuccess(m *decode.HTTP) bool { return m.Status/100 == 2 }
