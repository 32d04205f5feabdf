package pki

import (
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/pki/ca"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/pkixcmp"
	"example.com/gbau/naf"
)

func (sh shell) certificate(name string) *x509.Certificate {
	return must(certfile.Load(sh.path(name), certfile.Certificates))[0]
}

// preload has ca.pem certify ec.key for two days, without the portal.
func (sh shell) preload(name, options string) {
	sh.ok("req -x509 -key ec.key -CA ca.pem -CAkey ca.key -days 2 -addext basicConstraints=CA:FALSE -out " + name + " " + options)
}

func startWithCA(sh shell, key string, config Config) *site {
	sh.ok("req -x509 -newkey " + key + " -nodes -keyout ca.key -subj /CN=Operator -extensions ca_ext -out ca.pem")
	config.CertFile = sh.path("ca.pem")
	config.KeyFile = sh.path("ca.key")
	return newSite(sh.t, config, naf.Tolerance{})
}

const p256 = "ec -pkeyopt ec_paramgen_curve:P-256"

func (s *site) signedCommand(certificate string) string {
	return fmt.Sprintf("cmp -server %s/cmp -cert %s -key ec.key -trusted ca.pem -ignore_keyusage -certout new.pem ", s.url, certificate)
}

func TestOpenSSLSignsWithAPreloadedKey(t *testing.T) {
	sh := newShell(t)
	sh.ok("genpkey -algorithm ED25519 -out new.key")
	for _, key := range []string{p256, "rsa:2048", "ed25519"} {
		s := startWithCA(sh, key, Config{})
		sh.preload("card.pem", "-subj /O=Operator/serialNumber=8901/CN=carol@ims.example -addext subjectAltName=URI:tel:+15550101")
		require.Contains(t, sh.ok(s.signedCommand("card.pem")+"-cmd cr -newkey new.key -subject /CN=carol@ims.example"), "received PKICONF")
		require.Contains(t, sh.ok(s.signedCommand("card.pem")+"-cmd kur -newkey new.key"), "received KUP")
		s.pass(10 * time.Minute)
		sh.ok(sh.verify(s) + "new.pem")
		renewed := sh.certificate("new.pem")
		require.Equal(t, "CN=carol@ims.example", renewed.Subject.String())
		require.Equal(t, []string{"tel:+15550101"}, certfile.AltNames(renewed))
		require.Equal(t, x509.Ed25519, renewed.PublicKeyAlgorithm)
	}
}

func TestRenewalKeepsTheOwnerAndTheUsage(t *testing.T) {
	sh := newShell(t)
	s := startWithCA(sh, p256, Config{PublicOnly: true})
	key := must(certfile.Load(sh.path("ec.key"), certfile.Key))
	sh.write("old.pem", s.post("bob", must(certfile.NewRequest(key, nil, x509.KeyUsageContentCommitment))).body)
	sh.ok(s.signedCommand("old.pem") + "-cmd kur")
	require.Equal(t, x509.KeyUsageContentCommitment, sh.certificate("new.pem").KeyUsage)
	require.Equal(t, sh.certificate("old.pem").RawSubject, sh.certificate("new.pem").RawSubject)
	require.Len(t, must(ca.List(s.dir, ca.Selection{Subscriber: user("bob").impi()}, s.time())), 2)

	sh.preload("card.pem", "-subj /CN=carol@ims.example")
	sh.fails(s.signedCommand("card.pem")+"-cmd kur", "notAuthorized")
}

func TestSignedRequestsThatAreRefused(t *testing.T) {
	sh := newShell(t)
	s := startWithCA(sh, p256, Config{})
	sh.write("openssl.cnf", []byte("[req]\ndistinguished_name=dn\n[dn]\n[ca_ext]\nbasicConstraints=CA:TRUE\n"+
		"[commit]\nkeyUsage=nonRepudiation\n[agree]\nkeyUsage=digitalSignature,keyAgreement\n"))
	sh.preload("card.pem", "-subj /CN=carol@ims.example -addext keyUsage=digitalSignature -addext extendedKeyUsage=emailProtection,clientAuth")
	sh.preload("agree.pem", "-subj /CN=carol@ims.example -addext keyUsage=keyAgreement")
	sh.preload("server.pem", "-subj /CN=www.example -addext extendedKeyUsage=serverAuth")
	sh.ok("req -x509 -newkey " + p256 + " -nodes -keyout twin.key -subj /CN=Operator -extensions ca_ext -out twin.pem")
	sh.preload("foreign.pem", "-subj /CN=carol@ims.example -CA twin.pem -CAkey twin.key")
	for _, name := range []string{"revoked.pem", "unconfirmed.pem"} {
		sh.ok(s.signedCommand("card.pem") + "-cmd cr -disable_confirm -certout " + name)
	}
	sh.ok(s.signedCommand("revoked.pem") + "-cmd rr -oldcert revoked.pem")
	s.pass(10 * time.Minute)

	for options, want := range map[string][]string{
		"-subject /CN=alice@ims.example": {"notAuthorized", "not one of"},
		"-sans sip:alice@ims.example":    {"notAuthorized", "not one of"},
		"-reqexts commit":                {"notAuthorized", "key usage"},
		"-reqexts agree":                 {"notAuthorized", "key usage"},
		"-reqexts ca_ext":                {"notAuthorized", "CA certificate"},
		"-cert server.pem":               {"notAuthorized", "client authentication"},
		"-cert foreign.pem":              {"signerNotTrusted", "another CA"},
		"-cert agree.pem":                {"signerNotTrusted", "not certified for signatures"},
		"-cert revoked.pem":              {"certRevoked", "asked for it"},
		"-cert unconfirmed.pem":          {"certRevoked", "not confirmed"},
	} {
		sh.fails(s.signedCommand("card.pem")+"-cmd cr "+options, want...)
	}

	m := message("", pkixcmp.P10CR, request(0))
	stranger := must(certfile.NewKey())
	requireRefusal(t, s.postCMP(must(m.MarshalSigned(stranger)), http.StatusOK), pkixcmp.SignerNotTrusted, "extraCerts")
	m.ExtraCerts = [][]byte{sh.certificate("card.pem").Raw}
	requireRefusal(t, s.postCMP(must(m.MarshalSigned(stranger)), http.StatusOK), pkixcmp.BadMessageCheck, "signature is wrong")
	m.Body = must(pkixcmp.InitialRequest([]byte{0x30, 0}, nil, nil))
	holder := must(certfile.Load(sh.path("ec.key"), certfile.Key))
	requireRefusal(t, s.postCMP(must(m.MarshalSigned(holder)), http.StatusOK), pkixcmp.BadCertTemplate, "only under a password-based MAC")

	s.pass(48 * time.Hour)
	sh.fails(s.signedCommand("card.pem")+"-cmd kur", "signerNotTrusted", "expired")
	require.Equal(t, 2, s.issued())
}

func TestOpenSSLOpensAKeyMadeByTheCA(t *testing.T) {
	sh, s := newShell(t), start(t)
	password := user("alice").password()
	m := message("alice", pkixcmp.IR, must(pkixcmp.InitialRequest([]byte{0x30, 0}, nil, nil)).Content)
	response := s.exchange(m, password)
	require.Equal(t, pkixcmp.Version2021, response.Header.Version)
	require.True(t, response.Header.HasImplicitConfirm())
	var rep certRep
	must(asn1.Unmarshal(response.Body.Content, &rep))
	certificate := must(x509.ParseCertificate(rep.Responses[0].Pair[0].Bytes))

	envelope := rep.Responses[0].Pair[1].Bytes
	require.EqualValues(t, 0xa0, envelope[0])
	envelope[0] = 0x30
	sh.write("envelope.der", contentInfo(3, envelope))
	sh.ok("cms -decrypt -binary -inform DER -in envelope.der -out content.der -pwri_password " + password)
	sh.write("signed.der", contentInfo(2, must(os.ReadFile(sh.path("content.der")))))
	sh.write("ca.pem", certfile.EncodeCertificates(s.Certificate()))
	sh.ok("cms -verify -binary -inform DER -in signed.der -CAfile ca.pem -purpose any -signer signer.pem -out key.der")
	require.Contains(t, sh.ok("cms -cmsout -print -inform DER -in signed.der"), "2.16.840.1.101.2.1.2.78.5")
	require.Equal(t, "1.3.6.1.5.5.7.3.32", sh.certificate("signer.pem").UnknownExtKeyUsage[0].String())
	key := must(certfile.Load(sh.path("key.der"), certfile.Key))
	require.True(t, certfile.SameKey(key.Public(), certificate.PublicKey))

	requireRefusal(t, s.exchange(m, password), pkixcmp.TransactionIDInUse, "used before")
	s.pass(10 * time.Minute)
	require.False(t, s.isRevoked(certificate))
	require.Equal(t, 1, s.issued())
	require.Equal(t, []string{"ca.key", "ca.pem", "lock", "record.jsonl", "record.lock"}, must(fs.Glob(os.DirFS(s.dir), "*")))
}

// contentInfo wraps content of the PKCS#7 type with this number, as openssl cms wants it.
func contentInfo(kind int, content []byte) []byte {
	return must(asn1.Marshal([]any{
		asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 7, kind},
		asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: content},
	}))
}
