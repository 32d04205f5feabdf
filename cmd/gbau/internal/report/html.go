package report

import (
	"embed"
	"html/template"
	"io"
	"slices"
	"strings"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

//go:embed layout.html flow.html
var templates embed.FS

// newPage returns the frame and styles that every page shares. The caller adds
// a template named "content", and executes it with a value that has a Title.
func newPage() *template.Template {
	return template.Must(template.New("layout.html").Funcs(template.FuncMap{"safe": text.Safe}).ParseFS(templates, "layout.html"))
}

// A Page is what an HTML report shows. Any part may be empty.
type Page struct {
	Title string
	Facts []decode.Field // about the card or the file
	Notes []string       // whatever the reader must know, such as lines that could not be read
	// Reservation says why the lack of a failure means little. The banner is then not green.
	Reservation string
	Findings    []conform.Finding
	Messages    []decode.Message
	ShowKeys    bool
	Failure     error // with which the command ends
}

// HTML writes one page that needs no other file, no network and no scripts.
func HTML(w io.Writer, p Page) error {
	view := pageView{Page: p, Groups: groupFindings(p.Findings), Tally: tally(p.Findings), Unjudged: unjudged(),
		Failed: count(p.Findings, conform.Fail) > 0}
	view.layOut()
	page := newPage().Funcs(template.FuncMap{
		"value":      func(f decode.Field) string { return safeLines(f.Show(p.ShowKeys)) },
		"comparison": func(f conform.Finding) string { return strings.Join(comparison(f), "\n") },
	})
	return template.Must(page.ParseFS(templates, "flow.html")).Execute(w, view)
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
	Groups          []*group
	Tally, Unjudged string
	Failed          bool
	Lanes           []record.Party
	Runs            []run
	Exchanges       int // the last that the diagram shows
}

// Judged reports whether any rule of the group was not skipped.
func (g *group) Judged() bool { return count(g.Findings, conform.Skip) < len(g.Findings) }

// GravestFirst returns the findings with failures at the top, where the reader looks for them.
func (g *group) GravestFirst() []conform.Finding {
	order := []conform.Verdict{conform.Fail, conform.Warn, conform.Pass, conform.Skip}
	return slices.SortedStableFunc(slices.Values(g.Findings), func(a, b conform.Finding) int {
		return slices.Index(order, a.Verdict) - slices.Index(order, b.Verdict)
	})
}

// A run is one message, or routine ones that fold into one row.
type run []row

type row struct {
	decode.Message
	Left, Span int // in lanes
	Class      string
	Anchor     int // the exchange that starts here, or 0
}

// IsHeading reports whether the row only names the part that follows.
func (r row) IsHeading() bool { return r.Shape == decode.Heading }

// Topics lists what a run touched.
func (r run) Topics() string {
	var topics []string
	for _, m := range r {
		if m.Topic != "" && len(topics) < maxTopics && !slices.Contains(topics, m.Topic) {
			topics = append(topics, m.Topic)
		}
	}
	return strings.Join(topics, ", ")
}

func (v *pageView) layOut() {
	for _, party := range record.Parties {
		if slices.ContainsFunc(v.Messages, func(m decode.Message) bool { return m.From == party || m.To == party }) {
			v.Lanes = append(v.Lanes, party)
		}
	}
	for _, m := range v.Messages {
		from := max(0, slices.Index(v.Lanes, m.From))
		to := max(0, slices.Index(v.Lanes, m.To))
		r := row{Message: m, Left: min(from, to), Span: max(from, to) - min(from, to), Class: rowClass(m, from, to)}
		if m.Exchange > v.Exchanges {
			v.Exchanges = m.Exchange
			r.Anchor = m.Exchange
		}
		if last := len(v.Runs) - 1; last >= 0 && m.Routine && v.Runs[last][0].Routine && linkOf(v.Runs[last][0].Message) == linkOf(m) {
			v.Runs[last] = append(v.Runs[last], r)
		} else {
			v.Runs = append(v.Runs, run{r})
		}
	}
}

func rowClass(m decode.Message, from, to int) string {
	colour := strings.ToLower(string(linkOf(m)))
	if m.Failed {
		colour = "failed"
	} else if m.Routine {
		colour = "routine"
	}
	switch {
	case from == to:
		return "note"
	case m.Shape == decode.RoundTrip:
		return colour + " left right"
	case from < to:
		return colour + " right"
	}
	return colour + " left"
}
