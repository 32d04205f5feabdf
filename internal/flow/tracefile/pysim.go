package tracefile

import (
	"regexp"
	"strings"
)

// FormatPySim is the log of pySim's APDU trace.
const FormatPySim = "pysim"

var pySimMark = regexp.MustCompile(`(?i)(^| )(-> +[0-9A-F]{8}|<- +[0-9A-F]{4}:|-- RESET$)`)

func newPySimLog(p *pairer) logParser { return pySimLog{p} }

// pySimLog reads "-> header data" and "<- 9000: data".
type pySimLog struct{ *pairer }

func (pySimLog) end() {}

func (p pySimLog) parse(l line) {
	if digits, ok := after(l.text, "->"); ok && startsLikeHex(digits) {
		p.command(l.number, digits, "")
	} else if rest, ok := after(l.text, "<-"); ok && startsLikeHex(rest) {
		status, data, whole := strings.Cut(rest, ":")
		if !whole && p.atEnd {
			status = "" // cut before the colon
		}
		p.answer(l.number, data+" "+status, false)
	} else if _, ok := after(l.text, "-- RESET"); ok {
		p.reset(l.number, "")
	}
}

// startsLikeHex tells a damaged APDU from prose with an arrow in it.
func startsLikeHex(s string) bool {
	_, err := parseHex(s[:min(2, len(s))])
	return err == nil && s != ""
}
