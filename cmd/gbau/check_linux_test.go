package main

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/dev/testenv"
)

func TestCheckResetsACardThatAnotherCommandHasUnlocked(t *testing.T) {
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	withKeys := func(args ...string) []string { return append(args, "--k", testenv.K, "--opc", testenv.OPc) }
	file := filepath.Join(t.TempDir(), "card.json")
	expectRun(t, cli.ExitSuccess, "ignores-pin", withKeys("card", "new", file, "--imsi", testenv.IMSI, "--fault", "ignores-pin", "--no-isim")...)
	testenv.PCSCD(t)
	testenv.Start(t, exec.Command("gbau", "card", "serve", "--card", file, "--vpcd", testenv.VPCD0))
	testenv.Eventually(t, "pcscd to notice the card", func() bool {
		stdout, _, _ := gbau(t, "readers")
		return strings.Contains(stdout, "card, ATR")
	})

	expectRun(t, cli.ExitSuccess, "verified", "card", "info", "--card", "pcsc", "--pin", "1234")
	expectRun(t, cli.ExitFailed, "it breaks card-needs-pin\n", withKeys("check", "--card", "pcsc", "--pin", "1234")...)
}
