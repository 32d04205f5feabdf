package tracefile

import (
	"bytes"
	"fmt"
	"slices"
)

// dumpWidth is how many bytes most tools print on a line.
const dumpWidth = 16

// maxMessage is the size of the largest APDU, with extended lengths.
const maxMessage = 65544

type messageKind uint8

const (
	commandMessage messageKind = iota
	answerMessage
	tpduMessage // a header, data in either direction, and a status word
)

var messageNames = [...]string{commandMessage: "command", answerMessage: "answer", tpduMessage: "exchange"}

// A message is a command or an answer in a log, which a tool or mail may have spread over lines.
type message struct {
	kind       messageKind
	line       int // where it starts
	session    string
	stated     int    // its length, if the log gives one
	status     []byte // if the log prints the status word before the data
	dumped     bool   // its data is in rows of a dump, which only the format's reader can add
	inRows     bool   // each of its lines but the last has dumpWidth bytes
	needsRows  bool   // the log says that it has data
	mayBeEmpty bool   // its label alone, such as an arrow, need not be a message
	// cutReason explains a message that is too short and has just cutAt bytes.
	cutAt     int
	cutReason string

	data   []byte
	odd    string // the first digit of a byte in which a line was broken
	pieces int
	ragged bool   // a row before the last was short
	last   int    // the length of the last piece
	damage string // why it cannot be read, if its text shows that
}

// add appends a line's bytes.
func (m *message) add(digits string) {
	piece, odd, err := parseHexPiece(m.odd + digits)
	switch {
	case m.damage != "":
	case err != nil:
		m.damage = fmt.Sprintf("the %s cannot be read: %v", messageNames[m.kind], err)
	case len(m.data)+len(piece) > maxMessage:
		m.damage = fmt.Sprintf("the %s is longer than any APDU", messageNames[m.kind])
	case digits != "":
		m.ragged = m.ragged || m.inRows && len(m.data)%dumpWidth != 0
		m.data = append(m.data, piece...)
		m.odd = odd
		m.last = len(piece)
		m.pieces++
	}
}

// textDamage says what is wrong with a message that has all its lines, before its bytes are looked at.
func (m *message) textDamage() string {
	name := messageNames[m.kind]
	switch {
	case m.damage != "":
		return m.damage
	case m.odd != "":
		return fmt.Sprintf("the %s cannot be read: %v", name, errOddHex)
	case m.ragged && (m.dumped || m.data[len(m.data)-1] == 0): // Le may make up for a lost byte
		return "a row of the " + name + " is short"
	case m.needsRows && m.pieces == 0:
		return "the answer's data is missing"
	case m.stated > 0 && len(m.data) != m.stated:
		return fmt.Sprintf("the %s has %s, but the log states %d", name, countBytes(len(m.data)), m.stated)
	case m.kind == tpduMessage && !isTPDU(m.data):
		return "the exchange is not a header, as many bytes as P3 says, and a status word"
	}
	return ""
}

func (m *message) answer() answer {
	a := answer{response: m.data, counted: m.stated > 0, fragile: m.pieces > 1}
	if m.status != nil {
		a.response = slices.Concat(m.data, m.status)
		a.fragile = true
		a.headless = m.dumped
	}
	return a
}

// isWhole reports whether no further line can belong to m, so that a live log need not wait for one.
func (m *message) isWhole(p *pairer) bool {
	switch {
	case m.damage != "" || m.odd != "" || m.dumped:
		return false
	case m.stated > 0:
		return len(m.data) >= m.stated
	case m.kind == tpduMessage:
		return len(m.data) >= minTPDU && len(m.data) >= tpduLength(m.data)
	case m.kind == commandMessage || p.pending == nil:
		return false
	}
	a := m.answer()
	if p.history.damage(p.pending.Data, a) != "" {
		return false
	}
	return p.history.confirms(p.pending.Data, a) || bytes.Equal(m.data, success) && m.status == nil
}

var success = []byte{0x90, 0x00}

// takes reports whether a line of bare hex is the rest of m: a length must ask for it.
func (m *message) takes(piece []byte, g *log) bool {
	switch {
	case m.dumped:
		return false
	case m.pieces == 0 && m.status == nil && m.damage == "":
		return true // the line was broken right after its label
	case m.stated > 0:
		return len(m.data)+len(piece) <= m.stated
	case m.kind == tpduMessage && hasKnownHeader(piece) && (isTPDU(piece) || isTPDU(m.data)):
		return false
	case isKnownCommand(piece) && !bytes.HasSuffix(piece, success):
		return false
	case m.damage != "" || m.odd != "":
		return true
	case g.format.bare && m.looksUnwrapped(piece):
		return false
	case m.kind == commandMessage:
		return commandTakes(m.data, piece)
	case m.kind == tpduMessage:
		return len(m.data) < tpduHeader || len(m.data)+len(piece) <= tpduLength(m.data)
	}
	return m.answerTakes(piece, g)
}

// looksUnwrapped guards lines without labels, where the next message could make up a length by chance.
func (m *message) looksUnwrapped(piece []byte) bool {
	if m.kind == tpduMessage {
		return len(m.data) <= minTPDU
	}
	return m.kind == commandMessage && len(m.data) > tpduHeader && missingBytes(m.data) == 0 && piece[0] != 0
}

func commandTakes(command, piece []byte) bool {
	missing := missingBytes(command)
	switch {
	case len(command) < apduHeader:
		joined := slices.Concat(command, piece)
		return len(joined) <= tpduHeader || sendsData(joined) && missingBytes(joined) >= -1
	case missing == 0 && len(piece) == 1: // Le
		return len(command) != tpduHeader
	case len(command) == apduHeader:
		return sendsData(command) && !startsCommand(piece) && int(piece[0]) >= len(piece)-2
	}
	return missing > 0 && len(piece) <= missing+1
}

// startsCommand is for places where a line may as well be the next command, even an unknown or a wrapped one.
func startsCommand(piece []byte) bool {
	return hasKnownHeader(piece) || hasCommonClass(piece) && wellFormed(piece)
}

func (m *message) answerTakes(piece []byte, g *log) bool {
	switch p := &g.pairer; {
	case p.pending == nil || p.history.damage(p.pending.Data, m.answer()) != "":
		return true
	case m.status != nil:
		return m.pieces == 0 && len(piece) >= dumpWidth
	case g.format.bare && bytes.HasSuffix(m.data, success):
		return false
	}
	// The data may have looked like a status word just where the line was broken.
	return m.last >= dumpWidth && !startsCommand(piece)
}
