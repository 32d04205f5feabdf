package cardcmd

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
)

type apduResult struct {
	Exchanges []apduExchange `json:"exchanges"`
	Error     string         `json:"error,omitempty"`
}

// apduExchange is one command as it was sent. A GET RESPONSE is one of its own.
type apduExchange struct {
	Line    int      `json:"line"`
	Command string   `json:"command"`
	Data    text.Hex `json:"data"`
	SW      text.Hex `json:"sw"`
	Summary string   `json:"summary"`
}

// apduLog decodes and prints the exchanges of card apdu. The answers are what
// was asked for, so only PINs are masked.
type apduLog struct {
	out      io.Writer
	showKeys bool
	line     int

	decoder   decode.Decoder
	exchanges []apduExchange
}

func newAPDULog(showKeys bool) *apduLog {
	l := &apduLog{out: io.Discard, showKeys: showKeys, exchanges: []apduExchange{}}
	l.decoder.OnExchange = l.decoded
	return l
}

// follow lets the decoder see what is selected before the first step.
func (l *apduLog) follow(card apdu.Transmitter) apdu.Transmitter {
	return record.New(l.decoder.Event, nil).Card(card)
}

func (l *apduLog) exchange(command, data []byte, status apdu.Status) {
	shown := fmt.Sprintf("% X", command)
	if terminal.PresentsPIN(command) && !l.showKeys {
		shown = fmt.Sprintf("% X", command[:5]) + strings.Repeat(" **", len(command)-5)
	}
	sw := binary.BigEndian.AppendUint16(nil, uint16(status))
	l.exchanges = append(l.exchanges, apduExchange{
		Line: l.line, Command: strings.ToLower(strings.ReplaceAll(shown, " ", "")), Data: data, SW: sw, Summary: status.Meaning(),
	})
	response := append(bytes.Clone(data), sw...)
	fmt.Fprintf(l.out, "> %s\n< % X : %s\n", shown, response, status.Meaning())
	l.decoder.Event(record.Event{
		Kind: record.APDU, From: record.ME, To: record.UICC, Line: len(l.exchanges), Data: command, Response: response,
	})
}

// decoded gets an exchange once its answer is whole, with its position in Line.
func (l *apduLog) decoded(x *decode.Exchange) {
	if x.Line == 0 {
		return
	}
	l.exchanges[x.Line-1].Summary = x.Summary()
	if last := l.exchanges[len(l.exchanges)-1]; binary.BigEndian.Uint16(last.SW) != uint16(x.Status) {
		return // an earlier command, whose answer was never fetched
	}
	fmt.Fprintf(l.out, "  %s\n", text.Safe(x.Summary()))
	var fields []cli.Field
	hasPIN := strings.Contains(l.exchanges[x.Line-1].Command, "*")
	for _, m := range x.Messages() {
		for _, f := range m.Fields {
			if !f.Detail {
				fields = append(fields, cli.NewField("    "+f.Name, f.Show(!hasPIN)))
			}
		}
	}
	cli.PrintFields(l.out, fields...)
}

func (l *apduLog) reset(atr []byte) {
	l.decoder.Event(record.Event{Kind: record.Reset, From: record.ME, To: record.UICC, Data: atr})
	fmt.Fprintf(l.out, "> RESET\n< OK: % X\n", atr)
}

func (l *apduLog) finish(err error) apduResult {
	l.decoder.Flush()
	result := apduResult{Exchanges: l.exchanges}
	if err != nil {
		result.Error = err.Error()
	}
	return result
}
