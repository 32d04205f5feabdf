package tracefile

import (
	"errors"
	"io"
	"strings"

	"example.com/gbau/internal/flow/record"
)

// FormatScript is a script for scriptor: commands without answers.
const FormatScript = "scriptor-script"

const endsInsideCommand = `the script ends inside a command that is continued with "\"`

// A Step is one instruction of a script: a reset, or a command.
type Step struct {
	Line    int
	Reset   bool
	Command []byte
}

// A Script reads scriptor's scripts: a command in hex on each line, "#" for
// comments, "\" to continue a line, "reset" and "exit".
type Script struct {
	lines *lineReader
	ended bool
}

// NewScript returns a Script that reads r, in any usual encoding, no further than it needs.
func NewScript(r io.Reader) *Script { return &Script{lines: newLineReader(r)} }

// Next returns the next step, or io.EOF after the last. After a *record.Problem it can be called again.
func (s *Script) Next() (Step, error) {
	var first int
	var command strings.Builder
	for !s.ended {
		l, err := s.lines.next()
		if errors.Is(err, io.EOF) && first > 0 {
			return Step{}, &record.Problem{Line: first, Reason: endsInsideCommand}
		} else if err != nil {
			return Step{}, err
		}
		content, continued := scriptContent(l.text)
		switch {
		case l.overlong || command.Len() > MaxLine:
			return Step{}, &record.Problem{Line: l.number, Reason: tooLong}
		case l.quotes > 0:
			return Step{}, &record.Problem{Line: l.number, Reason: "the command cannot be read: " + errNotHex.Error()}
		case content == "":
			continue
		case first == 0 && content == "RESET":
			return Step{Line: l.number, Reset: true}, nil
		case first == 0 && isExit(content):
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

func isExit(content string) bool { return content == "EXIT" || content == "QUIT" }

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
		return nil, errors.New(noHeader)
	}
	return command, nil
}

var scriptFormat = logFormat{name: FormatScript, mark: startsLikeHex, new: newScriptLog, bare: true, mayLackAnswers: true}

// scriptLog reads a script as a recording. Unlike a Script, whose commands go to a card,
// it may undo what mail did to the text.
type scriptLog struct {
	*log
	continued bool // the last line ended in "\"
	ended     bool
}

func newScriptLog(g *log) logReader { return &scriptLog{log: g} }

func (r *scriptLog) read(l line) bool {
	content, continued := scriptContent(l.text)
	switch {
	case r.ended || content == "":
		return true
	case r.continued && r.open != nil:
		r.open.add(content)
	case content == "RESET":
		r.reset(l, "")
	case isExit(content):
		r.ended = true
	case l.quotes < 0 && !startsLikeHex(content): // the mail around a quoted script
	case !r.continues(content):
		r.begin(&message{kind: commandMessage, line: l.number}, content)
	}
	r.continued = continued
	return true
}

func (r *scriptLog) end() {
	if r.continued && r.open != nil {
		r.open.damage = endsInsideCommand
	}
}
