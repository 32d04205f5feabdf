package keyfile

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

const (
	// MaxRecords is the most subscribers that one file may hold.
	MaxRecords = 10_000_000
	// formatVersion is that of the files that we write.
	formatVersion = 1

	maxRecord = 256 << 10 // bytes in one row of a table, or one YAML document
	headSize  = 256 << 10 // the header or first row must be within this
	headLines = 1000
)

// DefaultAMF is the AMF of a subscriber for whom none is given.
var DefaultAMF = aka.AMF{0x80, 0}

// A Record is one subscriber. A field that is not among Given has its zero value, or DefaultAMF.
type Record struct {
	Line  int
	Given Fields

	IMSI      gba.IMSI
	ICCID     string // empty also if it was damaged
	LostICCID bool   // it was damaged
	IMPI      string
	MNCLength int // 2 or 3; 0 if the file does not say
	Keys      aka.Keys
	OP        []byte // set if OPc was derived from it
	AMF       aka.AMF
	SQN       aka.SQN
	Mask      gba.Mask
	Mode      gba.Mode
	Lifetime  time.Duration
	Settings  []gba.USS // may be shared between records
	PIN       string    // empty also if it was damaged
	LostPIN   bool      // it was damaged, as when a spreadsheet drops a leading zero
}

// A Reader reads one key file.
type Reader struct {
	in       io.Reader
	out      output
	defaults aka.Params
	seen     map[uint64]sighting
	repeats  int
	first    row      // its cells say where each field stands
	moved    bool     // a later row has its fields elsewhere
	settings struct { // the last ones parsed, which the next row usually has too
		text  string
		value []gba.USS
	}
}

// NewReader reads from r. defaults, apart from its K, fills in what a row leaves out.
func NewReader(r io.Reader, defaults aka.Params) *Reader {
	return &Reader{in: r, defaults: defaults, seen: map[uint64]sighting{}}
}

// Format names the file's format, once reading has begun.
func (r *Reader) Format() string { return r.out.format }

// Repeats is the number of rows so far that only repeated an earlier one.
func (r *Reader) Repeats() int { return r.repeats }

// PassedOver is the number of entries so far that can never do AKA, such as a subscriber with only a 2G key.
func (r *Reader) PassedOver() int { return r.out.passedOver }

// errStopped ends a kind's reader when the caller of All has had enough.
var errStopped = errors.New("stopped")

// All yields each subscriber once, or ends with an error. It can be used once.
func (r *Reader) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		r.out.emit = func(current *row) error { return r.take(current, yield) }
		if err := r.read(); err != nil && !errors.Is(err, errStopped) {
			yield(Record{}, err)
		}
		r.seen = nil
	}
}

func (r *Reader) read() error {
	f, err := newFile(r.in, &r.out)
	if err != nil {
		return err
	}
	if err := f.read(); err != nil {
		return err
	}
	if r.out.rows == 0 && r.out.passedOver > 0 {
		return fmt.Errorf("none of the file's %d entries has an IMSI and a key for AKA", r.out.passedOver)
	}
	return nil
}

func (r *Reader) take(current *row, yield func(Record, error) bool) error {
	if current.isOnly2G() {
		r.out.passedOver++
		return nil
	}
	rec, err := r.record(current)
	if err != nil {
		return err
	}
	r.out.rows++
	r.notePlaces(current)
	first, err := r.remember(&rec, current)
	if err != nil {
		return err
	}
	if first && !yield(rec, nil) {
		return errStopped
	}
	return nil
}

func (r *Reader) notePlaces(current *row) {
	if r.first.line == 0 {
		r.first = *current
	}
	for f := range current.cells {
		r.moved = r.moved || current.cells[f].column != r.first.cells[f].column
	}
}

// Refuse places the caller's objection to a field of the record that was read at line.
// It names the column if every row of the file has that field in the same one.
func (r *Reader) Refuse(line int, f Field, err error) error {
	if f == OPc {
		f, _, _ = r.first.operatorKey()
	}
	c := r.first.cells[f]
	if r.moved || c.column == 0 {
		return &Error{Line: line, Err: err}
	}
	return &Error{Line: line, Column: c.column, Name: c.name, Err: err}
}
