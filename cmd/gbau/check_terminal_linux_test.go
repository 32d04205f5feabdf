package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/dev/testenv"
)

func TestCheckTerminalThroughPCSCD(t *testing.T) {
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	file := filepath.Join(t.TempDir(), "card.json")
	expectRun(t, cli.ExitSuccess, testenv.IMSI, "card", "new", file, "--imsi", testenv.IMSI, "--k", testenv.K, "--opc", testenv.OPc, "--pin", "4321")
	testenv.PCSCD(t)
	c := launchTerminalCheck(t, "--card", file, "--strict")
	testenv.Eventually(t, "pcscd to notice the card", func() bool {
		stdout, _, _ := gbau(t, "readers")
		return strings.Contains(stdout, "card, ATR")
	})
	for _, app := range []string{"usim", "isim"} {
		expectRun(t, cli.ExitSuccess, testenv.IMPI, "ue", "get", c.phone.NAF, "--bsf", c.phone.BSF, "--card", "pcsc", "--pin", "4321", "--app", app)
	}
	assert.Equal(t, "conforms", c.end(t, cli.ExitSuccess).Outcome)
}
