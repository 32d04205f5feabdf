package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/conform"
	"example.com/gbau/internal/dev/testenv"
)

// withTcpdump captures what run sends. Call it inside Namespace.
func withTcpdump(t *testing.T, device string, run func()) string {
	file := filepath.Join(t.TempDir(), "net.pcap")
	p := testenv.Start(t, exec.Command(testenv.Need(t, "tcpdump"), "-i", device, "-Z", "root", "-B", "65536", "-U", "-w", file))
	p.Await(t, "listening on")
	run()

	// Packets are written in order, so all are in the file once a last one is.
	const last = "the end of the capture"
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	defer conn.Close()
	_, err = conn.WriteTo([]byte(last), conn.LocalAddr())
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		captured, _ := os.ReadFile(file) // it is read again
		return bytes.Contains(captured, []byte(last))
	}, time.Minute, 50*time.Millisecond)
	require.NoError(t, p.Stop())
	return file
}

// serverVerdicts leaves out the terminal, of which a capture without APDUs shows less.
func serverVerdicts(t *testing.T, args ...string) (verdicts []string) {
	stdout, stderr, status := gbau(t, append([]string{"trace", "--json", "--strict"}, args...)...)
	require.Zero(t, status, "%s%s", stdout, stderr)
	var report conform.TraceReport
	require.NoError(t, json.Unmarshal([]byte(stdout), &report))
	for _, f := range report.Findings {
		if f.Side != conform.SideCard && f.Side != conform.SideME {
			verdicts = append(verdicts, fmt.Sprint(f.ID, " ", f.Verdict))
		}
	}
	return verdicts
}

func TestTcpdumpOfTheDemoGetsTheVerdictsOfItsRecording(t *testing.T) {
	testenv.Need(t, "tcpdump")
	if !testenv.Namespace(t) {
		return
	}
	dir := t.TempDir()
	own := filepath.Join(dir, "own.pcapng")
	card := filepath.Join(dir, "card.json")
	_, stderr, status := gbau(t, "card", "new", card, "--imsi", testenv.IMSI, "--k", testenv.K, "--opc", testenv.OPc)
	require.Zero(t, status, stderr)
	for _, device := range []string{"lo", "any"} {
		captured := withTcpdump(t, device, func() {
			_, stderr, status := gbau(t, "demo", "--card", card, "--keys", card, "--pcap", own)
			require.Zero(t, status, stderr)
		})
		assert.Equal(t, serverVerdicts(t, own), serverVerdicts(t, captured))
		verdicts := serverVerdicts(t, captured, "--keys", card)
		assert.Equal(t, serverVerdicts(t, own, "--keys", card), verdicts)
		assert.Subset(t, verdicts, []string{"bsf-flips-xres pass", "bsf-zn-key pass", "hss-vector pass", "naf-accepts-key pass"})

		ladder, _, _ := gbau(t, "trace", captured)
		assert.Regexp(t, `UICC +ME +BSF +HSS +NAF`, ladder)
		assert.Contains(t, ladder, "not TCP (1 packet)")
		assert.Contains(t, ladder, "CK ********")
	}
}
