package tracefile

import (
	"errors"
	"io"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/flow/record"
)

// FormatScript is a script for scriptor: commands without answers.
const FormatScript = "scriptor-script"

// A Step is one instruction of a script: a reset, or a command.
type Step struct {
	Line    int
	Reset   bool
	Command []byte
}

// A Script reads scriptor's scripts: a command in hex on each line, "#" for
// comments, "\" to continue a line, "reset" and "exit".
type Script struct {
	next  func() (line, error)
	ended bool
	atEnd bool // the last line read has no line break
}

// NewScript returns a Script that reads r, in any usual encoding, no further than it needs.
func NewScript(r io.Reader) *Script { return &Script{next: newLineReader(r).next} }

// Next returns the next step, or io.EOF after the last. After a *record.Problem it can be called again.
func (s *Script) Next() (Step, error) {
	var first int
	var command strings.Builder
	for !s.ended {
		l, err := s.next()
		if errors.Is(err, io.EOF) && first > 0 {
			return Step{}, &record.Problem{Line: first, Reason: `the script ends inside a command that is continued with "\"`}
		} else if err != nil {
			return Step{}, err
		}
		s.atEnd = l.unended
		content, continued := scriptContent(l.text)
		switch {
		case l.overlong || command.Len() > MaxLine:
			return Step{}, &record.Problem{Line: l.number, Reason: tooLong}
		case content == "":
			continue
		case first == 0 && strings.EqualFold(content, "reset"):
			return Step{Line: l.number, Reset: true}, nil
		case first == 0 && (strings.EqualFold(content, "exit") || strings.EqualFold(content, "quit")):
			s.ended = true
			continue
		case first == 0:
			first = l.number
		}
		command.WriteString(content + " ")
		if continued {
			continue
		}
		data, err := parseCommand(command.String())
		if err != nil {
			return Step{}, &record.Problem{Line: first, Reason: err.Error()}
		}
		return Step{Line: first, Command: data}, nil
	}
	return Step{}, io.EOF
}

func scriptContent(s string) (content string, continued bool) {
	s, _, _ = strings.Cut(s, "#")
	s, continued = strings.CutSuffix(strings.TrimSpace(s), `\`)
	return strings.TrimSpace(s), continued
}

func parseCommand(s string) ([]byte, error) {
	command, err := parseHex(s)
	if err != nil {
		return nil, errors.New("the command cannot be read: " + err.Error())
	}
	if len(command) < 4 {
		return nil, errors.New("the command is shorter than the 4 bytes of a header")
	}
	return command, nil
}

func isScriptCommand(s string) bool {
	content, _ := scriptContent(s)
	_, err := parseCommand(content)
	return err == nil
}

func wellFormed(command []byte) bool {
	_, err := apdu.Parse(command)
	return err == nil
}

func readScript(next func() (line, error), h record.Handler) error {
	script := Script{next: next}
	for {
		var problem *record.Problem
		switch step, err := script.Next(); {
		case errors.As(err, &problem):
			report(h, problem.Line, problem.Reason)
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case step.Reset:
			h.Event(cardEvent(record.Reset, step.Line, nil))
		case script.atEnd && !wellFormed(step.Command):
			report(h, step.Line, cutCommand)
		default:
			h.Event(cardEvent(record.APDU, step.Line, step.Command))
		}
	}
}
