package tracefile

import (
	"strings"
)

// FormatOpenSC is the output of opensc-tool.
const FormatOpenSC = "opensc-tool"

var openSCFormat = logFormat{
	name: FormatOpenSC,
	mark: func(text string) bool {
		return strings.Contains(text, "SENDING:") || strings.Contains(text, "RECEIVED (SW1=")
	},
	new:    func(g *log) logReader { return openSCLog{g} },
	broken: matching(`RECEIVED( \(SW1=0X..,)?$`),
}

var openSCStatus = pattern(`^\(SW1=0X([0-9A-F]{2}), *SW2=0X([0-9A-F]{2})\)(:?)$`)

// openSCLog reads "Sending: command", then "Received (SW1=0x90, SW2=0x00):" and a hex dump.
type openSCLog struct{ *log }

func (r openSCLog) read(l line) bool {
	if digits, ok := after(l.text, "SENDING:"); ok {
		r.command(l, digits)
	} else if rest, ok := after(l.text, "RECEIVED ("); ok {
		r.received(l, "("+rest)
	} else if strings.HasPrefix(l.text, "APDU TRANSMIT FAILED") {
		r.fail("the reader gave no answer")
	} else {
		return r.open != nil && r.open.dumped && r.row(l)
	}
	return true
}

func (r openSCLog) received(l line, rest string) {
	match := openSCStatus().FindStringSubmatch(rest)
	if match == nil {
		r.lose(l.number, "the status word cannot be read")
		return
	}
	status, _ := parseHex(match[1] + match[2]) // the pattern has checked it
	r.begin(&message{kind: answerMessage, line: l.number, status: status, dumped: true, inRows: true, needsRows: match[3] != ""}, "")
}

func (r openSCLog) row(l line) bool {
	if digits, ok := dumpBytes(l.text); ok {
		r.add(digits)
		return true
	}
	if first, _, _ := strings.Cut(l.text, " "); len(first) > 2 || !isHex(first) {
		return false // a prompt or a remark
	}
	if r.open.damage == "" {
		r.open.line = l.number
		r.open.damage = "the line of the hex dump does not agree with its text column"
	}
	return true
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
