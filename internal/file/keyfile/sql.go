package keyfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/file/sqldump"
	"example.com/gbau/internal/file/text"
)

var sqlStatement = text.Pattern(`(?m)(^|;)\s*((insert|replace)( +[a-z_]+){0,2}\s+into\s+\S+\s*(\(|values?\b)|create\s+table\s[^\n]*\()`)

func isSQL(f *file) bool {
	mentioned := strings.Contains(f.lowerHead, "into") || strings.Contains(f.lowerHead, "table")
	return mentioned && sqlStatement().MatchString(f.lowerHead)
}

// A database reads the tables of one core.
type database struct {
	// open returns nil for a table that is not its own, or holds nothing that is needed.
	open   func(sqldump.Table) sqldump.RowFunc
	finish func() error // may be nil
}

// A dump hands each table to the first database that knows it.
type dump struct {
	databases []database
	tables    map[string]openTable // those of interest, by their name in lower case
	unnamed   []sqldump.Table      // those whose columns have no names
}

type openTable struct {
	columns []string
	take    sqldump.RowFunc
}

func readSQL(f *file) error {
	d := &dump{tables: map[string]openTable{}}
	for _, open := range databases {
		d.databases = append(d.databases, open(f))
	}
	if err := sqldump.Read(text.NewByteReader(f.raw), d.open); err != nil {
		return err
	}
	for _, db := range d.databases {
		if db.finish == nil {
			continue
		}
		if err := db.finish(); err != nil {
			return err
		}
	}
	for _, t := range d.unnamed {
		if _, needed := d.tables[strings.ToLower(t.Name)]; needed || f.rows == 0 {
			return &Error{Line: t.Line, Err: fmt.Errorf("nothing names the columns of table %s; "+
				"dump it with its CREATE TABLE, or list them in the INSERT", label(t.Name))}
		}
	}
	if f.rows+f.passedOver == 0 {
		return errors.New("no keys found: this SQL inserts no row into a table whose columns name an IMSI and a key")
	}
	return nil
}

func (d *dump) open(t sqldump.Table) sqldump.RowFunc {
	if t.Columns == nil {
		isSame := func(other sqldump.Table) bool { return other.Name == t.Name }
		if len(d.unnamed) < maxNames && !slices.ContainsFunc(d.unnamed, isSame) {
			d.unnamed = append(d.unnamed, t)
		}
		return nil
	}
	// SQLite writes a statement for each row.
	name := strings.ToLower(t.Name)
	if last := d.tables[name]; slices.Equal(last.columns, t.Columns) {
		return last.take
	}
	for _, db := range d.databases {
		if take := db.open(t); take != nil {
			d.tables[name] = openTable{t.Columns, take}
			return take
		}
	}
	return nil
}

// isTableOf reports whether a table has that name, and at least those columns.
func isTableOf(t sqldump.Table, name string, columns ...string) bool {
	lacks := func(column string) bool { return !containsFold(t.Columns, column) }
	return strings.EqualFold(t.Name, name) && !slices.ContainsFunc(columns, lacks)
}

// anyDatabase reads a table by its columns' names alone, as those of OAI 5G and PyHSS.
func anyDatabase(f *file) database {
	return database{open: func(t sqldump.Table) sqldump.RowFunc {
		s := schemaOf(t.Columns)
		if l := newLayout(s, t.Columns); !l.namesKeys() {
			return nil
		}
		return f.sqlRows(s, t, f.emit)
	}}
}

// sqlRows returns a function that hands each of a table's rows to take.
func (f *file) sqlRows(s *schema, t sqldump.Table, take func(*row) error) sqldump.RowFunc {
	f.format = s.format("SQL")
	l := newLayout(s, t.Columns)
	l.noteColumns(&f.columns)
	r := new(row)
	return func(values []sqldump.Value) error {
		*r = row{line: values[0].Line}
		for i, v := range values {
			if err := putSQL(r, l.columns[i], l.names[i], v); err != nil {
				return err
			}
		}
		return take(r)
	}
}

func putSQL(r *row, c column, name string, v sqldump.Value) error {
	value := cell{text: v.Data, name: name, line: v.Line}
	switch {
	case v.Kind == sqldump.Expression && c.field != unused && c.field != PIN:
		return value.refuse(r.line, errExpression)
	case v.Kind == sqldump.Hex && c.decode == nil:
		value.text = hex.EncodeToString([]byte(v.Data))
	case v.Kind == sqldump.Number && c.field == SQN:
		c.field = decimalSQN
	}
	return c.put(r, value)
}

var errExpression = errors.New("only the database can work this value out; run the script, and dump the database")

// rawBytes decodes a column that holds exactly n bytes.
func rawBytes(n int) func(string) (string, error) {
	return func(s string) (string, error) {
		// An editor puts U+FFFD for bytes that are not text, which now and then keeps the length.
		if len(s) != n || strings.Contains(s, "\uFFFD") {
			return "", fmt.Errorf("it must be %d raw bytes, so an editor or a mail has probably recoded the file; "+
				"dump the database again, with mysqldump --hex-blob", n)
		}
		return hex.EncodeToString([]byte(s)), nil
	}
}

func isZero(digits string) bool { return digits != "" && strings.Trim(digits, "0") == "" }
