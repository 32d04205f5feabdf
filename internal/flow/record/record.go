package record

import (
	"sync"
	"sync/atomic"
	"time"
)

// Party is one end of a message.
type Party string

// The parties of TS 33.220.
const (
	UICC Party = "UICC"
	ME   Party = "ME"
	BSF  Party = "BSF"
	HSS  Party = "HSS"
	NAF  Party = "NAF"
)

// Parties lists every party in the order of a ladder's lanes.
var Parties = []Party{UICC, ME, BSF, HSS, NAF}

// Kind says what an Event holds.
type Kind uint8

const (
	// APDU is one command in Data, and the card's answer with its status word in Response.
	APDU Kind = iota
	// Reset is a reset of the card. Data holds the ATR, if it is known.
	Reset
	// HTTP is one request or response in Data, as HTTP/1.1 text.
	HTTP
	// Diameter is one message in Data.
	Diameter
	// Open says that a modem selected the application whose AID is in Data, for Session.
	// Without a Session, it selected some file of its own accord.
	Open
	// Gap says that the recording may lack something here: on one Connection, or else on any interface.
	Gap
	// PassedOver names, at the end of a capture, some Traffic in it that was not read.
	PassedOver
)

// An Event is one thing seen on an interface. Its bytes are raw: they hold keys and PINs.
type Event struct {
	Kind     Kind
	From, To Party
	Time     time.Time // zero if the recording has no times
	Line     int       // the line or packet of the file that it was read from, or 0
	Data     []byte
	Response []byte
	Session  string // the handle of a modem's logical channel, which the class byte does not show
	Failure  string // why no answer came
	// Connection is the same for a request and its answer on the network, or 0 if that is not known.
	Connection uint64
	// CipherSuite is that of the TLS connection of an HTTP message, or 0.
	CipherSuite uint16
	// MayBeCut marks a read whose answer no length in the recording confirms, or an HTTP body that was not seen to its end.
	MayBeCut bool
	Probe    bool // gbau sent it to test the card or the peer, so it says nothing about the sender
	Traffic  *Traffic
}

// A Recorder hands events to one sink, one at a time and in order.
// A nil Recorder wraps nothing, so callers need no test for "not recording".
type Recorder struct {
	mu   sync.Mutex
	sink func(Event)
	now  func() time.Time

	connections atomic.Uint64
}

// New returns a Recorder that calls sink, which may keep the events. A nil now means time.Now.
func New(sink func(Event), now func() time.Time) *Recorder {
	if now == nil {
		now = time.Now
	}
	return &Recorder{sink: sink, now: now}
}

func (r *Recorder) emit(e Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e.Time = r.now()
	r.sink(e)
}
