package tracefile

import (
	"errors"
	"fmt"
	"io"
	"regexp"

	"example.com/gbau/internal/flow/record"
)

const (
	// A script has no mark of its own, and scriptor's output starts by echoing one.
	// So many bare commands in a row are taken for a script.
	scriptEvidence = 64
	maxHeldLines   = 1000
	// MaxPreamble is how much text may come before the first APDU.
	MaxPreamble = 64 << 20
)

// elision is how people mark what they have cut out of a log. Passed over like other remarks,
// it would make a terminal or a card seem to have skipped those steps.
var elision = regexp.MustCompile(`(?i)^[-\[(<{* ]*(\.\.\.+|…|[-.… \w]*\b(snip|snipped|omitted|redacted)\b[.… \w]*)[-\])>}* ]*$`)

const maxElision = 40

func readText(r io.Reader, h record.Handler) (string, error) {
	lines := newLineReader(r)
	format, held, err := detect(lines)
	if err != nil {
		return "", err
	}
	next := func() (line, error) {
		if len(held) == 0 {
			return lines.next()
		}
		l := held[0]
		held = held[1:]
		return l, nil
	}
	if format == nil {
		h.Start(record.Source{Format: FormatScript, Unit: "line"})
		return FormatScript, readScript(next, h)
	}

	h.Start(record.Source{Format: format.name, Unit: "line"})
	p := &pairer{handler: h}
	parser := format.new(p)
	for {
		l, err := next()
		if errors.Is(err, io.EOF) {
			p.atEnd = true
			parser.end()
			p.flush()
			return format.name, nil
		} else if err != nil {
			return format.name, err
		}
		p.atEnd = l.unended
		switch {
		case l.overlong:
			p.lose(l.number, tooLong)
		case p.started && len(l.text) <= maxElision && elision.MatchString(l.text):
			p.elided = true
			parser.end()
			p.elided = false
			p.lose(l.number, "part of the recording is left out here")
		default:
			parser.parse(l)
		}
	}
}

// detect reads until the format shows, and returns the lines that it used up. A script has no logFormat.
func detect(lines *lineReader) (*logFormat, []line, error) {
	var held []line
	commands := 0
	heldBytes := 0
	for total := 0; total < MaxPreamble; {
		l, err := lines.next()
		switch {
		case errors.Is(err, io.EOF) && commands > 0:
			return nil, held, nil
		case errors.Is(err, io.EOF):
			return nil, nil, ErrUnknownFormat
		case err != nil:
			return nil, nil, err
		}
		if l.overlong {
			total += MaxLine
		}
		total += len(l.text) + 1
		if len(l.text) > 0 && l.text[0] == '#' {
			continue // a comment may quote any format
		}
		held = append(held, l)
		heldBytes = heldBytes + len(l.text)
		for i := range logFormats {
			if logFormats[i].mark.MatchString(l.text) {
				return &logFormats[i], held, nil
			}
		}
		if isScriptCommand(l.text) {
			commands++
		}
		full := len(held) == maxHeldLines || heldBytes > 4*MaxLine
		if commands == scriptEvidence {
			return nil, held, nil
		} else if full {
			held = held[:0]
			commands = 0
			heldBytes = 0
		}
	}
	return nil, nil, fmt.Errorf("in the first %d MiB, %w", MaxPreamble>>20, ErrUnknownFormat)
}
