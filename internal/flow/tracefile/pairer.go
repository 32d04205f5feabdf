package tracefile

import (
	"bytes"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

const (
	cutShort   = "the file ends in the middle of an answer"
	cutCommand = "the file ends in the middle of a command"
	// dumpWidth is how many bytes scriptor and opensc-tool print on a line.
	dumpWidth = 16
	// derivationAnswer is the size of a tag, a length and Ks_ext_NAF.
	derivationAnswer = 2 + 32
)

// A pairer matches the commands and answers of a log.
type pairer struct {
	handler record.Handler
	pending *record.Event
	started bool // a command was seen, so an answer on its own is no longer the sign of a late start
	lost    bool // the last command could not be read, so its answer is of no use
	atEnd   bool // what comes now may have been cut by the end of the file
	elided  bool // or by the "..." that follows it
}

// flush hands over a command that got no answer.
func (p *pairer) flush() {
	if p.pending != nil {
		p.handler.Event(*p.pending)
		p.pending = nil
	}
}

// lose reports a line, and keeps the command that was waiting for it, unanswered.
func (p *pairer) lose(line int, reason string) {
	p.flush()
	report(p.handler, line, reason)
	p.lost = true
}

func (p *pairer) emit(e record.Event) {
	p.flush()
	p.handler.Event(e)
}

func (p *pairer) reset(line int, atr string) {
	data, _ := parseHex(atr) // the reset is what matters
	p.emit(cardEvent(record.Reset, line, data))
}

func (p *pairer) command(line int, digits, session string) {
	p.flush()
	p.started = true
	p.lost = false
	command, err := parseCommand(digits)
	switch {
	case p.atEnd && (err != nil || !wellFormed(command)):
		p.lose(line, cutCommand)
	case err != nil:
		p.lose(line, err.Error())
	default:
		e := cardEvent(record.APDU, line, command)
		e.Session = session
		p.pending = &e
	}
}

// fail records that the pending command got an error from the reader or modem, not an answer from the card.
func (p *pairer) fail(reason string) {
	if p.pending != nil {
		p.pending.Failure = reason
		p.flush()
	}
}

// answer takes the data and status word in hex. Whole is set if the format shows that nothing is missing.
func (p *pairer) answer(line int, digits string, whole bool) {
	response, err := parseHex(digits)
	switch suspect := p.atEnd && !whole; {
	case p.pending == nil && (p.lost || !p.started):
		p.lost = false
	case p.pending == nil:
		p.lose(line, "the answer has no command before it")
	case suspect && (err != nil || looksCut(p.pending.Data, response)):
		p.lose(line, cutShort)
	case p.elided && (err != nil || looksCut(p.pending.Data, response)):
		p.flush()
	case err != nil:
		p.lose(line, "the answer cannot be read: "+err.Error())
	case !endsInStatus(response):
		p.lose(line, "the answer does not end in a status word")
	default:
		p.pending.Response = response
		p.flush()
	}
}

// wrappedAnswer is answer for a format that spreads one over lines, of which an editor may have lost some.
func (p *pairer) wrappedAnswer(line int, digits string, whole bool) {
	if response, err := parseHex(digits); err == nil && p.pending != nil && !p.atEnd && !p.elided && lacksLines(p.pending.Data, response) {
		p.lose(line, "the answer is short by whole lines")
		return
	}
	p.answer(line, digits, whole)
}

// lacksLines reports a successful answer that is shorter than was announced, by just so much as lines hold.
func lacksLines(command, response []byte) bool {
	data, succeeded := bytes.CutSuffix(response, []byte{0x90, 0x00})
	if !succeeded || len(data) == 0 {
		return false
	}
	announced := 0
	switch {
	case len(command) == 5:
		announced = int(command[4])
	case command[1] != uicc.InsAuthenticate || command[3] != uicc.ContextGBA || len(data) < 2:
	case data[0] == uicc.TagSuccess:
		announced = 2 + int(data[1])
		if len(data)%dumpWidth == 0 {
			return announced > len(data) // the last line, which is shorter, may be among the lost
		}
	case data[0] != uicc.TagSyncFailure:
		announced = derivationAnswer // whose first line may be the lost one
	}
	return announced > len(data) && (announced-len(data))%dumpWidth == 0
}

func endsInStatus(response []byte) bool {
	if len(response) < 2 {
		return false
	}
	sw1 := response[len(response)-2]
	return sw1>>4 == 9 || sw1>>4 == 6 && sw1 != 0x60
}

// looksCut judges the last answer of a file, whose last two bytes may be data that resembles a status word.
func looksCut(command, response []byte) bool {
	if !endsInStatus(response) {
		return true
	}
	data := response[:len(response)-2]
	sw1 := response[len(response)-2]
	if sw1 != 0x90 && sw1 != 0x91 {
		return len(data) > 0
	}
	if len(command) == 5 && len(data) < int(command[4]) {
		return true
	}
	if command[1] != uicc.InsAuthenticate || command[3] == uicc.ContextGSM {
		return false
	}
	fields := 1
	if command[3] == uicc.ContextAKA && len(data) > 0 && data[0] == uicc.TagSuccess {
		fields = 3
	}
	data = data[min(1, len(data)):]
	for ; fields > 0 || len(data) > 0; fields-- {
		var ok bool
		_, data, ok = uicc.NextLV(data)
		if !ok {
			return true
		}
	}
	return false
}
