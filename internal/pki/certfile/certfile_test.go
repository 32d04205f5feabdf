package certfile

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
)

func sample(t testing.TB) (der []byte, armoured string) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{EmailAddresses: []string{"a@b.example"}}, key)
	require.NoError(t, err)
	return der, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: der}))
}

func TestEverySavedFormGivesTheSameRequest(t *testing.T) {
	der, armoured := sample(t)
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(armoured)
	require.NoError(t, err)
	for name, form := range map[string]string{
		"DER":          string(der),
		"DER and LF":   string(der) + "\n",
		"base64":       base64.StdEncoding.EncodeToString(der),
		"base64url":    base64.RawURLEncoding.EncodeToString(der),
		"PEM":          armoured,
		"UTF-16":       utf16,
		"mark, CRLF":   "\ufeff" + strings.ReplaceAll(armoured, "\n", "\r\n"),
		"CR":           strings.ReplaceAll(armoured, "\n", "\r"),
		"one line":     strings.ReplaceAll(armoured, "\n", " "),
		"indented":     "0 title\n  " + strings.ReplaceAll(armoured, "\n", " \n\n  "),
		"hard spaces":  strings.ReplaceAll(armoured, " ", "\u00a0"),
		"certreq.exe":  strings.ReplaceAll(armoured, "CERTIFICATE", "NEW CERTIFICATE"),
		"beside a key": "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n" + armoured,
	} {
		request, err := Request([]byte(form))
		require.NoError(t, err, name)
		require.Equal(t, der, request.Raw, name)
	}
}

func TestErrorsNameTheCause(t *testing.T) {
	der, armoured := sample(t)
	for want, form := range map[string]string{
		"is empty":             " \n",
		"cut short":            armoured[:100],
		"no END line":          armoured[:100] + armoured,
		"2 blocks":             armoured + armoured,
		"not valid base64":     strings.Replace(armoured, "\nM", "\n*", 1),
		`only ["CERTIFICATE"]`: strings.ReplaceAll(armoured, " REQUEST", ""),
		"no whole":             string(der[:len(der)-1]),
		"not a PKCS#10":        "\x30\x03\x02\x01\x00",
	} {
		_, err := Request([]byte(form))
		require.ErrorContains(t, err, want)
	}
}

func TestLoadHasALimit(t *testing.T) {
	_, armoured := sample(t)
	path := filepath.Join(t.TempDir(), "request.pem")
	padded := append([]byte(armoured), bytes.Repeat([]byte{'\n'}, MaxFile-len(armoured))...)
	require.NoError(t, os.WriteFile(path, padded, 0o600))
	_, err := Load(path, Request)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, append(padded, '\n'), 0o600))
	_, err = Load(path, Request)
	require.ErrorContains(t, err, "larger than 1 MiB")
}

func FuzzParsers(f *testing.F) {
	der, armoured := sample(f)
	key, err := EncodeKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)))
	require.NoError(f, err)
	f.Add(der)
	f.Add([]byte(armoured))
	f.Add(key)
	f.Fuzz(func(t *testing.T, data []byte) {
		if request, err := Request(data); err == nil {
			again, err := Request(request.Raw)
			require.NoError(t, err)
			require.Equal(t, request.Raw, again.Raw)
		}
		if key, err := Key(data); err == nil {
			require.True(t, SameKey(key.Public(), key.Public()))
		}
		if certificates, err := Certificates(data); err == nil {
			require.NotEmpty(t, certificates)
		}
	})
}
