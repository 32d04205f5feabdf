//go:build unix

package safefile

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func stat(t *testing.T, path string) (os.FileMode, *syscall.Stat_t) {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	return info.Mode().Perm(), info.Sys().(*syscall.Stat_t)
}

// A pipe cannot be synced, so only the system's own call fails on one.
func TestSyncAsksTheSystem(t *testing.T) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()
	defer w.Close()
	assert.Error(t, syncFile(w))
}

func TestAReplacedFileKeepsItsOwnerAndGroup(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("only root can write another user's file")
	}
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, Write(path, []byte("old")))
	require.NoError(t, os.Chown(path, 1234, 5678))

	require.NoError(t, Write(path, []byte("new")))

	mode, owner := stat(t, path)
	assert.EqualValues(t, 0o600, mode)
	assert.EqualValues(t, 1234, owner.Uid)
	assert.EqualValues(t, 5678, owner.Gid)
}

func TestALinkToNothingIsFollowed(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Symlink("absent", filepath.Join(dir, "link")))
	require.NoError(t, Write(filepath.Join(dir, "link"), []byte("new")))
	assert.Equal(t, "new", content(t, filepath.Join(dir, "absent")))
}

func TestADescriptorIsWrittenAsItWasOpened(t *testing.T) {
	for _, flag := range []int{0, os.O_APPEND} {
		path := filepath.Join(t.TempDir(), "log")
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|flag, 0o644)
		require.NoError(t, err)
		defer f.Close()
		name := fmt.Sprintf("/dev/fd/%d", f.Fd())
		link := filepath.Join(t.TempDir(), "link")
		require.NoError(t, os.Symlink(name, link))

		fmt.Fprint(f, "1")
		require.NoError(t, Write(name, []byte("2")))
		require.NoError(t, Write(link, []byte("3")))
		fmt.Fprint(f, "4")

		assert.Equal(t, "1234", content(t, path))
		mode, _ := stat(t, path)
		assert.EqualValues(t, 0o600, mode)
	}
	assert.True(t, IsStdout("/dev/stdout"))
	assert.False(t, IsStdout("/dev/stderr"))
}

func TestHideLeavesAGroupItsAccess(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, Write(path, nil))
	for before, after := range map[os.FileMode]os.FileMode{0o644: 0o600, 0o602: 0o600, 0o660: 0o660} {
		require.NoError(t, os.Chmod(path, before))
		require.NoError(t, Hide(path))
		mode, _ := stat(t, path)
		assert.Equal(t, after, mode)
	}
}
