package pki

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/naf"
)

func TestSettingsDecide(t *testing.T) {
	s := start(t)
	const signing = x509.KeyUsageContentCommitment
	for _, test := range []struct {
		who     user
		request []byte
		subject string
		refusal string
	}{
		{who: "alice", request: request(0), subject: "alice@ims.example"},
		{who: "alice", request: request(0, "tel:+15550100", "alice@ims.example"), subject: "tel:+15550100"},
		{who: "bob", request: request(signing), subject: "bob@ims.example"},
		{who: "hidden", request: request(0), subject: "sip:hidden@ims.example"},
		{who: "hidden", request: request(0, "hidden@ims.example"), refusal: "not one of"},
		{who: "alice", request: request(signing), refusal: "flag 2"},
		{who: "bob", request: request(0, "sip:alice@ims.example"), refusal: "not one of"},
		{who: "bob", request: request(x509.KeyUsageCertSign), refusal: "keyCertSign"},
		{who: "card", request: request(0), refusal: "key choice"},
		{who: "other", request: request(0), refusal: "allow no certificate"},
		{who: "none", request: request(0), refusal: "allow no certificate"},
	} {
		before := s.issued()
		answer := s.post(test.who, test.request)
		if test.refusal == "" {
			require.Equal(t, test.subject, answer.certificate(t).Subject.CommonName)
			require.Equal(t, "application/x-x509-user-cert", answer.header.Get("Content-Type"))
			require.Equal(t, before+1, s.issued())
			continue
		}
		require.Equal(t, http.StatusForbidden, answer.status, test.refusal)
		require.Contains(t, string(answer.body), test.refusal)
		require.True(t, answer.proved, test.refusal)
		require.Equal(t, before, s.issued())
	}
	require.NotContains(t, s.log.String(), user("alice").password())
}

func TestChainIsAPkiPath(t *testing.T) {
	s := start(t)
	answer := s.do(user("alice").login(), http.MethodPost, "/enrol?response=chain", base64.StdEncoding.AppendEncode(nil, request(0)))
	require.True(t, answer.proved)
	require.Equal(t, "application/pkix-pkipath", answer.header.Get("Content-Type"))
	var path []asn1.RawValue
	must(asn1.Unmarshal(must(base64.StdEncoding.DecodeString(string(answer.body))), &path))
	require.Len(t, path, 2)
	require.Equal(t, s.Certificate().Raw, path[0].FullBytes)
	require.NoError(t, must(x509.ParseCertificate(path[1].FullBytes)).CheckSignatureFrom(s.Certificate()))
}

func TestBadRequestsIssueNothing(t *testing.T) {
	s := start(t)
	good := request(0)
	padded := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: good})
	padded = append(padded, bytes.Repeat([]byte{'\n'}, maxRequest-len(padded))...)
	for _, test := range []struct {
		method, target string
		body           []byte
		status         int
		text           string
	}{
		{http.MethodPost, "/enrol", nil, 400, "is empty"},
		{http.MethodPost, "/enrol", good[:50], 400, "no whole"},
		{http.MethodPost, "/enrol", s.Certificate().Raw, 400, "not a PKCS#10"},
		{http.MethodPost, "/enrol", lastByteChanged(good), 400, "signature does not match"},
		{http.MethodPost, "/enrol", append(padded, '\n'), 413, "64 KiB"},
		{http.MethodPost, "/enrol?response=other", good, 400, "single, chain or pointer"},
		{http.MethodPut, "/enrol", good, 405, "POST"},
	} {
		answer := s.do(user("alice").login(), test.method, test.target, test.body)
		require.Equal(t, test.status, answer.status, test.text)
		require.Contains(t, string(answer.body), test.text)
		require.True(t, answer.proved)
	}
	require.Zero(t, s.issued())
	s.post("alice", padded).certificate(t)
}

// Allowances for faulty phones must not reach the portal.
func TestWrongKeyOrChangedBodyGetsNothing(t *testing.T) {
	s := newSite(t, Config{}, naf.Tolerance{FixedCipherSuite: true, BodyOnlyOnPUT: true})
	alice := user("alice")
	for name, change := range map[string]func(*login){
		"another NAF":      func(l *login) { l.password = alice.passwordFor("xcap.example", gba.ProtocolCertificates) },
		"HTTP Digest's":    func(l *login) { l.password = alice.passwordFor(nafName, gba.ProtocolDigest) },
		"TLS's":            func(l *login) { l.password = alice.passwordFor(nafName, gba.ProtocolTLS(0x2f)) },
		"another user's":   func(l *login) { l.password = user("bob").password() },
		"unknown B-TID":    func(l *login) { l.user = "nobody@bsf.example" },
		"changed body":     func(l *login) { l.signed = request(0) },
		"unprotected body": func(l *login) { l.signed = []byte{} },
		"qop=auth":         func(l *login) { l.qop = "auth" },
	} {
		l := alice.login()
		change(&l)
		require.Equal(t, http.StatusUnauthorized, s.do(l, http.MethodPost, "/enrol", request(0)).status, name)
		if l.signed == nil {
			require.Equal(t, http.StatusUnauthorized, s.do(l, http.MethodGet, "/getcertificate", nil).status, name)
		}
	}
	require.Zero(t, s.issued())

	s.post(alice, request(0)).certificate(t)
	s.pass(lifetime)
	require.Equal(t, http.StatusUnauthorized, s.post(alice, request(0)).status, "expired")
	require.Equal(t, 1, s.issued())
}

func TestAnySubscriberGetsTheCACertificate(t *testing.T) {
	s := start(t)
	name := base64.StdEncoding.EncodeToString(s.Certificate().RawSubject)
	for _, who := range []user{"alice", "none", "card"} {
		for _, query := range []string{"", "?in=" + name, "?in=" + url.QueryEscape(name)} {
			answer := s.do(who.login(), http.MethodGet, "/getcertificate"+query, nil)
			require.Equal(t, s.Certificate().Raw, answer.certificate(t).Raw)
			require.Equal(t, "application/x-x509-ca-cert", answer.header.Get("Content-Type"))
		}
	}
	for query, status := range map[string]int{"MAA=": 404, "*": 400, "%zz": 400} {
		answer := s.do(user("alice").login(), http.MethodGet, "/getcertificate?in="+query, nil)
		require.Equal(t, status, answer.status, query)
		require.True(t, answer.proved)
	}
	require.Equal(t, http.StatusNotFound, s.send(http.MethodGet, "/enrol/x", nil, "").status)
}

func TestOwnFaultStaysInTheLog(t *testing.T) {
	s := start(t)
	require.NoError(t, s.Close())
	answer := s.post("alice", request(0))
	require.Equal(t, http.StatusInternalServerError, answer.status)
	require.Equal(t, ownFault+"\n", string(answer.body))
	require.Contains(t, s.log.String(), "the CA is closed")
}

func FuzzPKCS10(f *testing.F) {
	good := request(x509.KeyUsageDigitalSignature, "alice@ims.example", "sip:alice@ims.example")
	f.Add(good)
	f.Add(request(x509.KeyUsageCertSign, "bob@ims.example"))
	f.Add(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: good}))
	p := must(New(&naf.NAF{}, Config{}))
	who := naf.Caller{IMPI: "alice@ims.example", Settings: settings["alice"]}
	own := new(Portal).subscriberOf(who).Identities
	check := func(t *testing.T, issued ca.Issued, err error) {
		if err != nil {
			w := httptest.NewRecorder()
			p.refuse(w, who, err)
			require.Less(t, w.Code, 500, "%v", err)
			return
		}
		c := issued.Certificate
		require.False(t, c.IsCA)
		require.Zero(t, c.KeyUsage&(x509.KeyUsageCertSign|x509.KeyUsageCRLSign|x509.KeyUsageContentCommitment))
		require.Len(t, c.Subject.Names, 1)
		require.Subset(t, own, append([]string{c.Subject.CommonName}, c.EmailAddresses...))
		for _, uri := range c.URIs {
			require.Contains(t, own, uri.String())
		}
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		issued, err := p.issuePKCS10(httptest.NewRequest(http.MethodPost, "/enrol", bytes.NewReader(body)), who)
		check(t, issued, err)
		// A subscriber can sign whatever they like, which the fuzzer cannot.
		if csr, err := x509.ParseCertificateRequest(body); err == nil {
			issued, err := p.certifyPKCS10(p.subscriberOf(who), csr, nil)
			check(t, issued, err)
		}
	})
}
