package keyfile

import (
	"slices"
	"strings"
	"unicode"

	"example.com/gbau/internal/file/text"
)

// maxNames bounds the names that are kept of a file whose every object has others.
const maxNames = 500

type namedField struct {
	name  string
	field Field
}

// columns are the names that a file has shown, in their order, with what each was read as.
type columns struct {
	list   []namedField
	known  map[namedField]bool
	usedOP bool // some row had no OPc
}

func (c *columns) note(name string, f Field) {
	column := namedField{name, f}
	if c.known[column] || f == unused && len(c.list) >= maxNames || len(c.list) >= 2*maxNames {
		return
	}
	if c.known == nil {
		c.known = map[namedField]bool{}
	}
	c.known[column] = true
	c.list = append(c.list, column)
}

// Columns returns the names of the columns that went into the subscribers so far, and of those that did not.
func (r *Reader) Columns() (used, passedOver []string) {
	used = []string{}
	passedOver = []string{}
	for _, c := range r.out.columns.list {
		into := &used
		if !r.out.reads(c.field) {
			into = &passedOver
		}
		if name := label(c.name); !slices.Contains(*into, name) {
			*into = append(*into, name)
		}
	}
	return used, passedOver
}

// reads reports whether a field goes into the subscribers.
func (o *output) reads(f Field) bool {
	switch {
	case f == IMPU || f == MSISDN:
		return o.keyless
	case o.keyless:
		return f == IMPI || slices.Contains(profileFields, f)
	case f == OP:
		return o.columns.usedOP
	}
	return f != unused && f != PIN
}

var partOfKey = text.Pattern(`[[:xdigit:]]{12}|[\w+/]{22}==`)

// label is a name from the file, fit to be printed.
func label(name string) string {
	const longest = 60
	name = text.WithoutColours(name)
	if len(name) >= 12 && partOfKey().MatchString(compact(name)) {
		return "(a name that may be a key)"
	}
	name = strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, name)
	name = strings.Trim(name, ` "'#[]`)
	return strings.ToValidUTF8(name[:min(len(name), longest)], "")
}
