package ca

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/gbau/internal/pki/certfile"
)

const (
	signerUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
	maxChain    = 10
)

func (c *CA) load(certFile, keyFile string) error {
	certificates, err := certfile.Load(certFile, certfile.Certificates)
	if err != nil {
		return fmt.Errorf("the CA's certificate: %w", err)
	}
	if !c.config.RelayOnly {
		c.key, err = certfile.Load(keyFile, certfile.Key)
		if err != nil {
			return fmt.Errorf("the CA's key: %w", err)
		}
	}
	if err := c.adopt(certificates); err != nil {
		return fmt.Errorf("%s: %w", certFile, err)
	}
	return nil
}

// adopt takes the certificate of the issuing CA, and those above it, in any order.
func (c *CA) adopt(certificates []*x509.Certificate) error {
	if len(certificates) > maxChain {
		return fmt.Errorf("there are %d certificates: the limit for a CA's chain is %d", len(certificates), maxChain)
	}
	own, err := c.issuingCA(certificates)
	if err != nil {
		return err
	}
	issuer := *own
	if !issuer.IsCA {
		return errors.New("this is not a CA's certificate: it needs basicConstraints with CA:TRUE")
	}
	if !c.config.RelayOnly && issuer.KeyUsage != 0 && issuer.KeyUsage&signerUsage != signerUsage {
		return errors.New("the CA's keyUsage must hold both keyCertSign and cRLSign")
	}
	if err := errors.Join(CheckKey(issuer.PublicKey), checkCurrent(&issuer, c.now())); err != nil {
		return err
	}
	chain, err := orderChain(own, certificates)
	if err != nil {
		return err
	}
	// Both extensions are optional, and openssl req -x509 omits the first.
	issuer.KeyUsage |= signerUsage
	if len(issuer.SubjectKeyId) == 0 {
		id := sha256.Sum256(issuer.RawSubjectPublicKeyInfo)
		issuer.SubjectKeyId = id[:20]
	}
	c.chain = chain
	c.issuer = &issuer
	return nil
}

func (c *CA) issuingCA(certificates []*x509.Certificate) (*x509.Certificate, error) {
	if c.config.RelayOnly {
		return certfile.Lowest(certificates), nil
	}
	i := slices.IndexFunc(certificates, func(x *x509.Certificate) bool { return certfile.SameKey(c.key.Public(), x.PublicKey) })
	if i < 0 {
		return nil, errors.New("no certificate there belongs to the CA's key")
	}
	return certificates[i], nil
}

func orderChain(first *x509.Certificate, certificates []*x509.Certificate) ([]*x509.Certificate, error) {
	chain := []*x509.Certificate{first}
	for {
		last := chain[len(chain)-1]
		certificates = slices.DeleteFunc(certificates, last.Equal)
		if len(certificates) == 0 {
			return chain, nil
		}
		i := slices.IndexFunc(certificates, func(x *x509.Certificate) bool { return bytes.Equal(x.RawSubject, last.RawIssuer) })
		if i < 0 {
			return nil, fmt.Errorf("the certificate of %.100q is not part of the CA's chain: remove it", certificates[0].Subject)
		}
		chain = append(chain, certificates[i])
	}
}

func checkCurrent(certificate *x509.Certificate, now time.Time) error {
	if now.Before(certificate.NotBefore) || now.After(certificate.NotAfter) {
		return fmt.Errorf("the CA's certificate is valid only from %s to %s: renew it, or set the clock",
			certificate.NotBefore.Format(time.RFC3339), certificate.NotAfter.Format(time.RFC3339))
	}
	return nil
}

func keyID(key crypto.PublicKey) ([]byte, error) {
	der, err := x509.MarshalPKIXPublicKey(key)
	sum := sha256.Sum256(der)
	return sum[:], err
}
