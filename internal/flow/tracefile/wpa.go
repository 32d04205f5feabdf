package tracefile

import (
	"strconv"
	"strings"
)

// FormatWPA is the debug log of wpa_supplicant or eapol_test.
const FormatWPA = "wpa_supplicant"

var wpaFormat = logFormat{
	name:   FormatWPA,
	mark:   func(text string) bool { return strings.Contains(text, "SCARD_TRANSMIT:") },
	new:    func(g *log) logReader { return &wpaLog{log: g} },
	broken: matching(`SCARD_TRANSMIT:( (SEND|RECV)( -)?)?$`),
}

var wpaTransmit = pattern(`SCARD_TRANSMIT: (SEND|RECV) - HEXDUMP\(LEN=(\d{1,5})\): *(.*)`)

// wpaLog reads "SCARD: scard_transmit: send - hexdump(len=5): bytes", and the same with "recv".
type wpaLog struct {
	*log
	dumping bool // some other dump is under way, whose bytes may be anything
}

func (r *wpaLog) read(l line) bool {
	match := wpaTransmit().FindStringSubmatch(l.text)
	if match == nil {
		return r.other(l)
	}
	r.dumping = false
	m := &message{kind: commandMessage, line: l.number}
	m.stated, _ = strconv.Atoi(match[2]) // the pattern has checked it
	if match[1] == "RECV" {
		m.kind = answerMessage
	}
	if match[3] == "[REMOVED]" {
		m.damage = "the log hides the bytes: run wpa_supplicant with -K"
	}
	r.begin(m, match[3])
	return true
}

func (r *wpaLog) other(l line) bool {
	switch {
	case strings.Contains(l.text, "SCARDTRANSMIT FAILED"):
		r.fail("the reader gave no answer")
	case strings.Contains(l.text, "HEXDUMP"):
		r.close()
		r.dumping = true
	default:
		return r.dumping && startsLikeHex(l.text)
	}
	return true
}
