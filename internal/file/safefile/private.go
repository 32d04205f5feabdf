package safefile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
)

// Live is a file that is written in place, so that it can be read meanwhile.
type Live struct {
	file  *os.File
	stale bool // it still holds what it held before
}

// Open opens path for secrets. A file is created, or emptied by the first Write.
// A pipe, a device or an open descriptor is written as it stands.
func Open(path string) (*Live, error) {
	target := Resolve(path)
	f, err := open(target)
	if err != nil {
		return nil, err
	}
	if err := HideOpen(f); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return &Live{file: f, stale: replaceable(target)}, nil
}

func (l *Live) Write(p []byte) (int, error) {
	if l.stale {
		if err := l.file.Truncate(0); err != nil {
			return 0, err
		}
		l.stale = false
	}
	return l.file.Write(p)
}

// Close closes the file.
func (l *Live) Close() error { return l.file.Close() }

func open(path string) (*os.File, error) {
	if fd, ok := ownDescriptor(path); ok {
		return duplicate(fd, path)
	}
	if replaceable(path) {
		return os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	}
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
}

// Hide gives mode 0600 to a file that everyone can read, before secrets are written into it.
// A file that only its group can read was shared on purpose, and stays so.
func Hide(path string) error {
	info, err := os.Stat(path)
	if err != nil || !isPublic(info) {
		return err
	}
	return notHidden(path, os.Chmod(path, 0o600))
}

// HideOpen gives mode 0600 to an open file. Pipes and terminals are left alone.
func HideOpen(f *os.File) error {
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return err
	}
	err = f.Chmod(0o600)
	if !isPublic(info) {
		return nil // it may be another user's, who lets a group write
	}
	return notHidden(f.Name(), err)
}

func isPublic(info fs.FileInfo) bool {
	return runtime.GOOS != "windows" && info.Mode().Perm()&0o006 != 0
}

func notHidden(path string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s is open to every user, and would hold keys: have its owner run chmod 600 on it (%w)", path, errors.Unwrap(err))
}
