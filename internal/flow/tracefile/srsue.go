package tracefile

import (
	"strconv"
	"strings"
)

// FormatSRSUE is the log of srsUE with a card in a PC/SC reader.
const FormatSRSUE = "srsue"

var srsUEFormat = logFormat{
	name:   FormatSRSUE,
	mark:   matching(`SCARD_?TRANSMIT:`),
	new:    func(g *log) logReader { return srsUELog{g} },
	broken: matching(`SCARD_?TRANSMIT:$`),
}

var (
	srsUETransmit = pattern(`SCARD_?TRANSMIT: (SEND|RECV)$`)
	srsUERow      = pattern(`^([0-9A-F]{4}):(?: |$)(.*)`)
	// What is left of an offset would pass for a byte.
	srsUECutRow = pattern(`^[0-9A-F]0: `)
)

const (
	srsUEDefaultLimit = 32
	srsUECut          = "the dump stops at 32 bytes: set usim_hex_limit to -1 in the [log] section of ue.conf"
)

// srsUELog reads "SCARD: scard_transmit: send" and "SCARD: SCardTransmit: recv", each followed by
// rows such as "0010: bytes". Other messages have such rows too.
type srsUELog struct{ *log }

func (r srsUELog) read(l line) bool {
	if row := srsUERow().FindStringSubmatch(l.text); row != nil {
		r.row(row[1], row[2])
		return true
	}
	if r.open != nil && srsUECutRow().MatchString(l.text) {
		r.open.damage = "a row of the dump has lost its start"
		return true
	}
	if strings.Contains(l.text, "SCARDTRANSMIT FAILED") {
		r.fail("the reader gave no answer")
		return true
	}
	match := srsUETransmit().FindStringSubmatch(l.text)
	if match == nil {
		return false
	}
	m := &message{kind: commandMessage, line: l.number, cutAt: srsUEDefaultLimit, cutReason: srsUECut}
	if match[1] == "RECV" {
		m.kind = answerMessage
	}
	r.begin(m, "")
	return true
}

func (r srsUELog) row(offset, digits string) {
	m := r.open
	if m == nil {
		return
	}
	switch at, _ := strconv.ParseUint(offset, 16, 16); { // the pattern has checked it
	case at == 0 && m.pieces > 0: // the next dump, whose first line is lost
		r.close()
	case int(at) != len(m.data) && m.damage == "":
		m.damage = "bytes are missing between the rows of the dump"
	default:
		r.add(digits)
	}
}
