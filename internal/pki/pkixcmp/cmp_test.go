package pkixcmp

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "example.com/gbau/internal/dev/testenv" // seeds rapid
)

// The files in testdata were written by OpenSSL 3.0's client and mock server.
var (
	samples = []string{"ir", "ip", "p10cr", "certconf", "pkiconf", "rr"}
	secret  = []byte("secret")
)

func read(t testing.TB, name string) []byte {
	der, err := os.ReadFile(filepath.Join("testdata", name+".der"))
	require.NoError(t, err)
	return der
}

func sample(t testing.TB, name string) *Message {
	m, err := Parse(read(t, name))
	require.NoError(t, err)
	return m
}

func requireFailure(t *testing.T, want FailInfo, text string, err error) {
	t.Helper()
	var failure *Failure
	require.ErrorAs(t, err, &failure)
	require.Equal(t, want, failure.Info, failure.Text)
	require.Contains(t, failure.Text, text)
}

func TestOpenSSLMessagesVerifyAndEncodeAlike(t *testing.T) {
	for _, name := range samples {
		m := sample(t, name)
		require.NoError(t, m.Verify(secret), name)
		requireFailure(t, BadMessageCheck, "MAC is wrong", m.Verify([]byte("Secret")))
		pbm, err := m.PBM()
		require.NoError(t, err)
		again, err := m.Marshal(pbm, secret)
		require.NoError(t, err)
		require.Equal(t, read(t, name), again, name)
	}
}

func TestNoChangedByteVerifies(t *testing.T) {
	der := read(t, "ir")
	for i := range der {
		changed := slices.Clone(der)
		changed[i] ^= 0x01
		if m, err := Parse(changed); err == nil {
			require.Error(t, m.Verify(secret), "byte %d", i)
		}
	}
}

func TestCertRequest(t *testing.T) {
	m := sample(t, "ir")
	require.Equal(t, IR, m.Body.Type)
	require.Equal(t, "ref@bsf.example", string(m.Header.SenderKID))
	request, err := ParseCertRequest(m.Body.Content)
	require.NoError(t, err)
	require.NoError(t, request.CheckSignature())
	certificate, err := x509.ParseCertificate(read(t, "certificate"))
	require.NoError(t, err)
	require.Equal(t, certificate.RawSubject, request.Subject)
	require.Equal(t, certificate.PublicKey, request.PublicKey)
	require.Equal(t, "2.5.29.17", request.Extensions[0].Id.String())
	require.WithinDuration(t, m.Header.MessageTime.AddDate(0, 0, 30), request.NotAfter, 2*time.Second)

	request.Subject[len(request.Subject)-1] ^= 1
	requireFailure(t, BadPOP, "does not match", request.CheckSignature())
}

func TestResponseIsWhatOpenSSLWrites(t *testing.T) {
	body, err := CertResponse{Certificate: read(t, "certificate")}.Body(IR)
	require.NoError(t, err)
	require.Equal(t, sample(t, "ip").Body, body)
	require.Equal(t, sample(t, "pkiconf").Body, ConfirmBody())
}

func TestCertConf(t *testing.T) {
	statuses, err := ParseCertConf(sample(t, "certconf").Body.Content)
	require.NoError(t, err)
	certificate, err := x509.ParseCertificate(read(t, "certificate"))
	require.NoError(t, err)
	require.True(t, statuses[0].Accepts())
	require.True(t, statuses[0].Names(certificate))
	certificate.Raw[10] ^= 1
	require.False(t, statuses[0].Names(certificate))
}

func TestRevocation(t *testing.T) {
	revocation, err := ParseRevocation(sample(t, "rr").Body.Content)
	require.NoError(t, err)
	require.EqualValues(t, 4660, revocation.Serial.Int64())
	require.Equal(t, 1, revocation.Reason)
}

func TestFailInfoIsANamedBit(t *testing.T) {
	for info, want := range map[FailInfo][]byte{
		BadAlg:        {0x03, 0x02, 0x07, 0x80},
		BadPOP:        {0x03, 0x03, 0x06, 0x00, 0x40},
		NotAuthorized: {0x03, 0x04, 0x00, 0x00, 0x00, 0x01},
	} {
		der, err := asn1.Marshal(Fail(info, "").StatusInfo().FailInfo)
		require.NoError(t, err)
		require.Equal(t, want, der)
	}
}

func TestPBMLimits(t *testing.T) {
	md5 := pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 113549, 2, 5}}
	for text, change := range map[string]func(*PBM){
		"count is 99":            func(p *PBM) { p.IterationCount = MinIterations - 1 },
		"count is 100001":        func(p *PBM) { p.IterationCount = MaxIterations + 1 },
		"count is 1099511627776": func(p *PBM) { p.IterationCount = 1 << 40 },
		"salt has 257":           func(p *PBM) { p.Salt = make([]byte, MaxSalt+1) },
		"one-way function":       func(p *PBM) { p.OWF = md5 },
		"use HMAC":               func(p *PBM) { p.MAC = md5 },
	} {
		m := sample(t, "ir")
		pbm, err := m.PBM()
		require.NoError(t, err)
		change(pbm)
		m.Header.ProtectionAlg.Parameters.FullBytes, err = asn1.Marshal(*pbm)
		require.NoError(t, err)
		requireFailure(t, BadAlg, text, m.Verify(secret))
	}
}

func TestMessagesSurviveEncoding(t *testing.T) {
	pbm, err := sample(t, "p10cr").PBM()
	require.NoError(t, err)
	rapid.Check(t, func(t *rapid.T) {
		octets := rapid.SliceOfN(rapid.Byte(), 1, 300)
		sent := Message{
			Header: Header{
				Version: Version2000, Sender: DirectoryName(nil), Recipient: DirectoryName(nil),
				SenderKID: octets.Draw(t, "kid"), TransactionID: octets.Draw(t, "id"), RecipNonce: octets.Draw(t, "nonce"),
			},
			Body: Body{BodyType(rapid.IntRange(0, 40).Draw(t, "type")), octets.Draw(t, "content")},
		}
		key := octets.Draw(t, "secret")
		der, err := sent.Marshal(pbm, key)
		require.NoError(t, err)
		got, err := Parse(der)
		require.NoError(t, err)
		require.NoError(t, got.Verify(key))
		require.Equal(t, sent.Body, got.Body)
		require.Equal(t, sent.Header.SenderKID, got.Header.SenderKID)
		require.Equal(t, sent.Header.TransactionID, got.Header.TransactionID)
		require.Equal(t, sent.Header.RecipNonce, got.Header.RecipNonce)
		require.Empty(t, got.Header.SenderNonce)
	})
}

func FuzzParse(f *testing.F) {
	for _, name := range samples {
		f.Add(read(f, name))
	}
	f.Fuzz(func(t *testing.T, der []byte) {
		check := func(err error) bool {
			if err != nil {
				require.IsType(t, &Failure{}, err)
			}
			return err == nil
		}
		m, err := Parse(der)
		if !check(err) {
			return
		}
		require.Error(t, m.Verify([]byte("not the secret of any seed")))
		if request, err := ParseCertRequest(m.Body.Content); check(err) {
			check(request.CheckSignature())
		}
		_, err = ParseCertConf(m.Body.Content)
		check(err)
		_, err = ParseRevocation(m.Body.Content)
		check(err)
	})
}

func FuzzAnswer(f *testing.F) {
	f.Add(sample(f, "ip").Body.Content)
	withKey, err := CertResponse{Certificate: read(f, "certificate"), Envelope: []byte{0x30, 0x03, 0x02, 0x01, 0x03}}.Body(IR)
	require.NoError(f, err)
	f.Add(withKey.Content)
	refusal, err := ErrorBody(Fail(BadPOP, "no\x1b[2J"))
	require.NoError(f, err)
	f.Add(refusal.Content)
	f.Fuzz(func(t *testing.T, content []byte) {
		if _, err := parseCertResponse(content); err != nil {
			require.IsType(t, &Failure{}, err)
		}
		require.NotContains(t, parseError(content, IR, false).Error(), "\x1b")
	})
}
