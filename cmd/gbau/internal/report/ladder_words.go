package report

import (
	"slices"
	"strconv"
	"strings"

	"charm.land/lipgloss/v2"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

const (
	shortValue = 8  // characters kept of a value that was printed before
	longValue  = 24 // values of this length are shortened when they recur
	maxRecent  = 64
	maxValue   = 400 // the HTML report has the rest
)

// room returns the columns that are left for words beside the lanes and that line's number.
func (l *Ladder) room(line int) int {
	width := l.options.Width - len(l.lanes()) - len(gutter)
	if l.options.Numbers {
		width -= lineColumns + len(strconv.Itoa(line/1e6)) - 1
	}
	return width
}

// words lays out the summary, then as many fields on each line as fit.
func (l *Ladder) words(m decode.Message, style lipgloss.Style) []string {
	const indent = "  "
	var lines []string
	width := l.room(m.Line)
	used := 0
	for _, line := range wrap(text.Safe(m.Summary), width) {
		lines = append(lines, l.paint(style.Bold(!m.Routine), line))
		used = columns(line)
	}
	for _, f := range m.Fields {
		if f.Detail {
			continue
		}
		name := text.Safe(f.Name)
		value, again := l.shorten(name, text.Safe(f.Show(l.options.ShowKeys)))
		size := len(indent) + columns(name) + 1 + columns(value)
		if used+size > width {
			if again && l.options.Fold && f.Masked == "" && !m.Failed {
				continue
			}
			lines = append(lines, "")
			used = 0
		}
		if size <= width {
			lines[len(lines)-1] += indent + l.paint(faint, name) + " " + value
			used += size
			continue
		}
		lines[len(lines)-1] = indent + l.paint(faint, name)
		used = width
		lines = append(lines, l.valueLines(value, width)...)
	}
	return lines
}

// valueLines sets a value under its name. One without spaces, such as a key, covers
// lanes if that keeps it in one piece, to be copied. The first lane stays.
func (l *Ladder) valueLines(value string, width int) []string {
	const indent, firstLane = "    ", 2
	room := width - len(indent)
	size := columns(value)
	if size > room && size <= width+len(l.lanes())-firstLane && !strings.Contains(value, " ") {
		return []string{value}
	}
	var lines []string
	for _, line := range wrap(value, room) {
		lines = append(lines, indent+line)
	}
	return lines
}

// shorten reports whether a value was printed a moment ago, and then abbreviates a long one, which
// saves lines and lets the eye follow it. Values of one name that start alike stay whole.
func (l *Ladder) shorten(name, value string) (shown string, again bool) {
	runes := []rune(value)
	if len(runes) > maxValue {
		return string(runes[:maxValue]) + "…", false
	}
	if f := decode.Text(name, value); !slices.Contains(l.recent, f) {
		l.recent = append(l.recent[max(0, len(l.recent)+1-maxRecent):], f)
		return value, false
	}
	// All realms start alike, even if only one was seen.
	if len(runes) < longValue || strings.Contains(value, " ") || name == "realm" {
		return value, true
	}
	start := string(runes[:shortValue])
	if slices.ContainsFunc(l.recent, func(f decode.Field) bool {
		return f.Name == name && f.Value != value && strings.HasPrefix(f.Value, start)
	}) {
		return value, false
	}
	return start + "…", true
}
