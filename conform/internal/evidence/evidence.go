// Package evidence holds the rule that every verdict obeys: a pass means that we saw it, a failure
// means that this side did it, and all else is not judged.
//
// Its types have no exported fields. So a rule can pass, warn or fail only by naming Bytes, and Bytes
// can only be cut from a card exchange or a network message that took place.
package evidence

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"strings"

	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

// Bytes is what one party sent in one card exchange or network message, or a part of that. The zero value proves nothing.
type Bytes struct {
	sender   record.Party
	exchange int
	message  int
	line     int
	text     bool // hex holds text as it was sent
	hex      string
	masked   string // hex, with "**" for each byte of a key

	cutFrom *decode.Exchange // nil on the network
	request string           // the HTTP request that holds the bytes, or that they answer
}

// Answer returns the card's data and status word. It is zero if no answer was seen.
func Answer(x *decode.Exchange) Bytes {
	if x == nil || !x.Answered() {
		return Bytes{}
	}
	return cut(x, record.UICC, x.DataField(), fmt.Sprintf("%04x", uint16(x.Status)))
}

// Command returns the terminal's command, without Le.
func Command(x *decode.Exchange) Bytes {
	if x == nil {
		return Bytes{}
	}
	return cut(x, record.ME, x.CommandField(), "")
}

func cut(x *decode.Exchange, sender record.Party, field decode.Field, trailer string) Bytes {
	b := Bytes{
		sender:   sender,
		exchange: x.Number,
		cutFrom:  x,
		line:     x.Line,
		hex:      field.Show(true) + trailer,
		masked:   field.Show(false) + trailer,
	}
	if len(b.masked) != len(b.hex) { // a mask that hides the length too
		b.masked = strings.Repeat("*", len(b.hex)-len(trailer)) + trailer
	}
	return b
}

// Only narrows b to a field of it. If b does not hold the field, it stays whole.
func (b Bytes) Only(field []byte) Bytes {
	if b.text {
		return b.onlyText(string(field))
	}
	start := b.index(field, 0)
	if start < 0 {
		return b
	}
	end := start + 2*len(field)
	b.hex = b.hex[start:end]
	b.masked = b.masked[start:end]
	return b
}

func (b Bytes) onlyText(field string) Bytes {
	if field != "" && strings.Contains(b.hex, field) && strings.Contains(b.masked, field) {
		b.hex = field
		b.masked = field
	}
	return b
}

// Hiding masks keys in places where the decoder expects none, such as a file that leaks them.
func (b Bytes) Hiding(keys ...[]byte) Bytes {
	for _, key := range keys {
		if b.text {
			b.masked = hideInText(b.masked, key)
			continue
		}
		digits := 2 * len(key)
		for at := b.index(key, 0); at >= 0; at = b.index(key, at+digits) {
			b.masked = b.masked[:at] + strings.Repeat("*", digits) + b.masked[at+digits:]
		}
	}
	return b
}

func hideInText(text string, key []byte) string {
	if len(key) == 0 {
		return text
	}
	digits := hex.EncodeToString(key)
	for _, form := range []string{digits, strings.ToUpper(digits), base64.StdEncoding.EncodeToString(key)} {
		text = strings.ReplaceAll(text, form, "********")
	}
	return text
}

// index returns the first digit, from the given one on, at which the bytes of part stand, or -1.
func (b Bytes) index(part []byte, from int) int {
	digits := hex.EncodeToString(part)
	for at := from; digits != "" && at+len(digits) <= len(b.hex); at += 2 {
		if strings.HasPrefix(b.hex[at:], digits) {
			return at
		}
	}
	return -1
}

// Sender returns the party that sent the bytes.
func (b Bytes) Sender() record.Party { return b.sender }

// Exchange counts the card exchanges of a run or a recording from 1. It is 0 for other bytes.
func (b Bytes) Exchange() int { return b.exchange }

// Message counts the HTTP and Diameter messages from 1. It is 0 for other bytes.
func (b Bytes) Message() int { return b.message }

// Line returns the line or packet of a recording, or 0.
func (b Bytes) Line() int { return b.line }

// Hex returns the bytes for people to read: in hex, or as the text that they are.
func (b Bytes) Hex(showKeys bool) string {
	if showKeys {
		return b.hex
	}
	return b.masked
}
