package safefile

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func content(t *testing.T, path string) string {
	t.Helper()
	b, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(b)
}

func TestAFailureLeavesTheOldFileAlone(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "file")
	require.NoError(t, Create(path, []byte("old")))

	assert.ErrorIs(t, Create(path, []byte("new")), fs.ErrExist)
	assert.ErrorIs(t, Stream(path, func(w io.Writer) error {
		_, _ = io.WriteString(w, "half")
		return io.ErrUnexpectedEOF
	}), io.ErrUnexpectedEOF)

	assert.Equal(t, "old", content(t, path))
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}

func TestErrorsNameTheUsersFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "file")
	err := Write(path, nil)
	assert.ErrorIs(t, err, fs.ErrNotExist)
	assert.ErrorContains(t, err, "write "+path+":")
}

func TestWriteFollowsALinkAndHidesTheFile(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("needs symbolic links and Unix modes")
	}
	path, link := filepath.Join(t.TempDir(), "file"), filepath.Join(t.TempDir(), "link")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o644))
	require.NoError(t, os.Symlink(path, link))

	require.NoError(t, Write(link, []byte("new")))

	assert.Equal(t, "new", content(t, path))
	info, err := os.Stat(path)
	require.NoError(t, err)
	assert.EqualValues(t, 0o600, info.Mode().Perm())
}

func TestContentIsSyncedBeforeTheRenameAndTheDirectoryAfter(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("directories cannot be synced")
	}
	for name, write := range map[string]func(string, []byte) error{"Write": Write, "Create": Create} {
		path := filepath.Join(t.TempDir(), "file")
		var synced []string
		watchSyncs(t, func(f *os.File) error {
			what := "the directory"
			if b, err := os.ReadFile(f.Name()); err == nil {
				what = string(b)
			}
			_, err := os.Stat(path)
			synced = append(synced, fmt.Sprintf("%s, in place: %t", what, err == nil))
			return nil
		})
		require.NoError(t, write(path, []byte("the content")))
		assert.Equal(t, []string{"the content, in place: false", "the directory, in place: true"}, synced, name)
	}
}

func TestAFailedSyncLeavesTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, Write(path, []byte("old")))
	watchSyncs(t, func(*os.File) error { return io.ErrShortWrite })
	assert.ErrorIs(t, Write(path, []byte("new")), io.ErrShortWrite)
	assert.Equal(t, "old", content(t, path))
}

func watchSyncs(t *testing.T, watch func(*os.File) error) {
	before := syncFile
	syncFile = watch
	t.Cleanup(func() { syncFile = before })
}
