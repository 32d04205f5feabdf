// Package certfile reads certificates, private keys and PKCS#10 requests in the
// forms that people save them in: PEM, bare base64 or DER, in any text encoding.
package certfile

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

// MaxFile is the size of the largest file that Load reads.
const MaxFile = 1 << 20

// Load reads a file with one of this package's parsers.
func Load[T any](path string, parse func([]byte) (T, error)) (T, error) {
	var none T
	file, err := os.Open(path)
	if err != nil {
		return none, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFile+1))
	if err != nil {
		return none, err
	}
	if len(data) > MaxFile {
		return none, fmt.Errorf("%s is larger than 1 MiB, the limit for a certificate, key or request", path)
	}
	value, err := parse(data)
	if err != nil {
		return none, fmt.Errorf("%s: %w", path, err)
	}
	return value, nil
}

// Certificates returns every certificate in data, of which there is at least one.
func Certificates(data []byte) ([]*x509.Certificate, error) {
	blocks, err := find(data, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	certificates := make([]*x509.Certificate, len(blocks))
	for i, der := range blocks {
		if certificates[i], err = x509.ParseCertificate(der); err != nil {
			return nil, fmt.Errorf("certificate %d is not valid X.509: %w", i+1, err)
		}
	}
	return certificates, nil
}

// Request returns the one PKCS#10 request in data. It does not check the signature.
func Request(data []byte) (*x509.CertificateRequest, error) {
	der, err := findOne(data, "CERTIFICATE REQUEST")
	if err != nil {
		return nil, err
	}
	request, err := x509.ParseCertificateRequest(der)
	if _, structural := errors.AsType[asn1.StructuralError](err); structural {
		return nil, errors.New("this is not a PKCS#10 request: make one with openssl req -new")
	}
	if err != nil {
		return nil, fmt.Errorf("the PKCS#10 request is malformed: %w", err)
	}
	return request, nil
}

// Key returns the one private key in data: PKCS#8, PKCS#1 or SEC 1.
func Key(data []byte) (crypto.Signer, error) {
	der, err := findOne(data, "PRIVATE KEY")
	if err != nil {
		return nil, err
	}
	if key, err := x509.ParsePKCS8PrivateKey(der); err == nil {
		if signer, ok := key.(crypto.Signer); ok {
			return signer, nil
		}
	}
	if key, err := x509.ParseECPrivateKey(der); err == nil {
		return key, nil
	}
	if key, err := x509.ParsePKCS1PrivateKey(der); err == nil {
		return key, nil
	}
	return nil, errors.New("this is not an unencrypted RSA, ECDSA (NIST curve) or Ed25519 private key: " +
		"convert it with openssl pkey, or with openssl pkcs12 -nodes")
}

// SameKey reports whether two public keys are equal.
func SameKey(a, b crypto.PublicKey) bool {
	key, ok := a.(interface{ Equal(crypto.PublicKey) bool })
	return ok && key.Equal(b)
}

// EncodeCertificates returns the certificates in PEM.
func EncodeCertificates(certificates ...*x509.Certificate) []byte {
	var out []byte
	for _, certificate := range certificates {
		out = append(out, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})...)
	}
	return out
}

// EncodeKey returns the key as PKCS#8 in PEM.
func EncodeKey(key crypto.Signer) ([]byte, error) {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// Fingerprint returns the certificate's SHA-256 hash.
func Fingerprint(certificate *x509.Certificate) text.Hex {
	sum := sha256.Sum256(certificate.Raw)
	return sum[:]
}

// Base64 decodes either alphabet, with or without padding and white space.
func Base64(s string) ([]byte, error) {
	s = strings.NewReplacer("-", "+", "_", "/").Replace(strings.Join(strings.Fields(s), ""))
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
}

// encoding/pem skips, without a word, a block that is indented, joined into one
// line or damaged.
var (
	armour = regexp.MustCompile(`(?is)-----BEGIN[\s\p{Zs}]+([^-]{1,60})-----(.*?)-----END[^-]{1,60}-----`)
	begin  = regexp.MustCompile(`(?i)-----BEGIN`)
)

func findOne(data []byte, kind string) ([]byte, error) {
	blocks, err := find(data, kind)
	if err != nil {
		return nil, err
	}
	if len(blocks) > 1 {
		return nil, fmt.Errorf("there are %d blocks of type %s: keep one", len(blocks), kind)
	}
	return blocks[0], nil
}

// find returns the DER of every block whose label ends in kind.
func find(data []byte, kind string) ([][]byte, error) {
	if der, ok := wholeDER(data); ok {
		return [][]byte{der}, nil
	}
	decoded, err := io.ReadAll(text.NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	// Files that were joined with cat keep their byte-order marks.
	content := strings.ReplaceAll(string(decoded), "\ufeff", "")
	if strings.TrimSpace(content) == "" {
		return nil, fmt.Errorf("it is empty, and should hold a %s", strings.ToLower(kind))
	}
	if begin.MatchString(content) {
		return findPEM(content, kind)
	}
	if raw, err := Base64(content); err == nil {
		if der, ok := wholeDER(raw); ok {
			return [][]byte{der}, nil
		}
	}
	return nil, fmt.Errorf("it holds no whole %s in PEM, base64 or DER", strings.ToLower(kind))
}

func findPEM(content, kind string) ([][]byte, error) {
	matches := armour.FindAllStringSubmatch(content, -1)
	if len(matches) != len(begin.FindAllStringIndex(content, -1)) {
		return nil, errors.New("a PEM block has no END line: it was cut short")
	}
	var blocks [][]byte
	var others []string
	for _, match := range matches {
		label, body := strings.ToUpper(strings.Join(strings.Fields(match[1]), " ")), match[2]
		if !strings.HasSuffix(label, kind) {
			others = append(others, label)
			continue
		}
		if strings.HasPrefix(label, "ENCRYPTED") || strings.Contains(body, "Proc-Type:") {
			return nil, errors.New("the key is encrypted: decrypt it with openssl pkey -in FILE -out NEW")
		}
		der, err := Base64(body)
		if err != nil {
			return nil, fmt.Errorf("the %q block is not valid base64", label)
		}
		if label == "TRUSTED CERTIFICATE" {
			der = firstElement(der) // OpenSSL's trust settings follow.
		}
		blocks = append(blocks, der)
	}
	if len(blocks) == 0 {
		return nil, fmt.Errorf("it holds no %s, only %q", kind, slices.Compact(others[:min(len(others), 5)]))
	}
	return blocks, nil
}

// wholeDER takes one sequence, and overlooks a line end that an editor added.
func wholeDER(data []byte) ([]byte, bool) {
	der := firstElement(data)
	return der, len(der) > 0 && der[0] == 0x30 && len(bytes.TrimSpace(data[len(der):])) == 0
}

func firstElement(data []byte) []byte {
	var element asn1.RawValue
	if _, err := asn1.Unmarshal(data, &element); err != nil {
		return nil
	}
	return element.FullBytes
}
