package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/decode"
)

// A Page is what a report shows, as text, HTML or JUnit. Any part may be empty.
type Page struct {
	Title string
	// Result is the outcome in words. By default it says who is at fault.
	Result string
	// Inconclusive marks a run that broke no rule, and yet is no pass.
	Inconclusive bool
	Failure      error // with which the command ends

	Stamp    Stamp          // by default, now
	Facts    []decode.Field // about the card, the peer or the file
	Notes    []string       // whatever the reader must know, such as lines that could not be read
	Findings []conform.Finding
	Messages []decode.Message
	ShowKeys bool
}

// A Stamp says when a report was made, and by which version of gbau.
type Stamp struct {
	Date    time.Time `json:"date"`
	Version string    `json:"version"`
}

// NewStamp returns the stamp of a run that begins now.
func NewStamp() Stamp {
	return Stamp{Date: time.Now().UTC().Truncate(time.Second), Version: cli.ThisVersion().Version}
}

func (p Page) stamp() Stamp {
	if p.Stamp.Date.IsZero() {
		return NewStamp()
	}
	return p.Stamp
}

// stampedFacts returns the facts that have a value, and then the stamp.
func (p Page) stampedFacts() []decode.Field {
	stamp := p.stamp()
	facts := slices.DeleteFunc(slices.Clone(p.Facts), func(f decode.Field) bool { return f.Value == "" })
	return append(facts, decode.Text("Date", stamp.Date.Format(time.RFC3339)), decode.Text("Version", stamp.Version))
}

func (p Page) result() string { return cmp.Or(p.Result, Blame(p.Findings)) }

// verdict sums the run up. Only a pass is green.
func (p Page) verdict() conform.Verdict {
	switch {
	case count(p.Findings, conform.Fail) > 0:
		return conform.Fail
	case p.Inconclusive || p.Failure != nil || count(p.Findings, conform.Pass) == 0:
		return conform.Warn
	}
	return conform.Pass
}

// sideNames has each side as a heading, and as it stands in a sentence.
var sideNames = map[conform.Side]struct{ heading, noun string }{
	conform.SideCard: {"Card", "card"},
	conform.SideME:   {"Terminal", "terminal"},
	conform.SideBSF:  {"BSF", "BSF"},
	conform.SideHSS:  {"HSS", "HSS"},
	conform.SideNAF:  {"NAF", "NAF"},
}

// Blame says in one sentence who is at fault.
func Blame(findings []conform.Finding) string {
	var sides []string
	for _, f := range having(findings, conform.Fail) {
		if noun := sideNames[f.Side].noun; !slices.Contains(sides, noun) {
			sides = append(sides, noun)
		}
	}
	switch last := len(sides) - 1; {
	case last > 0:
		return fmt.Sprintf("The %s and the %s are at fault.", strings.Join(sides[:last], ", the "), sides[last])
	case last == 0:
		return fmt.Sprintf("The %s is at fault.", sides[0])
	case count(findings, conform.Skip) < len(findings):
		return "No fault was found."
	}
	return "Nothing was judged."
}

// A group is findings that belong together: on one side and application, or skipped for one reason.
type group struct {
	Name     string
	Findings []conform.Finding
}

func subject(f conform.Finding) string {
	if f.Application == "" {
		return sideNames[f.Side].heading
	}
	return sideNames[f.Side].heading + ", " + strings.ToUpper(f.Application)
}

func bySubject(findings []conform.Finding) []*group { return groupBy(findings, subject) }

func skipsByReason(findings []conform.Finding) []*group {
	return groupBy(having(findings, conform.Skip), func(f conform.Finding) string { return f.Detail })
}

// groupBy keeps the order in which groups and their findings first appear.
func groupBy(findings []conform.Finding, nameOf func(conform.Finding) string) []*group {
	var groups []*group
	byName := map[string]*group{}
	for _, f := range findings {
		name := nameOf(f)
		if byName[name] == nil {
			byName[name] = &group{Name: name}
			groups = append(groups, byName[name])
		}
		byName[name].Findings = append(byName[name].Findings, f)
	}
	return groups
}

// RuleList names each rule of the findings once, with the applications that it was judged on.
func RuleList(findings []conform.Finding) string {
	var entries []string
	for _, rule := range groupBy(findings, func(f conform.Finding) string { return string(f.ID) }) {
		entry := rule.Name
		if names := applications(rule.Findings); names != "" {
			entry += " (" + names + ")"
		}
		entries = append(entries, entry)
	}
	return strings.Join(entries, ", ")
}

func applications(findings []conform.Finding) string {
	var names []string
	for _, f := range findings {
		if name := strings.ToUpper(f.Application); name != "" && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// Rules names the group's rules. If they all concern the same applications, it names those once.
func (g *group) Rules() string {
	list := RuleList(g.Findings)
	common := " (" + applications(g.Findings) + ")"
	if n := strings.Count(list, common); n > 1 && n == strings.Count(list, "(") {
		return strings.ReplaceAll(list, common, "") + common
	}
	return list
}

func having(findings []conform.Finding, verdict conform.Verdict) []conform.Finding {
	return slices.DeleteFunc(slices.Clone(findings), func(f conform.Finding) bool { return f.Verdict != verdict })
}

func count(findings []conform.Finding, verdict conform.Verdict) int {
	return len(having(findings, verdict))
}

func tally(findings []conform.Finding) string {
	return fmt.Sprintf("%d failed, %d warned, %d passed, %d skipped",
		count(findings, conform.Fail), count(findings, conform.Warn), count(findings, conform.Pass), count(findings, conform.Skip))
}
