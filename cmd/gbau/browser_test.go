package main

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

// A browser is one page in headless Chromium, driven over its debugging pipe.
type browser struct {
	t       *testing.T
	in      *os.File
	out     *bufio.Reader
	calls   int
	session string
}

func openInBrowser(t *testing.T, path string) *browser {
	if runtime.GOOS == "windows" {
		t.Skip("the debugging pipe needs inherited file descriptors")
	}
	program := testenv.Need(t, "chromium")
	// Chromium's helpers write to the profile for a moment after it ends, which t.TempDir takes for a failure.
	profile, err := os.MkdirTemp("", "gbau-chromium")
	require.NoError(t, err)
	t.Cleanup(func() {
		testenv.Eventually(t, "the profile's removal", func() bool { return os.RemoveAll(profile) == nil })
	})

	cmd := exec.Command(program, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe",
		"--window-size=1200,900", "--user-data-dir="+profile)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox")
	}
	commands, in, err := os.Pipe()
	require.NoError(t, err)
	out, replies, err := os.Pipe()
	require.NoError(t, err)
	cmd.ExtraFiles = []*os.File{commands, replies}
	process := testenv.Start(t, cmd)
	t.Cleanup(func() {
		_ = in.Close() // which ends the browser
		_ = process.Wait()
		_ = out.Close()
	})
	require.NoError(t, commands.Close())
	require.NoError(t, replies.Close())
	require.NoError(t, out.SetReadDeadline(time.Now().Add(3*testenv.Patience)))

	b := &browser{t: t, in: in, out: bufio.NewReader(out)}
	target := b.call("Target.createTarget", map[string]any{"url": "file://" + path}).TargetID
	b.session = b.call("Target.attachToTarget", map[string]any{"targetId": target, "flatten": true}).SessionID
	testenv.Eventually(t, "the page", func() bool {
		return b.eval(`location.protocol + document.readyState`) == "file:complete"
	})
	return b
}

type browserResult struct {
	TargetID, SessionID string
	Result              struct{ Value string }
	ExceptionDetails    json.RawMessage
}

func (b *browser) call(method string, params map[string]any) browserResult {
	b.calls++
	request := map[string]any{"id": b.calls, "method": method, "params": params}
	if b.session != "" {
		request["sessionId"] = b.session
	}
	encoded, err := json.Marshal(request)
	require.NoError(b.t, err)
	_, err = b.in.Write(append(encoded, 0))
	require.NoError(b.t, err)
	for {
		encoded, err := b.out.ReadBytes(0)
		require.NoError(b.t, err)
		var reply struct {
			ID     int
			Result browserResult
		}
		require.NoError(b.t, json.Unmarshal(encoded[:len(encoded)-1], &reply))
		if reply.ID == b.calls {
			return reply.Result
		}
	}
}

// eval returns the value of a JavaScript expression as text.
func (b *browser) eval(expression string) string {
	result := b.call("Runtime.evaluate", map[string]any{"expression": "String(" + expression + ")"})
	require.Empty(b.t, string(result.ExceptionDetails), expression)
	return result.Result.Value
}
