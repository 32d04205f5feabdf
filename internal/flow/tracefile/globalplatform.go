package tracefile

import (
	"strconv"
	"strings"
)

// FormatGlobalPlatform is the output of GlobalPlatformPro with -d.
const FormatGlobalPlatform = "globalplatformpro"

var globalPlatformFormat = logFormat{
	name:   FormatGlobalPlatform,
	mark:   matching(`A(#\d+)?(>>|<<)`),
	new:    func(g *log) logReader { return globalPlatformLog{g} },
	broken: matching(`A(#\d+)?(>>( T=\d)?|<<( \(\d+\+2\))?)$`),
}

var (
	globalPlatformLabel   = pattern(`A(?:#(\d+))?(>>|<<)(?: +|$)(.*)`)
	globalPlatformCommand = pattern(`^(?:T=\w+ +)?\(4\+\d+\) *(.*)`)
	globalPlatformAnswer  = pattern(`^\((\d{1,5})\+2\) *(?:\([^)]*\))? *(.*)`)
)

// globalPlatformLog reads "A>> T=0 (4+0002) header Lc data Le" and "A<< (0025+2) (16ms) data status".
type globalPlatformLog struct{ *log }

func (r globalPlatformLog) read(l line) bool {
	label := globalPlatformLabel().FindStringSubmatch(l.text)
	switch {
	case label == nil && strings.Contains(l.text, "SCARDCONNECT("):
		r.gap(l)
	case label == nil:
		return false
	case label[2] == ">>":
		r.sent(l, label[1], label[3])
	case strings.Contains(label[3], "SCARD_"):
		r.fail("the reader gave no answer")
	default:
		r.received(l, label[3])
	}
	return true
}

func (r globalPlatformLog) sent(l line, channel, s string) {
	m := &message{kind: commandMessage, line: l.number}
	if match := globalPlatformCommand().FindStringSubmatch(s); match != nil {
		s = match[1]
	}
	// Java writes the channel into the class byte only after the command is printed.
	if strings.Trim(channel, "0") != "" && (strings.HasPrefix(s, "00") || strings.HasPrefix(s, "80")) {
		m.session = handle(channel)
	}
	r.begin(m, s)
}

func (r globalPlatformLog) received(l line, s string) {
	m := &message{kind: answerMessage, line: l.number}
	if match := globalPlatformAnswer().FindStringSubmatch(s); match != nil {
		size, _ := strconv.Atoi(match[1]) // the pattern has checked it
		m.stated = size + 2
		s = match[2]
	}
	r.begin(m, s)
}
