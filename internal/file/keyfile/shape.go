package keyfile

import "strings"

// A shape is a table without a header. Its width alone does not show it, so the cells must.
type shape struct {
	format  string
	columns string // their names, between blanks
	fewest  int    // cells in a row
	extra   int    // cells that may follow the named ones
	// resembles looks at where the keys of the first row stand.
	resembles func(cells []string) bool
	// proves rules out the other tables that resemble it, where no comment names the columns. It may be nil.
	proves func(rows [][]string, separator rune) bool
}

// shapeOf returns the shape that a row resembles, or nil.
func shapeOf(cells []string) *shape {
	for i := range shapes {
		s := &shapes[i]
		most := len(strings.Fields(s.columns)) + s.extra
		if len(cells) >= s.fewest && len(cells) <= most && s.resembles(cells) {
			return s
		}
	}
	return nil
}

func (s *shape) layout(width int) layout {
	l := newLayout(general, strings.Fields(s.columns))
	l.format = s.format
	l.present = width
	l.sqnInHex()
	return l
}
