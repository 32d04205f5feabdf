package report

import (
	"embed"
	"fmt"
	"html/template"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

//go:embed layout.html findings.html flow.html batch.html
var templates embed.FS

// newPage returns the frame and styles that every page shares. The caller adds
// a template named "content", and executes it with a value that has a Title.
func newPage() *template.Template {
	return template.Must(template.New("layout.html").Funcs(template.FuncMap{"safe": text.Safe}).ParseFS(templates, "layout.html"))
}

// writeVerdicts executes a page that may use the templates of findings.html.
func writeVerdicts[View any](w io.Writer, name string, view View, showKeys bool) error {
	page := newPage().Funcs(template.FuncMap{
		"value": func(f decode.Field) string { return safeLines(f.Show(showKeys)) },
	})
	return template.Must(page.ParseFS(templates, "findings.html", name)).Execute(w, view)
}

// HTML writes one page that needs no other file, no network and no scripts.
func HTML(w io.Writer, p Page) error {
	view := pageView{Page: p, Facts: p.stampedFacts(), Diagram: newDiagram(p.Messages, p.Findings), Skips: skipsByReason(p.Findings)}
	if len(p.Findings) > 0 || p.Result != "" {
		view.Banner = p.banner()
	}
	view.Failures = view.Diagram.link(having(p.Findings, conform.Fail))
	view.Warnings = view.Diagram.link(having(p.Findings, conform.Warn))
	view.Passes = view.Diagram.link(having(p.Findings, conform.Pass))
	return writeVerdicts(w, "flow.html", view, p.ShowKeys)
}

// safeLines keeps the line breaks of a body, which do no harm on a page.
func safeLines(s string) string {
	lines := strings.Split(strings.ReplaceAll(s, "\r\n", "\n"), "\n")
	for i, line := range lines {
		lines[i] = text.Safe(line)
	}
	return strings.Join(lines, "\n")
}

type pageView struct {
	Page
	Banner                     *banner
	Facts                      []decode.Field
	Failures, Warnings, Passes []findingView
	Skips                      []*group
	Diagram                    *diagram
}

// Skipped counts the findings in Skips.
func (v pageView) Skipped() int { return count(v.Findings, conform.Skip) }

// A banner is the outcome at the top of a page.
type banner struct {
	Verdict        conform.Verdict
	Result, Detail string
}

func (p Page) banner() *banner {
	b := &banner{Verdict: p.verdict(), Result: sentence(p.result())}
	if len(p.Findings) > 0 {
		b.Detail = tally(p.Findings) + "."
	}
	if b.Verdict != conform.Fail && p.Failure != nil {
		cause, _, _ := strings.Cut(p.Failure.Error(), "\n")
		if !strings.Contains(cause, p.result()) && !strings.Contains(p.result(), cause) {
			b.Detail = fmt.Sprintf("%s %s", sentence(cause), b.Detail)
		}
	}
	return b
}

func sentence(words string) string {
	first, size := utf8.DecodeRuneInString(words)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(words[size:], ".") + "."
}

type findingView struct {
	conform.Finding
	Link string // to the message that proves it, if a page has that
}

// Subject names the side and the application.
func (f findingView) Subject() string { return subject(f.Finding) }

// Comparison returns the evidence of a warning or a failure.
func (f findingView) Comparison() comparison { return compare(f.Finding) }
