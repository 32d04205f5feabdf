package tracefile

import "strings"

// FormatTPDU is one T=0 exchange on each line: header, data and status word, without procedure bytes.
const FormatTPDU = "tpdu-lines"

var tpduLinesFormat = logFormat{
	name: FormatTPDU,
	mark: isHex,
	new:  func(g *log) logReader { return tpduLog{g} },
	bare: true,
}

type tpduLog struct{ *log }

func (r tpduLog) read(l line) bool {
	if atr, ok := after(l.text, "ATR:"); ok {
		r.reset(l, atr)
		return true
	}
	digits, _, _ := strings.Cut(l.text, "#")
	switch {
	case !startsLikeHex(digits):
		return false
	case r.continues(digits):
	case strings.HasPrefix(digits, "3B") || strings.HasPrefix(digits, "3F"): // no class byte, but TS of an ATR
		r.atr(l, digits)
	default:
		r.begin(&message{kind: tpduMessage, line: l.number}, digits)
	}
	return true
}

// atr takes bytes that start as an ATR does. If they end in a status word, they are the rest of a lost line.
func (r tpduLog) atr(l line, digits string) {
	const maxATR = 33
	if b, err := parseHex(digits); err != nil || len(b) < apduHeader || len(b) > maxATR || r.open != nil && r.isDamaged(r.open) ||
		endsInStatus(b) && !isRefusal(statusOf(b)) {
		r.lose(l.number, strayBytes)
		return
	}
	r.reset(l, digits)
}

const strayBytes = "the bytes belong to no exchange"

// A sniffer is the log of a tool that prints each exchange on one line, after a label. Nothing else
// shows that such a line was damaged, so it reports whatever may be left of one.
type sniffer struct {
	*log
	afterATR bool // bare bytes may be the rest of that
}

func (r *sniffer) exchange(l line, stated int, digits string) {
	r.afterATR = false
	r.begin(&message{kind: tpduMessage, line: l.number, stated: stated}, digits)
}

func (r *sniffer) atr(l line, digits string) {
	r.afterATR = true
	r.reset(l, digits)
}

// remains takes a line that has lost its label, or all but the start of it.
func (r *sniffer) remains(l line, label string) bool {
	lastWord := l.text[strings.LastIndexAny(l.text, " ]")+1:]
	switch {
	case r.continues(l.text):
	case isHex(l.text) && !r.afterATR:
		if r.open != nil || !r.pairer.lost {
			r.lose(l.number, strayBytes)
		}
	case lastWord != "" && strings.HasPrefix(label, lastWord) && (len(lastWord) > 1 || lastWord == l.text):
		r.lose(l.number, "the line ends before its bytes")
	default:
		return false
	}
	return true
}
