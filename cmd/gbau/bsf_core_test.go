package main

import (
	"encoding/json"
	"net/http"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

func cardOnCore(t *testing.T, imsi string, args ...string) string {
	path := filepath.Join(t.TempDir(), "card.json")
	_, stderr, status := gbau(t, append([]string{"card", "new", path, "--imsi", imsi, "--k", testenv.K, "--opc", testenv.OPc}, args...)...)
	require.Zero(t, status, stderr)
	return path
}

func (p serverProcess) assertLink(t *testing.T, health int, gauge string) {
	t.Helper()
	status, body := p.admin(t, "/healthz")
	assert.Equal(t, health, status, body)
	_, metrics := p.admin(t, "/metrics")
	assert.Contains(t, metrics, "\ngbau_bsf_hss_up "+gauge+"\n")
}

func TestBSFOnRealOsmoHLR(t *testing.T) {
	t.Parallel()
	if !testenv.Namespace(t) {
		return
	}
	hlr := testenv.StartOsmoHLR(t)
	seq := func() int {
		sqn, err := strconv.Atoi(hlr.SQL(t, "SELECT sqn FROM auc_3g WHERE subscriber_id = 1"))
		require.NoError(t, err)
		return sqn >> 5
	}
	args := []string{"--hss", "gsup://127.0.0.1", "--admin", anyPort}
	p := startBSFProcess(t, args...)
	naf := startServer(t, "gbau", "naf", "serve", "--bsf", p.Zn, "--ua", anyPort)
	url := "http://localhost:" + naf.Ua[strings.LastIndex(naf.Ua, ":")+1:] + "/"
	bootstrap := func(card string) (mode string) {
		stdout, stderr, status := gbau(t, "ue", "bootstrap", "--card", card, "--bsf", p.Ub, "--json")
		require.Zero(t, status, stderr)
		var result struct{ Mode string }
		require.NoError(t, json.Unmarshal([]byte(stdout), &result))
		return result.Mode
	}

	assert.Equal(t, "gba_u", bootstrap(cardOnCore(t, testenv.IMSI)))
	assert.Equal(t, 1, seq(), "one vector")
	p.assertLink(t, http.StatusOK, "1")

	ahead := cardOnCore(t, testenv.IMSI, "--sqn", strconv.Itoa(5000<<5))
	assert.Equal(t, "gba_u", bootstrap(ahead))
	assert.Equal(t, 5001, seq(), "a resynchronisation")

	stdout, stderr, status := gbau(t, "ue", "get", url, "--card", ahead, "--bsf", p.Ub)
	require.Zero(t, status, stderr)
	assert.Contains(t, stdout, testenv.IMPI)

	const comp128v1 = "1"
	hlr.SQL(t, `INSERT INTO subscriber (id, imsi) VALUES (2, '001010000000002');
		INSERT INTO auc_2g (subscriber_id, algo_id_2g, ki) VALUES (2, `+comp128v1+`, '`+testenv.K+`')`)
	for imsi, reason := range map[string]string{"001010000000002": "only a 2G key", "001019999999999": "does not know the subscriber"} {
		_, stderr, status := gbau(t, "ue", "bootstrap", "--card", cardOnCore(t, imsi), "--bsf", p.Ub)
		assert.Equal(t, 1, status)
		assert.Contains(t, stderr, "403")
		p.Await(t, reason)
	}

	before := seq()
	hlr.Kill()
	assert.Equal(t, http.StatusServiceUnavailable, p.askUb())
	p.assertLink(t, http.StatusServiceUnavailable, "0")
	hlr.Start(t)
	testenv.Eventually(t, "the BSF to connect again", func() bool { return strings.Count(p.Output(), `"peer connected" interface=gsup`) == 2 })
	p.assertLink(t, http.StatusOK, "1")
	assert.Equal(t, before, seq(), "a health check used up a sequence number")
	bootstrap(ahead)

	// osmo-hlr keeps an IND for each name that it has seen.
	require.NoError(t, p.Stop())
	p = startBSFProcess(t, args...)
	bootstrap(ahead)
	assert.Equal(t, "1", hlr.SQL(t, "SELECT count(*) FROM ind"))
}

func TestBSFServeRefusesCoreFlagsThatCannotWork(t *testing.T) {
	for want, args := range map[string][]string{
		"--uicc is for --hss gsup://": {"--hss", "127.0.0.1:1", "--uicc", "gba_me"},
		"gsup://, swx:// or cx://":    {"--hss", "s6a://127.0.0.1:1"},
		"not a SIP URI":               {"--hss", "cx://127.0.0.1:1", "--scscf", "scscf"},
	} {
		_, stderr, status := gbau(t, append([]string{"bsf", "serve", "--ub", anyPort, "--zn", anyPort}, args...)...)
		assert.Equal(t, 2, status)
		assert.Contains(t, stderr, want)
	}
}
