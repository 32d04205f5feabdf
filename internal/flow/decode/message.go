package decode

import (
	"encoding/hex"
	"strings"
	"time"

	"example.com/gbau/internal/flow/record"
)

// Shape says how a message is drawn.
type Shape uint8

const (
	// Arrow is a message from From to To.
	Arrow Shape = iota
	// RoundTrip is a command from From together with To's answer.
	RoundTrip
	// Note is a remark on what From did or holds; nothing was sent.
	Note
	// Heading names the part of the flow that follows; nothing was sent.
	Heading
)

// A Message is one step of a flow. Its strings come from cards and peers: escape them.
type Message struct {
	Shape    Shape
	From, To record.Party
	Time     time.Time
	Line     int    // where in a file it was read, or 0
	Exchange int    // the number of the card exchange that it draws, or 0
	Number   int    // that of the HTTP or Diameter message that it draws, or 0
	Summary  string // never holds a secret
	Fields   []Field
	Failed   bool
	Routine  bool   // of no interest when all goes well, so it may be folded away
	Topic    string // what a routine message touched, for the line that stands for several
}

// NewNote returns a remark in one party's lane.
func NewNote(at record.Party, summary string, fields ...Field) Message {
	return Message{Shape: Note, From: at, To: at, Summary: summary, Fields: fields}
}

// Value returns the first field of that name, unmasked, or "".
func (m Message) Value(name string) string {
	for _, f := range m.Fields {
		if f.Name == name {
			return f.Value
		}
	}
	return ""
}

func (m *Message) add(fields ...Field) { m.Fields = append(m.Fields, fields...) }

// A Field is a named value of a message.
type Field struct {
	Name, Value string
	Detail      bool   // left out where room is short
	Masked      string // if not empty, Value holds a secret and this stands in for it
}

// hidden stands for a whole secret, whatever its length.
const hidden = "********"

// Text returns a field that holds text.
func Text(name, value string) Field { return Field{Name: name, Value: value} }

// Hex returns a field that holds bytes.
func Hex(name string, value []byte) Field { return Text(name, hex.EncodeToString(value)) }

// Secret returns f marked as a secret.
func (f Field) Secret() Field {
	f.Masked = hidden
	return f
}

func (f Field) detail() Field {
	f.Detail = true
	return f
}

// Show returns the value to print.
func (f Field) Show(keys bool) string {
	if f.Masked != "" && !keys {
		return f.Masked
	}
	return f.Value
}

// partlySecret returns a field of bytes of which only the first public may be shown.
func partlySecret(name string, value []byte, public int) Field {
	f := Hex(name, value)
	if public < len(value) {
		f.Masked = f.Value[:2*public] + strings.Repeat("**", len(value)-public)
	}
	return f
}
