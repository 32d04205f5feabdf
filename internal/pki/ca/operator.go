package ca

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/ua"
)

// A Status says whether a certificate can be relied on.
type Status string

// The statuses. An unconfirmed certificate is valid until its time for confirmation runs out.
const (
	Valid       Status = "valid"
	Unconfirmed Status = "unconfirmed"
	Expired     Status = "expired"
	Revoked     Status = "revoked"
)

// A Summary is an operator's view of one certificate.
type Summary struct {
	Serial     string    `json:"serial"`
	Subscriber string    `json:"subscriber"`
	Subject    string    `json:"subject"`
	AltNames   []string  `json:"alt_names"`
	Issued     time.Time `json:"issued"`
	NotAfter   time.Time `json:"not_after"`
	Status     Status    `json:"status"`
	RevokedAt  time.Time `json:"revoked_at,omitzero"`
	Reason     string    `json:"reason,omitempty"`
	Cause      string    `json:"cause,omitempty"`
}

// A Selection picks certificates. The zero value picks all.
type Selection struct {
	Serials []*big.Int
	// Subscriber is an IMPI, the IMSI in one, or an identity that was certified.
	Subscriber string
}

// List returns the selected certificates of the record in dir, the oldest first. It writes nothing.
func List(dir string, selection Selection, now time.Time) ([]Summary, error) {
	file, err := os.Open(filepath.Join(dir, journalName))
	if err != nil {
		return nil, noRecord(dir, err)
	}
	defer file.Close()
	l := newLedger()
	if err := new(journal).replay(file, l); err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name(), err)
	}
	records, err := l.find(selection)
	return summarise(records, now), err
}

// RevokeSelected revokes the selected certificates of the record in dir, all or none. A portal may be running on
// it, and the CA's key is not needed. It returns every selected certificate, and how many it has revoked.
func RevokeSelected(dir string, selection Selection, reason int, now time.Time) (selected []Summary, count int, err error) {
	c := &CA{config: Config{Dir: dir, Logger: slog.New(slog.DiscardHandler)}, ledger: newLedger()}
	defer func() { err = errors.Join(err, c.Close()) }()
	if err := c.joinDir(); err != nil {
		return nil, 0, err
	}
	if c.ledger.relayOnly {
		return nil, 0, fmt.Errorf("%s is a registration authority's, which has no CRL: revoke at the upstream CA", dir)
	}
	unlock, err := c.lockRecord()
	if err != nil {
		return nil, 0, err
	}
	defer unlock()

	records, err := c.ledger.find(selection)
	if err != nil {
		return nil, 0, err
	}
	var entries []entry
	for _, r := range records {
		if status := r.summary(now).Status; status == Valid || status == Unconfirmed {
			entries = append(entries, revocation(r, now.UTC(), reason, "the operator revoked it"))
		}
	}
	if err := c.commit(entries...); err != nil {
		return nil, 0, err
	}
	return summarise(records, now), len(entries), nil
}

// joinDir opens the record for writing, beside a portal or without one.
func (c *CA) joinDir() error {
	j, err := openJournal(c.path(journalName), c.ledger)
	if err != nil {
		return noRecord(c.config.Dir, err)
	}
	c.journal = j
	if _, err := os.Stat(c.path(recordLockName)); errors.Is(err, fs.ErrNotExist) {
		// Only a portal of the first release has used the directory, and it would write over our entries.
		if err := c.lockDir(); err != nil {
			return fmt.Errorf("an older gbau may be serving this portal, and must be stopped first: %w", err)
		}
		return nil
	}
	c.recordLock = c.newLock(recordLockName)
	return nil
}

func noRecord(dir string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s is not a portal's directory: it has no %s", dir, journalName)
	}
	return err
}

// ParseReason reads the name or the number of a CRLReason.
func ParseReason(s string) (int, error) {
	plain := strings.NewReplacer("-", "", "_", "").Replace(s)
	var names []string
	for _, number := range slices.Sorted(maps.Keys(reasons)) {
		if strings.EqualFold(plain, reasons[number]) || s == strconv.Itoa(number) {
			return number, nil
		}
		names = append(names, reasons[number])
	}
	return 0, fmt.Errorf("the reason %.40q is not one of %s", s, strings.Join(names, ", "))
}

// ParseSerial reads a serial number in hex, as gbau or OpenSSL prints it.
func ParseSerial(s string) (*big.Int, error) {
	digits := strings.NewReplacer("serial=", "", "0x", "", ":", "", " ", "").Replace(strings.ToLower(s))
	serial, ok := new(big.Int).SetString(digits, 16)
	if !ok || serial.Sign() <= 0 {
		return nil, fmt.Errorf("%.60q is not a serial number in hex", s)
	}
	return serial, nil
}

func (l *ledger) find(selection Selection) ([]*record, error) {
	wanted := map[*record]bool{}
	for _, serial := range selection.Serials {
		r := l.records[serialText(serial)]
		if r == nil {
			return nil, fmt.Errorf("no certificate was issued with the serial number %.60s", serialText(serial))
		}
		wanted[r] = true
	}
	owners := l.owners(selection.Subscriber)
	var found []*record
	for _, r := range l.issued {
		if (len(wanted) == 0 || wanted[r]) && (selection.Subscriber == "" || owners[r.owner]) {
			found = append(found, r)
		}
	}
	return found, nil
}

// owners returns the subscribers whom a name stands for. An HSS may ignore the letter case of a whole IMPI,
// and the record has some as the UE spelt them.
func (l *ledger) owners(name string) map[string]bool {
	owners := map[string]bool{ownerOf(name): true}
	_, err := gba.ParseIMSI(name)
	isIMSI := err == nil
	for _, r := range l.issued {
		_, certified := ua.FindIdentity(r.names, name)
		if certified || strings.EqualFold(r.subscriber, name) || isIMSI && strings.HasPrefix(r.subscriber, name+"@") {
			owners[r.owner] = true
		}
	}
	return owners
}

func summarise(records []*record, now time.Time) []Summary {
	summaries := make([]Summary, len(records))
	for i, r := range records {
		summaries[i] = r.summary(now)
	}
	return summaries
}

func (r *record) summary(now time.Time) Summary {
	s := Summary{
		Serial:     serialText(r.serial),
		Subscriber: r.subscriber,
		Subject:    "CN=" + r.names[0],
		AltNames:   r.names[1:],
		Issued:     r.issued,
		NotAfter:   r.notAfter,
		Status:     Valid,
	}
	revoked := r.revocation
	pending := r.transaction != nil && !r.confirmed
	if revoked == nil && pending && now.After(r.transaction.ConfirmBy) {
		revoked = new(unconfirmed(r))
	}
	switch {
	case revoked != nil:
		s.Status = Revoked
		s.RevokedAt = revoked.Time
		s.Reason = reasons[revoked.Reason]
		s.Cause = revoked.Cause
	case now.After(r.notAfter):
		s.Status = Expired
	case pending:
		s.Status = Unconfirmed
	}
	return s
}
