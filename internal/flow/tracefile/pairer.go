package tracefile

import (
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// A pairer matches commands and answers, and reports those that the recording has damaged.
type pairer struct {
	handler      record.Handler
	commandsOnly bool // the recording has shown no answer, so none is missed
	answered     bool // it has shown one
	pending      *record.Event
	history      history
	lost         bool // a problem was just reported, so what depends on the lost line is no new one
}

func cardEvent(kind record.Kind, line int, data []byte) record.Event {
	return record.Event{Kind: kind, From: record.ME, To: record.UICC, Line: line, Data: data}
}

// lose reports a line, and keeps the command that was waiting for it, unanswered.
func (p *pairer) lose(line int, reason string) {
	if e := p.takePending(); e != nil && wellFormed(e.Data) && !isSurplus(e.Data, nil) {
		p.handler.Event(*e)
	}
	p.handler.Problem(record.Problem{Line: line, Reason: reason})
	p.handler.Event(record.Event{Kind: record.Gap, Line: line})
	p.history = history{}
	p.lost = true
}

func (p *pairer) takePending() *record.Event {
	e := p.pending
	p.pending = nil
	return e
}

// settle ends the wait for an answer.
func (p *pairer) settle() {
	switch e := p.pending; {
	case e == nil:
	case isSurplus(e.Data, nil) && endsInStatus(e.Data):
		p.lose(e.Line, "it is no command, and ends in a status word as an answer does")
	case isSurplus(e.Data, nil):
		p.lose(e.Line, "the bytes are no command")
	case p.commandsOnly && !p.answered:
		p.handler.Event(*p.takePending())
	default:
		p.lose(e.Line, "the command has no answer")
	}
}

// end reports what is still waited for, when the file ends or something other than a command comes.
func (p *pairer) end() {
	p.settle()
	p.checkFetched()
}

// emit hands over an event that needs no answer.
func (p *pairer) emit(e record.Event) {
	p.end()
	p.history = history{}
	p.lost = false
	p.handler.Event(e)
}

// command takes a command, whose answer is to follow.
func (p *pairer) command(e record.Event) {
	p.settle()
	if reason := commandDamage(e.Data); reason != "" {
		p.lose(e.Line, reason)
		return
	}
	p.await(e)
}

func (p *pairer) await(e record.Event) {
	if e.Data[1] != uicc.InsGetResponse {
		p.checkFetched()
		p.lost = false
	}
	if e.Session != p.history.session {
		p.history.file = uicc.FCP{}
	}
	p.pending = &e
}

// checkFetched reports an answer to AUTHENTICATE that is missing. No terminal would leave it on the card.
func (p *pairer) checkFetched() {
	if p.history.ins == uicc.InsAuthenticate && announcesData(p.history.status) {
		p.lose(p.history.line, "the answer that the card announces is not in the recording")
	}
}

// fail records that the pending command got an error from the reader or modem, not an answer from the card.
func (p *pairer) fail(reason string) {
	e := p.takePending()
	if e == nil {
		return
	}
	e.Failure = reason
	p.answered = true
	p.lost = true
	p.history = history{}
	p.handler.Event(*e)
}

// answer takes the answer to the pending command.
func (p *pairer) answer(line int, a answer) {
	p.answered = true
	e := p.pending
	if e == nil {
		if !p.lost {
			p.lose(line, "the answer has no command before it")
		}
		return
	}
	if reason := p.history.damage(e.Data, a); reason != "" {
		p.lose(line, reason)
		return
	}
	p.pending = nil
	switch {
	case isSurplus(e.Data, a.response):
		p.lose(e.Line, "the command is longer than its Lc")
	case e.Data[1] == uicc.InsSelect && len(e.Data) == apduHeader && sendsData(e.Data):
		p.lose(e.Line, "the command ends before its data")
	default:
		p.deliver(*e, a)
	}
}

func (p *pairer) deliver(e record.Event, a answer) {
	status := p.history.status
	unprompted := !announcesData(status) && !isWarning(status) && !isWrongLe(status)
	if e.Data[1] == uicc.InsGetResponse && len(a.data()) > 0 && unprompted && !p.lost {
		p.lose(e.Line, "the command whose answer GET RESPONSE fetches is not in the recording")
	}
	e.Response = a.response
	e.MayBeCut = isRead(e.Data) && !p.history.confirms(e.Data, a) && (a.fragile || requested(e.Data) > 0)
	p.history.add(e.Line, e.Session, e.Data, a.response)
	p.lost = false
	p.handler.Event(e)
}

// tpdu takes a whole T=0 exchange in e.Data, where only the instruction tells which way the data went.
func (p *pairer) tpdu(e record.Event) {
	p.settle()
	blob := e.Data
	if len(blob) < minTPDU || !endsInStatus(blob) {
		p.lose(e.Line, "it does not hold a header and a status word")
		return
	}
	end := tpduHeader
	// A card may refuse a command before its data is sent.
	if instruction, known := uicc.LookupInstruction(blob[1]); (instruction.Sends || !known) && !(len(blob) == minTPDU && isTPDU(blob)) {
		end += int(blob[4])
	}
	if end > len(blob)-2 {
		p.lose(e.Line, "the command is shorter than its Lc")
		return
	}
	e.Data = blob[:end:end]
	p.await(e)
	p.answer(e.Line, answer{response: blob[end:]})
}
