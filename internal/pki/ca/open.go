package ca

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"example.com/gbau/internal/file/safefile"
	"example.com/gbau/internal/pki/certfile"
)

// The files in Config.Dir.
const (
	certName       = "ca.pem"
	keyName        = "ca.key"
	journalName    = "record.jsonl"
	lockName       = "lock"
	recordLockName = "record.lock"
)

// Open loads the CA, or makes it on first start. One portal at a time may use a
// directory.
func Open(config Config) (*CA, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	c := &CA{config: config, ledger: newLedger()}
	c.ledger.relayOnly = config.RelayOnly
	if err := c.open(); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Config) complete() error {
	if c.Validity < 0 {
		return fmt.Errorf("the certificates' validity is %s: it must be positive", c.Validity)
	}
	if c.RelayOnly && (c.CertFile == "" || c.KeyFile != "") {
		return errors.New("a registration authority needs the upstream CA's certificate, and no key")
	}
	if c.KeyFile != "" && c.CertFile == "" {
		return errors.New("the CA's key was given without its certificate")
	}
	if c.CRLURL != "" && !isASCIIURL(c.CRLURL) {
		return fmt.Errorf("the CRL's address %q is not a URL in ASCII, such as http://pki.example/crl", c.CRLURL)
	}
	c.KeyFile = cmp.Or(c.KeyFile, c.CertFile)
	c.Validity = cmp.Or(c.Validity, DefaultValidity)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Time == nil {
		c.Time = time.Now
	}
	return nil
}

func isASCIIURL(s string) bool {
	u, err := url.Parse(s)
	return err == nil && u.Scheme != "" && u.Host != "" && isPlainASCII(s)
}

func (c *CA) open() error {
	if c.config.CertFile != "" {
		if err := c.load(c.config.CertFile, c.config.KeyFile); err != nil {
			return err
		}
	}
	switch {
	case c.config.Dir != "":
		return c.openDir()
	case c.chain != nil:
		return nil
	}
	if err := c.generateKey(); err != nil {
		return err
	}
	return c.selfSign()
}

// openDir writes a new CA's key, then its record, then its certificate, so that
// a first start can be taken up again wherever it was interrupted.
func (c *CA) openDir() error {
	if err := c.lockDir(); err != nil {
		return err
	}
	var err error
	c.journal, err = openJournal(c.path(journalName), c.ledger)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if c.chain == nil {
		if err := c.findKey(); err != nil {
			return err
		}
	}
	if err := c.bindJournal(); err != nil {
		return err
	}
	if err := c.shareRecord(); err != nil {
		return err
	}
	if c.chain != nil {
		return nil
	}
	if err := c.selfSign(); err != nil {
		return err
	}
	c.config.Logger.Info("new CA made", "certificate", c.path(certName), "sha256", certfile.Fingerprint(c.issuer))
	return safefile.Create(c.path(certName), certfile.EncodeCertificates(c.issuer))
}

func (c *CA) lockDir() error {
	if err := os.MkdirAll(c.config.Dir, 0o700); err != nil {
		return fmt.Errorf("make the portal's directory: %w", err)
	}
	c.lock = c.newLock(lockName)
	locked, err := c.lock.TryLock()
	if err == nil && !locked {
		return fmt.Errorf("another portal is using %s: stop it, or choose another directory", c.config.Dir)
	}
	return err
}

// shareRecord makes the lock whose presence tells an operator's command that it may write beside this portal.
func (c *CA) shareRecord() error {
	c.recordLock = c.newLock(recordLockName)
	if err := c.recordLock.Lock(); err != nil {
		return err
	}
	return c.recordLock.Unlock()
}

// findKey loads the directory's CA. It makes a key only where none can have been lost.
func (c *CA) findKey() error {
	if _, err := os.Stat(c.path(certName)); !errors.Is(err, fs.ErrNotExist) {
		return c.load(c.path(certName), c.path(keyName))
	}
	var err error
	c.key, err = certfile.Load(c.path(keyName), certfile.Key)
	noKey := errors.Is(err, fs.ErrNotExist)
	if c.journal != nil && (noKey || len(c.ledger.records) > 0) {
		return fmt.Errorf("%s has a record but no %s: restore the CA's files, or name them", c.config.Dir, certName)
	}
	if !noKey {
		return err
	}
	if err := c.generateKey(); err != nil {
		return err
	}
	encoded, err := certfile.EncodeKey(c.key)
	if err != nil {
		return err
	}
	return safefile.Create(c.path(keyName), encoded)
}

// bindJournal starts the record if there is none, and checks that it is this CA's.
func (c *CA) bindJournal() error {
	id, err := keyID(c.publicKey())
	if err != nil {
		return err
	}
	format := journalFormat
	if c.config.RelayOnly {
		format = relayFormat
	}
	path := c.path(journalName)
	if c.journal == nil {
		if c.chain != nil && !c.config.RelayOnly {
			c.config.Logger.Warn("starting an empty record: the CRL will lack whatever this CA revoked before", "file", path)
		}
		if err := createJournal(path, format, id); err != nil {
			return err
		}
		c.journal, err = openJournal(path, c.ledger)
		if err != nil {
			return err
		}
	}
	if !bytes.Equal(c.journal.header.Key, id) {
		return fmt.Errorf("%s is the record of a CA with another key: give each CA a directory of its own", path)
	}
	if c.journal.header.Format != format {
		return fmt.Errorf("%s cannot serve both a CA and a registration authority: give each a directory of its own", path)
	}
	if c.journal.torn > 0 {
		c.config.Logger.Warn("dropping an entry whose writing was interrupted", "file", path, "bytes", c.journal.torn)
	}
	return nil
}

// publicKey serves a new CA, which has no certificate yet, and a registration authority, which has no key.
func (c *CA) publicKey() crypto.PublicKey {
	if c.key == nil {
		return c.issuer.PublicKey
	}
	return c.key.Public()
}

func (c *CA) generateKey() (err error) {
	c.key, err = certfile.NewKey()
	return err
}

func (c *CA) selfSign() error {
	id, err := keyID(c.key.Public())
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		NotBefore: c.now().Add(-backdate), NotAfter: c.now().AddDate(20, 0, 0),
		KeyUsage: signerUsage, BasicConstraintsValid: true, IsCA: true, MaxPathLenZero: true,
	}
	// Two labs' CAs may meet in one trust store, where one name would confuse them.
	template.Subject.CommonName = fmt.Sprintf("gbau subscriber CA %x", id[:4])
	der, err := x509.CreateCertificate(rand.Reader, template, template, c.key.Public(), c.key)
	if err != nil {
		return err
	}
	certificate, err := x509.ParseCertificate(der)
	if err != nil {
		return err
	}
	return c.adopt([]*x509.Certificate{certificate})
}

// newLock makes a file that all may read, so that one which root leaves behind shuts nobody out.
func (c *CA) newLock(name string) *flock.Flock {
	return flock.New(c.path(name), flock.SetPermissions(0o644))
}

func (c *CA) path(name string) string { return filepath.Join(c.config.Dir, name) }
