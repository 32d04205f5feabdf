package report

import (
	"strings"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
)

const (
	labelColumns = len("expected  ")
	maxDigits    = 64 // on one line: a key
)

// A comparison is what a warning or a failure rests on, safe to print.
type comparison struct{ Command, Field, Expected, Actual string }

func compare(f conform.Finding) comparison {
	d := f.Difference
	if d.Field == "" {
		d = conform.Difference{Expected: f.Expected, Actual: f.Actual}
	}
	if d.Field != "" && d.Actual != "" && strings.Trim(d.Actual, "*") == "" {
		d.Field += " (hidden without --show-keys)"
	}
	return comparison{text.Safe(f.Command), text.Safe(d.Field), text.Safe(d.Expected), text.Safe(d.Actual)}
}

// areAlike reports whether the values can be compared byte by byte: both are hex, with the same length or the same start.
func (c comparison) areAlike() bool {
	if c.Expected == "" || len(c.Expected)%2 != 0 || strings.Trim(c.Expected+c.Actual, "0123456789abcdef*.") != "" {
		return false
	}
	return len(c.Expected) == len(c.Actual) || strings.HasPrefix(c.Actual, c.Expected[:2])
}

// differsAt reports whether the actual byte that holds this digit is visibly not the expected one.
func (c comparison) differsAt(digit int) bool {
	at := digit - digit%2
	if !c.areAlike() || at+2 > len(c.Actual) {
		return false
	}
	if at+2 > len(c.Expected) {
		return true
	}
	expected := c.Expected[at : at+2]
	actual := c.Actual[at : at+2]
	return expected != actual && !strings.ContainsAny(expected+actual, "*.")
}

// A span is a part of the actual value.
type span struct {
	Text    string
	Differs bool
}

// Spans splits the actual value where it begins or ceases to differ.
func (c comparison) Spans() []span {
	var spans []span
	start := 0
	for end := 1; end <= len(c.Actual); end++ {
		if end == len(c.Actual) || c.differsAt(end) != c.differsAt(start) {
			spans = append(spans, span{c.Actual[start:end], c.differsAt(start)})
			start = end
		}
	}
	return spans
}

// lines sets the actual bytes under the expected ones, and points at those that differ.
func (c comparison) lines(width int) []string {
	room := width - labelColumns
	lines := labelled("command", wrapBytes(c.Command, room))
	lines = append(lines, labelled("field", wrapBytes(c.Field, room))...)
	lines = append(lines, labelled("expected", wrapBytes(c.Expected, room))...)
	return append(lines, labelled("actual", c.markedRows(room))...)
}

func (c comparison) markedRows(room int) []string {
	var rows []string
	start := 0
	for _, row := range wrapBytes(c.Actual, room) {
		rows = append(rows, row)
		marks := []byte(strings.Repeat(" ", len(row)))
		for i := range marks {
			if c.differsAt(start + i) {
				marks[i] = '^'
			}
		}
		if marked := strings.TrimRight(string(marks), " "); marked != "" {
			rows = append(rows, marked)
		}
		start += len(row)
	}
	return rows
}

// wrapBytes never parts the two digits of a byte, and gives no line for an empty value.
func wrapBytes(value string, room int) []string {
	if value == "" {
		return nil
	}
	if !strings.Contains(value, " ") {
		room = min(room, maxDigits)
	}
	return wrap(value, room-room%2)
}

func labelled(label string, rows []string) []string {
	for i, row := range rows {
		rows[i] = label + strings.Repeat(" ", labelColumns-len(label)) + row
		label = ""
	}
	return rows
}
