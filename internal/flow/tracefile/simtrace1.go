package tracefile

import (
	"strconv"
	"strings"
)

// FormatSIMtrace1 is the output of the first SIMtrace's host program.
const FormatSIMtrace1 = "simtrace1"

var simtrace1Format = logFormat{
	name: FormatSIMtrace1,
	mark: matching(`APDU:( +[0-9A-F(]|$)`),
	new:  func(g *log) logReader { return &simtrace1Log{sniffer{log: g}} },
}

var simtrace1Count = pattern(`^\((\d{1,5})\): *`)

// simtrace1Log reads "APDU: exchange", "APDU: (9): exchange" and "ATR APDU: bytes", each perhaps after "PPS(...)".
type simtrace1Log struct{ sniffer }

func (r *simtrace1Log) read(l line) bool {
	digits, ok := after(l.text, "APDU:")
	if !ok {
		return r.remains(l, "APDU:")
	}
	stated := 0
	if m := simtrace1Count().FindStringSubmatch(digits); m != nil {
		stated, _ = strconv.Atoi(m[1]) // the pattern has checked it
		digits = digits[len(m[0]):]
	}
	if strings.Contains(l.text, "ATR APDU:") {
		r.atr(l, digits)
	} else {
		r.exchange(l, stated, digits)
	}
	return true
}
