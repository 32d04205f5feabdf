package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/dev/testenv"
)

func newCardFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "card.json")
	c, err := card.Create(path, card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys(), PIN: "0123"})
	require.NoError(t, err)
	require.NoError(t, c.Close())
	return path
}

// expectRun runs a command line, and checks its status and that its output holds want.
func expectRun(t *testing.T, status int, want string, args ...string) {
	t.Helper()
	stdout, stderr, got := gbau(t, args...)
	assert.Equal(t, status, got, stderr)
	assert.Contains(t, stdout+stderr, want)
}

func TestCardServeAndReaders(t *testing.T) {
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	file := newCardFile(t)
	expectRun(t, cli.ExitBadInput, "give a host and a port", "card", "serve", "--card", file, "--vpcd", "127.0.0.1")
	expectRun(t, cli.ExitUnreachable, "pcscd", "readers")
	awaitReaders := func(want string) {
		testenv.Eventually(t, want, func() bool {
			stdout, _, _ := gbau(t, "readers")
			return strings.Contains(stdout, want)
		})
	}

	serve := testenv.Start(t, exec.Command("gbau", "card", "serve", "--card", file, "--vpcd", testenv.VPCD1, "--trace"))
	serve.Await(t, "waiting for the virtual reader")
	expectRun(t, cli.ExitUnreachable, "gbau card serve", "card", "info", "--card", file)
	var pcscd *testenv.Process
	for range 2 { // the card comes back after pcscd's restart
		if pcscd != nil {
			pcscd.Kill()
		}
		pcscd = testenv.PCSCD(t)
		awaitReaders("pcsc:1  " + testenv.Reader1 + "\n        card, ATR 3b")
		for _, name := range []string{"pcsc", "pcsc:1", "pcsc:pcd 00 01"} {
			expectRun(t, cli.ExitSuccess, testenv.IMPI, "card", "info", "--card", name, "--pin", "0123")
		}
	}
	expectRun(t, cli.ExitSuccess, `"state": "empty"`, "readers", "--json")
	expectRun(t, cli.ExitUnreachable, testenv.Reader0, "card", "info", "--card", "pcsc:0")
	expectRun(t, cli.ExitUnreachable, testenv.Reader1, "card", "info", "--card", "pcsc:Omnikey")
	expectRun(t, cli.ExitSuccess, "pcsc:"+testenv.Reader0+"\npcsc:"+testenv.Reader1+"\n:4", "__complete", "card", "info", "--card", "pcsc:")

	require.NoError(t, serve.Stop())
	assert.Contains(t, serve.Output(), "EF_IMSI")
	assert.NotContains(t, serve.Output(), "30313233")
	awaitReaders(testenv.Reader1 + "\n        no card")
	expectRun(t, cli.ExitSuccess, testenv.IMPI, "card", "info", "--card", file, "--pin", "0123")
}

func TestACardInAModem(t *testing.T) {
	c, err := card.Open(newCardFile(t))
	require.NoError(t, err)
	defer c.Close()
	port := "at:" + testenv.Modem(t, c)
	expectRun(t, cli.ExitSuccess, testenv.IMPI, "card", "info", "--card", port+"@9600", "--pin", "0123")
	expectRun(t, cli.ExitSuccess, `"mode": "gba_u"`, "demo", "--json", "--card", port, "--k", testenv.K, "--opc", testenv.OPc)
	expectRun(t, cli.ExitSuccess, "Ks_ext_NAF", "ue", "derive", "--card", port, "--naf", "naf.example.org")

	script := filepath.Join(t.TempDir(), "script")
	require.NoError(t, os.WriteFile(script, []byte("reset\n00A4000C023F00 = 9000\n"), 0o600))
	expectRun(t, cli.ExitSuccess, "the reset was left out", "card", "apdu", "--card", port, script)
}

func TestTheAPDUPromptDecodesAndRemembers(t *testing.T) {
	keyboard, tty, err := pty.Open()
	require.NoError(t, err)
	defer keyboard.Close()
	var screen testenv.Buffer
	go func() { _, _ = io.Copy(&screen, keyboard) }()
	cmd := exec.Command("gbau", "card", "apdu", "--card", newCardFile(t), "--pin", "0123")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = tty, tty, tty
	prompt := testenv.Start(t, cmd)
	require.NoError(t, tty.Close())

	const up = "\x1b[A"
	for i, line := range []string{"00B0870000", "00 zz", up + up, "exit"} {
		testenv.Eventually(t, "the prompt", func() bool { return strings.Count(screen.String(), "apdu> ") > i })
		_, err := fmt.Fprint(keyboard, line, "\r")
		require.NoError(t, err)
	}
	require.NoError(t, prompt.Wait(), screen.String())
	assert.Equal(t, 2, strings.Count(screen.String(), "> 00 B0 87 00 09"), screen.String())
	assert.Contains(t, screen.String(), testenv.IMSI)
	assert.Contains(t, screen.String(), "cannot be read")
}
