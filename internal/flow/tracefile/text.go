package tracefile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
)

const (
	// A script has no mark of its own, and scriptor's output starts by echoing one.
	// So many bare commands in a row are taken for a script.
	scriptEvidence = 64
	maxHeldLines   = 1000
	// MaxPreamble is how much text may come before the first APDU.
	MaxPreamble = 64 << 20
)

// A logFormat is the log of one tool. A line that matches mark is written by no other.
type logFormat struct {
	name Format
	mark *regexp.Regexp
	new  func(*pairer) logParser
}

// A logParser feeds the lines of one format to a pairer.
type logParser interface {
	parse(line)
	// end hands over an answer that the file did not finish.
	end()
}

var logFormats = []logFormat{
	{FormatAT, regexp.MustCompile(`(?i)(AT\+(CSIM|CGLA|CCHO) *= *["\d]|\+(CSIM|CGLA): *\d+ *,)`), func(p *pairer) logParser { return &atLog{pairer: p} }},
	{FormatPCSCD, regexp.MustCompile(`(?i)(^| )(APDU|SW|Card ATR): +[0-9A-F]{2}`), func(p *pairer) logParser { return pcscdLog{p} }},
	{FormatOpenSC, regexp.MustCompile(`(?i)(^| )(Sending: +[0-9A-F]{2}|Received \(SW1=)`), func(p *pairer) logParser { return &openSCLog{pairer: p} }},
	{FormatPySim, regexp.MustCompile(`(?i)(^| )(-> +[0-9A-F]{8}|<- +[0-9A-F]{4}:|-- RESET$)`), func(p *pairer) logParser { return pySimLog{p} }},
	{FormatScriptor, regexp.MustCompile(`(?i)^(> *(RESET|([0-9A-F]{2} *){4,})$|< *(OK:|[0-9A-F]{2} ))`), func(p *pairer) logParser { return &scriptorLog{pairer: p} }},
}

// elision is how people mark what they have cut out of a log. Passed over like other remarks,
// it would make a terminal or a card seem to have skipped those steps.
var elision = regexp.MustCompile(`(?i)^[-\[(<{* ]*(\.\.\.+|…|[-.… \w]*\b(snip|snipped|omitted|redacted)\b[.… \w]*)[-\])>}* ]*$`)

const maxElision = 40

func readText(r io.Reader, h Handler) (Format, error) {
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
		h.Start(FormatScript)
		return FormatScript, readScript(next, h)
	}

	h.Start(format.name)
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
		switch p.atEnd = l.unended; {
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
	commands, heldBytes := 0, 0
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
		held, heldBytes = append(held, l), heldBytes+len(l.text)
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
			held, commands, heldBytes = held[:0], 0, 0
		}
	}
	return nil, nil, fmt.Errorf("in the first %d MiB, %w", MaxPreamble>>20, ErrUnknownFormat)
}
