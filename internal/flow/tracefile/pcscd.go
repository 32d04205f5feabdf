package tracefile

import (
	"strings"
)

// FormatPCSCD is the log of pcscd --apdu.
const FormatPCSCD = "pcscd"

var pcscdFormat = logFormat{
	name:           FormatPCSCD,
	mark:           matching(`APDU:( +[0-9A-F]{2}|$)`),
	new:            func(g *log) logReader { return pcscdLog{g} },
	mayLackAnswers: true,
}

// pcscdLog reads "APDU: 00 A4 ..." and "SW: data 90 00" among pcscd's other lines.
type pcscdLog struct{ *log }

func (r pcscdLog) read(l line) bool {
	if digits, ok := after(l.text, "APDU:"); ok {
		r.command(l, digits)
	} else if digits, ok := after(l.text, "SW:"); ok {
		r.answer(l, digits)
	} else if atr, ok := after(l.text, "CARD ATR:"); ok {
		r.reset(l, atr)
	} else if strings.Contains(l.text, "TRANSMIT() CARD NOT TRANSACTED") {
		r.fail("the reader gave no answer")
	} else {
		return false
	}
	return true
}
