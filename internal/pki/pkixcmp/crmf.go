package pkixcmp

import (
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"math/big"
	"time"
)

// certTemplate is CertTemplate (RFC 4211). Its tags are implicit, except around
// a Name or a Time, which are choices.
type certTemplate struct {
	Version      asn1.RawValue    `asn1:"optional,tag:0"`
	SerialNumber *big.Int         `asn1:"optional,tag:1"`
	SigningAlg   asn1.RawValue    `asn1:"optional,tag:2"`
	Issuer       asn1.RawValue    `asn1:"optional,tag:3"`
	Validity     optionalValidity `asn1:"optional,tag:4"`
	Subject      asn1.RawValue    `asn1:"optional,tag:5"`
	PublicKey    asn1.RawValue    `asn1:"optional,tag:6"`
	IssuerUID    asn1.RawValue    `asn1:"optional,tag:7"`
	SubjectUID   asn1.RawValue    `asn1:"optional,tag:8"`
	Extensions   []pkix.Extension `asn1:"optional,tag:9"`
}

type optionalValidity struct {
	NotBefore time.Time `asn1:"optional,explicit,tag:0"`
	NotAfter  time.Time `asn1:"optional,explicit,tag:1"`
}

type certReqMsg struct {
	CertReq struct {
		Raw       asn1.RawContent
		CertReqID int
		Template  certTemplate
	}
	POP asn1.RawValue `asn1:"optional"`
}

type popoSigningKey struct {
	Input     asn1.RawValue `asn1:"optional,tag:0"`
	Algorithm pkix.AlgorithmIdentifier
	Signature asn1.BitString
}

const popSignature = 1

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

// CertRequest is what an ir or a cr asks for.
type CertRequest struct {
	ID         int
	Subject    []byte // DER; empty when the template has none
	PublicKey  crypto.PublicKey
	Extensions []pkix.Extension
	NotAfter   time.Time // zero when the template has none

	signed []byte
	pop    asn1.RawValue
}

// ParseCertRequest reads CertReqMessages, which must hold one request.
func ParseCertRequest(content []byte) (*CertRequest, error) {
	var messages []certReqMsg
	if err := unmarshal("CertReqMessages", content, &messages); err != nil {
		return nil, err
	}
	if len(messages) != 1 {
		return nil, Fail(BadRequest, "the message holds %d certificate requests: send one", len(messages))
	}
	request := messages[0].CertReq
	if len(request.Template.PublicKey.Bytes) == 0 {
		return nil, Fail(BadCertTemplate, "the template has no public key: this CA does not make keys")
	}
	info, err := asn1.Marshal(sequence(request.Template.PublicKey.Bytes))
	if err != nil {
		return nil, Fail(BadDataFormat, "the public key is malformed")
	}
	key, err := x509.ParsePKIXPublicKey(info)
	if err != nil {
		return nil, Fail(BadCertTemplate, "the public key is malformed or of an unknown kind: use RSA, ECDSA or Ed25519")
	}
	return &CertRequest{
		ID:         request.CertReqID,
		Subject:    request.Template.Subject.Bytes,
		PublicKey:  key,
		Extensions: request.Template.Extensions,
		NotAfter:   request.Template.Validity.NotAfter,
		signed:     request.Raw,
		pop:        messages[0].POP,
	}, nil
}

// CheckSignature verifies the proof that the sender holds the private key.
func (r *CertRequest) CheckSignature() error {
	if r.pop.Class != asn1.ClassContextSpecific || r.pop.Tag != popSignature {
		return Fail(BadPOP, "the request is not signed with its key")
	}
	var pop popoSigningKey
	if _, err := asn1.UnmarshalWithParams(r.pop.FullBytes, &pop, "tag:1"); err != nil {
		return Fail(BadPOP, "POPOSigningKey is malformed")
	}
	if len(pop.Input.FullBytes) > 0 {
		return Fail(BadPOP, "poposkInput is not supported: put the subject in the template and sign the request")
	}
	algorithm, ok := signatureAlgorithms[pop.Algorithm.Algorithm.String()]
	if !ok {
		return Fail(BadPOP, "the signature algorithm %.60s is not supported", pop.Algorithm.Algorithm)
	}
	holder := x509.Certificate{PublicKey: r.PublicKey}
	if holder.CheckSignature(algorithm, r.signed, pop.Signature.RightAlign()) != nil {
		return Fail(BadPOP, "the signature does not match the request and its key")
	}
	return nil
}

func sequence(content []byte) asn1.RawValue {
	return asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true, Bytes: content}
}
