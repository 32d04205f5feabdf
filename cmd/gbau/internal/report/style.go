// Package report draws flows and verdicts for terminals, browsers and CI servers.
package report

import (
	"strings"

	"charm.land/lipgloss/v2"
)

// Only the basic colours are used: the user's theme makes them legible on any background.
var (
	plain  = lipgloss.NewStyle()
	bold   = plain.Bold(true)
	faint  = plain.Faint(true)
	red    = plain.Foreground(lipgloss.Red)
	green  = plain.Foreground(lipgloss.Green)
	yellow = plain.Foreground(lipgloss.Yellow)
	blue   = plain.Foreground(lipgloss.Blue)
	purple = plain.Foreground(lipgloss.Magenta)
	cyan   = plain.Foreground(lipgloss.Cyan)
)

// A painter applies styles, or leaves text alone when colour is off.
type painter bool

func (p painter) paint(style lipgloss.Style, s string) string {
	if !p || s == "" {
		return s
	}
	return style.Render(s)
}

// columns returns the width of text.
func columns(s string) int {
	for i := range len(s) {
		if s[i] >= 0x80 || s[i] == '\x1b' {
			return lipgloss.Width(s)
		}
	}
	return len(s)
}

// cut splits s after at most width columns, at a space if there is one, and always makes progress.
func cut(s string, width int) (line, rest string) {
	used := 0
	space := 0
	for i, r := range s {
		if r == ' ' {
			space = i
		}
		used += columns(string(r))
		if used > width && i > 0 {
			if space > 0 {
				return strings.TrimRight(s[:space], " "), strings.TrimLeft(s[space:], " ")
			}
			return s[:i], s[i:]
		}
	}
	return s, ""
}

// wrap breaks s into at least one line of at most width columns.
func wrap(s string, width int) []string {
	var lines []string
	for {
		var line string
		line, s = cut(s, width)
		lines = append(lines, line)
		if s == "" {
			return lines
		}
	}
}
