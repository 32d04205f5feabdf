// Package tracefile reads recordings of a terminal and a card, in the formats
// of the usual tools, without being told which. It streams: memory does not
// grow with the file.
package tracefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"

	"example.com/gbau/internal/flow/record"
)

// Format names what wrote a recording.
type Format string

// The formats.
const (
	FormatScript   Format = "scriptor-script"
	FormatScriptor Format = "scriptor-output"
	FormatPCSCD    Format = "pcscd"
	FormatPySim    Format = "pysim"
	FormatOpenSC   Format = "opensc-tool"
	FormatAT       Format = "at"
	FormatGSMTAP   Format = "gsmtap"
	FormatGBAU     Format = "gbau"
)

// Unit returns what the positions in a file of this format count.
func (f Format) Unit() string {
	if f == FormatGSMTAP || f == FormatGBAU {
		return "packet"
	}
	return "line"
}

// A Problem is a line or packet that cannot be read. Its reason never quotes the line, which may hold a PIN.
type Problem struct {
	Line   int    `json:"line"`
	Reason string `json:"reason"`
}

func (p *Problem) Error() string { return fmt.Sprintf("line %d: %s", p.Line, p.Reason) }

// A Handler receives a recording in order.
type Handler interface {
	// Start comes once, before anything else.
	Start(Format)
	Event(record.Event)
	// Problem is followed by a Gap event, since the lost line may have mattered.
	Problem(Problem)
}

// A Tap is a reader whose owner wants to see the recording too, when it leaves the call of Read to another package.
type Tap struct {
	io.Reader
	Handler
}

type both [2]Handler

func (b both) Start(f Format)       { b[0].Start(f); b[1].Start(f) }
func (b both) Event(e record.Event) { b[0].Event(e); b[1].Event(e) }
func (b both) Problem(p Problem)    { b[0].Problem(p); b[1].Problem(p) }

// ErrUnknownFormat reports a file in which no APDU was found.
var ErrUnknownFormat = errors.New("no APDUs found: gbau reads scriptor scripts and output, logs of pcscd --apdu, " +
	"pySim, opensc-tool, AT+CSIM and AT+CGLA, GSMTAP captures, and its own --pcap files")

// Read hands a recording to h. Damage that leaves part of the file readable is a Problem, not an error.
func Read(r io.Reader, h Handler) (Format, error) {
	if tap, ok := r.(Tap); ok {
		h = both{tap.Handler, h}
	}
	in := bufio.NewReaderSize(r, 64<<10)
	magic, err := in.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if open, ok := captureMagic[string(magic)]; ok {
		return readCapture(in, open, h)
	}
	if len(magic) > 2 && magic[0] == 0x1F && magic[1] == 0x8B {
		return "", errors.New("the file is compressed: pipe it through zcat")
	}
	return readText(in, h)
}

func report(h Handler, line int, reason string) {
	h.Problem(Problem{line, reason})
	h.Event(record.Event{Kind: record.Gap, Line: line})
}

func cardEvent(kind record.Kind, line int, data []byte) record.Event {
	return record.Event{Kind: kind, From: record.ME, To: record.UICC, Line: line, Data: data}
}
