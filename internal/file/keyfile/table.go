package keyfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/internal/file/text"
)

// isTable knows CSV, and words between blanks: by a header, or by a key in a line.
func isTable(f *file) bool {
	_, err := f.layout()
	return !errors.Is(err, errUnknownFormat)
}

func readTable(f *file) error {
	l, err := f.layout()
	if err != nil {
		return err
	}
	return readRows(f, l)
}

func (f *file) layout() (layout, error) {
	if f.keyless {
		return keylessLayout(f.firstLines())
	}
	return findLayout(f.firstLines())
}

// A table reads the rows under a layout.
type table struct {
	layout
	out *output
	in  *lineReader
	csv *csv.Reader // nil between blanks
	row row
	// skipped counts the comments and empty lines that csv has not seen.
	skipped int
	end     ending
	// Between blanks: the keys in the first full row, and the short row that has the fewest.
	full, short keyCount
}

type keyCount struct{ line, keys int }

func readRows(f *file, l layout) error {
	f.format = l.format
	l.noteColumns(&f.columns)
	t := &table{layout: l, out: f.output, in: newLineReader(f.text()), end: ending{line: l.skip}}
	for range l.skip {
		if _, err := t.in.line(); err != nil && !errors.Is(err, io.EOF) {
			return err
		}
	}
	if l.separator != ' ' {
		t.csv = newCSVReader(t.in, l.separator)
	}
	for {
		cells, line, err := t.nextCells()
		if errors.Is(err, io.EOF) {
			return t.end.check(&t.layout, t.in.midLine)
		}
		if err != nil {
			return err
		}
		if err := t.take(cells, line); err != nil {
			return err
		}
	}
}

func (t *table) nextCells() (cells []string, line int, err error) {
	if err := t.skipComments(); err != nil {
		return nil, 0, err
	}
	t.in.startRow()
	if t.csv == nil {
		words, err := t.in.line()
		if isComment(words) {
			return []string{words}, t.in.lines, err
		}
		return split(words, ' '), t.in.lines, err
	}
	cells, err = t.csv.Read()
	if err != nil {
		return nil, 0, err
	}
	line, _ = t.csv.FieldPos(0)
	return cells, t.skip + t.skipped + line, nil
}

// skipComments reads comments as lines, since a quote in one opens no cell.
func (t *table) skipComments() error {
	for t.in.atCommentOrEmptyLine() {
		line, err := t.in.line()
		if err != nil {
			return err
		}
		t.skipped++
		if err := t.checkComment(line, t.in.lines); err != nil {
			return err
		}
	}
	return nil
}

// checkComment refuses a comment among or below the rows as it would be refused above them.
func (t *table) checkComment(comment string, line int) error {
	if err := checkTitle(comment); err != nil && !t.out.keyless {
		return &Error{Line: line, Err: err}
	}
	return nil
}

// footer matches the sums, counts and rules that spreadsheets and database clients put among the rows.
var footer = text.Pattern(`(?i)^\W*(((grand |sub)?total|sum|count)\b|\d{1,8} (rows?|records?)( in set\b|\W*$)|$)`)

func (t *table) take(all []string, line int) error {
	cells := trimEmpty(all)
	if len(cells) == 0 {
		return nil
	}
	if isComment(cells[0]) {
		return t.checkComment(strings.Join(cells, string(t.separator)), line)
	}
	r := &t.row
	*r = row{line: line}
	err := t.fill(r, cells)
	if imsi := r.cells[IMSI].text; len(imsi) <= 5 || !isDigits(imsi) {
		if l := headerLayout(cells); l.namesKeys() || t.out.keyless && l.namesProfiles() {
			return t.changeHeader(l, line)
		}
		if footer().MatchString(strings.Join(cells, " ")) && !looksLikeKey(r.cells[K].text) {
			return nil
		}
	}
	if err != nil {
		return err
	}
	if err := t.checkNoKeyLeftOut(cells, line); err != nil {
		return err
	}
	if err := t.end.add(r, len(all) < t.present); err != nil {
		return err
	}
	return t.out.emit(r)
}

// checkNoKeyLeftOut guards rows between blanks, where an empty cell moves the later ones: another key could stand in for Ki.
func (t *table) checkNoKeyLeftOut(cells []string, line int) error {
	isFull := len(cells) >= t.present
	if t.separator != ' ' || isFull && t.full.line > 0 {
		return nil
	}
	count := keyCount{line: line}
	for _, c := range cells {
		if looksLikeKey(c) {
			count.keys++
		}
	}
	if isFull {
		t.full = count
	} else if t.short.line == 0 || count.keys < t.short.keys {
		t.short = count
	}
	if t.short.line > 0 && t.short.keys < t.full.keys {
		return &Error{Line: t.short.line, Err: fmt.Errorf(
			`the row has fewer keys than line %d, and nothing shows which is left out; write "-" in its place`, t.full.line)}
	}
	return nil
}

// changeHeader goes on with the second of two files that were joined, which may have other columns.
func (t *table) changeHeader(l layout, line int) error {
	if err := t.end.check(&t.layout, false); err != nil {
		return err
	}
	if t.format == formatHLR {
		l.sqnInHex()
	}
	l.format = t.format
	l.separator = t.separator
	l.skip = t.skip
	l.noteColumns(&t.out.columns)
	t.layout = l
	t.full = keyCount{}
	t.short = keyCount{}
	t.end = ending{line: line}
	return nil
}

func (t *table) fill(r *row, cells []string) error {
	for i, c := range t.columns {
		value := cell{name: t.names[i], column: i + 1}
		if i < len(cells) {
			value.text = cells[i]
		}
		if err := c.put(r, value); err != nil {
			return err
		}
	}
	for i, content := range cells {
		if strings.Contains(content, "\n") && keyInText().MatchString(content) {
			return &Error{Line: r.line, Column: i + 1, Err: errors.New("a quote is not closed, so the cell swallows the rows below")}
		}
	}
	if t.header && len(cells) > len(t.columns) {
		return &Error{Line: r.line, Column: len(t.columns) + 1, Err: fmt.Errorf(
			"the row has %d cells and the header %d; put quotes around a cell that holds the separator", len(cells), len(t.columns))}
	}
	return nil
}

func isComment(line string) bool {
	return strings.HasPrefix(strings.TrimLeftFunc(line, func(r rune) bool { return isBlank(r) || r == '"' }), "#")
}

func trimEmpty(cells []string) []string {
	for len(cells) > 0 && isEmpty(cells[len(cells)-1]) {
		cells = cells[:len(cells)-1]
	}
	return cells
}

func split(line string, separator rune) []string {
	if separator == ' ' {
		line, _, _ = strings.Cut(line, " #")
		return strings.Fields(line)
	}
	if !strings.ContainsRune(line, separator) {
		return nil
	}
	cells, _ := newCSVReader(strings.NewReader(line), separator).Read() // a line that is no CSV has no cells
	return cells
}

func newCSVReader(r io.Reader, separator rune) *csv.Reader {
	c := csv.NewReader(r)
	c.Comma = separator
	c.FieldsPerRecord = -1
	c.LazyQuotes = true
	c.TrimLeadingSpace = separator != '\t'
	c.ReuseRecord = true
	return c
}
