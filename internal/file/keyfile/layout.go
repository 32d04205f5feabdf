package keyfile

import (
	"fmt"
	"slices"
)

// A layout says what the columns of a table are.
type layout struct {
	format    string
	separator rune     // ' ' stands for any run of blanks
	names     []string // fit to be printed
	columns   []column
	header    bool // the names came from the file, so a longer row is a shifted one
	present   int  // without a header, the columns that the first row has
	skip      int  // lines above the data
}

func newLayout(s *schema, names []string) layout {
	l := layout{present: len(names)}
	for _, name := range names {
		l.columns = append(l.columns, s.column(unwrap(name)))
		l.names = append(l.names, label(name))
	}
	return l
}

func (l *layout) index(f Field) int {
	return slices.IndexFunc(l.columns, func(c column) bool { return c.field == f })
}

func (l *layout) has(f Field) bool { return l.index(f) >= 0 }

// namesKeys reports whether the names are enough for a header.
func (l *layout) namesKeys() bool {
	return l.has(IMSI) && (l.has(K) || l.has(encryptedK) || l.has(encrypted))
}

func (l *layout) knownNames() int {
	n := 0
	for _, c := range l.columns {
		if c.field != unused {
			n++
		}
	}
	return n
}

func (l *layout) sqnInHex() {
	if i := l.index(SQN); i >= 0 {
		l.columns[i].field = hexSQN
	}
}

func (l *layout) noteColumns(into *columns) {
	for i := range l.present {
		if i < len(l.names) && l.names[i] != "" {
			into.note(l.names[i], l.columns[i].field)
		} else {
			into.note(fmt.Sprintf("column %d", i+1), unused)
		}
	}
}

// headerLayout reads cells as a header.
func headerLayout(cells []string) layout {
	l := newLayout(schemaOf(cells), cells)
	l.format = "CSV"
	l.header = true
	l.present = len(trimEmpty(cells))
	if isSRSRANHeader(&l) {
		l.format = formatSRSRAN
		l.sqnInHex()
	}
	return l
}
