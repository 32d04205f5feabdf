package tracefile

import (
	"strings"
)

// FormatScriptor is the output of scriptor, or the same written by hand.
const FormatScriptor = "scriptor-output"

var scriptorFormat = logFormat{
	name: FormatScriptor,
	mark: matching(`^< *(OK:|[0-9A-F]{2}|$)`),
	new:  func(g *log) logReader { return &scriptorLog{log: g} },
}

// scriptorLog reads "> command" and "< data status : meaning", which wraps after 16 bytes.
// Other lines echo the script. The ">" of a command is the one that is left when mail's are taken off.
type scriptorLog struct {
	*log
	resetting *line // a "> RESET" that waits for its ATR
}

func (r *scriptorLog) read(l line) bool {
	rest, isAnswer := strings.CutPrefix(l.text, "<")
	rest = strings.TrimSpace(rest)
	if atr, ok := strings.CutPrefix(rest, "OK:"); ok && isAnswer {
		r.resetting = nil
		r.reset(l, atr)
		return true
	}
	r.end()
	switch {
	case isAnswer && strings.HasPrefix(rest, "KO:"):
	case isAnswer:
		r.answerWithMeaning(l, rest)
	case l.quotes > 0 && l.text == "RESET":
		r.resetting = &l
	case l.quotes > 0 && (l.text == "" || startsLikeHex(l.text)):
		r.bareCommand(l, l.text)
	case strings.HasPrefix(l.text, "CAN'T GET INFO"):
		r.fail("the reader gave no answer")
	default:
		return r.rowOrEcho(l.text)
	}
	return true
}

func (r *scriptorLog) end() {
	if l := r.resetting; l != nil {
		r.resetting = nil
		r.reset(*l, "")
	}
}

// bareCommand takes what follows an arrow. If nothing does, the bytes may be on the next line.
func (r *scriptorLog) bareCommand(l line, s string) {
	digits, _ := cutMeaning(s)
	r.begin(&message{kind: commandMessage, line: l.number, mayBeEmpty: true}, digits)
}

func (r *scriptorLog) answerWithMeaning(l line, s string) {
	digits, last := cutMeaning(s)
	r.answer(l, strings.TrimSpace(strings.TrimPrefix(digits, "[]"))) // as Python prints no data
	if last {
		r.close()
	}
}

func (r *scriptorLog) rowOrEcho(s string) bool {
	digits, last := cutMeaning(s)
	switch {
	case last && r.open != nil && r.open.kind == answerMessage && isHex(digits) && !strings.Contains(s, "#"):
		r.add(digits)
		r.close()
	case r.continues(s):
	case startsLikeHex(s):
		r.close()
	default:
		return false
	}
	return true
}

var meaning = pattern(` :|: |:$|#| \(`)

// cutMeaning takes off the words after the bytes, which also show that no more bytes follow.
func cutMeaning(s string) (digits string, found bool) {
	if !strings.ContainsAny(s, ":#(") {
		return s, false
	}
	if at := meaning().FindStringIndex(s); at != nil {
		return strings.TrimSpace(s[:at[0]]), true
	}
	return s, false
}
