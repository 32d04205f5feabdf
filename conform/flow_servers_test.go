package conform_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"iter"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func playCore(traits ...string) *core {
	c := newCore(traits...)
	c.play(1)
	return c
}

// playCrowd interleaves the messages of so many subscribers, twenty at a time.
func playCrowd(users int, traits ...string) *core {
	c := newCore(traits...)
	var running []func() (struct{}, bool)
	for n := 1; n <= users || len(running) > 0; {
		for ; n <= users && len(running) < 20; n++ {
			user := n
			step, _ := iter.Pull(func(yield func(struct{}) bool) { // each runs to its end
				var pause func()
				pause = func() {
					yield(struct{}{})
					c.pause = pause
				}
				c.pause = pause
				c.play(user)
			})
			running = append(running, step)
		}
		running = slices.DeleteFunc(running, func(step func() (struct{}, bool)) bool {
			_, goesOn := step()
			return !goesOn
		})
	}
	return c
}

func isServer(side conform.Side) bool { return side != conform.SideCard && side != conform.SideME }

// serversWith lists the rules of BSF, HSS and NAF that have one of the verdicts.
func serversWith(report conform.TraceReport, verdicts ...conform.Verdict) []string {
	var ids []string
	for _, f := range report.Findings {
		if isServer(f.Side) && slices.Contains(verdicts, f.Verdict) {
			ids = append(ids, string(f.ID))
		}
	}
	return slices.Compact(ids)
}

func traceWithKeys() conform.TraceConfig { return conform.TraceConfig{Keys: testenv.Keys()} }

func TestARightCorePassesEveryRule(t *testing.T) {
	report := judgeRecording(t, playCore("key expires").Pcap(), traceWithKeys())
	assert.Empty(t, serversWith(report, conform.Skip, conform.Warn, conform.Fail))
	assert.Equal(t, conform.KeysRight, report.Keys)
	assert.True(t, report.Bootstrapped)

	report = judgeRecording(t, playCore("key expires").Pcap(), conform.TraceConfig{})
	assert.Equal(t, []string{"bsf-refuses-forged-auts", "bsf-fresh-sqn", "hss-vector", "hss-fresh-sqn", "hss-resynchronises", "hss-refuses-forged-auts"},
		serversWith(report, conform.Skip, conform.Warn, conform.Fail), "only these need keys")
}

func TestARightTerminalPassesInACapture(t *testing.T) {
	verdicts := map[conform.RuleID]conform.Verdict{}
	for _, f := range judgeRecording(t, playCrowd(3, "right UE").Pcap(), conform.TraceConfig{}).Findings {
		assert.Contains(t, []conform.Verdict{conform.Pass, conform.Skip}, f.Verdict, "%s: %s", f.ID, f.Detail)
		verdicts[f.ID] = f.Verdict
	}
	assert.Equal(t, conform.Pass, verdicts["me-ub-response"])
	assert.Equal(t, conform.Pass, verdicts["me-ua-response"])
}

func TestFreedomsOfTheTextsAreNoFault(t *testing.T) {
	for _, traits := range []string{"GBA_ME", "sha256", "chunks", "server data", "no Zh", "no Zn", "no Zh,no Zn", "no Zh,GBA_ME", "no Zh,sha256"} {
		for _, config := range []conform.TraceConfig{{}, traceWithKeys()} {
			report := judgeRecording(t, playCore(strings.Split(traits, ",")...).Pcap(), config)
			assert.Empty(t, serversWith(report, conform.Warn, conform.Fail), traits)
			assert.Contains(t, serversWith(report, conform.Pass), "bsf-btid", traits)
		}
	}
}

// coreFaults has the rules that each fault breaks. Those after a "+" show only with the subscriber's keys.
var coreFaults = map[string]string{
	"AUTN first":                    "bsf-challenge",
	"another's vector":              "bsf-uses-vector",
	"no mask":                       "bsf-masks-mac",
	"wrong mask":                    "bsf-masks-mac",
	"BSF takes unflipped":           "bsf-flips-xres",
	"BSF takes unflipped,no Zh":     "+ bsf-flips-xres",
	"BSF refuses all":               "bsf-accepts-response",
	"BSF proves no body":            "bsf-rspauth",
	"text/xml":                      "bsf-body",
	"hex B-TID":                     "bsf-btid",
	"local time":                    "bsf-lifetime",
	"BSF takes any":                 "bsf-refuses-wrong-response",
	"BSF takes replay":              "bsf-refuses-replay",
	"BSF takes strangers":           "bsf-refuses-unknown-subscriber",
	"AUTS not sent":                 "bsf-resynchronises",
	"AUTS ignored,no Zh":            "+ bsf-resynchronises",
	"forged AUTS believed,no Zh":    "+ bsf-refuses-forged-auts",
	"same RAND,no Zh,no Zn":         "bsf-fresh-rand",
	"same SQN,no Zh":                "+ bsf-fresh-sqn bsf-resynchronises",
	"wrong label":                   "bsf-zn-key",
	"NAF unaware":                   "bsf-zn-int-key",
	"other expiry":                  "bsf-zn-expiry",
	"key for refused":               "bsf-zn-unknown-btid",
	"HSS omits IK":                  "hss-answer",
	"HSS swaps keys":                "+ hss-vector",
	"same RAND":                     "hss-fresh-rand",
	"same SQN":                      "+ hss-fresh-sqn hss-resynchronises",
	"AUTS ignored":                  "+ hss-resynchronises",
	"forged AUTS believed":          "+ hss-refuses-forged-auts",
	"other realm":                   "naf-realm",
	"NAF_Id with port":              "naf-id",
	"NAF_Id of TLS":                 "naf-id",
	"NAF refuses all":               "naf-accepts-key",
	"NAF proves no body":            "naf-rspauth",
	"NAF ignores body":              "naf-auth-int",
	"NAF takes any":                 "naf-refuses-wrong-key",
	"NAF takes Ks_int_NAF":          "naf-refuses-other-key",
	"NAF takes replay":              "naf-refuses-replay",
	"NAF takes unknown":             "naf-refuses-unknown-btid",
	"NAF takes expired,key expires": "naf-refuses-expired-key",
}

func TestEachFaultOfACoreFailsItsRule(t *testing.T) {
	var broken []string
	for traits, rules := range coreFaults {
		c := playCore(strings.Split(traits, ",")...)
		keyless, _, _ := strings.Cut(rules, "+")
		all := strings.Fields(strings.Replace(rules, "+", "", 1))
		broken = append(broken, all...)
		assert.ElementsMatch(t, strings.Fields(keyless), serversWith(judgeRecording(t, c.Pcap(), conform.TraceConfig{}), conform.Fail), "%s, without keys", traits)

		report := judgeRecording(t, c.Pcap(), traceWithKeys())
		assert.ElementsMatch(t, all, serversWith(report, conform.Fail), traits)
		text, err := json.Marshal(report)
		require.NoError(t, err)
		for _, secret := range c.secrets {
			assert.NotContains(t, string(text), hex.EncodeToString(secret), traits)
			assert.NotContains(t, string(text), base64Of(secret), traits)
		}
	}
	for _, rule := range conform.Rules() {
		if isServer(rule.Side) {
			assert.Contains(t, broken, string(rule.ID))
		}
	}
}

func TestADamagedCaptureBlamesNobody(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := newCore(rapid.SampledFrom([]string{"", "chunks", "no Zh", "GBA_ME"}).Draw(t, "trait"), either(rapid.Bool().Draw(t, "right UE"), "right UE", "key expires"))
		c.Segment = rapid.SampledFrom([]int{0, 150}).Draw(t, "segment")
		c.SnapLength = rapid.SampledFrom([]int{0, 0, 0, 300, 420}).Draw(t, "snap length")
		c.play(1)
		for range rapid.IntRange(1, 12).Draw(t, "changes") {
			at := rapid.IntRange(0, len(c.Packets)-1).Draw(t, "at")
			p := c.Packets[at]
			if rapid.Bool().Draw(t, "gone") {
				c.Packets = slices.Delete(c.Packets, at, at+1)
			}
			if rapid.Bool().Draw(t, "later") {
				c.Packets = slices.Insert(c.Packets, min(at+rapid.IntRange(1, 5).Draw(t, "by"), len(c.Packets)), p)
			}
		}
		c.Packets = c.Packets[rapid.IntRange(0, len(c.Packets)/2).Draw(t, "start"):]
		config := either(rapid.Bool().Draw(t, "keys"), traceWithKeys(), conform.TraceConfig{})
		report, _ := conform.Trace(bytes.NewReader(c.Pcap()), config) // most of it may be unreadable
		for _, f := range report.Findings {
			assert.False(t, f.Verdict == conform.Fail && (isServer(f.Side) || c.has("right UE")), "%s: %s", f.ID, f.Detail)
		}
	})
}

func TestManySubscribersAtOnce(t *testing.T) {
	asked := map[gba.IMSI]int{}
	report := judgeRecording(t, playCrowd(40).Pcap(), conform.TraceConfig{FindKeys: func(imsi gba.IMSI, _ string) aka.Keys {
		asked[imsi]++
		return either(imsi == "", aka.Keys{}, testenv.Keys())
	}})
	assert.Equal(t, []string{"naf-refuses-expired-key"}, serversWith(report, conform.Skip, conform.Warn, conform.Fail))
	assert.Equal(t, 1, asked["001010000000040"])
}

func TestOtherKeysBlameNoServer(t *testing.T) {
	other, err := aka.NewKeys(aka.Params{K: make([]byte, 16), OPc: make([]byte, 16)})
	require.NoError(t, err)
	for _, trait := range []string{"", "no Zh"} {
		report := judgeRecording(t, playCore(trait).Pcap(), conform.TraceConfig{Keys: other})
		assert.Equal(t, conform.KeysWrong, report.Keys)
		assert.Empty(t, serversWith(report, conform.Warn, conform.Fail))
	}
}

func TestACaptureJoinedToItselfShowsNoReplay(t *testing.T) {
	c := playCore()
	report := judgeRecording(t, c.With(slices.Concat(c.Packets, c.Packets)).Pcap(), traceWithKeys())
	assert.Empty(t, serversWith(report, conform.Fail))
}

// A heapWatch measures the live heap when a file has been read to its end.
type heapWatch struct {
	io.Reader
	live uint64
}

func (w *heapWatch) Read(p []byte) (int, error) {
	n, err := w.Reader.Read(p)
	if err != nil {
		w.live = liveHeap()
	}
	return n, err
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// BenchmarkTraceCapture compares 2,000 subscribers, who fill most of what the judge remembers, with 20,000.
// The small capture is read five times before the large one and five times after, so that both meet the same load.
func BenchmarkTraceCapture(b *testing.B) {
	const small, large = 0, 1
	files := [][]byte{playCrowd(2000, "right UE").Pcap(), playCrowd(20_000, "right UE").Pcap()}
	var took [2]time.Duration
	var heap [2]float64
	for b.Loop() {
		for _, size := range []int{small, small, small, small, small, large, small, small, small, small, small} {
			before := liveHeap()
			watch := &heapWatch{Reader: bytes.NewReader(files[size])}
			start := time.Now()
			report, err := conform.Trace(watch, traceWithKeys())
			took[size] += time.Since(start)
			require.NoError(b, err)
			require.Empty(b, serversWith(report, conform.Fail))
			heap[size] = float64(watch.live - before)
		}
	}
	b.ReportMetric(10*float64(took[large])/float64(took[small]), "time-ratio")
	b.ReportMetric(heap[large]/heap[small], "memory-ratio")
	b.ReportMetric(heap[large]/(1<<20), "live-MiB")
	b.ReportMetric(float64(len(files[large]))/(1<<20), "file-MiB")
}

func FuzzTraceCapture(f *testing.F) {
	f.Add(playCore().Pcap())
	f.Fuzz(func(t *testing.T, file []byte) {
		report, _ := conform.Trace(bytes.NewReader(file), traceWithKeys()) // most are damaged
		for _, finding := range report.Findings {
			if finding.Verdict != conform.Skip && finding.Message == 0 && finding.Exchange == 0 {
				t.Errorf("%s has no proof", finding.ID)
			}
		}
	})
}
