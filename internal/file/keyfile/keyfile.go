// Package keyfile reads subscribers' keys from the files in which card vendors and other programs
// keep them, and writes gbau's own. It tells the formats apart by their content.
package keyfile

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

const (
	// MaxRecords is the most subscribers that one file may hold.
	MaxRecords = 10_000_000
	// formatVersion is that of the files that we write.
	formatVersion = 1

	maxRecord = 256 << 10 // bytes in one line, JSON object or YAML document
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
}

// A Reader reads one key file.
type Reader struct {
	in       *source
	defaults aka.Params
	format   string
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
	return &Reader{in: newSource(r), defaults: defaults, seen: map[uint64]sighting{}}
}

// Format names the file's format, once reading has begun.
func (r *Reader) Format() string { return r.format }

// Repeats is the number of rows so far that only repeated an earlier one.
func (r *Reader) Repeats() int { return r.repeats }

// All yields each subscriber once, or ends with an error. It can be used once.
func (r *Reader) All() iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		if err := r.each(func(rec Record) bool { return yield(rec, nil) }); err != nil {
			yield(Record{}, err)
		}
		r.seen = nil
	}
}

func (r *Reader) each(visit func(Record) bool) error {
	next, err := r.detect()
	if err != nil {
		return err
	}
	for current := new(row); ; {
		if err := next(current); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		rec, err := r.record(current)
		if err != nil {
			return err
		}
		r.notePlaces(current)
		if first, err := r.remember(&rec, current); err != nil || first && !visit(rec) {
			return err
		}
	}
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

var (
	errUnknownFormat = errors.New("no keys found: this is not a key file that gbau knows; " +
		"a CSV file needs a header that names IMSI, Ki and OPc (or OP)")

	jsonMember = regexp.MustCompile(`"\w+"\s*:\s*"`)
	jsonStart  = regexp.MustCompile(`^\s*(\{|\[\s*[\[\]{"\d]|\[\s*$)`)

	// containers are files that people take for key files, known by their first bytes.
	containers = []struct{ start, advice string }{
		{"PK\x03\x04", "this is a spreadsheet or a ZIP archive; save the sheet as CSV with its cells as text, or unpack it"},
		{"ÐÏ\x11à", "this is an old Excel workbook; save the sheet as CSV with its cells as text"},
		{"\x1f‹", "this file is compressed; unpack it with gunzip"},
		{"SQLite format 3", "this is a database; write a key file from it with `gbau hss export`"},
		{"-----BEGIN PGP", "this file is encrypted; decrypt it with gpg"},
	}
)

// detect picks the format, and returns the function that reads its next row.
func (r *Reader) detect() (func(*row) error, error) {
	head, err := r.in.head()
	if err != nil {
		return nil, err
	}
	for _, c := range containers {
		if strings.HasPrefix(head, c.start) {
			return nil, errors.New(c.advice)
		}
	}
	switch {
	case strings.TrimFunc(head, isBlank) == "":
		return nil, errors.New("the file is empty")
	case jsonStart.MatchString(head):
		r.format = "JSON"
		return newJSONFile(r.in).next, nil
	case yamlSUPI.MatchString(head[:min(len(head), 32<<10)]):
		r.format = "UERANSIM YAML"
		return (&yamlFile{in: r.in, decoder: yaml.NewDecoder(r.in)}).next, nil
	}
	lines := strings.SplitN(head, "\n", headLines+1)
	lines = lines[:min(len(lines), headLines)]
	l, err := vendorLayout(lines)
	if err == nil && l.format == "" {
		l, err = findLayout(lines)
	}
	if err != nil {
		return nil, err
	}
	r.format = l.format
	t, err := newTable(r.in, l)
	if err != nil {
		return nil, err
	}
	return t.next, nil
}

func checkVersion(text string) error {
	n, err := parseDecimal(text, 1<<16)
	if err == nil && n > formatVersion {
		return fmt.Errorf("the file has version %d, and this gbau reads only up to %d; use a newer gbau", n, formatVersion)
	}
	return err
}

// Find reads the whole file, and returns the subscriber with that IMSI or else that ICCID.
// Given neither, it returns the file's only subscriber.
func (r *Reader) Find(imsi gba.IMSI, iccid string) (Record, error) {
	var byIMSI, byICCID, last Record
	var count, sameICCID int
	iccid = strings.TrimRight(iccid, "fF")
	for rec, err := range r.All() {
		if err != nil {
			return Record{}, err
		}
		count++
		last = rec
		if rec.IMSI == imsi {
			byIMSI = rec
		}
		if iccid != "" && rec.ICCID == iccid {
			byICCID = rec
			sameICCID++
		}
	}
	switch {
	case byIMSI.Line > 0:
		return byIMSI, nil
	case sameICCID == 1:
		return byICCID, nil
	case imsi == "" && iccid == "" && count == 1:
		return last, nil
	case imsi == "" && iccid == "":
		return Record{}, fmt.Errorf("the file has %d subscribers: %w", count, ErrWhich)
	case sameICCID > 1:
		return Record{}, fmt.Errorf("%d subscribers have ICCID %s: %w", sameICCID, iccid, ErrWhich)
	}
	var wanted []string
	if imsi != "" {
		wanted = append(wanted, "IMSI "+string(imsi))
	}
	if iccid != "" {
		wanted = append(wanted, "ICCID "+iccid)
	}
	return Record{}, fmt.Errorf("%w %s (subscribers read: %d)", ErrNotFound, strings.Join(wanted, " or "), count)
}

// Errors of Find.
var (
	ErrNotFound = errors.New("the file has no subscriber with")
	ErrWhich    = errors.New("an IMSI is needed to pick one")
)
