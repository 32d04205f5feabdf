package decode

import (
	"bytes"
	"time"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// maxJoined ends a chain of GET RESPONSE that has outgrown any real answer.
const maxJoined = 64 << 10

// An Exchange is a command and its whole answer: GET RESPONSE and the repeat
// that 6Cxx asks for are folded into it.
type Exchange struct {
	Number int // counts a recording's exchanges from 1
	Line   int
	Time   time.Time
	Probe  bool // gbau sent it to test the card

	CLA, INS, P1, P2 byte
	Sent             []byte      // the command's data
	Malformed        bool        // the lengths do not add up; Sent is all that follows the header
	Data             []byte      // the answer's data
	Status           apdu.Status // the last status word, or 0 if no answer was recorded

	MayBeCut bool // see record.Event

	Channel Channel
	// Selection is what the command worked on; for a SELECT, what it asked for.
	Selection

	announced bool // the card said that data was waiting, so it had carried out the command
	first     []byte
}

// Channel tells logical channels apart, whether a class byte or a modem's handle names them.
type Channel struct {
	Number  int
	Session string
}

// Answered reports whether the recording holds the card's answer.
func (x *Exchange) Answered() bool { return x.Status != 0 }

// Complete reports whether the command succeeded and all of its answer was fetched.
func (x *Exchange) Complete() bool { return x.Status.OK() }

// Accepted reports whether the card carried out the command, even if the answer was not fetched.
func (x *Exchange) Accepted() bool { return x.Complete() || x.announced }

// Header returns CLA, INS, P1 and P2.
func (x *Exchange) Header() []byte { return []byte{x.CLA, x.INS, x.P1, x.P2} }

// UsesFile reports whether the command is one that works on Selection's file.
func (x *Exchange) UsesFile() bool {
	return x.transfersContent() || x.INS == uicc.InsSelect || x.INS == uicc.InsSearchRecord || x.INS == uicc.InsIncrease
}

func (x *Exchange) transfersContent() bool {
	return x.INS == uicc.InsReadBinary || x.INS == uicc.InsUpdateBinary || x.INS == uicc.InsReadRecord || x.INS == uicc.InsUpdateRecord
}

// Offset returns where a READ BINARY or UPDATE BINARY starts.
func (x *Exchange) Offset() int {
	if x.P1&0x80 != 0 {
		return int(x.P2)
	}
	return int(x.P1)<<8 | int(x.P2)
}

// Record returns the number of the record that was read or updated, or 0 if it depends on the record pointer.
func (x *Exchange) Record() int {
	if x.P2&7 != uicc.RecordAbsolute {
		return 0
	}
	return int(x.P1)
}

func (x *Exchange) sw1() byte { return byte(x.Status >> 8) }

func (x *Exchange) waitsForGetResponse() bool { return x.sw1() == 0x61 || x.sw1() == 0x9F }

func newExchange(e record.Event) *Exchange {
	x := &Exchange{Line: e.Line, Time: e.Time, Probe: e.Probe, MayBeCut: e.MayBeCut, Channel: Channel{Session: e.Session}, first: e.Data}
	var header [4]byte
	rest := e.Data[copy(header[:], e.Data):]
	x.CLA = header[0]
	x.INS = header[1]
	x.P1 = header[2]
	x.P2 = header[3]
	if class, ok := uicc.ParseClass(x.CLA); ok && e.Session == "" {
		x.Channel.Number = class.Channel
	}
	if command, err := apdu.Parse(e.Data); err == nil {
		x.Sent = command.Data
	} else {
		x.Sent = rest
		x.Malformed = true
	}
	if n := len(e.Response) - 2; n >= 0 {
		x.Data = e.Response[:n:n]
		x.Status = apdu.Status(e.Response[n])<<8 | apdu.Status(e.Response[n+1])
	}
	x.announced = x.waitsForGetResponse()
	return x
}

// mayContinue reports whether a later command could still belong to x.
func (x *Exchange) mayContinue() bool {
	return (!x.Answered() || x.waitsForGetResponse() || x.sw1() == 0x6C) && len(x.Data) < maxJoined
}

// join folds next into x if it only fetches x's answer.
func (x *Exchange) join(next *Exchange) bool {
	if next.Channel != x.Channel || next.Malformed {
		return false
	}
	fetches := next.INS == uicc.InsGetResponse
	repeats := bytes.Equal(x.Header(), next.Header()) && bytes.Equal(x.Sent, next.Sent)
	switch {
	case fetches && x.announced:
	case repeats && x.sw1() == 0x6C:
	case x.Answered() || next.Answered():
		return false
	// A script has no answers, but its author expected 61xx or 6Cxx.
	case fetches:
	case repeats && len(x.first) == 5 && x.first[4] == 0 && len(next.first) == 5 && next.first[4] != 0:
		x.first = next.first
	default:
		return false
	}
	if next.Answered() {
		x.Data = append(x.Data, next.Data...)
		x.Status = next.Status
		x.MayBeCut = next.MayBeCut
		x.announced = x.announced || next.announced
	}
	return true
}
