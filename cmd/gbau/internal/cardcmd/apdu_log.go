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
	"example.com/gbau/internal/sim/uicc"
)

type apduResult struct {
	Exchanges []apduExchange `json:"exchanges"`
	Error     string         `json:"error,omitempty"`
}

// apduExchange is one command as it was sent. A GET RESPONSE is one of its own.
type apduExchange struct {
	Line    int      `json:"line"`
	Command string   `json:"command"`
	Data    string   `json:"data"`
	SW      text.Hex `json:"sw"`
	Summary string   `json:"summary"`
}

// apduLog decodes and prints the exchanges of card apdu. The answers are what
// was asked for, so only PINs are masked, and the answer to an AUTHENTICATE that we do not know.
type apduLog struct {
	out      io.Writer
	showKeys bool
	line     int

	decoder   decode.Decoder
	exchanges []apduExchange
	// masked has the channels whose latest command, GET RESPONSE aside, has an answer to mask.
	masked [uicc.Channels]bool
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
	answer := fmt.Sprintf("% X", data)
	if l.masksAnswer(command) {
		answer = strings.TrimSpace(strings.Repeat("** ", len(data)))
	}
	sw := binary.BigEndian.AppendUint16(nil, uint16(status))
	l.exchanges = append(l.exchanges, apduExchange{
		Line: l.line, Command: compact(shown), Data: compact(answer), SW: sw, Summary: status.Meaning(),
	})
	fmt.Fprintf(l.out, "> %s\n< %s : %s\n", shown, strings.TrimSpace(fmt.Sprintf("%s % X", answer, sw)), status.Meaning())
	response := append(bytes.Clone(data), sw...)
	l.decoder.Event(record.Event{
		Kind: record.APDU, From: record.ME, To: record.UICC, Line: len(l.exchanges), Data: command, Response: response,
	})
}

func compact(spaced string) string { return strings.ToLower(strings.ReplaceAll(spaced, " ", "")) }

func (l *apduLog) masksAnswer(command []byte) bool {
	if l.showKeys || len(command) < 4 {
		return false
	}
	class, _ := uicc.ParseClass(command[0]) // any other class works on channel 0
	if ins := command[1]; ins != uicc.InsGetResponse {
		parsed, _ := apdu.Parse(command)
		unknown := uicc.IsUnknownAuthenticate(ins, command[3], parsed.Data)
		l.masked[class.Channel] = unknown && !uicc.IsRunGSMAlgorithm(command[0], ins)
	}
	return l.masked[class.Channel]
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
