package report

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"charm.land/lipgloss/v2"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
)

const bytesColumns = 68 // of expected and actual bytes on one line: a key with its tag and length

var verdictStyles = map[conform.Verdict]lipgloss.Style{
	conform.Pass: green, conform.Fail: red.Bold(true), conform.Warn: yellow, conform.Skip: faint,
}

var sideNames = map[conform.Side]string{
	conform.SideCard: "Card", conform.SideME: "Terminal", conform.SideBSF: "BSF", conform.SideHSS: "HSS", conform.SideNAF: "NAF",
}

// A group is the findings on one side, and for a card on one application.
type group struct {
	Name     string
	Findings []conform.Finding
}

// groupFindings keeps the order in which groups and their findings first appear.
func groupFindings(findings []conform.Finding) []*group {
	var groups []*group
	byName := map[string]*group{}
	for _, f := range findings {
		name := sideNames[f.Side]
		if f.Application != "" {
			name += ", " + strings.ToUpper(f.Application)
		}
		if byName[name] == nil {
			byName[name] = &group{Name: name}
			groups = append(groups, byName[name])
		}
		byName[name].Findings = append(byName[name].Findings, f)
	}
	return groups
}

func count(findings []conform.Finding, verdict conform.Verdict) (n int) {
	for _, f := range findings {
		if f.Verdict == verdict {
			n++
		}
	}
	return n
}

func tally(findings []conform.Finding) string {
	return fmt.Sprintf("%d failed, %d warned, %d passed, %d skipped",
		count(findings, conform.Fail), count(findings, conform.Warn), count(findings, conform.Pass), count(findings, conform.Skip))
}

func unjudged() string {
	return "No APDU shows, and so no rule judges: " + strings.Join(conform.Unobservable(), "; ") + "."
}

// Verdicts lists findings by side and application, with the bytes of each failure, and then counts them.
func Verdicts(w io.Writer, findings []conform.Finding, colour bool) {
	p := painter(colour)
	p.groups(w, findings)
	p.conclusion(w, findings)
}

// ShortVerdicts is Verdicts for a recording, which leaves most rules unjudged: skipped ones are only named, by reason.
func ShortVerdicts(w io.Writer, findings []conform.Finding, colour bool) {
	p := painter(colour)
	var judged []conform.Finding
	var reasons []string
	skipped := map[string][]string{}
	for _, f := range findings {
		switch ids := skipped[f.Detail]; {
		case f.Verdict != conform.Skip:
			judged = append(judged, f)
		case ids == nil:
			reasons = append(reasons, f.Detail)
			skipped[f.Detail] = []string{string(f.ID)}
		case !slices.Contains(ids, string(f.ID)):
			skipped[f.Detail] = append(ids, string(f.ID))
		}
	}
	p.groups(w, judged)
	for _, reason := range reasons {
		fmt.Fprintln(w, p.paint(bold, "Skipped: ")+text.Safe(reason))
		for _, line := range wrap(strings.Join(skipped[reason], ", "), Width-2) {
			fmt.Fprintln(w, "  "+p.paint(faint, line))
		}
	}
	if len(reasons) > 0 {
		fmt.Fprintln(w)
	}
	p.conclusion(w, findings)
}

func (p painter) groups(w io.Writer, findings []conform.Finding) {
	idWidth := 0
	for _, f := range findings {
		idWidth = max(idWidth, len(f.ID))
	}
	for _, g := range groupFindings(findings) {
		fmt.Fprintln(w, p.paint(bold, text.Safe(g.Name)))
		for _, f := range g.Findings {
			p.finding(w, f, idWidth)
		}
		fmt.Fprintln(w)
	}
}

func (p painter) conclusion(w io.Writer, findings []conform.Finding) {
	for _, line := range wrap(unjudged(), Width) {
		fmt.Fprintln(w, p.paint(faint, line))
	}
	style := green
	if count(findings, conform.Fail) > 0 {
		style = red
	}
	fmt.Fprintln(w, p.paint(style.Bold(true), tally(findings)))
}

func (p painter) finding(w io.Writer, f conform.Finding, idWidth int) {
	start := fmt.Sprintf("  %s  %-*s  ", p.paint(verdictStyles[f.Verdict], strings.ToUpper(string(f.Verdict))), idWidth, f.ID)
	indent := len("  PASS  ") + idWidth + 2
	for _, line := range wrap(text.Safe(f.Detail), Width-indent) {
		if f.Verdict == conform.Skip {
			line = p.paint(faint, line)
		}
		fmt.Fprintln(w, strings.TrimRight(start+line, " "))
		start = strings.Repeat(" ", indent)
	}
	for _, line := range comparison(f) {
		fmt.Fprintln(w, "        "+line)
	}
}

// comparison sets the actual bytes under the expected ones, and points at those that differ.
func comparison(f conform.Finding) []string {
	var lines []string
	expected := text.Safe(f.Expected)
	actual := text.Safe(f.Actual)
	aligned := expected != "" && !strings.Contains(expected+actual, " ")
	for expected != "" || actual != "" {
		var above, below string
		above, expected = cut(expected, bytesColumns)
		if above != "" {
			lines = append(lines, "expected  "+above)
		}
		below, actual = cut(actual, bytesColumns)
		if below != "" {
			lines = append(lines, "actual    "+below)
		}
		if marks := differences(above, below); aligned && marks != "" {
			lines = append(lines, "          "+marks)
		}
	}
	return lines
}

// differences marks whole bytes, but not those that are hidden or may have any value.
func differences(expected, actual string) string {
	var marks strings.Builder
	for i := 0; i+2 <= len(actual); i += 2 {
		if i+2 > len(expected) || expected[i:i+2] != actual[i:i+2] && !strings.ContainsAny(expected[i:i+2]+actual[i:i+2], "*.") {
			marks.WriteString("^^")
		} else {
			marks.WriteString("  ")
		}
	}
	return strings.TrimRight(marks.String(), " ")
}
