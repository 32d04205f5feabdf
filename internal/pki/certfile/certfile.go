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
		certificates[i], err = x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("certificate %d is not valid X.509: %w", i+1, err)
		}
	}
	return certificates, nil
}

// CertificatesOrPath is Certificates, and also reads a PkiPath: a SEQUENCE of certificates (TS 24.109 6.2.1).
func CertificatesOrPath(data []byte) ([]*x509.Certificate, error) {
	der, err := findOne(data, "CERTIFICATE")
	if err != nil {
		return Certificates(data)
	}
	var path asn1.RawValue
	if _, err := asn1.Unmarshal(der, &path); err != nil {
		return Certificates(data)
	}
	certificates, err := x509.ParseCertificates(path.Bytes)
	if err != nil || len(certificates) == 0 {
		return Certificates(data)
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

// Lowest returns the first of a chain's certificates, in any order, that is not named as another's issuer.
func Lowest(chain []*x509.Certificate) *x509.Certificate {
	for _, certificate := range chain {
		issues := slices.ContainsFunc(chain, func(other *x509.Certificate) bool {
			return !other.Equal(certificate) && bytes.Equal(other.RawIssuer, certificate.RawSubject)
		})
		if !issues {
			return certificate
		}
	}
	return chain[0]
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

// AltNames returns the subscriber's identities among a certificate's alternative names.
func AltNames(certificate *x509.Certificate) []string {
	names := append([]string{}, certificate.EmailAddresses...)
	for _, uri := range certificate.URIs {
		names = append(names, uri.String())
	}
	return names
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
