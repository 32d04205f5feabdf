package keyfile

import (
	"errors"
	"fmt"
)

// An ending gathers, from the rows under one header, what shows whether the table was cut short.
type ending struct {
	line   int // of the last row, or else of the header
	rows   int
	stated int // by gbau_rows, which our own CSV has on its last row

	lastShort, previousShort bool // the row has fewer cells than the header
	lastHasVersion           bool
}

func (e *ending) add(r *row, short bool) error {
	e.line = r.line
	e.rows++
	e.previousShort = e.lastShort
	e.lastShort = short
	e.lastHasVersion = r.cells[version].text != ""
	if count := r.cells[rowCount].text; count != "" {
		n, err := parseDecimal(count, MaxRecords)
		if err != nil {
			return r.refuse(rowCount, err)
		}
		e.stated += int(n)
	}
	return nil
}

// check is called after the last row. midLine says that no line end follows it.
func (e *ending) check(l *layout, midLine bool) error {
	const ifMeant = "export it again, or if rows were removed on purpose, remove the column gbau_rows too"
	var err error
	switch {
	case l.has(rowCount) && e.stated == 0:
		err = errors.New("the export is cut short: its last row is missing; " + ifMeant)
	case l.has(rowCount) && e.rows < e.stated:
		err = fmt.Errorf("the export is not whole: it had %d rows, and has %d; %s", e.stated, e.rows, ifMeant)
	case l.header && !l.has(rowCount) && e.stopsInsideARow(l, midLine):
		err = errors.New("the file is cut short: it ends in the middle of this line")
	default:
		return nil
	}
	return &Error{Line: e.line, Err: err}
}

func (e *ending) stopsInsideARow(l *layout, midLine bool) bool {
	switch {
	case e.rows == 0:
		return midLine
	case l.has(version): // the last column of the first release's exports
		return !e.lastHasVersion && (midLine || e.lastShort)
	}
	// Between blanks, the last cells of any row may be left out.
	return midLine && e.lastShort && e.rows > 1 && !e.previousShort && l.separator != ' '
}
