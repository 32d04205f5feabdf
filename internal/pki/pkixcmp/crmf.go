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
	CertReq certRequest
	POP     asn1.RawValue `asn1:"optional"`
}

type certRequest struct {
	Raw       asn1.RawContent
	CertReqID int
	Template  certTemplate
}

type popoSigningKey struct {
	Input     asn1.RawValue `asn1:"optional,tag:0"`
	Algorithm pkix.AlgorithmIdentifier
	Signature asn1.BitString
}

const popSignature = 1

// CertRequest is what an ir, a cr or a kur asks for.
type CertRequest struct {
	ID         int
	Subject    []byte           // DER; empty when the template has none
	PublicKey  crypto.PublicKey // nil when the CA is to make the key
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
	key, err := parsePublicKey(request.Template.PublicKey.Bytes)
	if err != nil {
		return nil, err
	}
	if key == nil && messages[0].POP.Class == asn1.ClassContextSpecific {
		return nil, Fail(BadCertTemplate, "the request has a proof of possession, but its template has no public key")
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

// parsePublicKey reads the fields of a SubjectPublicKeyInfo. It returns nil if they are absent, or name only an algorithm.
func parsePublicKey(fields []byte) (crypto.PublicKey, error) {
	if len(fields) == 0 {
		return nil, nil
	}
	der, err := asn1.Marshal(sequence(fields))
	if err != nil {
		return nil, Fail(BadDataFormat, "the public key is malformed")
	}
	var info struct {
		Algorithm pkix.AlgorithmIdentifier
		Key       asn1.BitString
	}
	if unmarshal("SubjectPublicKeyInfo", der, &info) == nil && info.Key.BitLength == 0 {
		return nil, nil
	}
	key, err := x509.ParsePKIXPublicKey(der)
	if err != nil {
		return nil, Fail(BadCertTemplate, "the public key is malformed or of an unknown kind: use RSA, ECDSA or Ed25519")
	}
	return key, nil
}

// InitialRequest returns an ir that key has signed. Without a key, it asks the CA to make one.
func InitialRequest(subject []byte, extensions []pkix.Extension, key crypto.Signer) (Body, error) {
	var message certReqMsg
	message.CertReq.Template = certTemplate{Subject: tagged(5, subject), Extensions: extensions}
	if key != nil {
		if err := message.proveKey(key); err != nil {
			return Body{}, err
		}
	}
	content, err := asn1.Marshal([]certReqMsg{message})
	return Body{IR, content}, err
}

// proveKey completes the template with the public key, and signs the request.
func (m *certReqMsg) proveKey(key crypto.Signer) error {
	s, err := newSigner(key)
	if err != nil {
		return err
	}
	info, err := x509.MarshalPKIXPublicKey(key.Public())
	if err != nil {
		return err
	}
	m.CertReq.Template.PublicKey, err = implicit(6, info)
	if err != nil {
		return err
	}
	request, err := asn1.Marshal(m.CertReq)
	if err != nil {
		return err
	}
	signature, err := s.sign(request)
	if err != nil {
		return err
	}
	m.POP.FullBytes, err = asn1.MarshalWithParams(popoSigningKey{Algorithm: s.algorithm, Signature: bitString(signature)}, "tag:1")
	return err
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
