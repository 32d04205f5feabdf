package report

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"charm.land/lipgloss/v2"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

const (
	laneGap     = 5     // columns from one lane to the next
	gutter      = "   " // between the lanes and the words
	lineColumns = 7     // room for a line number and a space
	maxTopics   = 8
)

// LadderOptions adjust a Ladder. The zero value draws every message on five lanes, without colour or secrets.
type LadderOptions struct {
	Lanes    []record.Party
	Width    int // in columns; by default that of the writer
	ShowKeys bool
	Colour   bool
	Fold     bool // draw a run of routine exchanges as one line, and spend no line on values shown before
	Numbers  bool // start each message with its line in the file
}

// A Ladder draws messages as they come: lanes on the left, what each message says on the right.
type Ladder struct {
	painter
	out     io.Writer
	options LadderOptions
	started bool
	err     error

	recent []decode.Field // values printed in full

	folded int
	first  decode.Message
	topics []string
}

// NewLadder returns a Ladder that writes to w. It writes nothing before the first message.
func NewLadder(w io.Writer, options LadderOptions) *Ladder {
	if len(options.Lanes) == 0 {
		options.Lanes = record.Parties
	}
	if options.Width == 0 {
		options.Width = cli.Columns(w)
	}
	return &Ladder{painter: painter(options.Colour), out: w, options: options}
}

// Add draws m, or holds it back if it can be folded.
func (l *Ladder) Add(m decode.Message) {
	if !l.options.Fold || !m.Routine {
		l.unfold()
		l.draw(m)
		return
	}
	if m.From != record.ME {
		return // Diameter's greetings and watchdogs
	}
	l.folded++
	if l.folded == 1 {
		l.first = m
	}
	if m.Topic != "" && len(l.topics) <= maxTopics && !slices.Contains(l.topics, m.Topic) {
		l.topics = append(l.topics, m.Topic)
	}
}

// Flush draws what is held back, and returns the first error in writing.
func (l *Ladder) Flush() error {
	l.unfold()
	return l.err
}

func (l *Ladder) unfold() {
	if l.folded == 0 {
		return
	}
	m := l.first
	if l.folded > 1 {
		if len(l.topics) > maxTopics {
			l.topics[maxTopics] = "…"
		}
		m.Summary = fmt.Sprintf("%d routine exchanges", l.folded)
		m.Fields = nil
		if len(l.topics) > 0 {
			m.Summary += ": " + strings.Join(l.topics, ", ")
		}
	}
	l.folded = 0
	l.topics = l.topics[:0]
	l.draw(m)
}

func (l *Ladder) draw(m decode.Message) {
	var b strings.Builder
	switch {
	case m.Shape == decode.Heading:
		l.drawHeading(&b, m.Summary)
	case !l.started:
		b.WriteString(l.margin(0) + l.paint(bold, strings.TrimRight(l.parties(), " ")) + "\n")
		fallthrough
	default:
		l.drawMessage(&b, m)
	}
	l.started = true
	if l.err == nil {
		_, l.err = io.WriteString(l.out, b.String())
	}
}

// drawHeading names the lanes again, as the top of the ladder may have scrolled away.
func (l *Ladder) drawHeading(b *strings.Builder, title string) {
	if l.started {
		b.WriteString("\n")
	}
	left := l.paint(bold, l.parties())
	for _, line := range wrap(text.Safe(title), l.room(0)) {
		b.WriteString(l.margin(0) + left + l.paint(bold, line) + "\n")
		left = l.paint(faint, string(l.lanes())) + gutter
	}
}

func (l *Ladder) drawMessage(b *strings.Builder, m decode.Message) {
	style := styleOf(m)
	left := l.margin(m.Line) + l.arrow(m, style)
	for i, line := range l.words(m, style) {
		if i > 0 {
			left = l.margin(0) + l.paint(faint, l.lanesBeside(line))
		}
		b.WriteString(left + gutter + line + "\n")
	}
}

// lanesBeside returns the lanes, without those that a value too wide for its room covers.
func (l *Ladder) lanesBeside(line string) string {
	lanes := l.lanes()
	covered := max(0, columns(line)-l.room(0))
	return string(lanes[:max(0, len(lanes)-covered)])
}

var linkStyles = map[record.Party]lipgloss.Style{record.UICC: cyan, record.HSS: purple, record.NAF: green, record.BSF: blue}

// linkOf names a message's interface by one of its ends: UICC, HSS (Zh), NAF (Ua and Zn) or BSF (Ub).
func linkOf(m decode.Message) record.Party {
	for _, party := range []record.Party{record.UICC, record.HSS, record.NAF} {
		if m.From == party || m.To == party {
			return party
		}
	}
	return record.BSF
}

func styleOf(m decode.Message) lipgloss.Style {
	switch {
	case m.Failed && m.Shape == decode.Note:
		return red
	case m.Failed, m.Shape == decode.Note: // a refusal need not break a rule
		return yellow
	case m.Routine:
		return faint
	}
	return linkStyles[linkOf(m)]
}

func (l *Ladder) margin(line int) string {
	if !l.options.Numbers {
		return ""
	}
	number := ""
	if line > 0 {
		number = strconv.Itoa(line)
	}
	return l.paint(faint, fmt.Sprintf("%*s ", lineColumns-1, number))
}

// parties returns the names of the lanes, as wide as the lanes and the gutter.
func (l *Ladder) parties() string {
	var b strings.Builder
	for _, party := range l.options.Lanes {
		name := string(party)
		if len(name) < 3 {
			name = " " + name
		}
		fmt.Fprintf(&b, "%-*s", laneGap, name)
	}
	return fmt.Sprintf("%-*s", len(l.lanes())+len(gutter), strings.TrimRight(b.String(), " "))
}

func (l *Ladder) lanes() []rune {
	return []rune(" │" + strings.Repeat(strings.Repeat(" ", laneGap-1)+"│", len(l.options.Lanes)-1))
}

func (l *Ladder) arrow(m decode.Message, style lipgloss.Style) string {
	row := l.lanes()
	from := slices.Index(l.options.Lanes, m.From)
	to := slices.Index(l.options.Lanes, m.To)
	if from < 0 || to < 0 {
		return l.paint(faint, string(row))
	}
	left := 1 + min(from, to)*laneGap
	right := 1 + max(from, to)*laneGap
	for i := left + 1; i < right; i++ {
		row[i] = '─'
	}
	switch {
	case from == to:
		row[left] = '●'
	case m.Shape == decode.RoundTrip:
		left++
		right--
		row[left] = '◄'
		row[right] = '►'
	case from < to:
		right--
		row[left] = '├'
		row[right] = '►'
	default:
		left++
		row[left] = '◄'
		row[right] = '┤'
	}
	return l.paint(faint, string(row[:left])) + l.paint(style, string(row[left:right+1])) + l.paint(faint, string(row[right+1:]))
}
