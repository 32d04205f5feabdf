package report

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"example.com/gbau/internal/flow/decode"
)

// exchangeJSON has its bytes in hex; those of a masked secret read "**".
type exchangeJSON struct {
	Line        int       `json:"line"`
	Time        time.Time `json:"time,omitzero"`
	Command     string    `json:"command"`
	Header      string    `json:"header"`
	CommandData string    `json:"command_data"`
	Data        string    `json:"data"`
	SW          string    `json:"sw"`
	Summary     string    `json:"summary"`
	Channel     int       `json:"channel"`
	Application string    `json:"application,omitempty"`
	File        string    `json:"file,omitempty"`
}

// An ExchangeList streams a JSON object whose first member is "exchanges".
// Errors in writing stay with the bufio.Writer.
type ExchangeList struct {
	out      *bufio.Writer
	showKeys bool
	started  bool
}

// NewExchangeList returns a list that writes nothing before Add or Close.
func NewExchangeList(out *bufio.Writer, showKeys bool) *ExchangeList {
	return &ExchangeList{out: out, showKeys: showKeys}
}

// Add writes one exchange on a line of its own.
func (l *ExchangeList) Add(x *decode.Exchange) {
	item := exchangeJSON{
		Line: x.Line, Time: x.Time.UTC(), Header: hex.EncodeToString(x.Header()), Summary: x.Summary(), Channel: x.Channel.Number,
		Command: x.CommandField().Show(l.showKeys), CommandData: x.SentField().Show(l.showKeys), Data: x.DataField().Show(l.showKeys),
	}
	if x.Answered() {
		item.SW = fmt.Sprintf("%04x", uint16(x.Status))
	}
	if x.App != nil {
		item.Application = strings.ToLower(x.App.Name)
	}
	if x.File != nil && x.UsesFile() {
		item.File = x.File.String()
	}
	line, _ := json.Marshal(item) // strings, numbers and a time that the reader has bounded
	before := ",\n    "
	if !l.started {
		l.started = true
		before = "{\n  \"exchanges\": [\n    "
	}
	fmt.Fprintf(l.out, "%s%s", before, line)
}

// Close ends the list, and the object with the members of rest, a JSON object that is not empty.
func (l *ExchangeList) Close(rest []byte) {
	end := "\n  ],"
	if !l.started {
		end = "{\n  \"exchanges\": [],"
	}
	fmt.Fprintf(l.out, "%s%s", end, bytes.TrimPrefix(rest, []byte("{")))
}
