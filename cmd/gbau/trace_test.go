package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/conform"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/lab"
	"example.com/gbau/ue"
)

const recordingsDir = "../../internal/flow/tracefile/testdata"

var testKeyFlags = []string{"--k", testenv.K, "--opc", testenv.OPc}

type traceJSON struct {
	conform.TraceReport
	Exchanges []struct {
		Command, Header, Data, SW, Summary string
		CommandData                        string `json:"command_data"`
	}
}

func traceAsJSON(t *testing.T, status int, args ...string) (result traceJSON) {
	stdout, stderr, got := gbau(t, append([]string{"trace", "--json"}, args...)...)
	require.Equal(t, status, got, stderr)
	require.NoError(t, json.Unmarshal([]byte(stdout), &result), stdout)
	return result
}

func TestTraceJSONHasTheExpectedExchanges(t *testing.T) {
	content, err := os.ReadFile(filepath.Join(recordingsDir, "annex-d.expected.json"))
	require.NoError(t, err)
	var want traceJSON
	require.NoError(t, json.Unmarshal(content, &want))
	path := filepath.Join(recordingsDir, "annex-d.opensc-tool.log")

	got := traceAsJSON(t, cli.ExitSuccess, path, "--show-keys")
	require.Len(t, got.Exchanges, len(want.Exchanges))
	for i, w := range want.Exchanges {
		w.Command, w.Summary = w.Header, got.Exchanges[i].Summary
		if w.CommandData != "" {
			w.Command += fmt.Sprintf("%02x%s", len(w.CommandData)/2, w.CommandData)
		}
		assert.Equal(t, w, got.Exchanges[i])
	}
	masked := traceAsJSON(t, cli.ExitSuccess, path)
	assert.Equal(t, "0020000108"+strings.Repeat("**", 8), masked.Exchanges[3].Command)
	assert.Equal(t, "db20"+strings.Repeat("**", 32), masked.Exchanges[15].Data)
}

// recordRun records a login at a NAF with all five parties, and returns the capture's path and the folded ladder.
func recordRun(t *testing.T) (capture, ladder string) {
	capture = filepath.Join(t.TempDir(), "run.pcapng")
	cmd := &cobra.Command{}
	cmd.SetErr(io.Discard)
	rec, err := (&recording.Flags{PCAP: capture}).Start(cmd)
	require.NoError(t, err)
	var out bytes.Buffer
	rec.Draw(&out, true)

	config := lab.Config{Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}}
	config.BSF.Dial, config.NAF.Dial = rec.Dial(record.BSF, record.HSS, nil), rec.Dial(record.NAF, record.BSF, nil)
	network, err := lab.Start(config)
	require.NoError(t, err)
	defer network.Close()
	sim, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys()})
	require.NoError(t, err)
	phone, err := ue.New(rec.Card(sim), ue.Config{BSF: network.UbURL, Transport: rec.HTTP(nil)})
	require.NoError(t, err)
	resp, err := (&http.Client{Transport: &ue.Transport{UE: phone, Base: rec.HTTP(nil)}}).Get(network.UaURL)
	require.NoError(t, err)
	require.NoError(t, resp.Body.Close())
	require.Equal(t, http.StatusOK, resp.StatusCode)
	require.NoError(t, rec.Close())
	return capture, out.String()
}

func TestRecordedRunIsDrawnAndJudged(t *testing.T) {
	capture, ladder := recordRun(t)
	t.Log("\n" + ladder)
	replayed, stderr, status := gbau(t, append([]string{"trace", capture}, testKeyFlags...)...)
	require.Equal(t, cli.ExitSuccess, status, replayed+stderr)
	for _, drawn := range []string{ladder, replayed} {
		for _, want := range []string{"MAC* = MAC xor SHA-1(IK)", "The flipped bit", "the same Ks_ext_NAF", "Ua 200 OK", "IK ********"} {
			assert.Contains(t, drawn, want)
		}
		for line := range strings.SplitSeq(drawn, "\n") {
			assert.LessOrEqual(t, utf8.RuneCountInString(line), 80, line)
		}
	}
	assert.Regexp(t, `PASS +me-respects-lifetime`, replayed)
	assert.Contains(t, replayed, "0 failed, 0 warned")
}

func TestVersion1CaptureOpensWhole(t *testing.T) {
	path := filepath.Join("testdata", "capture-v1.pcapng")
	result := traceAsJSON(t, cli.ExitSuccess, append([]string{path}, testKeyFlags...)...)
	assert.Equal(t, "gbau", result.Format)
	assert.Equal(t, conform.KeysRight, result.Keys)
	assert.Empty(t, result.Unreadable)
	drawn, _, _ := gbau(t, "trace", path)
	for _, want := range []string{"AUTHENTICATE, NAF derivation", "Ub 200 OK", "Zh Multimedia-Auth-Answer", "the same Ks_ext_NAF", "Ua 200 OK"} {
		assert.Contains(t, drawn, want)
	}
}

func TestTsharkDecodesThreeLayers(t *testing.T) {
	tshark := testenv.Need(t, "tshark")
	capture, _ := recordRun(t)
	out, err := exec.Command(tshark, "-n", "-r", capture, "-T", "fields", "-E", "separator=;",
		"-e", "gsm_sim.apdu.ins", "-e", "gsm_sim.apdu.sw", "-e", "http.request.method", "-e", "http.response.code",
		"-e", "diameter.cmd.code", "-e", "diameter.Result-Code", "-e", "_ws.malformed").Output()
	require.NoError(t, err)
	rows := strings.Fields(string(out))
	assert.Subset(t, rows, []string{
		"0x88;0x610a;;;;;", "0xd6;0x9000;;;;;", "0x88;0x6122;;;;;",
		";;GET;;;;", ";;;401;;;", ";;;200;;;",
		";;;;303;;", ";;;;303;2001;", ";;;;310;;", ";;;;310;2001;",
	})
	for _, row := range rows {
		assert.NotEqual(t, ";;;;;;", row, "a packet that tshark cannot name")
		// tshark takes the data of every AUTHENTICATE for that of GSM.
		assert.True(t, strings.HasSuffix(row, ";") || strings.HasPrefix(row, "0x88;"), "malformed: %s", row)
	}
}

func TestPageInChromium(t *testing.T) {
	testenv.Need(t, "chromium")
	// The B-TID keeps its length, so the capture stays whole. The card then reads back another than was written.
	const btid, markup = "C233WUwT3pGTPYAj99DDhg==@bsf.example.org", `"></dd><img src=x onerror=alert(1)><b>@x`
	content, err := os.ReadFile(filepath.Join(recordingsDir, "annex-d.gsmtap.pcap"))
	require.NoError(t, err)
	dir := t.TempDir()
	recording, page := filepath.Join(dir, "markup.pcap"), filepath.Join(dir, "report.html")
	require.NoError(t, os.WriteFile(recording, bytes.Replace(content, []byte(btid), []byte(markup), 1), 0o600))
	_, stderr, status := gbau(t, "trace", recording, "--html", page)
	require.Equal(t, cli.ExitFailed, status, stderr)

	b := openInBrowser(t, page)
	assert.Equal(t, "0", b.eval(`document.querySelectorAll("img, script, link, iframe, [onerror], [src]").length`))
	assert.Equal(t, "0", b.eval(`performance.getEntriesByType("resource").length`))
	assert.Equal(t, "true", b.eval(`document.documentElement.scrollWidth <= innerWidth`))
	assert.Contains(t, b.eval(`document.querySelector("tr.fail").innerText`), "card-stores-btid")
	assert.Equal(t, "true", b.eval(`[...document.links].every(a => document.getElementById(a.hash.slice(1)))`))

	const write = `document.getElementById("x14")`
	assert.Equal(t, "false", b.eval(write+`.querySelector("dl").checkVisibility()`))
	b.eval(write + `.querySelector("summary").click()`)
	assert.Equal(t, "true", b.eval(write+`.querySelector("dl").checkVisibility()`))
	assert.Equal(t, markup, b.eval(write+`.querySelector("dd").innerText`))

	assert.Equal(t, "true", b.eval(`(arrow => {
		const [uicc, me] = [...document.querySelectorAll(".parties b")].map(b => b.getBoundingClientRect()).map(r => r.left + r.width / 2)
		return Math.abs(arrow.left - uicc) < 2 && Math.abs(arrow.right - me) < 2
	})(`+write+`.querySelector(".arrow").getBoundingClientRect())`), "the arrow joins the two lanes")

	b.call("Emulation.setDeviceMetricsOverride", map[string]any{"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": false})
	b.eval(`document.querySelectorAll("details").forEach(d => d.open = true)`)
	assert.Equal(t, "390 true", b.eval(`innerWidth + " " + (document.documentElement.scrollWidth <= innerWidth)`))
	assert.Equal(t, "true", b.eval(`[...document.querySelectorAll("tr.fail dd")].every(dd => dd.clientWidth > 300 && dd.scrollWidth <= dd.clientWidth)`))
}
