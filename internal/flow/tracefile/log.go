package tracefile

import (
	"bytes"
	"strings"

	"example.com/gbau/internal/flow/record"
)

const (
	unknownLayout = "the line holds an APDU in a layout that is not that of the log"
	maxElision    = 40 // characters
	maxRejoined   = 16 // lines that mail made of one, before its bytes began or inside a string
)

// elision is how people mark what they have cut out of a log. Passed over like other remarks,
// it would make a terminal or a card seem to have skipped those steps.
var elision = pattern(`^[-\[(<{* ]*(\.\.\.+|…|[-.… \w]*\b(SNIP|SNIPPED|OMITTED|REDACTED)\b[.… \w]*)[-\])>}* ]*$`)

// A log is what all formats of text share. It undoes quoting and wrapping, puts each message
// together for a pairer, and sees that no APDU is passed over in silence.
type log struct {
	format *logFormat
	reader logReader
	pairer pairer
	quotes int // the quote marks that every line has

	open     *message
	broken   *line // a line that waits for its rest
	rejoined int
	started  bool
	unended  int // the number of the last line, if it has no line break

	lastCommand []byte
	// foreign is a command in a line that the reader does not know. It waits, since it may only echo the next.
	foreign     []byte
	foreignLine int
}

// feed takes the next line of the file.
func (g *log) feed(l line) {
	if l.quotes == g.quotes && l.text == "" && !l.overlong || l.isComment() {
		return
	}
	l.quotes -= g.quotes
	if l.unended {
		g.unended = l.number
	}
	l = g.rejoin(l)
	if g.format.broken != nil && g.rejoined < maxRejoined && len(l.text) < MaxLine && g.format.broken(l.text) {
		g.broken = &l
		return
	}
	g.read(l)
}

// rejoin returns l behind the start of its line, if one is waiting.
func (g *log) rejoin(l line) line {
	start := g.broken
	g.broken = nil
	if start != nil && !l.overlong && !isElision(l.text) && !g.format.mark(l.text) {
		g.rejoined++
		start.text += " " + l.text
		return *start
	}
	if start != nil {
		g.read(*start)
	}
	g.rejoined = 0
	return l
}

func isElision(text string) bool {
	// Every form has one of these characters, and bytes have none.
	return len(text) <= maxElision && strings.ContainsAny(text, ".…NT") && elision().MatchString(text)
}

func (g *log) read(l line) {
	switch {
	case l.overlong:
		g.lose(l.number, tooLong)
	case g.started && isElision(l.text):
		g.elide(l.number)
	case g.reader.read(l):
	case l.text == "" || g.continues(l.text):
	default:
		g.close()
		g.noteForeign(l)
	}
}

// end serves the readers that hold nothing back.
func (*log) end() {}

// finish takes the end of the file.
func (g *log) finish() {
	if g.broken != nil {
		g.read(*g.broken)
	}
	g.reader.end()
	if m := g.open; m != nil && g.unended > 0 && m.damage == "" && g.isDamaged(m) {
		m.damage = "the file ends in the middle of the " + messageNames[m.kind]
	}
	g.close()
	g.pairer.end()
	g.reportForeign()
}

// elide takes a mark for lines that were left out. It explains whatever is unfinished before it.
func (g *log) elide(number int) {
	if m := g.open; m != nil && g.isDamaged(m) {
		g.open = nil
	}
	g.lose(number, "part of the recording is left out here")
}

func (g *log) isDamaged(m *message) bool {
	switch p := &g.pairer; {
	case m.textDamage() != "":
		return true
	case m.kind == commandMessage:
		return commandDamage(m.data) != ""
	case m.kind == answerMessage && p.pending != nil:
		return p.history.damage(p.pending.Data, m.answer()) != ""
	}
	return false
}

func (g *log) noteForeign(l line) {
	command := findCommand(l.text)
	if command == nil || sameCommand(command, g.lastCommand) {
		return
	}
	g.reportForeign()
	g.foreign = command
	g.foreignLine = l.number
}

func (g *log) reportForeign() {
	if g.foreign != nil {
		g.foreign = nil
		g.pairer.lose(g.foreignLine, unknownLayout)
	}
}

// sameCommand allows for Le or an answer after one of the two.
func sameCommand(a, b []byte) bool {
	return min(len(a), len(b)) >= apduHeader && (bytes.HasPrefix(a, b) || bytes.HasPrefix(b, a))
}

// begin starts a message with the bytes on its first line.
func (g *log) begin(m *message, digits string) {
	g.close()
	g.started = true
	g.open = m
	g.add(digits)
}

func (g *log) command(l line, digits string) {
	g.begin(&message{kind: commandMessage, line: l.number}, digits)
}

func (g *log) answer(l line, digits string) {
	g.begin(&message{kind: answerMessage, line: l.number}, digits)
}

func (g *log) add(digits string) {
	g.open.add(digits)
	if g.open.isWhole(&g.pairer) {
		g.close()
	}
}

// continues adds a line of bare hex to the open message, if it is the rest of that.
func (g *log) continues(text string) bool {
	if g.open == nil {
		return false
	}
	piece, _, err := parseHexPiece(text)
	if err != nil && g.open.odd != "" {
		piece, _, err = parseHexPiece(g.open.odd + text)
	}
	if len(piece) == 0 && isHex(text) {
		piece = []byte{0} // one digit of a byte
	}
	if err != nil || len(piece) == 0 || !g.open.takes(piece, g) {
		return false
	}
	g.add(text)
	return true
}

// close hands over the open message.
func (g *log) close() {
	m := g.open
	if m == nil {
		return
	}
	if m.cutAt > 0 && len(m.data) == m.cutAt && g.isDamaged(m) {
		m.damage = m.cutReason
	}
	g.open = nil
	if m.mayBeEmpty && m.pieces == 0 && m.damage == "" {
		return
	}
	if m.kind == answerMessage {
		g.closeAnswer(m)
	} else {
		g.closeCommand(m)
	}
}

func (g *log) closeCommand(m *message) {
	g.pairer.settle()
	if sameCommand(g.foreign, m.data) {
		g.foreign = nil
	}
	g.reportForeign()
	g.lastCommand = m.data
	e := cardEvent(record.APDU, m.line, m.data)
	e.Session = m.session
	switch reason := m.textDamage(); {
	case reason != "":
		g.pairer.lose(m.line, reason)
	case m.kind == tpduMessage:
		g.pairer.tpdu(e)
	default:
		g.pairer.command(e)
	}
}

func (g *log) closeAnswer(m *message) {
	p := &g.pairer
	if reason := m.textDamage(); reason != "" && (p.pending != nil || !p.lost) {
		p.answered = true
		p.lose(m.line, reason)
		return
	}
	p.answer(m.line, m.answer())
}

// lose reports a line that the reader cannot make out.
func (g *log) lose(number int, reason string) {
	g.close()
	g.pairer.lose(number, reason)
}

// fail takes an error of the reader or the modem.
func (g *log) fail(reason string) {
	if m := g.open; m != nil && m.kind == answerMessage && m.pieces == 0 && m.status == nil {
		g.open = nil
	}
	g.close()
	g.pairer.fail(reason)
}

func (g *log) emit(e record.Event) {
	g.close()
	g.pairer.end()
	g.reportForeign()
	g.pairer.emit(e)
}

func (g *log) reset(l line, atr string) {
	data, _ := parseHex(atr) // the reset is what matters
	g.emit(cardEvent(record.Reset, l.number, data))
}

// gap says that the card may have seen something which the log does not show, by no fault of the log.
func (g *log) gap(l line) { g.emit(record.Event{Kind: record.Gap, Line: l.number}) }
