package pkixcmp

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
)

var signatureAlgorithms = map[string]x509.SignatureAlgorithm{
	"1.2.840.113549.1.1.5":  x509.SHA1WithRSA,
	"1.2.840.113549.1.1.11": x509.SHA256WithRSA,
	"1.2.840.113549.1.1.12": x509.SHA384WithRSA,
	"1.2.840.113549.1.1.13": x509.SHA512WithRSA,
	"1.2.840.10045.4.1":     x509.ECDSAWithSHA1,
	"1.2.840.10045.4.3.2":   x509.ECDSAWithSHA256,
	"1.2.840.10045.4.3.3":   x509.ECDSAWithSHA384,
	"1.2.840.10045.4.3.4":   x509.ECDSAWithSHA512,
	"1.3.101.112":           x509.PureEd25519,
}

// IsSigned reports whether m claims to be protected by a signature of a kind that we can check.
func (m *Message) IsSigned() bool {
	_, known := signatureAlgorithms[m.Header.ProtectionAlg.Algorithm.String()]
	return known
}

// Signer returns the first of extraCerts. It checks nothing: see VerifySignature.
func (m *Message) Signer() (*x509.Certificate, error) {
	if len(m.ExtraCerts) == 0 {
		return nil, Fail(SignerNotTrusted, "the message is signed, but extraCerts lacks the signer's certificate")
	}
	signer, err := x509.ParseCertificate(m.ExtraCerts[0])
	if err != nil {
		return nil, Fail(BadDataFormat, "the first of extraCerts is not valid X.509")
	}
	return signer, nil
}

// VerifySignature checks the signature of a message that Parse returned.
func (m *Message) VerifySignature(signer *x509.Certificate) error {
	algorithm := signatureAlgorithms[m.Header.ProtectionAlg.Algorithm.String()]
	if signer.CheckSignature(algorithm, m.protected, m.protection) != nil {
		return Fail(BadMessageCheck, "the signature is wrong: the message was changed, or not signed by the first of extraCerts")
	}
	return nil
}

// MarshalSigned encodes m with a signature.
func (m *Message) MarshalSigned(key crypto.Signer) ([]byte, error) {
	s, err := newSigner(key)
	if err != nil {
		return nil, err
	}
	return m.marshal(s.algorithm, s.sign)
}

// A signer is a key with the algorithm that we use for its kind.
type signer struct {
	key       crypto.Signer
	hash      crypto.Hash
	algorithm pkix.AlgorithmIdentifier
}

func newSigner(key crypto.Signer) (signer, error) {
	s := signer{key: key, hash: crypto.SHA256}
	switch key.Public().(type) {
	case *rsa.PublicKey:
		s.algorithm.Algorithm = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 11}
		s.algorithm.Parameters = asn1.NullRawValue
	case *ecdsa.PublicKey:
		s.algorithm.Algorithm = asn1.ObjectIdentifier{1, 2, 840, 10045, 4, 3, 2}
	case ed25519.PublicKey:
		s.algorithm.Algorithm = asn1.ObjectIdentifier{1, 3, 101, 112}
		s.hash = 0 // Ed25519 takes the whole message.
	default:
		return signer{}, errors.New("the key is of an unsupported kind: use RSA, ECDSA or Ed25519")
	}
	return s, nil
}

func (s signer) sign(data []byte) ([]byte, error) {
	return crypto.SignMessage(s.key, rand.Reader, data, s.hash)
}
