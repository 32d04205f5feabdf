package ca

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/gofrs/flock"
)

// DefaultValidity is how long a subscriber's certificate lasts unless configured.
const DefaultValidity = 365 * 24 * time.Hour

const (
	// maxPerDay keeps one subscriber from filling the disk.
	maxPerDay = 10_000
	// backdate lets a verifier with a slow clock accept what was just signed.
	backdate = 5 * time.Minute
)

// Config describes a CA. The zero value makes a throwaway one in memory.
type Config struct {
	Dir               string // keeps the record, and the CA that is made on first start
	CertFile, KeyFile string // an existing CA to use instead
	RelayOnly         bool   // a registration authority: CertFile is another CA's, and there is no key
	Validity          time.Duration
	CRLURL            string // goes into certificates as their distribution point
	Logger            *slog.Logger
	Time              func() time.Time
}

// CA issues and revokes certificates. It is safe for concurrent use.
type CA struct {
	config Config
	key    crypto.Signer
	chain  []*x509.Certificate
	issuer *x509.Certificate // chain[0], with what crypto/x509 needs to sign a CRL
	lock   *flock.Flock      // of the directory, for as long as a portal runs

	relaying sync.Map // the transactionKeys that await another CA

	mu         sync.Mutex
	recordLock *flock.Flock // held for each change, since an operator's command writes too
	closed     bool
	journal    *journal // nil for a throwaway CA
	ledger     *ledger
	crl        []byte
	crlTime    time.Time
	crlRevoked int // how many revocations crl knows of
}

// Issued is a new certificate, with the parts of the request that it lacks.
type Issued struct {
	Certificate *x509.Certificate
	LeftOut     []string
}

// Chain returns the CA's certificate, followed by those above it.
func (c *CA) Chain() []*x509.Certificate { return c.chain }

// Issue signs what the subscriber may have of the request. The certificate is on
// record before Issue returns. With a transaction, it is revoked unless confirmed.
func (c *CA) Issue(subscriber Subscriber, request Request, transaction *Transaction) (Issued, error) {
	p, err := decide(subscriber, request)
	if err != nil {
		return Issued{}, err
	}
	now := c.now()
	certificate, err := c.sign(&p.template, request, now)
	if err != nil {
		return Issued{}, err
	}

	unlock, err := c.lockRecord()
	if err != nil {
		return Issued{}, err
	}
	defer unlock()
	if err := c.admit(subscriber, transaction, now); err != nil {
		return Issued{}, err
	}
	if err := c.commit(append(c.overdue(now), issuance(subscriber, certificate, transaction, now)...)...); err != nil {
		return Issued{}, err
	}
	return Issued{certificate, p.leftOut}, nil
}

// admit refuses a replay, and a subscriber past the limit. The caller has locked the record.
func (c *CA) admit(subscriber Subscriber, transaction *Transaction, now time.Time) error {
	if times := c.ledger.issueTimes[ownerOf(subscriber.owner())]; len(times) == maxPerDay && now.Sub(times[0]) < 24*time.Hour {
		return fmt.Errorf("%w: a subscriber may have %d in 24 hours", ErrTooMany, maxPerDay)
	}
	if transaction != nil && c.ledger.transaction(subscriber.owner(), transaction.ID) != nil {
		return ErrTransactionInUse
	}
	return nil
}

func issuance(subscriber Subscriber, certificate *x509.Certificate, transaction *Transaction, now time.Time) []entry {
	serial := serialText(certificate.SerialNumber)
	entries := []entry{{
		Event: eventIssued, Time: now, Serial: serial,
		Subscriber: subscriber.owner(), Certificate: certificate.Raw, Transaction: transaction,
	}}
	if transaction != nil && transaction.Confirmed {
		entries = append(entries, entry{Event: eventConfirmed, Time: now, Serial: serial})
	}
	return entries
}

func (c *CA) sign(template *x509.Certificate, request Request, now time.Time) (*x509.Certificate, error) {
	if err := checkCurrent(c.issuer, now); err != nil {
		return nil, err
	}
	template.NotBefore = now.Add(-backdate)
	template.NotAfter = now.Add(c.config.Validity)
	for _, limit := range []time.Time{c.issuer.NotAfter, request.NotAfter} {
		if !limit.IsZero() && limit.Before(template.NotAfter) {
			template.NotAfter = limit
		}
	}
	if template.NotAfter.Before(now) {
		return nil, fmt.Errorf("%w: the validity that was asked for is already over", ErrBadRequest)
	}
	if c.config.CRLURL != "" {
		template.CRLDistributionPoints = []string{c.config.CRLURL}
	}
	id, err := keyID(request.PublicKey)
	if err != nil {
		return nil, err
	}
	template.SubjectKeyId = id[:20]
	der, err := x509.CreateCertificate(rand.Reader, template, c.issuer, request.PublicKey, c.key)
	if err != nil {
		return nil, fmt.Errorf("sign the certificate: %w", err)
	}
	return x509.ParseCertificate(der)
}

// lockRecord makes the caller the record's only writer, and reads what another process has added.
func (c *CA) lockRecord() (unlock func(), err error) {
	c.mu.Lock()
	unlock = func() {
		if c.recordLock != nil {
			_ = c.recordLock.Unlock() // the next Lock finds it still held
		}
		c.mu.Unlock()
	}
	if err := c.catchUp(); err != nil {
		unlock()
		return nil, err
	}
	return unlock, nil
}

func (c *CA) catchUp() error {
	if c.closed {
		return errors.New("the CA is closed")
	}
	if c.recordLock != nil {
		if err := c.recordLock.Lock(); err != nil {
			return fmt.Errorf("lock the CA's record: %w", err)
		}
	}
	if c.journal == nil {
		return nil
	}
	return c.journal.catchUp(c.ledger)
}

// commit makes entries durable, and only then acts on them. The caller has locked the record.
func (c *CA) commit(entries ...entry) error {
	if c.journal != nil && len(entries) > 0 {
		if err := c.journal.append(entries); err != nil {
			return err
		}
	}
	for _, e := range entries {
		if err := c.ledger.apply(e); err != nil {
			return err
		}
		if e.Event == eventRevoked {
			c.config.Logger.Info("certificate revoked", "serial", e.Serial, "cause", e.Cause)
		}
	}
	return nil
}

// Health says why the CA could not issue now. After a failed write, it tries whether one of that size works.
func (c *CA) Health() error {
	if err := checkCurrent(c.issuer, c.now()); err != nil {
		return err
	}
	unlock, err := c.lockRecord()
	if err != nil {
		return err
	}
	defer unlock()
	if c.journal == nil {
		return nil
	}
	return c.journal.probe()
}

// Close releases the CA's directory.
func (c *CA) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return nil
	}
	c.closed = true
	var err error
	if c.journal != nil {
		err = c.journal.file.Close()
	}
	if c.lock != nil {
		err = errors.Join(err, c.lock.Close())
	}
	return err
}

func (c *CA) now() time.Time { return c.config.Time().UTC() }
