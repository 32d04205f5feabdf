package tracefile

import (
	"strings"
)

// FormatPySim is pySim's APDU trace.
const FormatPySim = "pysim"

var pySimFormat = logFormat{
	name:   FormatPySim,
	mark:   pySimMark,
	new:    func(g *log) logReader { return pySimLog{g} },
	broken: matching(`<-$`),
}

var (
	pySimCommand = pattern(`-> +[0-9A-F]{10}( |$)`)
	pySimAnswer  = pattern(`<- +[0-9A-F]{4}:`)
)

func pySimMark(text string) bool {
	return pySimCommand().MatchString(text) || pySimAnswer().MatchString(text)
}

// pySimLog reads "-> header data" and "<- 9000: data".
type pySimLog struct{ *log }

func (r pySimLog) read(l line) bool {
	if digits, ok := after(l.text, "->"); ok && (digits == "" || startsLikeHex(digits)) {
		r.command(l, digits)
	} else if rest, ok := after(l.text, "<-"); ok && startsLikeHex(rest[:min(len(rest), 4)]) {
		r.statusAndData(l, rest)
	} else if _, ok := after(l.text, "-- RESET"); ok {
		r.reset(l, "")
	} else {
		return false
	}
	return true
}

func (r pySimLog) statusAndData(l line, s string) {
	digits, data, found := strings.Cut(s, ":")
	status, err := parseHex(digits)
	m := &message{kind: answerMessage, line: l.number, status: status}
	if !found || err != nil || len(status) != 2 {
		m.damage = "the status word cannot be read"
	}
	r.begin(m, strings.TrimSpace(data))
}
