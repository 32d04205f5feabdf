package card

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"

	"example.com/gbau/internal/file/safefile"
	"example.com/gbau/internal/file/text"
)

const maxCardFile = 16 << 20

// ErrInUse means that a card file is open already, in this process or another.
var ErrInUse = errors.New("the card file is in use")

// store keeps a card in its file.
type store struct {
	path string
	// lock is on a file of its own, since every save replaces the card file.
	lock *flock.Flock
	// readOnly is why there is no lock. The card can then be read, but not changed.
	readOnly error
	saved    state
	err      error
}

// Create writes a new card file and opens it. If the file exists, the error is fs.ErrExist.
func Create(path string, config Config) (*Card, error) {
	c, err := New(config)
	if err != nil {
		return nil, err
	}
	content, err := c.marshal()
	if err != nil {
		return nil, err
	}
	if err := safefile.Create(path, content); err != nil {
		return nil, err
	}
	opened, err := Open(path)
	if err != nil {
		return nil, err
	}
	opened.rand = c.rand
	return opened, nil
}

// Open reads a card file and keeps others out of it until Close. A file that
// is damaged, or written by a newer version, is refused and left as it is.
func Open(path string) (*Card, error) {
	s, err := newStore(path)
	if err != nil {
		return nil, err
	}
	content, err := text.ReadFile(s.path, maxCardFile)
	if err != nil {
		return nil, errors.Join(err, s.close())
	}
	c, err := unmarshal(content)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("card file %s: %w", path, err), s.close())
	}
	s.removeLeftovers()
	c.store = s
	s.saved = c.clone()
	return c, nil
}

func newStore(path string) (*store, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, fmt.Errorf("card file %s: %w", path, errors.Unwrap(err))
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("card file %s: not a regular file", path)
	}
	// Every name of the file must lead to one lock, wherever the process goes later.
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, err
	}
	s := &store{}
	s.path, err = filepath.Abs(resolved)
	if err != nil {
		return nil, err
	}
	s.lock, s.readOnly = takeLock(filepath.Join(filepath.Dir(s.path), s.hiddenPrefix()+"lock"))
	if errors.Is(s.readOnly, ErrInUse) {
		return nil, fmt.Errorf("%w: stop the program that has %s open, such as 'gbau card serve'", ErrInUse, path)
	}
	return s, nil
}

func (s *store) hiddenPrefix() string { return "." + filepath.Base(s.path) + "." }

// takeLock tries again if the file that it locked has just been removed by its last holder.
func takeLock(path string) (*flock.Flock, error) {
	for range 100 {
		// A lock file that root leaves behind must not shut out the card's owner.
		lock := flock.New(path, flock.SetPermissions(0o644))
		locked, err := lock.TryLock()
		if err != nil {
			return nil, err
		}
		if !locked {
			break
		}
		held, heldErr := lock.Stat()
		named, namedErr := os.Stat(path)
		if heldErr == nil && namedErr == nil && os.SameFile(held, named) {
			return lock, nil
		}
		if err := lock.Unlock(); err != nil {
			return nil, err
		}
	}
	return nil, ErrInUse
}

// removeLeftovers deletes the temporary files, full of keys, of a process that was killed while it saved.
func (s *store) removeLeftovers() {
	if s.lock == nil {
		return
	}
	dir := filepath.Dir(s.path)
	entries, _ := os.ReadDir(dir) // tidying is not worth failing for
	for _, entry := range entries {
		rest, ours := strings.CutPrefix(entry.Name(), s.hiddenPrefix())
		if ours && rest != ".tmp" && strings.TrimLeft(rest, "0123456789") == ".tmp" {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

func (s *store) close() error {
	if s.lock == nil {
		return s.err
	}
	_ = os.Remove(s.lock.Path()) // Windows refuses, and an empty file stays
	return errors.Join(s.err, s.lock.Unlock())
}

// commit makes the changes of the current command durable, or undoes them and reports false.
func (c *Card) commit() bool {
	changed := c.dirty
	c.dirty = false
	if !changed || c.store == nil {
		return true
	}
	if err := c.save(); err != nil {
		c.state = c.store.saved.clone()
		c.store.err = fmt.Errorf("the card answered 6581 and kept its old state: %w", err)
		return false
	}
	c.store.saved = c.clone()
	c.store.err = nil
	return true
}

func (c *Card) save() error {
	if c.store.readOnly != nil {
		return c.store.readOnly
	}
	if info, err := os.Stat(c.store.path); err == nil && info.Mode()&0o200 == 0 {
		return &fs.PathError{Op: "write", Path: c.store.path, Err: fs.ErrPermission}
	}
	content, err := c.marshal()
	if err != nil {
		return err
	}
	return safefile.Write(c.store.path, content)
}
