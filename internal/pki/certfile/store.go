package certfile

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"example.com/gbau/internal/file/safefile"
)

// Store is a directory of a subscriber's keys and certificates. It never replaces
// a file: where subscriber.pem is taken, it writes subscriber-2.pem.
type Store struct{ dir string }

// OpenStore tries the directory, so that no certificate is issued that could not be kept.
// A new one is made only when there is something to save.
func OpenStore(dir string) (Store, error) {
	nearest := filepath.Clean(dir)
	for !exists(nearest) && nearest != filepath.Dir(nearest) {
		nearest = filepath.Dir(nearest)
	}
	probe, err := os.CreateTemp(nearest, ".probe")
	if err != nil {
		return Store{}, fmt.Errorf("cannot write in %s: %w", dir, err)
	}
	return Store{filepath.Clean(dir)}, errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// SaveCertificate writes a certificate and, unless it is nil, its key.
func (s Store) SaveCertificate(certificate *x509.Certificate, key crypto.Signer) (certPath, keyPath string, err error) {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return "", "", err
	}
	for n := 1; ; n++ {
		certPath = s.path("subscriber", n, ".pem")
		keyPath = s.path("subscriber", n, ".key")
		if exists(certPath) || exists(keyPath) {
			continue
		}
		err = savePair(certPath, certificate, keyPath, key)
		if errors.Is(err, fs.ErrExist) {
			continue // Another enrolment was quicker.
		}
		if key == nil {
			keyPath = ""
		}
		return certPath, keyPath, err
	}
}

func savePair(certPath string, certificate *x509.Certificate, keyPath string, key crypto.Signer) error {
	if key == nil {
		return safefile.Create(certPath, EncodeCertificates(certificate))
	}
	encoded, err := EncodeKey(key)
	if err != nil {
		return err
	}
	if err := safefile.Create(keyPath, encoded); err != nil {
		return err
	}
	if err := safefile.Create(certPath, EncodeCertificates(certificate)); err != nil {
		return errors.Join(err, os.Remove(keyPath))
	}
	return nil
}

// SaveCA returns the file that holds a CA's chain, and whether it had to write it.
func (s Store) SaveCA(chain []*x509.Certificate) (path string, isNew bool, err error) {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return "", false, err
	}
	for n := 1; ; n++ {
		path = s.path("ca", n, ".pem")
		if !exists(path) {
			if err := safefile.Create(path, EncodeCertificates(chain...)); !errors.Is(err, fs.ErrExist) {
				return path, true, err
			}
		}
		// A file that cannot be read is somebody else's.
		known, _ := Load(path, Certificates)
		if !slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return !slices.ContainsFunc(known, c.Equal) }) {
			return path, false, nil
		}
	}
}

func (s Store) path(name string, n int, extension string) string {
	if n > 1 {
		name = fmt.Sprintf("%s-%d", name, n)
	}
	return filepath.Join(s.dir, name+extension)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
