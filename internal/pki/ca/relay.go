package ca

import (
	"crypto/x509"
	"encoding/asn1"
	"fmt"
	"strings"
)

var oidExtensionRequest = asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 9, 14}

// Relay is Issue for a registration authority: if the subscriber may have all of the request, obtain gets
// the certificate from the CA and confirms it there (the 2003 draft on subscriber certificates, A.3.2.1, A.4.1.1).
func (c *CA) Relay(subscriber Subscriber, csr *x509.CertificateRequest, transaction *Transaction,
	obtain func() (*x509.Certificate, error),
) (Issued, error) {
	if err := checkUnchanged(subscriber, csr); err != nil {
		return Issued{}, err
	}
	if transaction != nil {
		// The record is not locked while the CA works, and a replay must not reach the CA meanwhile.
		key := transactionKey{ownerOf(subscriber.owner()), string(transaction.ID)}
		if _, busy := c.relaying.LoadOrStore(key, true); busy {
			return Issued{}, ErrTransactionInUse
		}
		defer c.relaying.Delete(key)
	}
	if err := c.admitBeforehand(subscriber, transaction); err != nil {
		return Issued{}, err
	}
	certificate, err := obtain()
	if err != nil {
		return Issued{}, err
	}
	unlock, err := c.lockRecord()
	if err != nil {
		return Issued{}, err
	}
	defer unlock()
	if err := c.commit(issuance(subscriber, certificate, transaction, c.now())...); err != nil {
		return Issued{}, err
	}
	return Issued{Certificate: certificate}, nil
}

func (c *CA) admitBeforehand(subscriber Subscriber, transaction *Transaction) error {
	unlock, err := c.lockRecord()
	if err != nil {
		return err
	}
	defer unlock()
	return c.admit(subscriber, transaction, c.now())
}

// checkUnchanged refuses what Issue would leave out: the request is signed, so the CA gets all of it.
func checkUnchanged(subscriber Subscriber, csr *x509.CertificateRequest) error {
	p, err := decide(subscriber, FromPKCS10(csr))
	if err != nil {
		return err
	}
	if err := p.readAttributes(csr); err != nil {
		return err
	}
	if len(p.leftOut) > 0 {
		return fmt.Errorf("%w: a registration authority cannot edit a request: remove %s", ErrNotAllowed, strings.Join(p.leftOut, ", "))
	}
	return nil
}

// readAttributes finds what crypto/x509 passes over, and where a CA might find further extensions.
func (p *profile) readAttributes(csr *x509.CertificateRequest) error {
	var info struct {
		Version    int
		Subject    asn1.RawValue
		PublicKey  asn1.RawValue
		Attributes []struct {
			Type   asn1.ObjectIdentifier
			Values []asn1.RawValue `asn1:"set"`
		} `asn1:"tag:0"`
	}
	if err := unmarshal("an attribute", csr.RawTBSCertificateRequest, &info); err != nil {
		return err
	}
	for _, attribute := range info.Attributes {
		if !attribute.Type.Equal(oidExtensionRequest) || len(attribute.Values) != 1 {
			p.leaveOut("attribute %.60s", attribute.Type)
		}
	}
	return nil
}
