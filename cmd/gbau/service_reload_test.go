package main

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

// hangUp sends SIGHUP, waits for the outcome of that many settings, and returns how many failed.
func (p serverProcess) hangUp(t *testing.T, settings int) (failed int) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no SIGHUP")
	}
	start := len(p.Output())
	process, err := os.FindProcess(p.PID())
	require.NoError(t, err)
	require.NoError(t, process.Signal(syscall.SIGHUP))
	testenv.Eventually(t, "the reload", func() bool { return strings.Count(p.Output()[start:], " setting=") == settings })
	return strings.Count(p.Output()[start:], "the old setting stays in force")
}

// replaceFiles gives the files in one list of flags the content of those in another.
func replaceFiles(t *testing.T, flags, with []string) {
	for i := 1; i < len(flags); i += 2 {
		content, err := os.ReadFile(with[i])
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(flags[i], content, 0o600))
	}
}

func serverTLS(t *testing.T, iface string, ca *testenv.Authority, name string) []string {
	return mutualTLS(t, iface, ca, ca, name)[:4]
}

func certifiedBy(ca *testenv.Authority, address string) bool {
	c, err := tls.Dial("tcp", address, &tls.Config{RootCAs: ca.Pool})
	if err == nil {
		_ = c.Close()
	}
	return err == nil
}

func TestSIGHUPReloadsThePolicy(t *testing.T) {
	policy := filepath.Join(t.TempDir(), "policy.yaml")
	write := func(text string) { require.NoError(t, os.WriteFile(policy, []byte(text), 0o600)) }
	write("nafs: {host: other.example}")
	p := startServer(t, "gbau", "lab", "--db", databaseOfOne(t, filepath.Join(t.TempDir(), "hss.db")), "--policy", policy,
		"--ub", anyPort, "--ua", anyPort, "--zh", anyPort, "--zn", anyPort)
	assert.NotEqual(t, http.StatusOK, getWithGBA(t, p.Ub, p.Ua, "localhost"))

	write("nafs: {host: localhost, services: 2}")
	assert.Zero(t, p.hangUp(t, 1))
	assert.Equal(t, http.StatusOK, getWithGBA(t, p.Ub, p.Ua, "localhost"))

	write("nafs: {hots: localhost}")
	assert.Equal(t, 1, p.hangUp(t, 1))
	assert.Contains(t, p.Output(), "line 1: unknown key")
	assert.Equal(t, http.StatusOK, getWithGBA(t, p.Ub, p.Ua, "localhost"))
}

func TestSIGHUPReloadsTheCertificatesOfUbAndUa(t *testing.T) {
	old, renewed := testenv.NewAuthority(t), testenv.NewAuthority(t)
	ub := serverTLS(t, "ub", old, "bsf.example")
	ua := serverTLS(t, "ua", old, "localhost")
	p := startServer(t, "gbau", slices.Concat([]string{"lab", "--db", filepath.Join(t.TempDir(), "hss.db"),
		"--ub", anyPort, "--ua", anyPort, "--zh", anyPort, "--zn", anyPort}, ub, ua)...)

	replaceFiles(t, ub[:2], serverTLS(t, "ub", renewed, "bsf.example")) // without its key
	replaceFiles(t, ua, serverTLS(t, "ua", renewed, "another.example"))
	assert.Equal(t, 2, p.hangUp(t, 2))
	assert.True(t, certifiedBy(old, p.Ub) && certifiedBy(old, p.Ua))

	replaceFiles(t, ub, serverTLS(t, "ub", renewed, "bsf.example"))
	replaceFiles(t, ua, serverTLS(t, "ua", renewed, "localhost"))
	assert.Zero(t, p.hangUp(t, 2))
	assert.True(t, certifiedBy(renewed, p.Ub) && certifiedBy(renewed, p.Ua))
}

// Every end starts under a CA of its own, so that nothing works until all have reloaded.
func TestSIGHUPReloadsBothEndsOfDiameterAndTheUpstreamsTLS(t *testing.T) {
	ca := testenv.NewAuthority(t)
	var renewals []func()
	renewable := func(iface, name string) []string {
		own := testenv.NewAuthority(t)
		flags := mutualTLS(t, iface, own, own, name)
		renewals = append(renewals, func() { replaceFiles(t, flags, mutualTLS(t, iface, ca, ca, name)) })
		return flags
	}
	upstream := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	upstream.TLS = ca.Config(t, "upstream.example")
	upstream.StartTLS()
	defer upstream.Close()
	hss := startServer(t, "gbau", append([]string{"hss", "serve", "--zh", anyPort, "--db", databaseOfOne(t, filepath.Join(t.TempDir(), "hss.db"))},
		renewable("zh", "hss.example")...)...)
	bsf := startBSFProcess(t, slices.Concat([]string{"--hss", hss.Zh, "--name", "bsf.example"},
		renewable("zh", "bsf.example"), renewable("zn", "bsf.example"))...)
	naf := startServer(t, "gbau", slices.Concat(
		[]string{"naf", "serve", "--bsf", bsf.Zn, "--ua", anyPort, "--admin", anyPort, "--name", "naf.example", "--upstream", upstream.URL},
		renewable("zn", "naf.example"), renewable("upstream", "naf.example"))...)
	bsf.Await(t, "failed to verify certificate")

	for _, renew := range renewals {
		renew()
	}
	assert.Zero(t, hss.hangUp(t, 1)+bsf.hangUp(t, 2)+naf.hangUp(t, 2))
	testenv.Eventually(t, "Zh and Zn", func() bool {
		status, _ := naf.admin(t, "/healthz")
		return status == http.StatusOK && bsf.askUb() == http.StatusUnauthorized
	})
	assert.Equal(t, http.StatusOK, getWithGBA(t, bsf.Ub, naf.Ua, "naf.example"))

	// The certificate is for 127.0.0.1, and the host is still checked.
	byName := strings.Replace(hss.Zh, "127.0.0.1", "localhost", 1)
	startBSFProcess(t, append([]string{"--hss", byName}, mutualTLS(t, "zh", ca, ca, "bsf.example")...)...).Await(t, "not localhost")
}
