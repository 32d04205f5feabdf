package keyfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// A table reads rows of cells: CSV, or words between blanks.
type table struct {
	layout
	in    *source
	cells func() (cells []string, line int, err error)
}

func detectTable(in *source, head string) (rowReader, error) {
	l, err := findLayout(firstLines(head))
	if err != nil {
		return nil, err
	}
	return newTable(in, l)
}

func firstLines(head string) []string {
	lines := strings.SplitN(head, "\n", headLines+1)
	return lines[:min(len(lines), headLines)]
}

func (t *table) name() string { return t.format }

func newTable(in *source, l layout) (rowReader, error) {
	for range l.skip {
		if _, err := in.line(); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	t := &table{layout: l, in: in}
	if l.separator == ' ' {
		n := l.skip
		t.cells = func() ([]string, int, error) {
			n++
			line, err := in.line()
			return split(line, ' '), n, err
		}
		return t, nil
	}
	c := newCSVReader(in, l.separator)
	c.Comment = '#'
	t.cells = func() ([]string, int, error) {
		cells, err := c.Read()
		if err != nil {
			return nil, 0, err
		}
		line, _ := c.FieldPos(0)
		return cells, l.skip + line, nil
	}
	return t, nil
}

// footer matches the sums, counts and rules that spreadsheets and database clients put among the rows.
var footer = regexp.MustCompile(`(?i)^\W*(((grand |sub)?total|sum|count)\b|\d{1,8} (rows?|records?)\W*$|$)`)

func (t *table) next(r *row) error {
	for {
		t.in.startRecord()
		cells, line, err := t.cells()
		if err != nil {
			return err
		}
		cells = trimEmpty(cells)
		if len(cells) == 0 || isComment(cells[0]) {
			continue
		}
		*r = row{line: line}
		err = t.fill(r, cells)
		if imsi := r.cells[IMSI].text; len(imsi) > 5 && isDigits(imsi) {
			return err
		}
		// Files that were joined repeat their header, perhaps with other columns.
		if l, ok := headerLayout(cells); ok {
			if t.format == formatHLR {
				l.sqnInHex()
			}
			t.names = l.names
			t.fields = l.fields
			t.header = true
		} else if !footer.MatchString(strings.Join(cells, " ")) || looksLikeKey(r.cells[K].text) {
			return err
		}
	}
}

func (t *table) fill(r *row, cells []string) error {
	for i, f := range t.fields {
		c := cell{name: t.names[i], column: i + 1}
		if i < len(cells) {
			c.text = cells[i]
		}
		if err := r.set(f, c); err != nil {
			return err
		}
	}
	for i, text := range cells {
		if strings.Contains(text, "\n") && keyInText.MatchString(text) {
			return &Error{Line: r.line, Column: i + 1, Err: errors.New("a quote is not closed, so the cell swallows the rows below")}
		}
	}
	if t.header && len(cells) > len(t.fields) {
		return &Error{Line: r.line, Column: len(t.fields) + 1, Err: fmt.Errorf(
			"the row has %d cells and the header %d; put quotes around a cell that holds the separator", len(cells), len(t.fields))}
	}
	return nil
}
