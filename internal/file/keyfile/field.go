package keyfile

import (
	"fmt"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Field is a kind of column that gbau reads.
type Field uint8

// The fields of a key file. Every other column is passed over, PINs and OTA keys among them.
const (
	unused Field = iota
	IMSI
	ICCID
	IMPI
	MNC
	Algorithm
	K
	OP
	OPc
	RESLength
	Iterations
	AMF
	SQN
	Mask
	UICC
	Lifetime
	Settings
	opType     // says whether the operator key is OP or OPc
	opOrOPc    // an operator key that opType explains
	hexSQN     // an SQN in a format that writes it in hex
	encryptedK // Ki under a transport key
	version    // of our own format
	fieldCount
)

// Fields is a set of fields.
type Fields uint32

// Has reports whether f is in the set.
func (s Fields) Has(f Field) bool { return s&(1<<f) != 0 }

// Add puts fields into the set.
func (s *Fields) Add(fields ...Field) {
	for _, f := range fields {
		*s |= 1 << f
	}
}

// fieldNames maps a column's name, in lower case and without punctuation, to its field.
var fieldNames = map[string]Field{
	"imsi": IMSI, "supi": IMSI,
	"iccid": ICCID,
	"impi":  IMPI,
	"mnc":   MNC,
	"auth":  Algorithm, "algorithm": Algorithm,
	"k": K, "ki": K, "key": K,
	"op": OP, "top": OP,
	"opc": OPc, "topc": OPc,
	"opopc": opOrOPc, "opvalue": opOrOPc,
	"optype": opType,
	"reslen": RESLength, "reslength": RESLength,
	"iterations": Iterations,
	"amf":        AMF,
	"sqn":        SQN, "sqndec": SQN, "sqnhex": hexSQN,
	"mask": Mask,
	"uicc": UICC, "uicctype": UICC,
	"lifetime":    Lifetime,
	"settings":    Settings,
	"eki":         encryptedK,
	"gbauversion": version,
}

// fieldNamed knows a name however it is spelled: "OP_Type", " opType ", "Ki (hex)".
func fieldNamed(name string) Field {
	name = strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(name))
	if f, ok := fieldNames[name]; ok {
		return f
	}
	return fieldNames[strings.TrimSuffix(name, "hex")]
}

// A cell is one value as the file spells it, and where it stands.
type cell struct {
	text   string
	name   string // of its column
	column int    // from 1; 0 in formats without columns
	line   int    // 0 if it is the row's
}

// A row is what every format is reduced to before its values are read.
type row struct {
	line  int
	cells [fieldCount]cell
}

// set puts a value in its place. A field may stand twice only with one value.
func (r *row) set(f Field, c cell) error {
	if f == unused {
		return nil
	}
	c.text = unwrap(c.text)
	old := r.cells[f]
	switch {
	case old.text == "":
		r.cells[f] = c
	case c.text != "" && !strings.EqualFold(c.text, old.text):
		return c.refuse(r.line, fmt.Errorf("it differs from %q, which names the same thing; remove one of them", old.name))
	}
	return nil
}

func (r *row) refuse(f Field, err error) error { return r.cells[f].refuse(r.line, err) }

func (c cell) refuse(line int, err error) error {
	if c.line != 0 {
		line = c.line
	}
	return &Error{Line: line, Column: c.column, Name: c.name, Err: err}
}

// An Error is a refusal, with its place in the file. It never holds a key.
type Error struct {
	Line   int
	Column int    // from 1; 0 in formats without columns
	Name   string // of the column
	Err    error
}

func (e *Error) Error() string {
	switch {
	case e.Column > 0 && e.Name != "":
		return fmt.Sprintf("line %d, column %d (%s): %v", e.Line, e.Column, e.Name, e.Err)
	case e.Column > 0:
		return fmt.Sprintf("line %d, column %d: %v", e.Line, e.Column, e.Err)
	case e.Name != "":
		return fmt.Sprintf("line %d, field %s: %v", e.Line, e.Name, e.Err)
	}
	return fmt.Sprintf("line %d: %v", e.Line, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// label is a known column's name, fit to be printed.
func label(name string) string {
	name = strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, name)
	name = strings.Trim(name, ` "'#[]`)
	return name[:min(len(name), 24)]
}
