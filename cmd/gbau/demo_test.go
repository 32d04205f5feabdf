package main

import (
	"encoding/json"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
)

var demoKeys = []string{"--k", testenv.K, "--opc", testenv.OPc}

type demoResult struct {
	Application      gba.Application `json:"application"`
	Algorithm        string          `json:"algorithm"`
	Dialect          gba.Dialect     `json:"dialect"`
	Mode             gba.Mode        `json:"mode"`
	Mask             *gba.Mask       `json:"mask"`
	KsIntNAFCompared bool            `json:"ks_int_naf_compared"`
	NAFKey           text.Hex        `json:"naf_key"`
	KsIntNAF         text.Hex        `json:"ks_int_naf"`
	Certificate      string          `json:"certificate_subject"`
}

func demoJSON(t *testing.T, args ...string) (result demoResult) {
	t.Helper()
	stdout, stderr, status := gbau(t, append([]string{"demo", "--json"}, args...)...)
	require.Equal(t, cli.ExitSuccess, status, stderr)
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	return result
}

func TestTheDemoDrawsTheWholeRun(t *testing.T) {
	stdout, stderr, status := gbau(t, "demo")
	require.Equal(t, cli.ExitSuccess, status, stderr)
	assert.Empty(t, stderr)
	for _, want := range []string{`UICC +ME +BSF +HSS +NAF`, `MAC\* = MAC xor SHA-1\(IK\)`, `flipped bit`, `same Ks_ext_NAF`, `same Ks_int_NAF`, `/enrol`} {
		assert.Regexp(t, want, stdout)
	}
	for line := range strings.Lines(stdout) {
		assert.LessOrEqual(t, utf8.RuneCountInString(strings.TrimSuffix(line, "\n")), 80, line)
	}
	assert.NotContains(t, stdout, "\x1b")
}

func TestTheDemoShowsKeysOnlyOnRequest(t *testing.T) {
	assert.Empty(t, demoJSON(t).NAFKey)
	shown := demoJSON(t, "--show-keys")
	assert.Len(t, shown.NAFKey, 32)
	assert.Len(t, shown.KsIntNAF, 32)
	assert.NotEqual(t, shown.NAFKey, shown.KsIntNAF)
}

func TestTheDemoRunsEachKindOfCard(t *testing.T) {
	for args, want := range map[string]string{
		"--algorithm milenage":       "usim milenage published gba_u",
		"--algorithm tuak":           "usim tuak published gba_u",
		"--algorithm xor":            "usim xor published gba_u",
		"--mask sha256 --app isim":   "isim milenage published gba_u",
		"--uicc gba_me --pin 1234":   "usim milenage published gba_me",
		"--dialect draft":            "usim milenage draft gba_u",
		"--dialect draft --app isim": "isim milenage draft gba_u",
	} {
		t.Run(args, func(t *testing.T) {
			r := demoJSON(t, strings.Fields(args)...)
			assert.Equal(t, want, strings.Join([]string{r.Application.String(), r.Algorithm, r.Dialect.String(), r.Mode.String()}, " "))
			assert.Equal(t, r.Mode == gba.ModeU, r.KsIntNAFCompared)
			assert.Equal(t, testenv.IMPI, r.Certificate)
		})
	}
}

func TestTheDemoWithACardFile(t *testing.T) {
	demoWithCards(t, func(_ *testing.T, file string, use func(card string)) { use(file) })
}

func TestTheDemoThroughPCSCD(t *testing.T) {
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	awaitReader := func(t *testing.T, want int) {
		testenv.Eventually(t, "the reader", func() bool {
			_, _, status := gbau(t, "card", "info", "--card", "pcsc")
			return status == want
		})
	}
	demoWithCards(t, func(t *testing.T, file string, use func(card string)) {
		serve := testenv.Start(t, exec.Command("gbau", "card", "serve", "--card", file))
		awaitReader(t, cli.ExitSuccess)
		use("pcsc")
		require.NoError(t, serve.Stop())
		awaitReader(t, cli.ExitUnreachable)
	})
}

// demoWithCards is the same test whichever way insert reaches a card file.
func demoWithCards(t *testing.T, insert func(t *testing.T, file string, use func(card string))) {
	for _, c := range []struct{ made, run, want string }{
		{"", "", "gba_u sha1 published"},
		{"--mask sha256 --sqn 0x7000000000 --pin 1234", "--pin 1234 --app isim", "gba_u sha256 published"},
		{"--mask draft", "", "gba_u draft draft"},
		{"--no-gba --mnc-length 3", "", "gba_me none published"},
	} {
		file := filepath.Join(t.TempDir(), "card.json")
		_, stderr, status := gbau(t, slices.Concat([]string{"card", "new", file, "--imsi", testenv.IMSI}, demoKeys, strings.Fields(c.made))...)
		require.Equal(t, cli.ExitSuccess, status, stderr)
		insert(t, file, func(card string) {
			args := slices.Concat([]string{"--card", card}, strings.Fields(c.run))
			r, mask := demoJSON(t, slices.Concat(args, demoKeys)...), "none"
			if r.Mask != nil {
				mask = r.Mask.String()
			}
			assert.Equal(t, c.want, r.Mode.String()+" "+mask+" "+r.Dialect.String())
			assert.Equal(t, card == file && r.Mode == gba.ModeU, r.KsIntNAFCompared)

			stdout, stderr, status := gbau(t, slices.Concat([]string{"demo"}, args, demoKeys)...)
			require.Equal(t, cli.ExitSuccess, status, stderr)
			assert.Equal(t, card != file && r.Mode == gba.ModeU, strings.Contains(stdout, "cannot be read from a card in a reader"))

			_, stderr, status = gbau(t, slices.Concat([]string{"demo", "--k", testenv.OPc, "--opc", testenv.K}, args)...)
			assert.Equal(t, cli.ExitBadInput, status)
			assert.Contains(t, stderr, "keys")
		})
	}
}
