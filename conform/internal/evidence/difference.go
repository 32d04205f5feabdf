package evidence

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

const statusDigits = 4

// A Difference is one field as it should have been and as it was.
type Difference struct{ Field, Expected, Actual string }

// Command returns the command or request of the exchange that the bytes belong to, or "".
func (b Bytes) Command(showKeys bool) string {
	x := b.cutFrom
	if x == nil {
		return b.request
	}
	return x.Messages()[0].Summary + ": " + x.CommandField().Show(showKeys)
}

// Difference names the field of a card exchange that a warning or a failure is about. It is zero if that is not clear.
func (j Judgement) Difference(showKeys bool) Difference {
	b := j.proof
	x := b.cutFrom
	if x == nil {
		return Difference{}
	}
	actual := b.Hex(showKeys)
	wholeAnswer := b.sender == record.UICC && len(b.hex) == 2*len(x.Data)+statusDigits
	switch {
	case wholeAnswer && len(x.Data) == 0 && isStatus(j.expected):
		return Difference{"status", statusInWords(j.expected), statusInWords(actual)}
	case wholeAnswer && (len(x.Data) == 0 || isStatus(j.expected)):
		return Difference{"the whole answer", statusInWords(j.expected), statusInWords(actual)}
	case wholeAnswer && x.INS == uicc.InsAuthenticate:
		return b.authDifference(j.expected, actual)
	case x.INS == uicc.InsReadRecord && decode.IsGBANL(x.File) && b.masked == b.hex:
		if wholeAnswer {
			actual = hex.EncodeToString(x.Data)
		}
		return recordDifference(x.Record(), j.expected, actual)
	}
	if name := b.fieldName(); name != "" {
		return Difference{name, j.expected, actual}
	}
	return Difference{}
}

// fieldName returns the decoder's name for the bytes, or else that of their file.
func (b Bytes) fieldName() string {
	x := b.cutFrom
	for _, m := range x.Messages() {
		for _, f := range m.Fields {
			if f.Value == b.hex && !f.Detail {
				return f.Name
			}
		}
	}
	if x.File != nil && x.INS == uicc.InsReadBinary && b.sender == record.UICC {
		return x.File.String()
	}
	return ""
}

func isStatus(digits string) bool { return statusInWords(digits) != digits }

// statusInWords leaves alone what is no status word.
func statusInWords(digits string) string {
	status, err := strconv.ParseUint(digits, 16, 16)
	if err != nil || len(digits) != statusDigits {
		return digits
	}
	return apdu.Status(status).Error()
}

// authDifference walks the fields of two answers to AUTHENTICATE, and returns the first that differs.
func (b Bytes) authDifference(expected, actual string) Difference {
	x := b.cutFrom
	kind := uicc.AuthKindOf(x.P2, x.Sent)
	if kind == 0 || !x.Complete() {
		return Difference{}
	}
	fields, rest, err := kind.Context().AnswerFields(x.Data)
	tag := hex.EncodeToString(x.Data[:len(x.Data)-len(rest)])
	expected, sameTag := strings.CutPrefix(expected, tag)
	expected, success := strings.CutSuffix(expected, "9000")
	if err != nil || !sameTag || !success {
		return Difference{}
	}
	actual = actual[len(tag) : len(actual)-statusDigits]

	var hidden []Difference
	last := ""
	for _, f := range fields {
		want, after, expectsMore := cutLV(expected)
		if !expectsMore {
			break
		}
		value, following, ok := uicc.NextLV(rest)
		if !ok {
			return Difference{}
		}
		end := 2 + 2*len(value)
		d := Difference{f.Name, want, actual[2:end]}
		if d.isVisible() {
			return d
		}
		if strings.ContainsAny(d.Expected, "*.") {
			hidden = append(hidden, d)
		}
		expected = after
		actual = actual[end:]
		rest = following
		last = f.Name
	}
	switch {
	case expected != "" || last == "":
	case actual != "":
		return Difference{"what follows " + last, "no more bytes", actual}
	case len(hidden) == 1:
		return hidden[0]
	}
	return Difference{}
}

// isVisible reports whether the two values differ otherwise than in bytes that are hidden or may have any value.
func (d Difference) isVisible() bool {
	if len(d.Expected) != len(d.Actual) {
		return true
	}
	return d.Expected != d.Actual && !strings.ContainsAny(d.Expected+d.Actual, "*.")
}

// cutLV is uicc.NextLV for hex digits, of which only the length need be readable.
func cutLV(digits string) (value, rest string, ok bool) {
	length, err := strconv.ParseUint(digits[:min(2, len(digits))], 16, 8)
	end := 2 + 2*int(length)
	if err != nil || end > len(digits) {
		return "", "", false
	}
	return digits[2:end], digits[end:], true
}

func recordDifference(number int, expected, actual string) Difference {
	d := Difference{"a record of EF_GBANL", recordInWords(expected), recordInWords(actual)}
	if number > 0 {
		d.Field = fmt.Sprintf("record %d of EF_GBANL", number)
	}
	if d.Expected == d.Actual { // what differs is not in the entry
		return Difference{d.Field, expected, actual}
	}
	return d
}

// recordInWords leaves alone what is no record.
func recordInWords(digits string) string {
	content, err := hex.DecodeString(digits)
	if err != nil {
		return digits
	}
	entry, err := uicc.ParseGBANLRecord(content)
	switch {
	case err != nil:
		return digits
	case entry.NAFID == nil:
		return "an empty record"
	}
	return fmt.Sprintf("NAF_ID %v, B-TID %q", gba.NAFID(entry.NAFID), entry.BTID)
}
