package record

import (
	"fmt"
	"io"
)

// A Source describes the file that a recording is read from.
type Source struct {
	Format string // what wrote it
	Unit   string // what its positions count: "line" or "packet"
	// CommandsOnly is set for a script, or a log that shows no answers.
	CommandsOnly bool
}

// A Problem is a line or packet that cannot be read. Its reason never quotes the line, which may hold a PIN.
type Problem struct {
	Line   int    `json:"line"`
	Reason string `json:"reason"`
}

func (p *Problem) Error() string { return fmt.Sprintf("line %d: %s", p.Line, p.Reason) }

// Traffic is one kind of packets in a capture.
type Traffic struct {
	Protocol string `json:"protocol"`
	Server   string `json:"server,omitempty"` // its address and port, or empty for any others
	Packets  int    `json:"packets"`          // of TCP, those with data
}

func (t Traffic) String() string {
	name := t.Protocol
	if t.Server != "" {
		name += " to " + t.Server
	}
	if t.Packets == 1 {
		return name + " (1 packet)"
	}
	return fmt.Sprintf("%s (%d packets)", name, t.Packets)
}

// A Handler receives a recording in order.
type Handler interface {
	// Start comes once, before anything else.
	Start(Source)
	Event(Event)
	// Problem is followed by a Gap event, since the lost line may have mattered.
	Problem(Problem)
}

// A Tap is a reader whose owner wants to see the recording too, when it leaves the reading to another package.
type Tap struct {
	io.Reader
	Handler
}

// Tapped returns a Handler that serves h and, if r is a Tap, its owner first.
func Tapped(r io.Reader, h Handler) Handler {
	if tap, ok := r.(Tap); ok {
		return handlers{tap.Handler, h}
	}
	return h
}

type handlers []Handler

func (all handlers) Start(s Source) {
	for _, h := range all {
		h.Start(s)
	}
}

func (all handlers) Event(e Event) {
	for _, h := range all {
		h.Event(e)
	}
}

func (all handlers) Problem(p Problem) {
	for _, h := range all {
		h.Problem(p)
	}
}
