//go:build unix

package safefile

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

var errOtherOwner = errors.New("the file is another user's, who could not read it afterwards: run this as that user, or use a copy")

// keepOwner gives f the owner and group of the file at path, which it is about to replace.
func keepOwner(f *os.File, path string) error {
	old, err := os.Stat(path)
	if err != nil {
		return nil // there is none
	}
	owner, ok := old.Sys().(*syscall.Stat_t)
	if !ok || f.Chown(int(owner.Uid), int(owner.Gid)) == nil || int(owner.Uid) == os.Geteuid() {
		return nil
	}
	// Only root can give a file away. A file that its group may write stays open to that group.
	const groupAccess = 0o060
	if old.Mode().Perm()&groupAccess == groupAccess && f.Chown(-1, int(owner.Gid)) == nil {
		return f.Chmod(0o660)
	}
	// Some file systems have one owner for every file.
	if made, err := f.Stat(); err == nil && made.Sys().(*syscall.Stat_t).Uid == owner.Uid {
		return nil
	}
	return errOtherOwner
}

// duplicate shares the descriptor's offset and flags, which opening its name again would not.
func duplicate(fd int, name string) (*os.File, error) {
	copied, err := syscall.Dup(fd)
	if err != nil {
		return nil, &fs.PathError{Op: "open", Path: name, Err: err}
	}
	syscall.CloseOnExec(copied)
	return os.NewFile(uintptr(copied), name), nil
}
