package lab_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

func TestAnotherModuleCanBootstrap(t *testing.T) {
	root, dir := testenv.Root(t), t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/consumer")))
	// Starting from our requirements spares the test a network.
	for _, name := range []string{"go.mod", "go.sum"} {
		content, err := os.ReadFile(filepath.Join(root, name))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	var output []byte
	for _, arguments := range [][]string{
		{"mod", "edit", "-module=consumer.example", "-require=example.com/gbau@v0.0.0", "-replace=example.com/gbau=" + root},
		{"test", "-v", "-count=1"},
	} {
		cmd := exec.Command("go", arguments...)
		cmd.Dir = dir
		var err error
		output, err = cmd.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	require.Contains(t, string(output), "--- PASS: TestBootstrap")
}
