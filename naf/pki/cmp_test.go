package pki

import (
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/gba"
	"example.com/gbau/internal/pki/pkixcmp"
)

var testPBM = pkixcmp.PBM{
	Salt: []byte("salt"), IterationCount: pkixcmp.MinIterations,
	OWF: pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 2, 1}},
	MAC: pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 9}},
}

func message(u user, kind pkixcmp.BodyType, content []byte) *pkixcmp.Message {
	return &pkixcmp.Message{
		Header: pkixcmp.Header{
			Version: pkixcmp.Version2000, Sender: pkixcmp.DirectoryName(nil), Recipient: pkixcmp.DirectoryName(nil),
			SenderKID: []byte(u.btid()), TransactionID: pkixcmp.NewNonce(), SenderNonce: pkixcmp.NewNonce(),
		},
		Body: pkixcmp.Body{Type: kind, Content: content},
	}
}

func (s *site) postCMP(der []byte, status int) *pkixcmp.Message {
	answer := s.send(http.MethodPost, "/cmp", der, "")
	require.Equal(s.t, status, answer.status)
	require.Equal(s.t, pkixcmp.ContentType, answer.header.Get("Content-Type"))
	return must(pkixcmp.Parse(answer.body))
}

func (s *site) exchange(m *pkixcmp.Message, password string) *pkixcmp.Message {
	return s.postCMP(must(m.Marshal(&testPBM, []byte(password))), http.StatusOK)
}

type certRep struct {
	CAPubs    []asn1.RawValue `asn1:"optional,explicit,tag:1"`
	Responses []struct {
		ID     int
		Status pkixcmp.StatusInfo
		Pair   []asn1.RawValue `asn1:"optional"`
	}
}

func requireRefusal(t *testing.T, m *pkixcmp.Message, want pkixcmp.FailInfo, text string) {
	t.Helper()
	var content struct{ Status pkixcmp.StatusInfo }
	if m.Body.Type == pkixcmp.ErrorMsg {
		must(asn1.Unmarshal(m.Body.Content, &content))
	} else {
		var rep certRep
		must(asn1.Unmarshal(m.Body.Content, &rep))
		require.Empty(t, rep.Responses[0].Pair)
		content.Status = rep.Responses[0].Status
	}
	require.Equal(t, pkixcmp.Rejection, content.Status.Status)
	require.Contains(t, string(content.Status.StatusString[0].Bytes), text)
	require.Equal(t, 1, content.Status.FailInfo.At(int(want)), text)
}

// enrolCMP returns a certificate, and the certConf that would accept it.
func (s *site) enrolCMP(u user) (*x509.Certificate, *pkixcmp.Message) {
	response := s.exchange(message(u, pkixcmp.P10CR, request(0)), u.password())
	require.NoError(s.t, response.Verify([]byte(u.password())))
	var rep certRep
	must(asn1.Unmarshal(response.Body.Content, &rep))
	certificate := must(x509.ParseCertificate(rep.Responses[0].Pair[0].Bytes))
	hash := sha256.Sum256(certificate.Raw)
	confirmation := message(u, pkixcmp.CertConf, must(asn1.Marshal([]pkixcmp.CertStatus{{CertHash: hash[:]}})))
	confirmation.Header.TransactionID, confirmation.Header.RecipNonce = response.Header.TransactionID, response.Header.SenderNonce
	return certificate, confirmation
}

func TestCMPWrongKeyGetsNothingAndNoMAC(t *testing.T) {
	s := start(t)
	alice := user("alice")
	m := message(alice, pkixcmp.P10CR, request(0))
	for _, password := range []string{
		alice.passwordFor("xcap.example", gba.ProtocolCertificates), alice.passwordFor(nafName, gba.ProtocolDigest),
		user("bob").password(), "",
	} {
		response := s.exchange(m, password)
		requireRefusal(t, response, pkixcmp.BadMessageCheck, "0100000000")
		require.Empty(t, response.Header.ProtectionAlg.Algorithm)
	}
	requireRefusal(t, s.exchange(message("nobody", pkixcmp.P10CR, request(0)), ""), pkixcmp.SignerNotTrusted, "bootstrap again")
	requireRefusal(t, s.postCMP(must(m.Marshal(nil, nil)), 200), pkixcmp.BadMessageCheck, "not protected")
	changed := must(m.Marshal(&testPBM, []byte(alice.password())))
	changed[len(changed)-50] ^= 1
	requireRefusal(t, s.postCMP(changed, 200), pkixcmp.BadMessageCheck, "was changed")
	s.pass(lifetime)
	requireRefusal(t, s.exchange(m, alice.password()), pkixcmp.SignerNotTrusted, "bootstrap again")
	require.Zero(t, s.issued())
}

func TestCMPFollowsTheKeyChoice(t *testing.T) {
	s := start(t)
	m := message("card", pkixcmp.P10CR, request(0))
	external, internal := user("card").keys(gba.Published.NAFID(nafName, gba.ProtocolCertificates))
	requireRefusal(t, s.exchange(m, external.Password()), pkixcmp.BadMessageCheck, "Ks_int_NAF")
	require.Equal(t, pkixcmp.CP, s.exchange(m, internal.Password()).Body.Type)
	require.Equal(t, 1, s.issued())
}

func TestCMPBadMessagesIssueNothing(t *testing.T) {
	s := start(t)
	alice := user("alice")
	requireRefusal(t, s.postCMP([]byte("hello"), 400), pkixcmp.BadDataFormat, "PKIMessage")
	requireRefusal(t, s.postCMP(make([]byte, maxRequest+1), 413), pkixcmp.BadRequest, "64 KiB")
	ir := must(pkixcmp.Parse(must(os.ReadFile("../../internal/pki/pkixcmp/testdata/ir.der")))).Body.Content
	for _, test := range []struct {
		change func(*pkixcmp.Message)
		info   pkixcmp.FailInfo
		text   string
	}{
		{func(m *pkixcmp.Message) { m.Header.Version = 1 }, pkixcmp.UnsupportedVersion, "pvno is 1"},
		{func(m *pkixcmp.Message) { m.Header.TransactionID = nil }, pkixcmp.BadRequest, "transactionID"},
		{func(m *pkixcmp.Message) { m.Header.TransactionID = make([]byte, maxID+1) }, pkixcmp.BadRequest, "129 bytes"},
		{func(m *pkixcmp.Message) { m.Header.SenderNonce = nil }, pkixcmp.BadSenderNonce, "senderNonce"},
		{func(m *pkixcmp.Message) { m.Body.Type = pkixcmp.KUR }, pkixcmp.WrongIntegrity, "kur must be signed"},
		{func(m *pkixcmp.Message) { m.Body.Type = pkixcmp.IR }, pkixcmp.BadDataFormat, "CertReqMessages"},
		{func(m *pkixcmp.Message) { m.Body.Content = ir }, pkixcmp.BadDataFormat, "PKCS#10"},
		{func(m *pkixcmp.Message) { m.Body = pkixcmp.Body{Type: pkixcmp.IR, Content: []byte{0x30, 0}} }, pkixcmp.BadRequest, "0 certificate requests"},
		{func(m *pkixcmp.Message) { m.Body = pkixcmp.Body{Type: pkixcmp.IR, Content: lastByteChanged(ir)} }, pkixcmp.BadPOP, "does not match"},
		{func(m *pkixcmp.Message) { m.Body.Content = lastByteChanged(m.Body.Content) }, pkixcmp.BadPOP, "does not match"},
		{func(m *pkixcmp.Message) { m.Body.Content = request(0, "bob@ims.example") }, pkixcmp.NotAuthorized, "not one of"},
		{func(m *pkixcmp.Message) { m.Body = pkixcmp.Body{Type: pkixcmp.CertConf, Content: []byte{0x30, 0}} }, pkixcmp.BadRequest, "no transaction"},
	} {
		m := message(alice, pkixcmp.P10CR, request(0))
		test.change(m)
		response := s.exchange(m, alice.password())
		requireRefusal(t, response, test.info, test.text)
		require.NoError(t, response.Verify([]byte(alice.password())))
		require.Equal(t, m.Header.SenderNonce, response.Header.RecipNonce)
	}
	require.Zero(t, s.issued())
}

func TestCMPReplayIssuesOnce(t *testing.T) {
	s := start(t)
	m := message("alice", pkixcmp.P10CR, request(0))
	require.Equal(t, pkixcmp.CP, s.exchange(m, user("alice").password()).Body.Type)
	requireRefusal(t, s.exchange(m, user("alice").password()), pkixcmp.TransactionIDInUse, "used before")
	require.Equal(t, 1, s.issued())
}

func TestCMPConfirmation(t *testing.T) {
	s := start(t)
	password := user("alice").password()

	kept, confirmation := s.enrolCMP("alice")
	require.Equal(t, pkixcmp.PKIConf, s.exchange(confirmation, password).Body.Type)

	for _, body := range []pkixcmp.Body{
		{Type: pkixcmp.CertConf, Content: []byte{0x30, 0}},
		must(pkixcmp.ErrorBody(pkixcmp.Fail(pkixcmp.SystemFailure, "disk full"))),
	} {
		certificate, confirmation := s.enrolCMP("alice")
		confirmation.Body = body
		require.Equal(t, pkixcmp.PKIConf, s.exchange(confirmation, password).Body.Type)
		require.True(t, s.isRevoked(certificate))
	}

	certificate, confirmation := s.enrolCMP("alice")
	confirmation.Body.Content[10] ^= 1
	requireRefusal(t, s.exchange(confirmation, password), pkixcmp.BadCertID, "now revoked")
	require.True(t, s.isRevoked(certificate))

	// Nobody else can settle a transaction, one way or the other.
	late, confirmation := s.enrolCMP("alice")
	requireRefusal(t, s.exchange(confirmation, "guess"), pkixcmp.BadMessageCheck, "MAC is wrong")
	other := *confirmation
	other.Header.SenderKID = []byte(user("bob").btid())
	requireRefusal(t, s.exchange(&other, user("bob").password()), pkixcmp.BadRequest, "no transaction")
	other = *confirmation
	other.Header.RecipNonce = pkixcmp.NewNonce()
	requireRefusal(t, s.exchange(&other, password), pkixcmp.BadRecipientNonce, "nonce")
	require.False(t, s.isRevoked(late))

	s.pass(5*time.Minute + time.Second)
	require.True(t, s.isRevoked(late))
	requireRefusal(t, s.exchange(confirmation, password), pkixcmp.CertRevoked, "not confirmed in time")
	require.False(t, s.isRevoked(kept))
}

// FuzzCMP sends what a subscriber could: any body, under the right MAC.
func FuzzCMP(f *testing.F) {
	for _, name := range []string{"ir", "p10cr", "certconf", "rr"} {
		body := must(pkixcmp.Parse(must(os.ReadFile("../../internal/pki/pkixcmp/testdata/" + name + ".der")))).Body
		f.Add(uint8(body.Type), body.Content)
	}
	s := start(f)
	f.Fuzz(func(t *testing.T, kind uint8, content []byte) {
		if len(content) > maxRequest/2 {
			return
		}
		s.t = t
		password := user("alice").password()
		response := s.exchange(message("alice", pkixcmp.BodyType(kind), content), password)
		require.NoError(t, response.Verify([]byte(password)))
		require.NotContains(t, string(response.Body.Content), ownFault)
	})
}
