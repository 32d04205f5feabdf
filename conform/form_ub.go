package conform

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/digest"
	"example.com/gbau/internal/wire/ub"
)

const (
	challengeHeader = "WWW-Authenticate"
	proofHeader     = "Authentication-Info"
	gbaNamespace    = "uri:3gpp-gba"

	// clockAllowance is how far a BSF that sends no Date may be behind whoever saw its message.
	clockAllowance = 5 * time.Minute
)

var bodyNotWhole = evidence.Skip("the body was not seen to its end")

// judgeUbChallenge judges the form of a BSF's 401. One good challenge among several is enough.
func judgeUbChallenge(m *decode.HTTP) evidence.Judgement {
	offers, err := digest.ParseChallenges(m.Header.Values(challengeHeader))
	if err != nil {
		return evidence.Fail(evidence.Header(m, challengeHeader), "a Digest challenge", "the challenge cannot be read: %v", err)
	}
	for _, offer := range offers {
		if j := judgeAKAOffer(m, offer); j.Grade() == evidence.Passed {
			return j
		}
	}
	return judgeAKAOffer(m, offers[0])
}

func judgeAKAOffer(m *decode.HTTP, offer digest.Challenge) evidence.Judgement {
	param := func(name string) evidence.Bytes { return evidence.Param(m, challengeHeader, name) }
	_, _, err := ub.ParseNonce(offer.Nonce) // TS 24.109 A.3.
	switch {
	case err != nil:
		return evidence.Fail(param("nonce"), "base64 of RAND and AUTN", "%v", err)
	case !strings.HasPrefix(strings.ToUpper(string(offer.Algorithm)), "AKA"): // TS 24.109 4.2.
		return evidence.Fail(param("algorithm"), "algorithm="+string(digest.AKAv1MD5), "the challenge is not one of Digest AKA")
	case offer.QOP == "":
		return evidence.Warn(param("qop"), `qop="auth-int"`, "without a qop nothing protects the B-TID and the lifetime")
	case !offer.Offers(digest.AuthInt) && !offer.Offers(digest.Auth):
		return evidence.Fail(param("qop"), `qop="auth-int"`, "it offers no qop that Digest has")
	case offer.Realm == "":
		return evidence.Warn(param("realm"), "the BSF's name", "the challenge has no realm")
	}
	return evidence.Pass(param("algorithm"), "%.40s, qop %.40s, realm %.80s", offer.Algorithm, offer.QOP, offer.Realm)
}

// hasRspAuth reports whether a response claims that its sender knows the password.
func hasRspAuth(m *decode.HTTP) bool {
	return strings.Contains(strings.ToLower(strings.Join(m.Header.Values(proofHeader), ", ")), "rspauth")
}

// judgeRspAuth judges the proof in a response on Ub or Ua, given the password of its request.
func judgeRspAuth(m *decode.HTTP, password []byte) evidence.Judgement {
	sent := credentialsOf(m.Request)
	header := evidence.Header(m, proofHeader)
	switch {
	case !hasRspAuth(m):
		return evidence.Fail(header, proofHeader+" with rspauth", "%v", digest.ErrNoRspAuth)
	case sent.Response == "":
		return evidence.Skip("the request that it answers was not seen")
	case m.BodyCut && sent.QOP.Is(digest.AuthInt):
		return bodyNotWhole
	}
	info, err := digest.ParseInfo(strings.Join(m.Header.Values(proofHeader), ", "))
	if err == nil {
		err = sent.VerifyInfo(info, password, m.Body)
	}
	if err != nil {
		return evidence.Fail(header, sent.Info(password, m.Body).String(), "%v", err)
	}
	return evidence.Pass(header, "rspauth is right")
}

// ubDocument is the body of a BSF's 200, with its values as they are written.
type ubDocument struct {
	XMLName     xml.Name
	BTID        string `xml:"btid"`
	Lifetime    string `xml:"lifetime"`
	CurrentTime string `xml:"Extension>currenttime"`

	draft bool // the values are those of the draft's element and of Expires
}

func readUbDocument(m *decode.HTTP) (ubDocument, error) {
	var d ubDocument
	decoder := xml.NewDecoder(text.NewReader(bytes.NewReader(m.Body)))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is UTF-8 by now
	err := decoder.Decode(&d)
	if errors.Is(err, io.EOF) {
		return d, errors.New("it holds no XML")
	}
	if err != nil {
		return d, err
	}
	if d.XMLName.Local == "bsf" {
		info, _, err := ub.ParseBody(m.Body, m.Header.Get("Expires"))
		d = ubDocument{BTID: string(info.BTID), draft: true}
		if !info.Lifetime.IsZero() {
			d.Lifetime = ub.FormatLifetime(info.Lifetime)
		}
		return d, err
	}
	d.BTID = strings.TrimSpace(d.BTID)
	d.Lifetime = strings.TrimSpace(d.Lifetime)
	return d, nil
}

// judgeUbBody judges the document in a BSF's 200, apart from its two values. TS 24.109 C.1.
func judgeUbBody(m *decode.HTTP, dialect gba.Dialect) evidence.Judgement {
	if m.BodyCut {
		return bodyNotWhole
	}
	const root = `<BootstrappingInfo xmlns="` + gbaNamespace + `">`
	body := evidence.Body(m)
	d, err := readUbDocument(m)
	mediaType, _, _ := mime.ParseMediaType(m.Header.Get("Content-Type"))
	switch {
	case err != nil:
		return evidence.Fail(body, root, "the body cannot be read: %.200v", err)
	case d.draft != (dialects.Of(dialect).UbBody == dialects.BSFElement):
		return evidence.Fail(body, "a body of the "+dialect.String()+" dialect", "the body is that of another dialect")
	case !d.draft && d.XMLName.Local != "BootstrappingInfo":
		return evidence.Fail(body, root, "the root element is %.40q", d.XMLName.Local)
	case !d.draft && d.XMLName.Space != gbaNamespace:
		return evidence.Fail(body, root, "the namespace is %.80q", d.XMLName.Space)
	case mediaType != ub.ContentType(dialect):
		return evidence.Fail(evidence.Header(m, "Content-Type"), "Content-Type: "+ub.ContentType(dialect), "the body has another media type")
	}
	return evidence.Pass(body, "the document and its media type are right")
}

// judgeBTID judges the B-TID in the 200 that ends a challenge. TS 33.220 4.5.2, 5.3.2, step 7.
func judgeBTID(m *decode.HTTP, rand aka.RAND) evidence.Judgement {
	d, err := readUbDocument(m)
	if err != nil {
		return evidence.Skip("the body cannot be read")
	}
	right := base64.StdEncoding.EncodeToString(rand[:])
	expected := right + "@ and the BSF's name"
	actual := evidence.Body(m).Only([]byte(d.BTID))
	user, domain, _ := strings.Cut(d.BTID, "@")
	switch {
	case d.BTID == "":
		return evidence.Fail(actual, expected, "the body has no B-TID")
	case d.draft && (user != right || domain == ""):
		return evidence.Skip("the draft of TS 24.109 lets the B-TID be any bytes")
	case strings.TrimRight(user, "=") != strings.TrimRight(right, "="):
		return evidence.Fail(actual, expected, "the B-TID does not start with base64 of RAND")
	case domain == "":
		return evidence.Fail(actual, expected, "the B-TID has no domain")
	case user != right:
		return evidence.Warn(actual, expected, "the base64 in the B-TID lacks its padding")
	}
	return evidence.Pass(actual, "%.120s", d.BTID)
}

// judgeLifetime judges the lifetime in a BSF's 200. Its length is the operator's choice. TS 24.109 C.1.
func judgeLifetime(m *decode.HTTP) evidence.Judgement {
	d, err := readUbDocument(m)
	if err != nil {
		return evidence.Skip("the body cannot be read")
	}
	const expected = "a time to come, in UTC, like 2040-01-01T00:00:00Z"
	actual := evidence.Body(m).Only([]byte(d.Lifetime))
	now, known := bsfClock(m, d)
	if !known {
		now = m.Time.Add(-clockAllowance)
	}
	lifetime, err := ub.ParseLifetime(d.Lifetime)
	switch {
	case d.Lifetime == "" && d.draft:
		return evidence.Skip("the draft of TS 24.109 gives the lifetime no place")
	case d.Lifetime == "":
		return evidence.Fail(actual, expected, "the body has no lifetime")
	case err != nil:
		return evidence.Fail(actual, expected, "the lifetime is not a date and time")
	case lifetime.Before(now):
		return evidence.Fail(actual, expected, "the lifetime had passed when it was sent")
	case strings.HasSuffix(d.Lifetime, "+00:00"):
		return evidence.Warn(actual, expected, "the lifetime ends in +00:00, and some phones take only Z")
	case !strings.HasSuffix(d.Lifetime, "Z"):
		return evidence.Fail(actual, expected, "the lifetime is not in UTC with Z")
	}
	return evidence.Pass(actual, "%s", ub.FormatLifetime(lifetime))
}

// bsfClock returns the time at the BSF when it sent m, if m tells it.
func bsfClock(m *decode.HTTP, d ubDocument) (now time.Time, known bool) {
	if now, err := ub.ParseLifetime(strings.TrimSpace(d.CurrentTime)); err == nil {
		return now, true
	}
	now, err := http.ParseTime(m.Header.Get("Date"))
	return now, err == nil
}
