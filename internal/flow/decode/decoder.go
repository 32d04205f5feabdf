package decode

import (
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// A Decoder follows one flow. Set the callbacks that you need, then call Event
// for each event in order, and Flush at the end.
type Decoder struct {
	OnMessage  func(Message)
	OnExchange func(*Exchange)
	// OnHTTP and OnDiameter get the messages that can be read, each after OnMessage.
	OnHTTP     func(*HTTP)
	OnDiameter func(*Diameter)
	// OnLoss is called when network messages may be missing.
	OnLoss func()
	// OnBreak is called when the card is reset, and when it may have seen commands that were not recorded.
	OnBreak func()

	pending   *Exchange
	exchanges int
	channels  selections
	network   network
	remarks   remarks
}

// Event decodes e. An APDU whose answer is still to be fetched is held back until it is whole.
func (d *Decoder) Event(e record.Event) {
	if d.channels == nil {
		d.channels = selections{}
	}
	if e.Kind == record.APDU && e.Failure == "" {
		d.apdu(newExchange(e))
		return
	}
	// Watchdogs and other clients come at any time, even between a command and its GET RESPONSE.
	fetching := d.pending != nil && d.pending.Answered()
	if e.Kind != record.Diameter && (e.Connection == 0 || !fetching) {
		d.Flush()
	}
	switch e.Kind {
	case record.APDU:
		d.unanswered(e)
	case record.Reset:
		d.reset(e)
	case record.Open:
		d.open(e)
	case record.Gap:
		d.gap(e)
	case record.HTTP:
		d.httpEvent(e)
	case record.Diameter:
		d.diameterEvent(e)
	}
}

// Flush hands over an exchange that was held back.
func (d *Decoder) Flush() {
	x := d.pending
	if x == nil {
		return
	}
	d.pending = nil
	d.exchanges++
	x.Number = d.exchanges
	d.channels.follow(x)
	if d.OnExchange != nil {
		d.OnExchange(x)
	}
	if d.OnMessage != nil {
		for _, m := range x.Messages() {
			d.emit(m)
		}
	}
}

func (d *Decoder) apdu(x *Exchange) {
	if d.pending == nil || !d.pending.join(x) {
		d.Flush()
		d.pending = x
	}
	if !d.pending.mayContinue() {
		d.Flush()
	}
}

// unanswered draws a command that the reader or modem failed to deliver. It is
// no exchange, and nobody knows whether the card carried it out.
func (d *Decoder) unanswered(e record.Event) {
	x := newExchange(e)
	d.channels.follow(x)
	m := x.Messages()[0]
	m.Failed = true
	m.Routine = false
	m.add(Text("error", e.Failure))
	d.emit(m)
	d.forgetSelections()
}

func (d *Decoder) reset(e record.Event) {
	d.channels = selections{{}: {Dir: uicc.MF}}
	m := Message{Shape: RoundTrip, From: record.ME, To: record.UICC, Time: e.Time, Line: e.Line, Summary: "Reset", Routine: true, Topic: "reset"}
	if len(e.Data) > 0 {
		m.add(Hex("ATR", e.Data))
	}
	d.emit(m)
	if d.OnBreak != nil {
		d.OnBreak()
	}
}

func (d *Decoder) open(e record.Event) {
	channel := Channel{Session: e.Session}
	if e.Session == "" {
		d.channels.set(channel, d.channels[channel].in(nil, 0))
		return
	}
	s := application(e.Data)
	d.channels.set(channel, s)
	m := Message{Shape: RoundTrip, From: record.ME, To: record.UICC, Line: e.Line, Summary: "Modem opens a channel", Routine: true}
	if s.App != nil {
		m.Summary = m.Summary + " to the " + s.App.Name
		m.Topic = s.App.Name
	}
	m.add(Text("session", e.Session), Hex("AID", e.Data).detail())
	d.emit(m)
}

func (d *Decoder) gap(e record.Event) {
	d.network.forget(e.Connection)
	if d.OnLoss != nil {
		d.OnLoss()
	}
	if e.Connection == 0 {
		d.forgetSelections()
	}
}

// forgetSelections follows a gap, since an unseen command may have changed them.
func (d *Decoder) forgetSelections() {
	clear(d.channels)
	if d.OnBreak != nil {
		d.OnBreak()
	}
}

func (d *Decoder) emit(m Message) {
	if d.OnMessage == nil {
		return
	}
	before, after := d.remarks.on(&m)
	for _, note := range before {
		d.OnMessage(note)
	}
	d.OnMessage(m)
	for _, note := range after {
		d.OnMessage(note)
	}
}
