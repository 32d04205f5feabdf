// Package safefile writes files whole or not at all, durably, and for their owner alone.
package safefile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces the file at path, or creates it, with mode 0600.
func Write(path string, content []byte) error { return Stream(path, writing(content)) }

// Stream is Write for content that fill produces. If fill fails, path is left as it was.
func Stream(path string, fill func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
		return streamInPlace(path, fill)
	}
	return publish(path, fill, os.Rename)
}

// Create is Write for a new file: if path exists, the error is fs.ErrExist.
func Create(path string, content []byte) error {
	return publish(path, writing(content), func(temporary, path string) error {
		err := os.Link(temporary, path)
		if err == nil || errors.Is(err, fs.ErrExist) {
			return err
		}
		// FAT and some network file systems have no hard links.
		if _, err := os.Lstat(path); err == nil {
			return fs.ErrExist
		}
		return os.Rename(temporary, path)
	})
}

func writing(content []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	}
}

// streamInPlace serves pipes and devices, which a rename would destroy.
func streamInPlace(path string, fill func(io.Writer) error) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(fill(f), f.Close())
}

func publish(path string, fill func(io.Writer) error, move func(temporary, path string) error) error {
	dir := filepath.Dir(path)
	f, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return failed(path, err)
	}
	defer os.Remove(f.Name())
	defer f.Close()
	if err := fill(f); err != nil {
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok && pathErr.Path == f.Name() {
			return failed(path, err)
		}
		return err
	}
	for _, step := range []func() error{
		f.Sync,
		f.Close,
		func() error { return move(f.Name(), path) },
		func() error { return syncDir(dir) },
	} {
		if err := step(); err != nil {
			return failed(path, err)
		}
	}
	return nil
}

// failed names the user's file in place of the temporary one.
func failed(path string, err error) error {
	if cause := errors.Unwrap(err); cause != nil {
		err = cause
	}
	return fmt.Errorf("write %s: %w", path, err)
}

func syncDir(dir string) error {
	if runtime.GOOS == "windows" { // directories cannot be synced there
		return nil
	}
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer d.Close()
	return d.Sync()
}
