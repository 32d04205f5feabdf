// Package tracefile reads recordings of a terminal and a card, in the formats of the usual tools,
// without being told which. It streams: memory does not grow with the file.
//
// Each format has a file with its detector and its reader, and a row in formats.go. text.go and
// capture.go drive the readers of logs and of captures, and pairer.go matches commands and answers.
package tracefile

import (
	"bufio"
	"errors"
	"io"

	"example.com/gbau/internal/flow/record"
)

// ErrUnknownFormat reports a file in which no APDU was found.
var ErrUnknownFormat = errors.New("no APDUs found: gbau reads scriptor scripts and output, logs of pcscd --apdu, " +
	"pySim, opensc-tool, AT+CSIM and AT+CGLA, GSMTAP captures, and its own --pcap files")

// Read hands a recording to h. Damage that leaves part of the file readable is a Problem, not an error.
func Read(r io.Reader, h record.Handler) (string, error) {
	h = record.Tapped(r, h)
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

func report(h record.Handler, line int, reason string) {
	h.Problem(record.Problem{Line: line, Reason: reason})
	h.Event(record.Event{Kind: record.Gap, Line: line})
}

func cardEvent(kind record.Kind, line int, data []byte) record.Event {
	return record.Event{Kind: kind, From: record.ME, To: record.UICC, Line: line, Data: data}
}
