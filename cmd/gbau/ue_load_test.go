package main

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/dev/testenv"
)

// refusedFleet returns the arguments of a fleet whose BSF refuses everyone, with markup in its reason.
func refusedFleet(t *testing.T, requests *atomic.Int64) []string {
	keys := filepath.Join(t.TempDir(), "fleet.csv")
	_, stderr, status := gbau(t, "ue", "load", "--ues", "4", "--write-keys", keys)
	require.Equal(t, cli.ExitSuccess, status, stderr)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		http.Error(w, "<img src=x>", http.StatusForbidden)
	}))
	t.Cleanup(server.Close)
	return []string{"ue", "load", "--keys", keys, "--bsf", server.URL + "/<b>", "--rate", "50"}
}

func TestASignalEndsALoadRunWithItsReport(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send the signal")
	}
	var requests atomic.Int64
	var stdout testenv.Buffer
	cmd := exec.Command("gbau", append(refusedFleet(t, &requests), "--duration", "5m", "--json")...)
	cmd.Stdout = &stdout
	process := testenv.Start(t, cmd)
	testenv.Eventually(t, "requests", func() bool { return requests.Load() >= 10 })
	require.EqualError(t, process.Stop(), "exit status 1")
	var result report.Load
	require.NoError(t, json.Unmarshal([]byte(stdout.String()), &result))
	assert.True(t, result.Interrupted)
	assert.EqualValues(t, requests.Load(), result.Failed)
}

func TestTheLoadPageInABrowser(t *testing.T) {
	path := filepath.Join(t.TempDir(), "load.html")
	_, stderr, status := gbau(t, append(refusedFleet(t, new(atomic.Int64)), "--html", path)...)
	require.Equal(t, cli.ExitFailed, status, stderr)
	page := openInBrowser(t, path)
	assert.Contains(t, page.eval(`document.body.innerText`), "/<b>")
	assert.Contains(t, page.eval(`document.body.innerText`), "403 Forbidden")
	assert.Equal(t, "0", page.eval(`document.querySelectorAll("img, b, script").length`))
	assert.Equal(t, "2", page.eval(`document.querySelectorAll("svg").length`))
}
