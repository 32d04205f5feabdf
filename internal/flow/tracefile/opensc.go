package tracefile

import (
	"regexp"
	"strings"
)

// FormatOpenSC is the log of opensc-tool.
const FormatOpenSC = "opensc-tool"

var openSCMark = regexp.MustCompile(`(?i)(^| )(Sending: +[0-9A-F]{2}|Received \(SW1=)`)

func newOpenSCLog(p *pairer) logParser { return &openSCLog{pairer: p} }

// openSCLog reads "Sending: command", then "Received (SW1=0x90, SW2=0x00):" and a hex dump.
type openSCLog struct {
	*pairer
	open   wrapped
	status string
}

var openSCStatus = regexp.MustCompile(`(?i)^\(SW1=0x([0-9A-F]{2}), *SW2=0x([0-9A-F]{2})\)(:?)$`)

func (p *openSCLog) end() {
	if line, digits := p.open.take(); line > 0 && digits == "" {
		p.lose(line, "the answer's data is missing")
	} else if line > 0 {
		p.wrappedAnswer(line, digits+p.status, false)
	}
}

// endWhole ends a dump that another line follows, so that the end of the file cannot have cut it.
func (p *openSCLog) endWhole() {
	atEnd := p.atEnd
	p.atEnd = false
	p.end()
	p.atEnd = atEnd
}

func (p *openSCLog) parse(l line) {
	if digits, ok := after(l.text, "Sending:"); ok {
		p.endWhole()
		p.command(l.number, digits, "")
	} else if rest, ok := after(l.text, "Received"); ok {
		p.endWhole()
		p.received(l, rest)
	} else if p.open.line > 0 {
		p.dump(l)
	}
}

func (p *openSCLog) received(l line, rest string) {
	switch m := openSCStatus.FindStringSubmatch(rest); {
	case m == nil:
		p.lose(l.number, "the status word cannot be read")
	case m[3] == "":
		p.answer(l.number, m[1]+m[2], false)
	default:
		p.open.line = l.number
		p.status = m[1] + m[2]
	}
}

func (p *openSCLog) dump(l line) {
	digits, ok := dumpBytes(l.text)
	if ok && p.open.add(digits) {
		return
	}
	if first, _, _ := strings.Cut(l.text, " "); len(first) > 2 && !ok {
		p.endWhole() // a prompt or a remark
		return
	}
	p.open.take()
	p.lose(l.number, "the line of the hex dump does not agree with its text column")
}

// dumpBytes returns the bytes of a line of a dump, whose text column may look like more of them.
// The split is the one at which the text shows the bytes before it.
func dumpBytes(s string) (digits string, ok bool) {
	words := strings.Fields(s)
	var shown []byte
	for n, word := range words[:min(dumpWidth, len(words))] {
		b, err := parseHex(word)
		if err != nil || len(word) != 2 || len(b) != 1 {
			break
		}
		switch {
		case b[0] < ' ' || b[0] > '~':
			shown = append(shown, '.')
		case b[0] != ' ':
			shown = append(shown, b[0])
		}
		if rest := words[n+1:]; len(rest) == 0 || strings.EqualFold(strings.Join(rest, ""), string(shown)) {
			return strings.Join(words[:n+1], ""), true
		}
	}
	return "", false
}
