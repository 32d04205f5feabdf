package cms

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"encoding/asn1"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/certfile"
)

var password = []byte("secret")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// sealed returns an envelope whose signer has the given purposes.
func sealed(purposes ...asn1.ObjectIdentifier) []byte {
	key := must(certfile.NewKey())
	template := &x509.Certificate{UnknownExtKeyUsage: purposes, NotAfter: time.Now().Add(time.Hour)}
	der := must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	return must(SealKey(must(certfile.NewKey()), must(x509.ParseCertificate(der)), key, password))
}

func TestOpensWhatOpenSSLSeals(t *testing.T) {
	testenv.Need(t, "openssl")
	dir := t.TempDir()
	openssl := func(line string) []byte {
		command := exec.Command("openssl", strings.Fields(line)...)
		command.Dir = dir
		out, err := command.Output()
		require.NoError(t, err, line)
		return out
	}
	write := func(name string, content []byte) {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	inner := func(der []byte) []byte {
		var info contentInfo
		require.NoError(t, unmarshal("ContentInfo", der, &info))
		return info.Content.Bytes
	}
	write("empty.cnf", []byte("[req]\ndistinguished_name=dn\n[dn]\n"))
	openssl("req -x509 -config empty.cnf -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout kga.key -subj /CN=KGA " +
		"-addext extendedKeyUsage=1.3.6.1.5.5.7.3.32 -addext subjectKeyIdentifier=hash -out kga.pem")
	key := must(certfile.NewKey())
	pkcs8 := must(x509.MarshalPKCS8PrivateKey(key))
	for _, test := range []struct {
		content         []byte
		signing, cipher string
	}{
		{pkcs8, "", "-aes256"},
		{must(asn1.Marshal([]asn1.RawValue{{FullBytes: pkcs8}})), "-keyid", "-aes128"},
	} {
		write("key.der", test.content)
		write("signed.der", inner(openssl("cms -sign -binary -nodetach -in key.der -signer kga.pem -inkey kga.key -outform DER "+
			"-econtent_type 2.16.840.1.101.2.1.2.78.5 "+test.signing)))
		envelope := inner(openssl("cms -encrypt -binary -in signed.der -pwri_password secret -outform DER " + test.cipher))
		opened, authority, err := OpenKey(envelope, password)
		require.NoError(t, err)
		require.True(t, certfile.SameKey(key.Public(), opened.Public()))
		require.Equal(t, "KGA", authority.Subject.CommonName)
	}
}

func TestOpenKeyRefuses(t *testing.T) {
	good := sealed(OIDKeyGenerationAuthority)
	withRecipient := func(change func(*passwordRecipient)) []byte {
		var envelope envelopedData
		var recipient passwordRecipient
		must(asn1.Unmarshal(good, &envelope))
		must(asn1.UnmarshalWithParams(envelope.Recipients[0].FullBytes, &recipient, "tag:3"))
		change(&recipient)
		envelope.Recipients[0].FullBytes = must(asn1.MarshalWithParams(recipient, "tag:3"))
		return must(asn1.Marshal(envelope))
	}
	forged := must(decrypt(good, password))
	forged[len(forged)-1] ^= 1
	for want, envelope := range map[string][]byte{
		"count is 1000001":               withRecipient(func(r *passwordRecipient) { r.Derivation.Parameters.Iterations = maxIterations + 1 }),
		"count is -1":                    withRecipient(func(r *passwordRecipient) { r.Derivation.Parameters.Iterations = -1 }),
		"whole blocks":                   withRecipient(func(r *passwordRecipient) { r.Wrap.Cipher.IV = nil }),
		"too short":                      withRecipient(func(r *passwordRecipient) { r.WrappedKey = r.WrappedKey[:16] }),
		"does not open":                  must(encrypt(forged, []byte("other"))),
		"signature does not hold":        must(encrypt(forged, password)),
		"not a key generation authority": sealed(),
		"larger than":                    make([]byte, maxEnvelope+1),
	} {
		_, _, err := OpenKey(envelope, password)
		require.ErrorContains(t, err, want)
	}
}

func TestContentSurvivesTheEnvelope(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		content := rapid.SliceOfN(rapid.Byte(), 0, 50).Draw(t, "content")
		require.True(t, bytes.Equal(content, must(decrypt(must(encrypt(content, password)), password))))
	})
}

func FuzzEnvelope(f *testing.F) {
	f.Add(sealed(OIDKeyGenerationAuthority))
	f.Fuzz(func(t *testing.T, envelope []byte) {
		_, _, err := OpenKey(envelope, []byte("not the password of any seed"))
		require.Error(t, err)
	})
}

func FuzzSignedData(f *testing.F) {
	f.Add(must(decrypt(sealed(OIDKeyGenerationAuthority), password)))
	f.Fuzz(func(t *testing.T, der []byte) {
		_, signer, err := verify(der)
		require.Equal(t, err == nil, signer != nil)
	})
}
