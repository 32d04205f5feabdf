package ca

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"time"
)

// The kinds of refusal. Any other error is the CA's own fault.
var (
	ErrBadRequest = errors.New("bad request")
	ErrNotAllowed = errors.New("not allowed")
	ErrTooMany    = errors.New("too many certificates")
)

// Limits of a request.
const (
	minRSABits = 2048
	maxRSABits = 8192
	maxNames   = 100
)

// Subscriber is who asks, and what the home operator allows them.
type Subscriber struct {
	// Owner is the subscriber's name in the record. The default is the first identity.
	Owner string
	// Identities are those that may be certified, with the default subject first.
	Identities     []string
	Authentication bool
	NonRepudiation bool

	// signer is the certificate that signed the request, whose key usages count in place of the two flags.
	signer *x509.Certificate
}

// Request is what PKCS#10 and CRMF have in common. The caller has checked the
// proof of possession.
type Request struct {
	Subject    []byte // DER; may be empty
	PublicKey  crypto.PublicKey
	Extensions []pkix.Extension
	NotAfter   time.Time // zero asks for the longest validity
}

// FromPKCS10 returns what a PKCS#10 request asks for.
func FromPKCS10(csr *x509.CertificateRequest) Request {
	return Request{Subject: csr.RawSubject, PublicKey: csr.PublicKey, Extensions: csr.Extensions}
}

// CheckKey refuses a public key that is too weak, or too costly to verify with.
func CheckKey(key crypto.PublicKey) error {
	switch key := key.(type) {
	case *rsa.PublicKey:
		if bits := key.N.BitLen(); bits < minRSABits || bits > maxRSABits {
			return fmt.Errorf("the RSA key has %d bits: use %d to %d", bits, minRSABits, maxRSABits)
		}
	case *ecdsa.PublicKey:
		if key.Params().BitSize < 256 {
			return fmt.Errorf("the curve %s is too small: use P-256, P-384 or P-521", key.Params().Name)
		}
	case ed25519.PublicKey:
	default:
		return errors.New("the key is of an unsupported kind: use RSA, ECDSA or Ed25519")
	}
	return nil
}

// profile builds a certificate's content from what has been checked. No byte of
// the request's subject or extensions is copied into it.
type profile struct {
	subscriber Subscriber
	key        crypto.PublicKey
	template   x509.Certificate
	names      []string                // in the order of the request, the subject's first
	purposes   []asn1.ObjectIdentifier // that were asked for
	leftOut    []string
}

var extensionRules = map[string]func(*profile, []byte) error{
	"2.5.29.14": func(*profile, []byte) error { return nil }, // The CA computes its own key identifier.
	"2.5.29.15": (*profile).readKeyUsage,
	"2.5.29.17": (*profile).readAltNames,
	"2.5.29.19": (*profile).readBasicConstraints,
	"2.5.29.37": (*profile).readExtKeyUsage,
}

var (
	oidClientAuth      = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 2}
	oidDocumentSigning = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 3, 36}
)

func decide(subscriber Subscriber, request Request) (*profile, error) {
	if !subscriber.Authentication && !subscriber.NonRepudiation && subscriber.signer == nil {
		return nil, fmt.Errorf("%w: the subscriber's settings allow no certificate: "+
			"they need a PKI portal setting (type 1) with flag 1 or 2", ErrNotAllowed)
	}
	if len(subscriber.Identities) == 0 {
		return nil, fmt.Errorf("%w: the BSF released neither the IMPI nor a public identity to certify", ErrNotAllowed)
	}
	if err := CheckKey(request.PublicKey); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadRequest, err)
	}
	p := &profile{subscriber: subscriber, key: request.PublicKey}
	if err := p.readSubject(request.Subject); err != nil {
		return nil, err
	}
	if err := p.readExtensions(request.Extensions); err != nil {
		return nil, err
	}
	if err := p.settleUsage(); err != nil {
		return nil, err
	}
	p.settlePurposes()
	p.template.Subject.CommonName = subscriber.Identities[0]
	if len(p.names) > 0 {
		p.template.Subject.CommonName = p.names[0]
	}
	p.template.BasicConstraintsValid = true
	return p, nil
}

func (p *profile) readExtensions(extensions []pkix.Extension) error {
	seen := map[string]bool{}
	for _, extension := range extensions {
		id := extension.Id.String()
		if seen[id] {
			return fmt.Errorf("%w: the extension %.60s occurs twice", ErrBadRequest, id)
		}
		seen[id] = true
		rule, ok := extensionRules[id]
		if !ok {
			p.leaveOut("extension %.60s", id)
			continue
		}
		if err := rule(p, extension.Value); err != nil {
			return err
		}
	}
	return nil
}

func (p *profile) readBasicConstraints(der []byte) error {
	var constraints struct {
		IsCA bool `asn1:"optional"`
	}
	if err := unmarshal("basicConstraints", der, &constraints); err != nil {
		return err
	}
	if constraints.IsCA {
		return fmt.Errorf("%w: a subscriber cannot have a CA certificate: remove CA:TRUE", ErrNotAllowed)
	}
	return nil
}

func (p *profile) readKeyUsage(der []byte) error {
	var bits asn1.BitString
	if err := unmarshal("keyUsage", der, &bits); err != nil {
		return err
	}
	var asked x509.KeyUsage
	for i := range 9 {
		asked |= x509.KeyUsage(bits.At(i) << i)
	}
	if asked&(x509.KeyUsageCertSign|x509.KeyUsageCRLSign) != 0 {
		return fmt.Errorf("%w: a subscriber cannot sign certificates or CRLs: remove keyCertSign and cRLSign", ErrNotAllowed)
	}
	possible := p.possibleUsage()
	p.template.KeyUsage = asked & possible
	if p.template.KeyUsage == 0 {
		return fmt.Errorf("%w: keyUsage holds nothing that this key can be certified for: "+
			"ask for digitalSignature or nonRepudiation", ErrBadRequest)
	}
	if asked&^possible != 0 {
		p.leaveOut("key usages that do not suit the key")
	}
	return nil
}

func (p *profile) possibleUsage() x509.KeyUsage {
	possible := x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment
	switch p.key.(type) {
	case *rsa.PublicKey:
		possible |= x509.KeyUsageKeyEncipherment
	case *ecdsa.PublicKey:
		possible |= x509.KeyUsageKeyAgreement
	}
	return possible
}

func (p *profile) readExtKeyUsage(der []byte) error {
	return unmarshal("extKeyUsage", der, &p.purposes)
}

// settleUsage demands a flag for each kind of certificate: TS 24.109 E.3.1, note 4.
func (p *profile) settleUsage() error {
	if p.subscriber.signer != nil {
		return p.inheritUsage(p.subscriber.signer)
	}
	p.template.KeyUsage = cmp.Or(p.template.KeyUsage, x509.KeyUsageDigitalSignature)
	if p.authenticates() && !p.subscriber.Authentication {
		return fmt.Errorf("%w: the subscriber's settings lack flag 1, authentication: ask for nonRepudiation alone", ErrNotAllowed)
	}
	if p.commits() && !p.subscriber.NonRepudiation {
		return fmt.Errorf("%w: the subscriber's settings lack flag 2, non-repudiation", ErrNotAllowed)
	}
	return nil
}

func (p *profile) inheritUsage(signer *x509.Certificate) error {
	usage := usageOf(signer)
	p.template.KeyUsage = cmp.Or(p.template.KeyUsage, usage&p.possibleUsage())
	if p.template.KeyUsage&^usage != 0 {
		return fmt.Errorf("%w: the request asks for a key usage that its signer's certificate lacks", ErrNotAllowed)
	}
	if p.authenticates() && !allowsClientAuth(signer) {
		return fmt.Errorf("%w: the certificate would be for client authentication, which its signer's is not", ErrNotAllowed)
	}
	return nil
}

func (p *profile) authenticates() bool {
	return p.template.KeyUsage&^x509.KeyUsageContentCommitment != 0
}
func (p *profile) commits() bool { return p.template.KeyUsage&x509.KeyUsageContentCommitment != 0 }

// settlePurposes always names a purpose, which follows from the key usage: many verifiers
// ignore keyUsage, and take a certificate without extKeyUsage as good for anything.
func (p *profile) settlePurposes() {
	if p.authenticates() {
		p.template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}
	if p.commits() {
		p.template.UnknownExtKeyUsage = []asn1.ObjectIdentifier{oidDocumentSigning}
	}
	for _, purpose := range p.purposes {
		granted := purpose.Equal(oidClientAuth) && p.authenticates() || purpose.Equal(oidDocumentSigning) && p.commits()
		if !granted {
			p.leaveOut("extended key usage %.60s", purpose)
		}
	}
}

func (p *profile) leaveOut(format string, args ...any) {
	const enough = 20
	if len(p.leftOut) < enough {
		p.leftOut = append(p.leftOut, fmt.Sprintf(format, args...))
	}
}

func unmarshal[T any](what string, der []byte, into *T) error {
	if rest, err := asn1.Unmarshal(der, into); err != nil || len(rest) > 0 {
		return fmt.Errorf("%w: %s is malformed", ErrBadRequest, what)
	}
	return nil
}
