package tracefile

import (
	"regexp"
)

// FormatPCSCD is the log of pcscd --apdu.
const FormatPCSCD = "pcscd"

var pcscdMark = regexp.MustCompile(`(?i)(^| )(APDU|SW|Card ATR): +[0-9A-F]{2}`)

func newPCSCDLog(p *pairer) logParser { return pcscdLog{p} }

// pcscdLog reads "APDU: 00 A4 ..." and "SW: data 90 00" among pcscd's other lines.
type pcscdLog struct{ *pairer }

func (pcscdLog) end() {}

func (p pcscdLog) parse(l line) {
	if digits, ok := after(l.text, "APDU:"); ok {
		p.command(l.number, digits, "")
	} else if digits, ok := after(l.text, "SW:"); ok && digits == "" && !l.unended {
		p.fail("the reader gave no answer")
	} else if ok {
		p.answer(l.number, digits, false)
	} else if atr, ok := after(l.text, "Card ATR:"); ok {
		p.reset(l.number, atr)
	}
}
