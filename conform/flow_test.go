package conform_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

const recordingsDir = "../internal/flow/tracefile/testdata"

func recordingKeys() aka.Keys {
	return testenv.MilenageKeys(testenv.Hex("4251BC05124E4E0699BE21FC6FFF06F8"), testenv.Hex("C0F378FB2804A99D63AE52D1A012DBC6"))
}

func recordings(t testing.TB) map[string][]byte {
	paths, err := filepath.Glob(filepath.Join(recordingsDir, "a*"))
	require.NoError(t, err)
	all := map[string][]byte{}
	for _, path := range paths {
		if !strings.HasSuffix(path, ".json") {
			all[filepath.Base(path)], err = os.ReadFile(path)
			require.NoError(t, err)
		}
	}
	require.Len(t, all, 12)
	return all
}

func judgeRecording(t testing.TB, recording []byte, config conform.TraceConfig) conform.TraceReport {
	report, err := conform.Trace(bytes.NewReader(recording), config)
	require.NoError(t, err)
	return report
}

// rulesWith lists the rules that got a verdict, each once.
func rulesWith(report conform.TraceReport, verdict conform.Verdict) []string {
	var ids []string
	for _, f := range report.Findings {
		if f.Verdict == verdict && !slices.Contains(ids, string(f.ID)) {
			ids = append(ids, string(f.ID))
		}
	}
	return ids
}

func TestTraceSamples(t *testing.T) {
	passes := map[string][]string{
		"annex-d": {"card-accepts-masked", "card-auts", "card-flips-res", "card-res-only", "card-stores-rand", "card-stores-btid",
			"card-ks-ext-naf", "card-lists-naf", "me-gba-context", "me-command-format", "me-stores-btid", "me-keeps-rand"},
		"aka": {"card-ordinary-aka", "card-auts", "card-refuses-replay", "card-refuses-forged"},
	}
	for name, recording := range recordings(t) {
		t.Run(name, func(t *testing.T) {
			right := judgeRecording(t, recording, conform.TraceConfig{Keys: recordingKeys()})
			wrong := judgeRecording(t, recording, conform.TraceConfig{Keys: testenv.Keys()})
			none := judgeRecording(t, recording, conform.TraceConfig{})
			for _, report := range []conform.TraceReport{right, wrong, none} {
				assert.Empty(t, rulesWith(report, conform.Fail))
				assert.Empty(t, rulesWith(report, conform.Warn))
			}
			assert.Equal(t, conform.KeysRight, right.Keys)
			assert.Equal(t, conform.KeysAbsent, none.Keys)
			if flow, kind, _ := strings.Cut(name, "."); kind != "scriptor" {
				assert.Subset(t, rulesWith(right, conform.Pass), passes[flow])
				assert.Equal(t, conform.KeysWrong, wrong.Keys)
				for _, id := range []string{"card-flips-res", "card-auts", "card-ks-ext-naf", "card-ordinary-aka", "card-refuses-forged"} {
					assert.NotContains(t, rulesWith(none, conform.Pass), id)
					assert.NotContains(t, rulesWith(wrong, conform.Pass), id)
				}
			}
		})
	}
}

// No part of a good recording is a bad one: not its start, not its end, and not with a line damaged.
func TestTraceClaimsNothingFromAPart(t *testing.T) {
	t.Parallel()
	blameless := func(part []byte, what string) {
		if report, err := conform.Trace(bytes.NewReader(part), conform.TraceConfig{Keys: recordingKeys()}); err == nil {
			require.Empty(t, rulesWith(report, conform.Fail), what)
			require.NotEqual(t, conform.KeysWrong, report.Keys, what)
		}
	}
	for name, recording := range recordings(t) {
		for cut := 0; cut < len(recording); cut += 19 {
			blameless(recording[:cut], fmt.Sprintf("%s up to byte %d", name, cut))
			blameless(recording[cut:], fmt.Sprintf("%s from byte %d", name, cut))
			if !strings.Contains(name, "pcap") && cut > 0 && strings.ContainsRune("0123456789", rune(recording[cut])) {
				damaged := slices.Clone(recording)
				damaged[cut] = '?'
				blameless(damaged, fmt.Sprintf("%s damaged at byte %d", name, cut))
			}
		}
	}
}

func TestTraceRealCapture(t *testing.T) {
	recording, err := os.ReadFile(testenv.Shared(t, "real-cards/phone-and-sja2.pcapng"))
	require.NoError(t, err)
	report := judgeRecording(t, recording, conform.TraceConfig{})
	assert.Empty(t, rulesWith(report, conform.Fail))
	assert.Empty(t, rulesWith(report, conform.Warn))
	assert.Empty(t, report.Unreadable)
	assert.EqualValues(t, "901700000046734", report.IMSI)
}

// A flowStep is "command>answer" in hex, or "reset".
type flowStep = string

func flowCapture(t testing.TB, at time.Time, steps ...flowStep) []byte {
	var file bytes.Buffer
	writer, err := record.NewCaptureWriter(&file)
	require.NoError(t, err)
	for _, step := range steps {
		e := record.Event{Kind: record.Reset, From: record.ME, To: record.UICC, Time: at}
		if command, answer, ok := strings.Cut(step, ">"); ok {
			e.Kind, e.Data, e.Response = record.APDU, testenv.Hex(command), testenv.Hex(answer)
		}
		require.NoError(t, writer.Write(e))
	}
	return file.Bytes()
}

func flowLV(value []byte) string { return fmt.Sprintf("%02x%x", len(value), value) }

func flowWrite(offset int, digits string) flowStep {
	return fmt.Sprintf("00d600%02x%s>9000", offset, flowLV(testenv.Hex(digits)))
}

func flowFCP(fcp uicc.FCP) string { return fmt.Sprintf("%x9000", fcp.Append(nil)) }

type flowCase struct {
	name             string
	steps            []flowStep
	fail, warn, pass string
}

// flowCases are built from the fixed GBA_U vector and from TS 35.208's first set, which it extends.
func flowCases(t testing.TB) []flowCase {
	v := testenv.GBAUVectors(t)[0]
	const (
		autn   = "55f328b43577b9b94a9ffac354dfafb3"
		aka3G  = "db08a54211d5e3ba50bf10b40ba9a3c58b2a05bbf0d987b21bf8cb10f769bcd751044604127672711c6d34419000"
		usim   = "00a4040c07a0000000871002>9000"
		isim   = "00a4040c07a0000000871004>9000"
		ust    = "00a4000c026f38>9000"
		on     = "00b0000009>0000000000000000089000"
		off    = "00b0000009>0000000000000000009000"
		gbabp  = "00a4000c026fd6>9000"
		read   = "00b0000000>"
		wrong  = ">9862"
		until  = "2030-01-01T00:00:00Z"
		forged = "55f328b43577b9b90000000000000000"
	)
	engine := testenv.Keys().Engine()
	rand, sqn, other := aka.RAND(v.RAND), testenv.SQN(v.SQN), aka.RAND{1}
	second := engine.Vector(other, sqn+32, aka.AMF{0x80})
	secondAUTN, secondKey := gba.MaskSHA1.Apply(second.AUTN, second.IK), gba.NewKs(second.CK, second.IK).NAFKey(other, v.IMPI, gba.NAFID(v.NAFID))
	auts := func(highest aka.SQN) string { a := engine.AUTS(rand, highest); return fmt.Sprintf(">dc0e%x9000", a[:]) }
	autsWithAMF, mac := engine.AUTS(rand, sqn), engine.MACS(rand, sqn, aka.AMF(v.AMF))
	copy(autsWithAMF[6:], mac[:])

	dd := func(autn string) string { return fmt.Sprintf("0088008423dd10%s10%s", v.RAND, autn) }
	ordinary := func(autn string) string { return fmt.Sprintf("008800812210%s10%s", v.RAND, autn) }
	var (
		masked    = v.BootstrapSHA1.String()
		res       = ">" + v.BootstrapResponse.String() + "9000"
		boot      = masked + res
		command2  = fmt.Sprintf("0088008423dd10%x10%x", other[:], secondAUTN[:])
		boot2     = command2 + ">db08" + gba.FlipRES(second.XRES).String() + "9000"
		aka2      = fmt.Sprintf("008800812210%x10%x>db08%s10%x10%x9000", other[:], second.AUTN[:], second.XRES, second.CK[:], second.IK[:])
		fields    = flowLV([]byte(v.BTID)) + flowLV([]byte(until))
		write     = flowWrite(17, fields)
		write2    = flowWrite(17, flowLV([]byte(gba.NewBTID(other, "bsf")))+flowLV([]byte(until)))
		de        = v.DeriveUSIM.String()
		derive    = de + ">" + v.DeriveResponse.String() + "9000"
		derive2   = fmt.Sprintf("%s>db20%x9000", de, secondKey[:])
		gbanl     = "00a40004026fda>" + flowFCP(uicc.FCP{Structure: uicc.LinearFixed, FID: 0x6FDA, Records: 2, RecordLength: len(v.GBANLRecord), Size: 2 * len(v.GBANLRecord)})
		entry     = v.GBANLRecord.String() + "9000"
		unused    = strings.Repeat("ff", len(v.GBANLRecord)) + "9000"
		withGBA   = func(steps ...flowStep) []flowStep { return append([]flowStep{usim, ust, on}, steps...) }
		bootstrap = func(steps ...flowStep) []flowStep { return append(withGBA(boot, gbabp, write), steps...) }
	)
	return []flowCase{
		{name: "a whole flow", steps: bootstrap(derive), pass: "me-respects-lifetime"},
		{name: "SHA-256 mask", steps: withGBA(v.BootstrapSHA256.String() + res), pass: "card-accepts-masked"},
		{name: "ISIM", pass: "card-ks-ext-naf", steps: []flowStep{isim, "00b0820000>80" + flowLV([]byte(v.IMPI)) + "9000", boot,
			"00a4000c026fd5>9000", write, v.DeriveISIM.String() + ">" + v.DeriveResponse.String() + "9000"}},
		{name: "written from offset 0", steps: withGBA(boot, gbabp, flowWrite(0, flowLV(v.RAND)+fields), derive), pass: "me-keeps-rand"},
		{name: "written in pieces", steps: withGBA(boot, gbabp, flowWrite(27, fields[20:]), flowWrite(17, fields[:20]), derive), pass: "me-stores-btid"},
		{name: "a short RES", steps: withGBA(masked + ">db04a54211d49000"), pass: "card-flips-res"},
		{name: "network attach on a GBA_U card", steps: bootstrap(aka2, derive), pass: "card-aka-keeps-ks"},
		{name: "no GBA_U", steps: []flowStep{usim, ust, off, ordinary(autn) + ">" + aka3G}, pass: "me-ordinary-context"},
		{name: "half a service table", steps: []flowStep{usim, ust, "00b0000004>000000009000", boot}, pass: "me-gba-context"},
		{name: "a key from the RAND on the card", steps: []flowStep{gbabp, read + flowLV(v.RAND) + fields + "9000", derive}, pass: "card-ks-ext-naf"},
		{name: "another card after a reset", steps: withGBA(boot, "reset", usim, derive2), pass: "card-flips-res"},
		{name: "Ks lost after a refusal", steps: bootstrap(dd(forged)+wrong, read+"ffffff9000", de+">6985"), pass: "card-refuses-forged"},
		{name: "Ks kept after a refusal", steps: bootstrap(command2+">6581", derive), pass: "card-failure-installs-nothing"},
		{name: "two bootstraps", steps: bootstrap(boot2, write2, derive2), pass: "card-replaces-ks"},
		{name: "no Ks", steps: withGBA(de + ">6985"), pass: "card-needs-ks"},
		{name: "another channel's files", pass: "card-stores-rand", steps: withGBA(boot, gbabp, "0070000001>019000",
			"01a4040c07a0000000871004>9000", "01a4000c026fd5>9000", "01b0000000>ffff9000", read+flowLV(v.RAND)+"9000")},

		{name: "bootstraps in the ordinary context", steps: withGBA(ordinary(autn)+">"+aka3G, gbabp, write), fail: "me-gba-context"},
		{name: "a masked challenge in the ordinary context", steps: withGBA(ordinary(v.AUTNSHA1.String()) + wrong), fail: "me-gba-context"},
		{name: "derives after ordinary AKA", steps: withGBA(ordinary(autn)+">"+aka3G, de+">6985"), warn: "me-gba-context"},
		{name: "GBA although it is off", steps: []flowStep{usim, ust, off, masked + ">9864"}, fail: "me-ordinary-context"},
		{name: "GBA beyond a short table", fail: "me-ordinary-context", steps: []flowStep{usim,
			"00a40004026f38>" + flowFCP(uicc.FCP{Structure: uicc.Transparent, FID: 0x6F38, Size: 4}), "00b0000004>ffffffff9000", masked + ">9864"}},
		{name: "GBA without a look", steps: []flowStep{usim, masked + ">9864"}, warn: "me-ordinary-context"},
		{name: "no AUTN", steps: withGBA("0088008412dd10" + v.RAND.String() + ">6700"), fail: "me-command-format"},
		{name: "no IMPI for a USIM", steps: bootstrap(v.DeriveISIM.String() + ">6700"), fail: "me-command-format"},
		{name: "an IMPI for an ISIM", steps: []flowStep{isim, de + ">6700"}, fail: "me-command-format"},
		{name: "derives without storing", steps: withGBA(boot, derive), fail: "me-stores-btid"},
		{name: "stores too late", steps: withGBA(boot, derive, gbabp, write), fail: "me-stores-btid"},
		{name: "stores no lifetime", steps: withGBA(boot, gbabp, flowWrite(17, flowLV([]byte(v.BTID))), derive), fail: "me-stores-btid"},
		{name: "does not store again", steps: bootstrap(boot2, derive2), fail: "me-stores-btid"},
		{name: "the card refuses the write", steps: withGBA(boot, gbabp, strings.Replace(write, ">9000", ">6700", 1), derive), warn: "me-stores-btid"},
		{name: "a small EF_GBABP", warn: "me-stores-btid",
			steps: withGBA(boot, "00a40004026fd6>"+flowFCP(uicc.FCP{Structure: uicc.Transparent, FID: 0x6FD6, Size: 64}), derive)},
		{name: "a script without the write", steps: []flowStep{usim, masked + ">", de + ">"}, warn: "me-stores-btid"},
		{name: "writes over RAND", steps: withGBA(boot, gbabp, flowWrite(0, flowLV(other[:])+fields)), fail: "me-keeps-rand"},
		{name: "stores another bootstrap's B-TID", steps: withGBA(boot, gbabp, write2), fail: "me-keeps-rand"},
		{name: "derives past the lifetime", fail: "me-respects-lifetime",
			steps: withGBA(boot, gbabp, flowWrite(17, flowLV([]byte(v.BTID))+flowLV([]byte("2029-06-01T01:59:59.5+02:00"))), derive)},
		{name: "reuses an expired Ks", fail: "me-respects-lifetime",
			steps: withGBA(gbabp, read+flowLV(v.RAND)+flowLV([]byte(v.BTID))+flowLV([]byte("2020-01-01T00:00:00Z"))+"9000", derive)},

		{name: "announces GBA in vain", steps: withGBA(masked + ">9864"), fail: "card-gba-context"},
		{name: "has no EF_GBABP", steps: withGBA("00a4000c026fd6>6a82"), fail: "card-gba-files"},
		{name: "derives from nothing", steps: withGBA(gbabp, read+"ffffffff9000", derive), warn: "card-needs-ks"},
		{name: "takes a cut command", steps: withGBA("0088008412dd10" + v.RAND.String() + res), fail: "card-refuses-malformed me-command-format"},
		{name: "uses the draft mask", steps: withGBA(dd(v.AUTNDraft.String()) + res), warn: "card-accepts-masked"},
		{name: "may use another mask", steps: withGBA(masked + wrong), warn: "card-accepts-masked"},
		{name: "refuses its own mask", steps: withGBA(boot, command2+wrong), fail: "card-accepts-masked"},
		{name: "takes an unmasked AUTN", steps: withGBA(dd(autn) + res), fail: "card-refuses-unmasked"},
		{name: "takes a forged AUTN", steps: withGBA(dd(forged) + res), fail: "card-refuses-forged"},
		{name: "takes a replay", steps: withGBA(boot, boot), fail: "card-refuses-replay"},
		{name: "takes a replay after a reset", steps: withGBA(boot, "reset", usim, boot), warn: "card-refuses-replay"},
		{name: "checks SQN first", steps: withGBA(dd(forged) + auts(sqn)), fail: "card-mac-before-sqn"},
		{name: "AUTS with the real AMF", steps: withGBA(fmt.Sprintf("%s>dc0e%x9000", masked, autsWithAMF[:])), fail: "card-auts"},
		{name: "AUTS with an old SQN", steps: withGBA(boot, masked+auts(sqn-32)), fail: "card-auts"},
		{name: "AUTS cut short", steps: withGBA(masked + ">dc0201029000"), fail: "card-auts"},
		{name: "does not flip", steps: withGBA(masked + ">db08a54211d5e3ba50bf9000"), fail: "card-flips-res"},
		{name: "gives CK and IK away", steps: withGBA(masked + ">" + strings.Replace(aka3G, "50bf", "50be", 1)), fail: "card-res-only"},
		{name: "stores no RAND", steps: withGBA(boot, gbabp, read+strings.Repeat("ff", 20)+"9000"), fail: "card-stores-rand"},
		{name: "drops the B-TID", steps: bootstrap(read + flowLV(v.RAND) + "0000ffff9000"), fail: "card-stores-btid"},
		{name: "a wrong key", steps: bootstrap(de + ">db20" + strings.Repeat("11", 32) + "9000"), fail: "card-ks-ext-naf"},
		{name: "forgets Ks", steps: bootstrap(de + ">6985"), fail: "card-ks-ext-naf"},
		{name: "returns Ks_int_NAF", steps: bootstrap(de + ">db20" + v.KsIntNAF.String() + "9000"), fail: "card-hides-ks-int-naf"},
		{name: "returns both keys", steps: bootstrap(de + ">db20" + v.KsExtNAF.String() + flowLV(v.KsIntNAF) + "9000"), fail: "card-hides-ks-int-naf"},
		{name: "lists nothing", steps: bootstrap(derive, gbanl, "00b2010400>"+unused, "00b2020400>"+unused), fail: "card-lists-naf"},
		{name: "lists another B-TID", steps: bootstrap(derive, gbanl, "00b2010400>"+strings.Replace(entry, "81284931", "81284932", 1)), fail: "card-lists-naf"},
		{name: "lists twice", steps: bootstrap(derive, derive, gbanl, "00b2010400>"+entry, "00b2020400>"+entry), fail: "card-replaces-naf"},
		{name: "keeps the first Ks", steps: bootstrap(boot2, write2, derive), fail: "card-replaces-ks"},
		{name: "keeps the first RAND", steps: bootstrap(boot2, read+flowLV(v.RAND)+"9000"), fail: "card-replaces-ks"},
		{name: "installs a refused Ks", steps: bootstrap(command2+">6581", derive2), fail: "card-failure-installs-nothing"},
		{name: "installs a refused RAND", steps: bootstrap(command2+">6581", read+flowLV(other[:])+"9000"), fail: "card-failure-installs-nothing"},
		{name: "flips in ordinary AKA", steps: withGBA(ordinary(autn) + ">" + strings.Replace(aka3G, "50bf", "50be", 1)), fail: "card-ordinary-aka"},
		{name: "a wrong IK", steps: withGBA(ordinary(autn) + ">" + strings.Replace(aka3G, "3441", "3442", 1)), fail: "card-ordinary-aka"},
		{name: "unmasks in ordinary AKA", steps: withGBA(ordinary(v.AUTNSHA1.String()) + ">" + aka3G), fail: "card-aka-refuses-masked me-gba-context"},
		{name: "AKA replaces Ks", steps: bootstrap(aka2, derive2), fail: "card-aka-keeps-ks"},
		{name: "two SQN arrays", steps: withGBA(ordinary(autn)+">"+aka3G, boot), fail: "card-shares-sqn"},
	}
}

var flowTime = time.Date(2029, 6, 1, 0, 0, 0, 0, time.UTC)

func TestTraceRules(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	var broken []string
	for _, c := range flowCases(t) {
		broken = append(broken, strings.Fields(c.fail+" "+c.warn)...)
		t.Run(c.name, func(t *testing.T) {
			report := judgeRecording(t, flowCapture(t, flowTime, c.steps...), conform.TraceConfig{Keys: testenv.Keys()})
			assert.ElementsMatch(t, strings.Fields(c.fail), rulesWith(report, conform.Fail), "failures")
			assert.ElementsMatch(t, strings.Fields(c.warn), rulesWith(report, conform.Warn), "warnings")
			assert.Subset(t, rulesWith(report, conform.Pass), strings.Fields(c.pass))
			for _, f := range report.Findings {
				if f.Verdict == conform.Fail || f.Verdict == conform.Warn {
					assert.True(t, f.Expected != "" && f.Actual != "" && f.Exchange > 0, "%+v lacks its evidence", f)
				}
			}
			printed, err := json.Marshal(report)
			require.NoError(t, err)
			for _, secret := range [][]byte{v.Ks[:16], v.Ks[16:], v.KsExtNAF, v.KsIntNAF} {
				assert.NotContains(t, string(printed), fmt.Sprintf("%x", secret[:8]))
			}
		})
	}
	for _, f := range judgeRecording(t, []byte("00a4000c"), conform.TraceConfig{}).Findings {
		assert.True(t, slices.Contains(broken, string(f.ID)) || breaksRule(f.ID), "no recording breaks %s", f.ID)
	}
	for _, rule := range conform.Rules() {
		if rule.Side == conform.SideME && !breaksRule(rule.ID) {
			assert.True(t, slices.ContainsFunc(flowCases(t), func(c flowCase) bool { return c.fail == string(rule.ID) }), rule.ID)
		}
	}
}

func flowNamed(t *testing.T, name string) []flowStep {
	cases := flowCases(t)
	return cases[slices.IndexFunc(cases, func(c flowCase) bool { return c.name == name })].steps
}

func TestTraceOptions(t *testing.T) {
	report := judgeRecording(t, flowCapture(t, flowTime, flowNamed(t, "uses the draft mask")...), conform.TraceConfig{Keys: testenv.Keys(), Dialect: gba.Draft})
	assert.Contains(t, rulesWith(report, conform.Pass), "card-accepts-masked")
	assert.Equal(t, gba.MaskDraft, *report.Mask)

	report = judgeRecording(t, flowCapture(t, flowTime, flowNamed(t, "a whole flow")...), conform.TraceConfig{Keys: testenv.Keys(), Dialect: gba.Draft})
	assert.Equal(t, []string{"card-accepts-masked"}, rulesWith(report, conform.Warn), "a published mask in the draft dialect")

	report = judgeRecording(t, flowCapture(t, flowTime, flowNamed(t, "a wrong key")...), conform.TraceConfig{Keys: testenv.Keys(), ShowKeys: true})
	failure := report.Findings[slices.IndexFunc(report.Findings, func(f conform.Finding) bool { return f.Verdict == conform.Fail })]
	assert.Equal(t, testenv.GBAUVectors(t)[0].KsExtNAF.String(), failure.Expected)
	assert.Equal(t, strings.Repeat("11", 32), failure.Actual)

	report = judgeRecording(t, flowCapture(t, time.Unix(5, 0), flowNamed(t, "reuses an expired Ks")...), conform.TraceConfig{})
	assert.Contains(t, rulesWith(report, conform.Skip), "me-respects-lifetime", "a tracer without a clock")

	var asked []string
	report = judgeRecording(t, recordings(t)["annex-d.pcscd.log"], conform.TraceConfig{FindKeys: func(imsi gba.IMSI, _ string) aka.Keys {
		asked = append(asked, string(imsi))
		return recordingKeys()
	}})
	assert.Equal(t, []string{"001010000000001"}, asked)
	assert.Equal(t, conform.KeysRight, report.Keys)
}

func TestTraceForgivesAWriteThatTheModemHid(t *testing.T) {
	recording := string(recordings(t)["annex-d.at-csim.log"])
	start, end := strings.Index(recording, `AT+CSIM=134,`), strings.Index(recording, `AT+CSIM=156,`)
	judge := func(instead string) []string {
		return rulesWith(judgeRecording(t, []byte(recording[:start]+instead+recording[end:]), conform.TraceConfig{}), conform.Fail)
	}
	assert.Equal(t, []string{"me-stores-btid"}, judge(""))
	assert.Equal(t, []string{"me-stores-btid"}, judge("AT+CRSM=176,28589,0,0,4\n"))
	assert.Empty(t, judge("AT+CRSM=214,28630,0,17,2,\"0141\"\n"))
}

// repeated streams copies of a recording without holding them, and calls atEnd when the last is read.
type repeated struct {
	content []byte
	left    int
	current bytes.Reader
	atEnd   func()
}

func (r *repeated) Read(p []byte) (int, error) {
	if r.current.Len() == 0 {
		if r.left--; r.left < 0 {
			r.atEnd()
			return 0, io.EOF
		}
		r.current.Reset(r.content)
	}
	return r.current.Read(p)
}

// traceHeap returns the live heap at the end of that many copies of a flow. Each copy after the first is a replay, and so a finding.
func traceHeap(t testing.TB, flow []byte, copies int) (heap uint64, report conform.TraceReport) {
	report, err := conform.Trace(&repeated{content: flow, left: copies, atEnd: func() {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		heap = stats.HeapAlloc
	}}, conform.TraceConfig{Keys: recordingKeys()})
	require.NoError(t, err)
	return heap, report
}

func TestTraceFoldsRepeatedFindings(t *testing.T) {
	_, report := traceHeap(t, recordings(t)["annex-d.pcscd.log"], 100)
	var replays []conform.Finding
	for _, f := range report.Findings {
		if f.ID == "card-refuses-replay" {
			replays = append(replays, f)
		}
	}
	require.Len(t, replays, 20)
	assert.Contains(t, replays[19].Detail, "(and 79 more)")
}

// BenchmarkTraceStreams reports what ten times the input costs: time-ratio should be near 10, heap-ratio near 1.
func BenchmarkTraceStreams(b *testing.B) {
	const copies = 2000
	flow := recordings(b)["annex-d.pcscd.log"]
	var elapsed [2]time.Duration
	var heap [2]uint64
	rounds := 0
	for ; b.Loop(); rounds++ {
		for i, n := range []int{copies, 10 * copies} {
			start := time.Now()
			heap[i], _ = traceHeap(b, flow, n)
			elapsed[i] += time.Since(start)
		}
	}
	b.ReportMetric(float64(elapsed[1])/float64(elapsed[0]), "time-ratio")
	b.ReportMetric(float64(heap[1])/float64(heap[0]), "heap-ratio")
	b.ReportMetric(float64(heap[1])/(1<<20), "heap-MiB")
	b.ReportMetric(float64(rounds*10*copies*len(flow))/1e6/elapsed[1].Seconds(), "MB/s")
}

func FuzzTrace(f *testing.F) {
	for _, c := range flowCases(f) {
		var log strings.Builder
		for _, step := range c.steps {
			command, answer, _ := strings.Cut(step, ">")
			fmt.Fprintf(&log, "APDU: %s\nSW: %s\n", command, answer)
		}
		f.Add([]byte(log.String()))
	}
	f.Fuzz(func(t *testing.T, recording []byte) {
		report, _ := conform.Trace(bytes.NewReader(recording), conform.TraceConfig{Keys: testenv.Keys()})
		for _, finding := range report.Findings {
			if finding.Side == "" || finding.Detail == "" {
				t.Fatalf("an incomplete finding: %+v", finding)
			}
		}
	})
}

func ExampleTrace() {
	// A terminal sends a GBA command to a card whose service table has GBA off.
	const log = `
		APDU: 00 A4 04 0C 07 A0 00 00 00 87 10 02
		SW: 90 00
		APDU: 00 B0 84 00 09
		SW: 00 00 00 00 00 00 00 00 00 90 00
		APDU: 00 88 00 84 05 DE 01 6E 01 69
		SW: 98 64
	`
	report, err := conform.Trace(strings.NewReader(log), conform.TraceConfig{})
	if err != nil {
		panic(err)
	}
	for _, f := range report.Findings {
		if f.Verdict == conform.Fail {
			fmt.Println(f.ID, f.Detail)
		}
	}
	// Output: me-ordinary-context line 6: the terminal uses the GBA context, but the service table that it read has GBA off
}
