package tracefile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/gbau/internal/flow/record"
)

const (
	// MaxPreamble is how much text may come before the first APDU.
	MaxPreamble = 64 << 20
	// maxWindow and maxWindowSize bound the lines on which the formats are tried.
	maxWindow     = 512
	maxWindowSize = 4 * MaxLine
	// Bare hex may be the echo of a script before a tool's own lines, so it is believed only after so many lines.
	bareWindow = 128
	maxForeign = 1000
)

// A detector holds lines back until their format shows. Each format whose mark is among them
// reads them on trial, and the one that understands most is taken.
type detector struct {
	held     []line
	size     int
	marked   []*logFormat
	evidence int   // lines held since the first mark
	foreign  []int // lines that were given up, though they hold a command
}

func (d *detector) detect(lines *lineReader) (*trial, error) {
	for total := 0; total < MaxPreamble && len(d.foreign) < maxForeign; {
		l, err := lines.nextOfLog()
		if errors.Is(err, io.EOF) {
			if best := d.best(); best != nil {
				return best, nil
			}
			d.giveUp()
			return nil, d.refusal("")
		}
		if err != nil {
			return nil, err
		}
		total += len(l.text) + l.quotes + 1
		if l.overlong {
			total += MaxLine
		}
		if best := d.add(l); best != nil {
			return best, nil
		}
	}
	return nil, d.refusal(fmt.Sprintf("in the first %d MiB, ", MaxPreamble>>20))
}

func (d *detector) refusal(scope string) error {
	if len(d.foreign) > 0 {
		return fmt.Errorf("line %d seems to hold a command, but %w", d.foreign[0], ErrUnknownFormat)
	}
	return fmt.Errorf("%s%w", scope, ErrUnknownFormat)
}

// add holds a line, and returns the format if it now shows. A live log should not be kept
// waiting, so the formats are tried whenever the evidence has doubled.
func (d *detector) add(l line) *trial {
	if l.isComment() {
		return nil
	}
	d.held = append(d.held, l)
	d.size += len(l.text)
	for _, f := range logFormats {
		if !slices.Contains(d.marked, f) && f.mark(l.text) {
			d.marked = append(d.marked, f)
		}
	}
	if len(d.marked) > 0 {
		d.evidence++
	}
	full := d.evidence == maxWindow || d.evidence == 0 && len(d.held) == maxWindow || d.size > maxWindowSize
	if doubled := d.evidence&(d.evidence-1) == 0; !doubled && !full {
		return nil
	}
	if best := d.best(); best != nil && (full || best.isSure(d.evidence)) {
		return best
	}
	if full {
		d.giveUp()
	}
	return nil
}

// giveUp drops the held lines.
func (d *detector) giveUp() {
	for _, l := range d.held {
		if findCommand(l.text) != nil {
			d.foreign = append(d.foreign, l.number)
		}
	}
	*d = detector{held: d.held[:0], foreign: d.foreign}
}

func (d *detector) best() *trial {
	var best *trial
	for _, f := range logFormats {
		if !slices.Contains(d.marked, f) {
			continue
		}
		t := try(f, d.held)
		if t.isPlausible(d.held) && (best == nil || t.score() > best.score()) {
			best = t
		}
	}
	return best
}

// A trial is the result of reading lines in one format. It is the record.Handler of that reading.
type trial struct {
	format       *logFormat
	quotes       int
	commandsOnly bool

	exchanges, commands, problems int
	known                         bool // some command is one that a UICC knows
	foreign                       int  // of the problems, lines that the format does not know at all
}

func try(f *logFormat, lines []line) *trial {
	t := &trial{format: f, quotes: commonQuotes(f, lines), commandsOnly: f.mayLackAnswers}
	if answered := t.run(lines); answered && t.commandsOnly {
		t = &trial{format: f, quotes: t.quotes}
		t.run(lines)
	}
	return t
}

func (t *trial) run(lines []line) (answered bool) {
	g := t.newLog(t)
	for _, l := range lines {
		g.feed(l)
	}
	g.finish()
	return g.pairer.answered
}

func (t *trial) newLog(h record.Handler) *log {
	g := &log{format: t.format, quotes: t.quotes, pairer: pairer{handler: h, commandsOnly: t.commandsOnly}}
	g.reader = t.format.new(g)
	return g
}

// commonQuotes returns how deeply mail has quoted the log. Some tools have a ">" of their own
// before a command, so their answers tell.
func commonQuotes(f *logFormat, lines []line) int {
	isAnswer := func(text string) bool { return strings.HasPrefix(text, "<") && !isElision(text) }
	isOwn := f.mark
	if f.bare {
		isOwn = startsWithHeader
	}
	for _, tells := range []func(string) bool{isAnswer, isOwn} {
		var depths []int
		for _, l := range lines {
			if tells(l.text) {
				depths = append(depths, l.quotes)
			}
		}
		if len(depths) > 0 {
			slices.Sort(depths)
			return depths[(len(depths)-1)/2]
		}
	}
	return 0
}

func startsWithHeader(text string) bool {
	b, _, _ := parseHexPiece(text) // nothing, if it is no hex
	return hasKnownHeader(b)
}

// Start implements record.Handler.
func (t *trial) Start(record.Source) {}

// Event implements record.Handler.
func (t *trial) Event(e record.Event) {
	if e.Kind != record.APDU {
		return
	}
	t.known = t.known || hasKnownHeader(e.Data)
	if e.Response != nil || e.Failure != "" {
		t.exchanges++
	} else if t.commandsOnly && (hasCommonClass(e.Data) || len(e.Data) > tpduHeader) && wellFormed(e.Data) {
		t.commands++
	}
}

// Problem implements record.Handler.
func (t *trial) Problem(p record.Problem) {
	t.problems++
	if p.Reason == unknownLayout {
		t.foreign++
	}
}

func (t *trial) score() int { return 2*t.exchanges + t.commands - t.problems }

// isPlausible reports whether the lines may be of the format, if damaged. Bare hex must be
// mostly APDUs, and most of the text.
func (t *trial) isPlausible(lines []line) bool {
	if !t.format.bare {
		return t.exchanges+t.commands+t.problems > t.foreign
	}
	balance := 0
	for _, l := range lines {
		if content, _ := scriptContent(l.text); startsLikeHex(content) {
			balance++
		} else if content != "" && content != "RESET" && !isExit(content) && l.quotes >= t.quotes {
			balance--
		}
	}
	return (t.known || t.commands > t.problems+1) && t.score() >= 0 && balance >= 0
}

func (t *trial) isSure(evidence int) bool {
	if t.format.bare || t.commandsOnly {
		return evidence >= bareWindow
	}
	return t.exchanges > 0 && t.known
}
