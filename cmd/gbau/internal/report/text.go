package report

import (
	"fmt"
	"io"
	"strings"

	"charm.land/lipgloss/v2"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

// leastRoom is the narrowest column that words are set in. With less, they start a line of their own.
const leastRoom = 24

var verdictStyles = map[conform.Verdict]lipgloss.Style{
	conform.Pass: green, conform.Fail: red.Bold(true), conform.Warn: yellow, conform.Skip: faint,
}

// TextOptions adjust Text.
type TextOptions struct {
	Width  int
	Colour bool
	Quiet  bool // leave out the facts, the passes and the skips
}

// TextFor returns the options that suit a terminal, a pipe or a file.
func TextFor(w io.Writer) TextOptions {
	return TextOptions{Width: cli.Columns(w), Colour: cli.UseColour(w)}
}

type textWriter struct {
	painter
	out   io.Writer
	width int
}

// Text prints a page's verdicts with the gravest last, where they stay on the screen, and ends with the result.
func Text(w io.Writer, p Page, options TextOptions) {
	t := textWriter{painter(options.Colour), w, options.Width}
	if !options.Quiet {
		t.findings(having(p.Findings, conform.Pass))
		t.skips(p.Findings)
		Facts(w, p.stampedFacts(), t.width)
		fmt.Fprintln(w)
	}
	t.findings(having(p.Findings, conform.Warn))
	t.findings(having(p.Findings, conform.Fail))
	t.hang("", tally(p.Findings), plain)
	t.hang("Result  ", p.result(), verdictStyles[p.verdict()].Bold(true))
}

// Facts prints names and values in two columns. It leaves out empty values, and masks secrets.
func Facts(w io.Writer, facts []decode.Field, width int) {
	t := textWriter{out: w, width: width}
	nameWidth := 0
	for _, f := range facts {
		nameWidth = max(nameWidth, len(f.Name))
	}
	for _, f := range facts {
		if f.Value != "" {
			t.hang(fmt.Sprintf("%-*s  ", nameWidth, text.Safe(f.Name)), f.Show(false), plain)
		}
	}
}

// Paragraph prints words in lines that fit w.
func Paragraph(w io.Writer, words string) {
	textWriter{out: w, width: cli.Columns(w)}.hang("", words, plain)
}

// hang prints words after start, which is safe already, and lines up those that need more lines.
func (t textWriter) hang(start, words string, style lipgloss.Style) {
	if t.width-columns(start) < leastRoom {
		fmt.Fprintln(t.out, strings.TrimRight(start, " "))
		start = "    "
	}
	indent := columns(start)
	for _, line := range wrap(text.Safe(words), t.width-indent) {
		fmt.Fprintln(t.out, strings.TrimRight(start+t.paint(style, line), " "))
		start = strings.Repeat(" ", indent)
	}
}

func (t textWriter) findings(findings []conform.Finding) {
	const indent = "    "
	idWidth := 0
	for _, f := range findings {
		idWidth = max(idWidth, len(f.ID))
	}
	for _, g := range bySubject(findings) {
		t.hang("", g.Name, bold)
		for _, f := range g.Findings {
			verdict := t.paint(verdictStyles[f.Verdict], strings.ToUpper(string(f.Verdict)))
			t.hang(fmt.Sprintf("  %s  %-*s  ", verdict, idWidth, f.ID), f.Detail, plain)
			for _, line := range compare(f).lines(t.width - len(indent)) {
				fmt.Fprintln(t.out, indent+line)
			}
		}
		fmt.Fprintln(t.out)
	}
}

// skips names the rules that were not judged, by reason.
func (t textWriter) skips(findings []conform.Finding) {
	groups := skipsByReason(findings)
	for _, g := range groups {
		t.hang(t.paint(bold, "Skipped: "), g.Name, plain)
		t.hang("  ", g.Rules(), faint)
	}
	if len(groups) > 0 {
		fmt.Fprintln(t.out)
	}
}
