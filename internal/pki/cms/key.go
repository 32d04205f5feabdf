package cms

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/smallstep/pkcs7"
)

const (
	maxEnvelope = 64 << 10
	maxDepth    = 32
)

// OIDKeyGenerationAuthority is the purpose of a certificate that may sign keys.
var OIDKeyGenerationAuthority = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 32}

var oidKeyPackage = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 2, 1, 2, 78, 5}

type contentInfo struct {
	Type    asn1.ObjectIdentifier
	Content asn1.RawValue `asn1:"tag:0"`
}

// SealKey returns an EnvelopedData that holds key, signed by a key generation authority.
// The key has no SEQUENCE around it and the SignedData no ContentInfo, as OpenSSL demands.
func SealKey(key crypto.Signer, authority *x509.Certificate, authorityKey crypto.Signer, password []byte) ([]byte, error) {
	content, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	signed, err := pkcs7.NewSignedData(content)
	if err != nil {
		return nil, err
	}
	signed.SetDigestAlgorithm(pkcs7.OIDDigestAlgorithmSHA256)
	signed.GetSignedData().ContentInfo.ContentType = oidKeyPackage
	signed.GetSignedData().Version = 3 // for any content but plain data
	if err := signed.AddSigner(authority, authorityKey, pkcs7.SignerInfoConfig{}); err != nil {
		return nil, err
	}
	der, err := signed.Finish()
	if err != nil {
		return nil, err
	}
	var info contentInfo
	if err := unmarshal("ContentInfo", der, &info); err != nil {
		return nil, err
	}
	return encrypt(info.Content.Bytes, password)
}

// OpenKey returns the key in an EnvelopedData, and the certificate of the key generation
// authority that signed it. The caller must judge who issued that.
func OpenKey(envelope, password []byte) (crypto.Signer, *x509.Certificate, error) {
	if len(envelope) > maxEnvelope {
		return nil, nil, errors.New("the envelope is larger than 64 KiB")
	}
	signed, err := decrypt(envelope, password)
	if err != nil {
		return nil, nil, err
	}
	content, authority, err := verify(signed)
	if err != nil {
		return nil, nil, err
	}
	if !slices.ContainsFunc(authority.UnknownExtKeyUsage, OIDKeyGenerationAuthority.Equal) {
		return nil, nil, fmt.Errorf("its signer %.100q is not a key generation authority", authority.Subject)
	}
	var keys []asn1.RawValue
	if unmarshal("AsymmetricKeyPackage", content, &keys) == nil && len(keys) == 1 {
		content = keys[0].FullBytes
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(content) // its errors describe Go types
	key, ok := parsed.(crypto.Signer)
	if !ok {
		return nil, nil, errors.New("the signed content is not one RSA, ECDSA or Ed25519 key in PKCS#8")
	}
	return key, authority, nil
}

// verify returns the content of a SignedData, and its only signer.
func verify(der []byte) ([]byte, *x509.Certificate, error) {
	der, err := forLibrary(der)
	if err != nil {
		return nil, nil, err
	}
	signed, err := pkcs7.Parse(der)
	if err != nil {
		return nil, nil, errors.New("SignedData is malformed")
	}
	signer := signed.GetOnlySigner()
	if signer == nil {
		return nil, nil, errors.New("SignedData must have one signer, and its certificate")
	}
	if err := signed.Verify(); err != nil {
		return nil, nil, fmt.Errorf("the signature does not hold: %w", err)
	}
	return signed.Content, signer, nil
}

type signedData struct {
	Version          int
	DigestAlgorithms asn1.RawValue
	Content          asn1.RawValue
	Certificates     asn1.RawValue     `asn1:"optional,tag:0"`
	CRLs             asn1.RawValue     `asn1:"optional,tag:1"`
	SignerInfos      [][]asn1.RawValue `asn1:"set"`
}

// forLibrary puts a ContentInfo around a SignedData. It also names a signer by issuer and
// serial number where a key identifier did, since pkcs7 reads only that form. No signature covers it.
func forLibrary(der []byte) ([]byte, error) {
	var signed signedData
	if err := unmarshal("SignedData", der, &signed); err != nil {
		return nil, err
	}
	certificates, err := x509.ParseCertificates(signed.Certificates.Bytes)
	if err != nil || !wellNested(der, maxDepth) {
		return nil, errors.New("SignedData is malformed")
	}
	const sid = 1
	for _, signer := range signed.SignerInfos {
		if len(signer) <= sid || signer[sid].Class != asn1.ClassContextSpecific {
			continue
		}
		i := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return bytes.Equal(c.SubjectKeyId, signer[sid].Bytes) })
		if i < 0 {
			return nil, errors.New("SignedData lacks its signer's certificate")
		}
		signer[sid].FullBytes, err = asn1.Marshal(struct {
			Issuer asn1.RawValue
			Serial *big.Int
		}{asn1.RawValue{FullBytes: certificates[i].RawIssuer}, certificates[i].SerialNumber})
		if err != nil {
			return nil, err
		}
	}
	der, err = asn1.Marshal(signed)
	if err != nil {
		return nil, err
	}
	return asn1.Marshal(contentInfo{pkcs7.OIDSignedData, asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: der}})
}

// wellNested reports whether each element ends within its parent. pkcs7 does not
// check that, and would read overlapping elements again and again.
func wellNested(der []byte, depth int) bool {
	for len(der) > 0 {
		var element asn1.RawValue
		rest, err := asn1.Unmarshal(der, &element)
		if err != nil || depth == 0 || element.IsCompound && !wellNested(element.Bytes, depth-1) {
			return false
		}
		der = rest
	}
	return true
}

func unmarshal[T any](what string, der []byte, into *T) error {
	if rest, err := asn1.Unmarshal(der, into); err != nil || len(rest) > 0 {
		return fmt.Errorf("%s is malformed", what)
	}
	return nil
}
