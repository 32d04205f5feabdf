package tracefile

import (
	"strings"
)

// FormatSIMtrace2 is the output of simtrace2-sniff.
const FormatSIMtrace2 = "simtrace2-sniff"

var simtrace2Format = logFormat{
	name: FormatSIMtrace2,
	mark: matching(`TPDU( \(.*\))?:`),
	new:  func(g *log) logReader { return &simtrace2Log{sniffer{log: g}} },
}

var simtrace2Line = pattern(`(?:^|[ \]])(TPDU|ATR|PPS) ?(\([A-Z ,]*\)?)?(?:: *(.*)|$)`)

// simtrace2Log reads "TPDU: exchange" and "ATR: bytes". Damage is flagged in brackets before the colon.
type simtrace2Log struct{ sniffer }

func (r *simtrace2Log) read(l line) bool {
	m := simtrace2Line().FindStringSubmatch(l.text)
	switch {
	case m == nil:
		return r.remains(l, "TPDU:")
	case m[1] == "PPS":
	case m[1] == "ATR":
		r.atr(l, m[3])
	case m[2] != "":
		flags := strings.ToLower(strings.Trim(m[2], "()"))
		r.begin(&message{kind: tpduMessage, line: l.number, damage: "the sniffer flags the exchange: " + flags}, "")
	default:
		r.exchange(l, 0, m[3])
	}
	return true
}
