package ca

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/pki/cms"
)

// ErrSignerNotTrusted refuses the certificate that has signed a request.
var ErrSignerNotTrusted = errors.New("the signer is not trusted")

// Key returns the CA's private key. A registration authority has none.
func (c *CA) Key() crypto.Signer { return c.key }

// SubscriberOf returns who holds a certificate of this CA, with no more rights than it shows. It need not be on
// record, since one that was loaded beforehand was issued elsewhere (the 2003 draft on subscriber certificates, A.5).
func (c *CA) SubscriberOf(signer *x509.Certificate) (Subscriber, error) {
	if err := c.checkSigner(signer); err != nil {
		return Subscriber{}, fmt.Errorf("%w: %w", ErrSignerNotTrusted, err)
	}
	subscriber := Subscriber{Identities: certifiedIdentities(signer), signer: signer}
	unlock, err := c.lockRecord()
	if err != nil {
		return Subscriber{}, err
	}
	defer unlock()
	if err := c.commit(c.overdue(c.now())...); err != nil {
		return Subscriber{}, err
	}
	r := c.ledger.records[serialText(signer.SerialNumber)]
	switch {
	case r == nil:
		subscriber.Owner = subscriber.Identities[0]
	case r.revocation != nil:
		return Subscriber{}, fmt.Errorf("the signer: %w: %s", ErrRevoked, r.revocation.Cause)
	default:
		subscriber.Owner = r.subscriber
	}
	return subscriber, nil
}

func (c *CA) checkSigner(signer *x509.Certificate) error {
	const signing = x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment
	switch now := c.now(); {
	case !c.IssuerOf(signer):
		return errors.New("its certificate is from another CA")
	case now.After(signer.NotAfter):
		return fmt.Errorf("its certificate expired at %s", signer.NotAfter.Format(time.RFC3339))
	case now.Before(signer.NotBefore):
		return fmt.Errorf("its certificate is not valid before %s", signer.NotBefore.Format(time.RFC3339))
	case signer.IsCA || len(certifiedIdentities(signer)) == 0:
		return errors.New("its certificate is not a subscriber's")
	case usageOf(signer)&signing == 0:
		return errors.New("its key is not certified for signatures")
	}
	return CheckKey(signer.PublicKey)
}

// IssuerOf reports whether the CA has signed a certificate.
func (c *CA) IssuerOf(certificate *x509.Certificate) bool {
	return bytes.Equal(certificate.RawIssuer, c.issuer.RawSubject) && certificate.CheckSignatureFrom(c.issuer) == nil
}

func certifiedIdentities(certificate *x509.Certificate) []string {
	names := certfile.AltNames(certificate)
	if certificate.Subject.CommonName == "" {
		return names
	}
	return append([]string{certificate.Subject.CommonName}, names...)
}

// usageOf gives a certificate without keyUsage what a request without one gets.
func usageOf(certificate *x509.Certificate) x509.KeyUsage {
	return cmp.Or(certificate.KeyUsage, x509.KeyUsageDigitalSignature)
}

// allowsClientAuth takes a certificate without extKeyUsage as good for any purpose (RFC 5280 4.2.1.12).
func allowsClientAuth(certificate *x509.Certificate) bool {
	purposes := certificate.ExtKeyUsage
	if len(purposes) == 0 && len(certificate.UnknownExtKeyUsage) == 0 {
		return true
	}
	return slices.Contains(purposes, x509.ExtKeyUsageClientAuth) || slices.Contains(purposes, x509.ExtKeyUsageAny)
}

// SealKey signs a key that was made for a subscriber, and encrypts it under a password. Clients refuse
// the CA's own signature, so a key generation authority is made for this one signature, and then forgotten.
func (c *CA) SealKey(key crypto.Signer, password []byte) ([]byte, error) {
	authorityKey, err := certfile.NewKey()
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		KeyUsage:              x509.KeyUsageDigitalSignature,
		UnknownExtKeyUsage:    []asn1.ObjectIdentifier{cms.OIDKeyGenerationAuthority},
		BasicConstraintsValid: true,
	}
	template.Subject.CommonName = "gbau key generation authority"
	authority, err := c.sign(template, Request{PublicKey: authorityKey.Public()}, c.now())
	if err != nil {
		return nil, err
	}
	return cms.SealKey(key, authority, authorityKey, password)
}
