package judgecmd

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/decode"
)

type terminalResult struct {
	report.Stamp
	// Outcome is the terminal's. With a faulty card it is incomplete, unless the terminal is faulty too.
	Outcome conform.Outcome `json:"outcome"`
	NotSeen []string        `json:"not_seen"`
	conform.TraceReport
}

func newTerminalResult(trace conform.TraceReport, stamp report.Stamp) terminalResult {
	r := terminalResult{Stamp: stamp, Outcome: conform.Incomplete, NotSeen: []string{}, TraceReport: trace}
	for _, step := range []struct {
		name string
		seen bool
	}{
		{"a bootstrap", r.Bootstrapped},
		{"a login", r.LoggedIn},
		{"the use of the card", r.judged("me-passes-challenge") || r.judged("me-command-format")},
		{"resynchronisation", r.judged("me-resynchronises")},
		{"expiry", r.judged("me-renews-key")},
	} {
		if !step.seen {
			r.NotSeen = append(r.NotSeen, step.name)
		}
	}
	switch {
	case r.has(conform.Fail, conform.SideME):
		r.Outcome = conform.Faulty
	case r.Bootstrapped && r.LoggedIn && r.brokenRule() == nil:
		r.Outcome = conform.Conforms
	}
	return r
}

func (r *terminalResult) judged(id conform.RuleID) bool {
	return slices.ContainsFunc(r.Findings, func(f conform.Finding) bool { return f.ID == id && f.Verdict != conform.Skip })
}

// has reports a verdict on a side, or on any side if that is empty.
func (r *terminalResult) has(verdict conform.Verdict, side conform.Side) bool {
	return slices.ContainsFunc(r.Findings, func(f conform.Finding) bool {
		return f.Verdict == verdict && (side == "" || f.Side == side)
	})
}

func (r *terminalResult) brokenRule() error {
	if r.has(conform.Fail, "") {
		return cli.ErrReported
	}
	return nil
}

func (r *terminalResult) strictFailure(strict bool) error {
	switch {
	case strict && r.Outcome != conform.Conforms:
		return fmt.Errorf("%w under --strict: the terminal did not bootstrap and log in", cli.ErrReported)
	case strict && r.has(conform.Warn, ""):
		return fmt.Errorf("%w under --strict: a warning", cli.ErrReported)
	}
	return nil
}

// words says how far the terminal came, who is at fault, and what was not seen.
func (r *terminalResult) words() string {
	progress := "did not bootstrap"
	switch {
	case r.Bootstrapped && r.LoggedIn:
		progress = "bootstrapped and logged in"
	case r.Bootstrapped:
		progress = "bootstrapped, and did not log in"
	}
	words := "The terminal " + progress + "."
	switch {
	case r.has(conform.Fail, conform.SideME):
		words += " It is at fault."
	case r.has(conform.Pass, conform.SideME):
		words += " It broke no rule."
	default:
		words += " Nothing was judged."
	}
	if r.has(conform.Fail, conform.SideCard) {
		words += " The card is at fault."
	}
	if len(r.NotSeen) > 0 {
		words += " Not seen: " + strings.Join(r.NotSeen, ", ") + "."
	}
	return words
}

func (b *bench) page(r terminalResult, view *liveView) report.Page {
	page := report.Page{
		Title:        "gbau check terminal",
		Result:       r.words(),
		Inconclusive: r.Outcome == conform.Incomplete,
		Stamp:        r.Stamp,
		Notes:        b.notes,
		Messages:     view.kept,
		ShowKeys:     b.record.ShowKeys,
		Facts: []decode.Field{
			decode.Text("Terminal", view.userAgent),
			decode.Text("Card", fmt.Sprintf("%s, IMSI %s, %s", b.card.Place, b.subscriber.IMSI, cli.ModeName(b.subscriber.Mode))),
			decode.Text("ICCID", r.ICCID),
			decode.Text("ATR", r.ATR),
			decode.Text("BSF", b.lab.UbURL+", as "+b.config.BSF.Name),
			decode.Text("NAF", b.lab.UaURL),
		},
	}
	// The other sides are not under test, so they are listed only where they went wrong.
	for _, f := range r.Findings {
		if f.Side == conform.SideME || f.Verdict == conform.Fail || f.Verdict == conform.Warn {
			page.Findings = append(page.Findings, f)
		}
	}
	if view.omitted > 0 {
		page.Notes = append(page.Notes, fmt.Sprintf("The diagram ends after %d messages. The verdicts cover all.", len(view.kept)))
	}
	return page
}
