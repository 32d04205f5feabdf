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
	if digits, ok := after(l.text, "SENDING:"); ok {
		r.begin(&message{kind: commandMessage, line: l.number, inRows: true}, digits)
	} else if digits, ok := after(l.text, "RECEIVED:"); ok {
		r.answer(l, digits)
	} else if atr, ok := after(l.text, "ATR:"); ok {
		r.reset(l, atr)
	} else if l.text == "[RESET]" {
		r.gap(l) // in case its ATR does not follow
	} else if strings.Contains(l.text, "ERRORS DURING SCRIPT EXECUTION") {
		r.fail("the reader gave no answer")
	} else {
		return false
	}
	return true
}
