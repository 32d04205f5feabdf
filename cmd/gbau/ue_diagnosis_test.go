package main

import (
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/foreign"
	"example.com/gbau/internal/dev/testenv"
)

// otherKeys stand for a real card without its keys: they are not the card's, so only the card can answer.
var otherKeys = []string{"--k", testenv.OPc, "--opc", testenv.OPc}

func newDiagnosedCard(t *testing.T, args ...string) string {
	path := filepath.Join(t.TempDir(), "card.json")
	_, stderr, status := gbau(t, append([]string{"card", "new", path, "--imsi", testenv.IMSI, "--k", testenv.K, "--opc", testenv.OPc}, args...)...)
	require.Zero(t, status, stderr)
	return path
}

func startForeignBSF(t *testing.T, quirks string) *foreign.BSF {
	return foreign.StartBSF(t, testenv.IMPI, testenv.Hex(testenv.K), testenv.Hex(testenv.OPc), strings.Fields(quirks)...)
}

func TestTheUESaysWhyABootstrapFails(t *testing.T) {
	for _, c := range []struct {
		bsf, card  string
		args       []string
		says       string
		challenges uint64
	}{
		{bsf: "no-mask", says: "Cause: The network runs GBA_ME and the card GBA_U", challenges: 1},
		{bsf: "sha256", says: "Cause: The AUTN has the sha256 mask, which a card with the sha1 mask", challenges: 1},
		{card: "--mask sha256", says: "Cause: The AUTN has the sha1 mask, which a card with the sha256 mask", challenges: 1},
		{bsf: "swaps-halves", says: "AUTN before RAND", challenges: 1},
		{bsf: "own-mask", says: "Cause: The challenge fits the card's keys under no known mask", challenges: 1},
		{bsf: "own-mask", args: otherKeys, says: "Likely causes", challenges: 1},
		{bsf: "ignores-auts", card: "--sqn 640000", says: "Cause: The card's AUTS is right", challenges: 2},
		{card: "--fault res-unflipped", says: "Cause: The last bit of the card's RES is wrong", challenges: 3},
		{bsf: "no-flip", says: "Cause: The BSF accepts the unflipped RES", challenges: 4},
		{bsf: "res-as-hex", says: "Cause: The BSF accepts RES as hex text", challenges: 6},
		{bsf: "res-as-hex", args: otherKeys, says: "Cause: The BSF accepts RES as hex text", challenges: 6},
		{bsf: "res-as-hex", args: []string{"--no-trials"}, says: "Likely causes", challenges: 3},
		{bsf: "accepts-nothing refuses-with-400", says: "none of the 6 known mistakes", challenges: 7},
		{bsf: "res-as-hex locks-after-two", says: "The trials ended early", challenges: 3},
	} {
		t.Run(c.bsf+c.card, func(t *testing.T) {
			bsf := startForeignBSF(t, c.bsf)
			before := bsf.SQN()
			card := newDiagnosedCard(t, strings.Fields(c.card)...)
			_, stderr, status := gbau(t, slices.Concat([]string{"ue", "bootstrap", "--card", card, "--bsf", bsf.URL}, c.args)...)
			assert.Equal(t, 1, status)
			assert.Contains(t, stderr, c.says)
			assert.Equal(t, c.challenges, (bsf.SQN()-before)/aka.Slots)
			assert.NotContains(t, stderr, testenv.K)
			if strings.Contains(c.says, "accepts") {
				assert.Contains(t, stderr, "spends a sequence number")
			}
		})
	}
}

func TestTheUESaysWhyALoginFails(t *testing.T) {
	for _, c := range []struct {
		naf  string
		args []string
		says string
	}{
		{naf: "raw-key", says: "Cause: The NAF accepts the key as raw bytes"},
		{naf: "hex-key refuses-with-403", args: otherKeys, says: "Cause: The NAF accepts the key as hex text"},
		{naf: "takes-int-key", says: "Cause: The NAF accepts Ks_int_NAF"},
		{naf: "takes-int-key", args: otherKeys, says: "Likely causes"},
		{naf: "no-protocol", says: "Cause: The NAF accepts the key for the NAF_Id localhost."},
		{naf: "port-in-naf-id", says: "Cause: The NAF accepts the key for the NAF_Id localhost:"},
	} {
		t.Run(c.naf, func(t *testing.T) {
			bsf := startForeignBSF(t, "")
			naf := foreign.StartNAF(t, bsf.Zn, strings.Fields(c.naf)...)
			args := []string{"ue", "get", naf.URL, "-X", http.MethodDelete, "--card", newDiagnosedCard(t), "--bsf", bsf.URL}
			_, stderr, status := gbau(t, append(args, c.args...)...)
			assert.Equal(t, 1, status)
			assert.Contains(t, stderr, c.says)
			assert.Zero(t, naf.Changes(), "a trial must not carry out the user's request")
		})
	}
}
