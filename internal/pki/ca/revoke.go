package ca

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"time"
)

// Refusals that concern a certificate already issued.
var (
	ErrTransactionInUse   = errors.New("the transaction ID has been used before")
	ErrUnknownTransaction = errors.New("the subscriber has no transaction with this ID")
	ErrWrongNonce         = errors.New("the recipient nonce is not the one that came with the certificate")
	ErrUnknownCertificate = errors.New("the subscriber has no certificate with this serial number")
	ErrRevoked            = errors.New("the certificate is revoked")
	ErrConfirmed          = errors.New("the certificate has been confirmed")
)

const (
	crlValidity = 24 * time.Hour
	crlRefresh  = time.Hour
)

// reasons are the values of CRLReason that a subscriber or an operator may give.
var reasons = map[int]string{
	0: "unspecified", 1: "keyCompromise", 3: "affiliationChanged", 4: "superseded", 5: "cessationOfOperation",
}

const reasonCessation = 5

// Transaction is a CMP exchange that awaits its confirmation.
type Transaction struct {
	ID        []byte    `json:"id"`
	Nonce     []byte    `json:"nonce"`
	ConfirmBy time.Time `json:"confirm_by"`
	// Confirmed has the confirmation put on record with the certificate.
	Confirmed bool `json:"-"`
}

// Settle ends a transaction: it keeps the certificate if accepts says so, and
// otherwise revokes it. The same answer may be given again.
func (c *CA) Settle(subscriber Subscriber, id, nonce []byte, accepts func(*x509.Certificate) bool) error {
	unlock, err := c.lockRecord()
	if err != nil {
		return err
	}
	defer unlock()
	now := c.now()
	if err := c.commit(c.overdue(now)...); err != nil {
		return err
	}
	r := c.ledger.transaction(subscriber.owner(), id)
	if r == nil {
		return ErrUnknownTransaction
	}
	if !bytes.Equal(nonce, r.transaction.Nonce) {
		return ErrWrongNonce
	}
	certificate, err := x509.ParseCertificate(r.certificate)
	if err != nil {
		return err
	}
	accepted := accepts(certificate)
	switch {
	case r.revocation != nil && accepted:
		return fmt.Errorf("%w: %s", ErrRevoked, r.revocation.Cause)
	case r.revocation != nil, r.confirmed && accepted:
		return nil
	case r.confirmed:
		return ErrConfirmed
	case accepted:
		return c.commit(entry{Event: eventConfirmed, Time: now, Serial: serialText(r.serial)})
	}
	return c.commit(revocation(r, now, reasonCessation, "the subscriber did not accept it"))
}

// Revoke revokes one of the subscriber's own certificates.
func (c *CA) Revoke(subscriber Subscriber, serial *big.Int, reason int) error {
	name, ok := reasons[reason]
	if !ok {
		return fmt.Errorf("%w: a subscriber cannot give the reason %d: use 0, 1, 3, 4 or 5", ErrBadRequest, reason)
	}
	unlock, err := c.lockRecord()
	if err != nil {
		return err
	}
	defer unlock()
	r := c.ledger.records[serialText(serial)]
	if r == nil || r.owner != ownerOf(subscriber.owner()) {
		return ErrUnknownCertificate
	}
	if r.revocation != nil {
		return fmt.Errorf("%w: %s", ErrRevoked, r.revocation.Cause)
	}
	return c.commit(revocation(r, c.now(), reason, "the subscriber asked for it ("+name+")"))
}

// CRL returns the current list, in DER.
func (c *CA) CRL() ([]byte, error) {
	unlock, err := c.lockRecord()
	if err != nil {
		return nil, err
	}
	defer unlock()
	now := c.now()
	if err := c.commit(c.overdue(now)...); err != nil {
		return nil, err
	}
	if c.crl != nil && c.crlRevoked == len(c.ledger.revoked) && now.Sub(c.crlTime).Abs() < crlRefresh {
		return c.crl, nil
	}
	number := c.ledger.crlNumber + 1
	list := &x509.RevocationList{Number: big.NewInt(number), ThisUpdate: now, NextUpdate: now.Add(crlValidity)}
	for _, r := range c.ledger.revoked {
		// An entry outlives its certificate by one list.
		if now.Before(r.notAfter.Add(crlValidity)) {
			list.RevokedCertificateEntries = append(list.RevokedCertificateEntries, x509.RevocationListEntry{
				SerialNumber: r.serial, RevocationTime: r.revocation.Time, ReasonCode: r.revocation.Reason,
			})
		}
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, c.issuer, c.key)
	if err != nil {
		return nil, fmt.Errorf("sign the CRL: %w", err)
	}
	if err := c.commit(entry{Event: eventCRL, Time: now, Number: number}); err != nil {
		return nil, err
	}
	c.crl = der
	c.crlTime = now
	c.crlRevoked = len(c.ledger.revoked)
	return der, nil
}

// overdue returns the revocations that time has brought about. Whatever could
// show them calls it first, so no timer is needed.
// What is not confirmed is revoked: the 2003 draft on subscriber certificates, A.4.1.2.1.
func (c *CA) overdue(now time.Time) []entry {
	var entries []entry
	for r := range c.ledger.pending {
		if now.After(r.transaction.ConfirmBy) {
			entries = append(entries, unconfirmed(r))
		}
	}
	return entries
}

func unconfirmed(r *record) entry {
	return revocation(r, r.transaction.ConfirmBy, reasonCessation, "it was not confirmed in time")
}

func revocation(r *record, at time.Time, reason int, cause string) entry {
	return entry{Event: eventRevoked, Time: at, Serial: serialText(r.serial), Reason: reason, Cause: cause}
}

func (s Subscriber) owner() string {
	if s.Owner != "" || len(s.Identities) == 0 {
		return s.Owner
	}
	return s.Identities[0]
}
