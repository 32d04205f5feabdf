package tracefile

import "strings"

// FormatGScriptor is the result pane of gscriptor.
const FormatGScriptor = "gscriptor"

var gscriptorFormat = logFormat{
	name: FormatGScriptor,
	mark: func(text string) bool { return strings.Contains(text, "SENDING:") },
	new:  func(g *log) logReader { return gscriptorLog{g} },
}

// gscriptorLog reads "Sending: command" and "Received: data status", which both wrap after 16 bytes.
type gscriptorLog struct{ *log }

func (r gscriptorLog) read(l line) bool {
	command, sends := after(l.text, "SENDING:")
	response, receives := after(l.text, "RECEIVED:")
	atr, resets := after(l.text, "ATR:")
	switch {
	case sends:
		r.begin(&message{kind: commandMessage, line: l.number, inRows: true}, command)
	case receives:
		r.answer(l, response)
	case resets:
		r.reset(l, atr)
	case l.text == "[RESET]":
		r.gap(l) // in case its ATR does not follow
	case strings.Contains(l.text, "ERRORS DURING SCRIPT EXECUTION"):
		r.fail("the reader gave no answer")
	default:
		return false
	}
	return true
}
