package conform_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/conform"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

var damageRounds = flag.Int("damage", 1, "multiplies the number of damaged logs that are tried")

type sampleLogs struct {
	Recordings map[string]struct {
		Exchanges int
		AtFault   conform.Side `json:"at_fault"`
		Rule      string
	}
	Damaged map[string]struct{}
	Refused []string
}

func sampleLog(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join(recordingsDir, name))
	require.NoError(t, err)
	return string(content)
}

func loadSampleLogs(t testing.TB) (samples sampleLogs) {
	require.NoError(t, json.Unmarshal([]byte(sampleLog(t, "logs/expected.json")), &samples))
	require.Len(t, samples.Recordings, 21)
	return samples
}

// An exchangeCounter follows a recording while it is judged.
type exchangeCounter struct {
	decode.Decoder
	exchanges int
}

func (*exchangeCounter) Start(record.Source)    {}
func (*exchangeCounter) Problem(record.Problem) {}

func traceLog(log string, keys aka.Keys) (report conform.TraceReport, exchanges int, err error) {
	counter := &exchangeCounter{}
	counter.OnExchange = func(*decode.Exchange) { counter.exchanges++ }
	report, err = conform.Trace(record.Tap{Reader: strings.NewReader(log), Handler: counter}, conform.TraceConfig{Keys: keys})
	counter.Flush()
	return report, counter.exchanges, err
}

func TestTraceSampleLogs(t *testing.T) {
	samples := loadSampleLogs(t)
	for name, want := range samples.Recordings {
		log := sampleLog(t, "logs/"+name)
		for form, text := range map[string]string{"as it is": log, "quoted": quoted(log, ">> "), "wrapped": wrapped(log, 72)} {
			report, exchanges, err := traceLog(text, recordingKeys())
			require.NoError(t, err, "%s, %s", name, form)
			assert.Equal(t, want.Exchanges, exchanges, "%s, %s", name, form)
			assert.Empty(t, report.Unreadable, "%s, %s", name, form)
			assert.ElementsMatch(t, strings.Fields(want.Rule), rulesWith(report, conform.Fail), "%s, %s", name, form)
		}
	}
	for name := range samples.Damaged {
		report, _, err := traceLog(sampleLog(t, "logs/"+name), recordingKeys())
		require.NoError(t, err, name)
		assert.NotEmpty(t, report.Unreadable, name)
		assert.Empty(t, rulesWith(report, conform.Fail), name)
		if strings.Contains(name, "srsue") {
			assert.Contains(t, report.Unreadable[0].Reason, "usim_hex_limit")
		}
	}
	for _, name := range samples.Refused {
		_, _, err := traceLog(sampleLog(t, "logs/"+name), recordingKeys())
		assert.ErrorContains(t, err, `"> command"`, name)
	}
	for _, name := range []string{"labelled", "timed", "unmarked"} {
		report, _, err := traceLog(sampleLog(t, "pairs/pairs-"+name+".txt"), aka.Keys{})
		require.NoError(t, err, name)
		assert.Equal(t, []string{"card-res-only"}, rulesWith(report, conform.Fail), name)
	}
}

// A writtenLog is a flow in one tool's layout, with the rules that it breaks.
type writtenLog struct {
	name, format, text string
	keys               aka.Keys
	fail               []string
}

// writtenLogs has each flow in each layout. A log has no clock, and not every layout has resets.
func writtenLogs(t testing.TB) (logs []writtenLog) {
	for _, c := range flowCases(t) {
		if c.fail == "me-respects-lifetime" || slices.ContainsFunc(c.steps, func(s flowStep) bool { return s == "reset" || strings.HasSuffix(s, ">") }) {
			continue
		}
		for _, w := range logWriters {
			for _, protocol := range w.protocols {
				name := fmt.Sprintf("%s in %s, T=%c", c.name, w.name, protocol)
				logs = append(logs, writtenLog{name, w.format, w.log(c.steps, protocol), testenv.Keys(), strings.Fields(c.fail)})
			}
		}
	}
	return logs
}

func TestTraceGivesOneVerdictInEveryLayout(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	for _, log := range writtenLogs(t) {
		if random.IntN(4) >= *damageRounds {
			continue
		}
		mark := []string{"> ", ">> ", "> > "}[random.IntN(3)]
		width := 72 + random.IntN(7)
		for _, text := range []string{
			log.text, wrapped(log.text, width), wrapped(quoted(log.text, mark), width),
			"On Monday you wrote:\n" + quoted(wrapped(log.text, width), mark) + "\nWhat is wrong here?\n",
		} {
			report, _, err := traceLog(text, log.keys)
			if assert.NoError(t, err, "%s:\n%s", log.name, text) {
				assert.Equal(t, log.format, report.Format, "%s:\n%s", log.name, text)
				assert.Empty(t, report.Unreadable, "%s:\n%s", log.name, text)
				assert.ElementsMatch(t, log.fail, rulesWith(report, conform.Fail), "%s:\n%s", log.name, text)
			}
		}
	}
}

// damage cuts, wraps, quotes or drops one line.
func damage(random *rand.Rand, log string) (damaged, how string, lineGone bool) {
	lines := strings.Split(strings.TrimSuffix(log, "\n"), "\n")
	i := random.IntN(len(lines))
	line := lines[i]
	at := random.IntN(len(line) + 1)
	switch random.IntN(5) {
	case 0, 1:
		lines[i] = line[:at]
	case 2:
		if space := strings.LastIndex(line[:at], " "); space > 0 {
			lines[i] = line[:space] + "\n" + line[space+1:]
		}
	case 3:
		lines[i] = "> " + line
	default:
		lines[i] = ""
	}
	return strings.Join(lines, "\n") + "\n", fmt.Sprintf("line %d, %q, becomes %q", i+1, line, lines[i]), strings.TrimSpace(lines[i]) == ""
}

// sidesOf says who is blamed. After a gap, the same fault may break another of that side's rules.
func sidesOf(rules []string) (sides []conform.Side) {
	for _, id := range rules {
		sides = append(sides, conform.RuleID(id).Rule().Side)
	}
	return sides
}

func TestTraceWithADamagedLine(t *testing.T) {
	t.Parallel()
	var samples []writtenLog
	for name, want := range loadSampleLogs(t).Recordings {
		samples = append(samples, writtenLog{name: name, text: sampleLog(t, "logs/"+name), keys: recordingKeys(), fail: strings.Fields(want.Rule)})
	}
	for name, content := range recordings(t) {
		if !strings.Contains(name, "pcap") {
			samples = append(samples, writtenLog{name: name, text: string(content), keys: recordingKeys()})
		}
	}
	slices.SortFunc(samples, func(a, b writtenLog) int { return strings.Compare(a.name, b.name) })
	sets := [][]writtenLog{samples, writtenLogs(t)}
	random := rand.New(rand.NewPCG(3, 4))
	for round := range 1500 * *damageRounds {
		set := sets[round%2]
		log := set[random.IntN(len(set))]
		text, how, lineGone := damage(random, log.text)
		report, _, err := traceLog(text, log.keys)
		oneLineEach := slices.Contains([]string{"tpdu-lines", "simtrace1", "simtrace2-sniff", "scriptor-script"}, report.Format)
		if lineGone && oneLineEach && report.UnreadableCount == 0 {
			continue // a whole exchange has gone without a trace
		}
		failed := rulesWith(report, conform.Fail)
		assert.Subset(t, sidesOf(log.fail), sidesOf(failed), "blamed for damage: %s: %s", log.name, how)
		assert.NotEqual(t, conform.KeysWrong, report.Keys, "keys blamed for damage: %s: %s", log.name, how)
		silent := err == nil && len(failed)+len(rulesWith(report, conform.Warn)) == 0 && report.UnreadableCount == 0
		assert.False(t, silent && len(log.fail) > 0, "passed in silence: %s: %s", log.name, how)
	}
}
