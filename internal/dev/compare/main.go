// Compare runs each benchmark that has a target, and prints the figures as a table.
// An argument keeps it to the rows whose work holds that text.
package main

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A comparison is one row. Its figure is the first of metrics, divided by the second if there is one.
type comparison struct {
	work           string
	pkg, benchmark string
	time           string
	count          int
	metrics        []string
	target         target
}

type target struct {
	bound  float64
	atMost bool
}

func atLeast(bound float64) target { return target{bound, false} }
func atMost(bound float64) target  { return target{bound, true} }

var comparisons = []comparison{
	{"Milenage vector, rate", "aka", "Milenage", "1s", 5, []string{"baseline ns/op", "gbau ns/op"}, atLeast(3)},
	{"Card: bootstrap and derivation, time", "card", "TransmitInTurns", "2s", 3, []string{"time-ratio"}, atMost(2)},
	{"APDU through pcscd, rate", "apdu/vpcd", "ThroughPCSCD", "5s", 1, []string{"ratio"}, atLeast(0.8)},
	{"Whole bootstraps, rate", "lab", "Bootstrap", "3x", 1, []string{"ratio"}, atLeast(0.7)},
	{"Zn answers, rate", "bsf", "Zn", "3s", 3, []string{"ratio"}, atLeast(0.8)},
	{"Bootstraps over GSUP, rate", "bsf", "Core/gsup", "5s", 3, []string{"gsup ratio"}, atLeast(0.8)},
	{"Bootstraps over SWx, rate", "bsf", "Core/swx", "5s", 3, []string{"swx ratio"}, atLeast(0.8)},
	{"Bootstraps over Cx, rate", "bsf", "Core/cx", "5s", 3, []string{"cx ratio"}, atLeast(0.8)},
	{"100,000 UEs, rate", "lab", "Scale/100000", "3x", 1, []string{"100000 ratio"}, atLeast(0.8)},
	{"A million UEs, rate", "lab", "Scale/1000000", "1x", 1, []string{"1000000 ratio"}, atLeast(0.8)},
	{"Idle UE, bytes", "lab", "IdleUE", "1x", 1, []string{"B/UE"}, atMost(2048)},
	{"Stored bootstrap, bytes", "bsf", "MillionBootstraps", "1x", 1, []string{"bytes/bootstrap"}, atMost(1024)},
	{"Import of a million rows, time", "cmd/gbau", "Import", "1x", 3, []string{"time-ratio"}, atMost(12)},
	{"Trace of ten times the input, time", "conform", "TraceStreams", "3x", 1, []string{"time-ratio"}, atMost(12)},
	{"Trace of ten times the network capture, time", "conform", "TraceCapture", "1x", 1, []string{"time-ratio"}, atMost(12)},
	{"Trace of ten times the network capture, memory", "conform", "TraceCapture", "1x", 1, []string{"memory-ratio"}, atMost(2)},
}

func main() {
	status := 0
	fmt.Fprint(os.Stdout, "| Work | Figure | Target | | Measured |\n|---|---|---|---|---|\n")
	for _, c := range comparisons {
		if !strings.Contains(strings.ToLower(c.work), strings.ToLower(strings.Join(os.Args[1:], " "))) {
			continue
		}
		output, err := exec.Command("go", "test", "example.com/gbau/"+c.pkg, "-v", "-run=^$", "-timeout=1h",
			"-bench=^Benchmark"+strings.ReplaceAll(c.benchmark, "/", "$/^")+"$", "-benchtime="+c.time, "-count="+strconv.Itoa(c.count)).CombinedOutput()
		if err != nil || !c.print(os.Stdout, medians(string(output))) {
			fmt.Fprintf(os.Stderr, "%s gave no figure:\n%s", c.work, output)
			status = 1
		}
	}
	os.Exit(status)
}

var (
	resultLine = regexp.MustCompile(`(?m)^Benchmark\w+(?:/(\S+?))?(?:-\d+)?\s+\d+\s+(.*)$`)
	metric     = regexp.MustCompile(`([\d.e+-]+) (\S+)`)
)

// medians reads go test's output. A metric's name is its unit, after the sub-benchmark's name if there is one.
func medians(output string) map[string]float64 {
	series := map[string][]float64{}
	for _, line := range resultLine.FindAllStringSubmatch(output, -1) {
		for _, m := range metric.FindAllStringSubmatch(line[2], -1) {
			if value, err := strconv.ParseFloat(m[1], 64); err == nil {
				name := strings.TrimSpace(line[1] + " " + m[2])
				series[name] = append(series[name], value)
			}
		}
	}
	result := map[string]float64{}
	for name, values := range series {
		slices.Sort(values)
		result[name] = values[len(values)/2]
	}
	return result
}

// print writes the row, and reports false if the benchmark left a metric out.
func (c comparison) print(w io.Writer, measured map[string]float64) bool {
	figure := measured[c.metrics[0]]
	if len(c.metrics) > 1 {
		figure /= measured[c.metrics[1]]
	}
	if slices.ContainsFunc(c.metrics, func(name string) bool { return measured[name] == 0 }) {
		return false
	}
	relation := "at least"
	verdict := "met"
	if c.target.atMost {
		relation = "at most"
	}
	if figure != c.target.bound && figure > c.target.bound == c.target.atMost {
		verdict = "missed"
	}
	var details []string
	for name, value := range measured {
		if name != "ns/op" {
			details = append(details, fmt.Sprintf("%s %v", name, value))
		}
	}
	slices.Sort(details)
	fmt.Fprintf(w, "| %s | %.2f | %s %v | %s | %s |\n", c.work, figure, relation, c.target.bound, verdict, strings.Join(details, ", "))
	return true
}
