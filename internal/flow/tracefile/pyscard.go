package tracefile

import "strings"

// FormatPyscard is the output of pyscard's console observer.
const FormatPyscard = "pyscard"

var pyscardFormat = logFormat{
	name: FormatPyscard,
	mark: func(text string) bool {
		ownAnswer := strings.HasPrefix(text, "<") && (strings.Contains(text, "[]") || strings.HasSuffix(text, " 90 0"))
		return ownAnswer || strings.HasPrefix(text, "CONNECTING TO ")
	},
	new: func(g *log) logReader { return &pyscardLog{scriptorLog{log: g}} },
}

// pyscardLog reads the arrows of scriptor, between connections.
type pyscardLog struct{ scriptorLog }

func (r *pyscardLog) read(l line) bool {
	if strings.HasPrefix(l.text, "CONNECTING TO") || strings.HasPrefix(l.text, "RECONNECTING TO") {
		r.gap(l)
		return true
	}
	if r.isPartOfAnswer(l) {
		l.text = padStatus(l.text)
	}
	return r.scriptorLog.read(l)
}

func (r *pyscardLog) isPartOfAnswer(l line) bool {
	return strings.HasPrefix(l.text, "<") || l.quotes <= 0 && r.open != nil && r.open.kind == answerMessage
}

// shortStatus has the status words whose second byte may be below 10. Any other with one digit there was cut.
var shortStatus = pattern(`(^| )((90|6[237BDEF]) 0|(61|6C|91|9F) [0-9A-F])$`)

// padStatus puts back the zero that some versions leave out of SW2, as in "90 0".
func padStatus(text string) string {
	last := len(text) - 1
	if last < 1 || text[last-1] != ' ' || !shortStatus().MatchString(text) {
		return text
	}
	return text[:last] + "0" + text[last:]
}
