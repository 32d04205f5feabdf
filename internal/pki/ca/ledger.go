package ca

import (
	"crypto/x509"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"time"

	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/internal/wire/ua"
)

type event string

const (
	eventIssued    event = "issued"
	eventConfirmed event = "confirmed"
	eventRevoked   event = "revoked"
	eventCRL       event = "crl"
)

// entry is one line of the journal.
type entry struct {
	Event       event        `json:"event"`
	Time        time.Time    `json:"time"`
	Serial      string       `json:"serial,omitempty"`
	Subscriber  string       `json:"subscriber,omitempty"`
	Transaction *Transaction `json:"transaction,omitempty"`
	Certificate []byte       `json:"certificate,omitempty"`
	Reason      int          `json:"reason,omitempty"`
	Cause       string       `json:"cause,omitempty"`
	Number      int64        `json:"number,omitempty"`
}

// record is the state of one certificate.
type record struct {
	serial      *big.Int
	subscriber  string
	owner       string   // see ownerOf
	names       []string // the subject's common name, then the alternative names
	issued      time.Time
	notAfter    time.Time
	transaction *Transaction
	certificate []byte // kept only with a transaction
	confirmed   bool
	revocation  *entry
}

// transactionKey keeps one subscriber's IDs apart from another's.
type transactionKey struct{ owner, id string }

// ledger is what the entries add up to.
type ledger struct {
	records      map[string]*record
	issued       []*record // in the order of the journal
	transactions map[transactionKey]*record
	pending      map[*record]bool
	revoked      []*record
	issueTimes   map[string][]time.Time // each subscriber's last maxPerDay
	crlNumber    int64
	// relayOnly marks a registration authority's. Its certificates have been confirmed
	// to their CA, which may answer a repeated request with the same one.
	relayOnly bool
}

func newLedger() *ledger {
	return &ledger{
		records:      map[string]*record{},
		transactions: map[transactionKey]*record{},
		pending:      map[*record]bool{},
		issueTimes:   map[string][]time.Time{},
	}
}

func (l *ledger) transaction(subscriber string, id []byte) *record {
	return l.transactions[transactionKey{ownerOf(subscriber), string(id)}]
}

func (l *ledger) apply(e entry) error {
	if e.Time.IsZero() {
		return errors.New("the entry has no time")
	}
	switch e.Event {
	case eventIssued:
		return l.add(e)
	case eventConfirmed, eventRevoked:
		return l.update(e)
	case eventCRL:
		if e.Number != l.crlNumber+1 {
			return fmt.Errorf("CRL number %d follows number %d", e.Number, l.crlNumber)
		}
		l.crlNumber = e.Number
		return nil
	}
	return fmt.Errorf("the event %.40q is unknown", e.Event)
}

func (l *ledger) add(e entry) error {
	certificate, err := x509.ParseCertificate(e.Certificate)
	switch {
	case err != nil:
		return fmt.Errorf("the certificate is damaged: %w", err)
	case serialText(certificate.SerialNumber) != e.Serial:
		return fmt.Errorf("the serial number %.60q is not that of the certificate", e.Serial)
	case l.records[e.Serial] != nil && !l.relayOnly:
		return fmt.Errorf("the serial number %.60q occurs twice", e.Serial)
	case e.Subscriber == "":
		return errors.New("the certificate has no subscriber")
	case e.Transaction != nil && e.Transaction.ConfirmBy.IsZero():
		return errors.New("the transaction has no deadline")
	}
	r := &record{
		serial:     certificate.SerialNumber,
		subscriber: e.Subscriber,
		owner:      ownerOf(e.Subscriber),
		names:      append([]string{certificate.Subject.CommonName}, certfile.AltNames(certificate)...),
		issued:     e.Time,
		notAfter:   certificate.NotAfter,
		confirmed:  l.relayOnly,
	}
	l.issued = append(l.issued, r)
	l.records[e.Serial] = r
	if e.Transaction != nil {
		r.transaction = e.Transaction
		r.certificate = e.Certificate
		l.transactions[transactionKey{r.owner, string(e.Transaction.ID)}] = r
	}
	if e.Transaction != nil && !r.confirmed {
		l.pending[r] = true
	}
	times := l.issueTimes[r.owner]
	l.issueTimes[r.owner] = append(times[max(0, len(times)+1-maxPerDay):], e.Time)
	return nil
}

func (l *ledger) update(e entry) error {
	r := l.records[e.Serial]
	switch {
	case r == nil:
		return fmt.Errorf("no certificate was issued with the serial number %.60q", e.Serial)
	case r.revocation != nil:
		return fmt.Errorf("the serial number %.60q is already revoked", e.Serial)
	case reasons[e.Reason] == "":
		return fmt.Errorf("the reason %d is unknown", e.Reason)
	}
	delete(l.pending, r)
	if e.Event == eventConfirmed {
		r.confirmed = true
		return nil
	}
	r.revocation = &e
	l.revoked = append(l.revoked, r)
	return nil
}

// ownerOf returns one name for all that a BSF may call a subscriber: any letter case in the domain,
// and both IMPIs that a USIM can build.
func ownerOf(subscriber string) string {
	if imsi, ok := ua.IMSIOf(subscriber); ok {
		return string(imsi)
	}
	_, domain, _ := strings.Cut(subscriber, "@")
	return strings.TrimSuffix(subscriber, domain) + strings.ToLower(domain)
}

func serialText(serial *big.Int) string { return serial.Text(16) }
