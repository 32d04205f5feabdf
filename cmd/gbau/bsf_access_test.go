package main

import (
	"context"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/ue"
)

// mutualTLS returns the flags that give a process a certificate for name, and have it trust ca.
func mutualTLS(t *testing.T, iface string, issuer, ca *testenv.Authority, name string) []string {
	cert, key, _ := issuer.Files(t, name)
	_, _, roots := ca.Files(t, name)
	return []string{"--" + iface + "-cert", cert, "--" + iface + "-key", key, "--" + iface + "-ca", roots}
}

func databaseOfOne(t *testing.T, db string) string {
	_, stderr, status := gbau(t, "hss", "add", "--db", db, "--imsi", testenv.IMSI, "--k", testenv.K, "--opc", testenv.OPc)
	require.Zero(t, status, stderr)
	return db
}

// getWithGBA asks the NAF at ua, under its name, as the subscriber of databaseOfOne.
func getWithGBA(t *testing.T, ub, ua, name string) int {
	sim, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys()})
	require.NoError(t, err)
	phone, err := ue.New(sim, ue.Config{BSF: "http://" + ub})
	require.NoError(t, err)
	base := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, ua)
	}}
	response, err := (&http.Client{Transport: &ue.Transport{UE: phone, Base: base}}).Get("http://" + name)
	require.NoError(t, err)
	defer response.Body.Close()
	return response.StatusCode
}

func TestOnlyTrustedPeersWithinThePolicyGetKeys(t *testing.T) {
	ca, stranger, dir := testenv.NewAuthority(t), testenv.NewAuthority(t), t.TempDir()
	policy := filepath.Join(dir, "policy.yaml")
	require.NoError(t, os.WriteFile(policy, []byte("nafs:\n  - {host: naf.example, services: [2]}\n"), 0o600))
	hss := startServer(t, "gbau", slices.Concat(
		[]string{"hss", "serve", "--db", databaseOfOne(t, filepath.Join(dir, "hss.db")), "--zh", anyPort, "--origin-host", "hss.example"},
		mutualTLS(t, "zh", ca, ca, "hss.example"))...)
	startBSF := func(issuer *testenv.Authority) serverProcess {
		return startBSFProcess(t, slices.Concat([]string{"--hss", hss.Zh, "--name", "bsf.example", "--policy", policy},
			mutualTLS(t, "zh", issuer, ca, "bsf.example"), mutualTLS(t, "zn", ca, ca, "bsf.example"))...)
	}
	assert.Equal(t, http.StatusServiceUnavailable, startBSF(stranger).askUb())
	hss.Await(t, "peer refused")

	bsf := startBSF(ca)
	for name, c := range map[string]struct {
		issuer        *testenv.Authority
		certified     string
		flags, reason string
	}{
		"within the policy":      {ca, "naf.example", "--name naf.example", ""},
		"not in the policy":      {ca, "shop.example", "--name shop.example", "the policy has no NAF"},
		"another's name":         {ca, "naf.example", "--name bank.example --origin-host naf.example", `host name \"bank.example`},
		"another service":        {ca, "naf.example", "--name naf.example --service 7", `use the service \"7`},
		"another's certificate":  {ca, "shop.example", "--name naf.example", "not for the Origin-Host"},
		"an untrusted authority": {stranger, "naf.example", "--name naf.example", "tls: "},
	} {
		t.Run(name, func(t *testing.T) {
			set := strings.Fields(c.flags)
			naf := startServer(t, "gbau", slices.Concat([]string{"naf", "serve", "--bsf", bsf.Zn, "--ua", anyPort},
				set, mutualTLS(t, "zn", c.issuer, ca, c.certified))...)
			status := getWithGBA(t, bsf.Ub, naf.Ua, set[1])
			assert.Equal(t, c.reason == "", status == http.StatusOK, "status %d", status)
			bsf.Await(t, c.reason)
		})
	}
}
