package tracefile

import (
	"regexp"
	"strings"
)

// FormatScriptor is the log of scriptor.
const FormatScriptor = "scriptor-output"

var scriptorMark = regexp.MustCompile(`(?i)^(> *(RESET|([0-9A-F]{2} *){4,})$|< *(OK:|[0-9A-F]{2} ))`)

func newScriptorLog(p *pairer) logParser { return &scriptorLog{pairer: p} }

// scriptorLog reads "> command" and "< data status : meaning", which wraps
// after 16 bytes. Other lines echo the script.
type scriptorLog struct {
	*pairer
	open wrapped
}

func (p *scriptorLog) end() {
	if line, _ := p.open.take(); line > 0 && p.atEnd {
		p.lose(line, cutShort)
	} else if line > 0 {
		p.lose(line, "the answer does not end in a status word and its meaning")
	}
}

func (p *scriptorLog) parse(l line) {
	rest := strings.TrimSpace(l.text[1:])
	switch l.text[0] {
	case '>':
		p.end()
		if !strings.EqualFold(rest, "RESET") {
			p.command(l.number, rest, "")
		}
	case '<':
		p.end()
		if atr, ok := after(rest, "OK:"); ok {
			p.reset(l.number, atr)
		} else if p.isBareAnswer(rest) {
			p.answer(l.number, rest, false)
		} else if _, failed := after(rest, "KO:"); !failed {
			p.open.line = l.number
			p.continueAnswer(rest)
		}
	default:
		if p.open.line > 0 {
			p.continueAnswer(l.text)
		}
	}
}

// isBareAnswer tells a whole answer without its meaning, as people write it, from the first line of a longer one.
func (p *scriptorLog) isBareAnswer(s string) bool {
	response, err := parseHex(s)
	if err != nil || strings.Contains(s, ":") || !endsInStatus(response) {
		return false
	}
	mayWrap := len(response) == dumpWidth && strings.Contains(s, " ")
	return !mayWrap && (!p.atEnd || response[len(response)-2] == 0x90)
}

func (p *scriptorLog) continueAnswer(s string) {
	digits, _, last := strings.Cut(s, ":")
	if !p.open.add(digits) {
		p.end()
	} else if last {
		line, digits := p.open.take()
		p.wrappedAnswer(line, digits, true)
	}
}
