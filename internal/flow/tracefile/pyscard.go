package tracefile

import "strings"

// FormatPyscard is the output of pyscard's console observer.
const FormatPyscard = "pyscard"

var pyscardFormat = logFormat{
	name: FormatPyscard,
	mark: func(text string) bool {
		return strings.HasPrefix(text, "CONNECTING TO ") || strings.HasPrefix(text, "<") && strings.Contains(text, "[]")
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
	return r.scriptorLog.read(l)
}
