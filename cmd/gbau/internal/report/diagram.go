package report

import (
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

// A diagram is the messages of a page, laid out in lanes.
type diagram struct {
	Lanes []record.Party
	Runs  []run
	// Unanswered is the anchor of the last command, if that got no answer.
	Unanswered string

	anchors map[string]bool
}

// A run is one message, or routine ones that fold into one row.
type run []row

type row struct {
	decode.Message
	Left, Span int // in lanes
	Class      string
	Anchor     string            // set on the first message of an exchange
	Proves     []conform.Finding // the verdicts that rest on this message
}

// anchor names a card exchange or else a network message, which are counted apart.
func anchor(exchange, message int) string {
	switch {
	case exchange > 0:
		return "x" + strconv.Itoa(exchange)
	case message > 0:
		return "m" + strconv.Itoa(message)
	}
	return ""
}

func newDiagram(messages []decode.Message, findings []conform.Finding) *diagram {
	d := &diagram{anchors: map[string]bool{}}
	for _, party := range record.Parties {
		if slices.ContainsFunc(messages, func(m decode.Message) bool { return m.From == party || m.To == party }) {
			d.Lanes = append(d.Lanes, party)
		}
	}
	proofs := map[string][]conform.Finding{}
	for _, f := range findings {
		if name := anchor(f.Exchange, f.Message); name != "" {
			proofs[name] = append(proofs[name], f)
		}
	}
	for i, m := range messages {
		r := row{Message: m}
		name := anchor(m.Exchange, m.Number)
		r.Proves = provedBy(m, proofs[name])
		if i == len(messages)-1 && Unanswered(m) {
			name = "unanswered"
			d.Unanswered = name
		}
		if name != "" && !d.anchors[name] {
			d.anchors[name] = true
			r.Anchor = name
		}
		d.add(r, len(findings) > 0)
	}
	return d
}

// Unanswered reports whether m is a command or request that got no answer.
func Unanswered(m decode.Message) bool { return m.Failed && m.Value("error") != "" }

// provedBy picks, of the findings on an exchange, those about the sender of m.
func provedBy(m decode.Message, findings []conform.Finding) []conform.Finding {
	if m.Exchange == 0 || m.Shape == decode.RoundTrip {
		return findings
	}
	return slices.DeleteFunc(slices.Clone(findings), func(f conform.Finding) bool {
		return (f.Side == conform.SideCard) != (m.From == record.UICC)
	})
}

func (d *diagram) add(r row, judged bool) {
	from := max(0, slices.Index(d.Lanes, r.From))
	to := max(0, slices.Index(d.Lanes, r.To))
	r.Left = min(from, to)
	r.Span = max(from, to) - r.Left
	r.Routine = r.Routine && !r.Flagged()
	r.Class = r.colour(judged) + " " + r.shape(from, to)
	last := len(d.Runs) - 1
	if last >= 0 && r.Routine && d.Runs[last][0].Routine && linkOf(d.Runs[last][0].Message) == linkOf(r.Message) {
		d.Runs[last] = append(d.Runs[last], r)
	} else {
		d.Runs = append(d.Runs, run{r})
	}
}

// colour is red only for what broke a rule: a refusal is often the right answer.
// On a page without verdicts it is for whatever failed.
func (r row) colour(judged bool) string {
	switch {
	case count(r.Proves, conform.Fail) > 0, r.Failed && (!judged || r.Shape == decode.Note):
		return "fail"
	case r.Flagged(), Unanswered(r.Message), r.Shape == decode.Note:
		return "warn"
	case r.Routine:
		return "routine"
	}
	return strings.ToLower(string(linkOf(r.Message)))
}

func (r row) shape(from, to int) string {
	switch {
	case from == to:
		return "note"
	case r.Shape == decode.RoundTrip:
		return "left right"
	case from < to:
		return "right"
	}
	return "left"
}

// Flagged reports whether a warning or a failure rests on the message.
func (r row) Flagged() bool { return count(r.Proves, conform.Fail)+count(r.Proves, conform.Warn) > 0 }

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

// link joins findings to their messages, as far as the diagram has them.
func (d *diagram) link(findings []conform.Finding) []findingView {
	var views []findingView
	for _, f := range findings {
		view := findingView{Finding: f}
		if name := anchor(f.Exchange, f.Message); d.anchors[name] {
			view.Link = "#" + name
		}
		views = append(views, view)
	}
	return views
}
