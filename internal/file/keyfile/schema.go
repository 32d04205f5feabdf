package keyfile

import (
	"slices"
	"strings"

	"example.com/gbau/internal/file/jsobject"
)

// A schema says what one program's names mean, where fieldNamed does not.
type schema struct {
	program string // for the summary
	// marks are names, any of which shows that a record is this program's.
	marks []string
	// within are the objects whose members count as the record's own.
	within []string
	// columns are found by plainName: of the whole path, as usim.highest_sqn, or else of its last part.
	columns map[string]column
	// prepare, which may be nil, changes or refuses an object before its members are read.
	prepare func(*jsobject.Value) error
}

// A column is a field, and the way to its usual spelling.
type column struct {
	field  Field
	decode func(string) (string, error) // may be nil
}

// general has only the names that any file may use.
var general = &schema{}

// schemaOf picks the schema of a record, or a table, with these names.
func schemaOf(names []string) *schema {
	for _, s := range schemas {
		if slices.ContainsFunc(s.marks, func(mark string) bool { return containsFold(names, mark) }) {
			return s
		}
	}
	return general
}

func containsFold(names []string, name string) bool { return indexFold(names, name) >= 0 }

func indexFold(names []string, name string) int {
	return slices.IndexFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}

func (s *schema) format(syntax string) string { return strings.TrimSpace(s.program + " " + syntax) }

// column looks up a name, or a path with dots through the objects in within.
func (s *schema) column(path string) column {
	if c, ok := s.columns[plainName(path)]; ok {
		return c
	}
	if parent, rest, nested := strings.Cut(path, "."); nested && containsFold(s.within, parent) {
		return s.column(rest)
	}
	if c, ok := constantColumn(path); ok {
		return c
	}
	return column{field: fieldNamed(path)}
}

// ignored reports whether nothing depends on the column's values.
func (c column) ignored() bool { return c.field == unused && c.decode == nil }

// put decodes a cell into its place in a row.
func (c column) put(r *row, value cell) error {
	if c.decode != nil && value.text != "" {
		decoded, err := c.decode(value.text)
		if err != nil {
			return value.refuse(r.line, err)
		}
		value.text = decoded
	}
	return r.set(c.field, value)
}
