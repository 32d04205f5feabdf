package keyfile

import (
	"fmt"
	"strings"

	"example.com/gbau/internal/file/text"
)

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
	c.text = unwrap(c.text)
	if f == unused {
		r.noteStray(c)
		return nil
	}
	if f == IMSI {
		c.text = cutIMSIPrefix(c.text)
	}
	old := r.cells[f]
	switch {
	case old.text == "":
		r.cells[f] = c
	case c.text == "" || strings.EqualFold(c.text, old.text):
	case f == IMPU || f == MSISDN:
		r.cells[f].text += "\n" + c.text
	case f == PIN: // no subscriber needs it, so it is only lost
		r.cells[f].text = "?"
	default:
		return c.refuse(r.line, fmt.Errorf("it differs from %q, which names the same thing; remove one of them", old.name))
	}
	return nil
}

var otherAlgorithm = text.Pattern(`(?i)\b(xor|tuak)(\b|_|3g)`)

func (r *row) noteStray(c cell) {
	const longestName = 24
	switch {
	case len(c.text) > longestName || isDigits(c.text):
	case otherAlgorithm().MatchString(c.text):
		c.text = otherAlgorithm().FindStringSubmatch(c.text)[1]
		r.cells[strayAlgorithm] = c
	case strings.EqualFold(c.text, "opc"):
		r.cells[strayOPType] = c
	case strings.EqualFold(c.text, "encrypted"):
		r.cells[strayEncrypted] = c
	}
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
