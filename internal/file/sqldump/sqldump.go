// Package sqldump reads the rows that a dump of MySQL or SQLite inserts, or a script written by hand.
// It reads bytes, since MySQL writes binary columns raw, and never quotes the input in an error.
//
//	lexer.go    tokens, comments and quotes
//	sqldump.go  statements
//	insert.go   INSERT and its values
package sqldump

import (
	"bufio"
	"io"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

const (
	maxRow     = 16 << 20 // bytes in one row or line
	maxColumns = 4096
	maxTables  = 10_000

	errLongRow = "a row or line is longer than 16 MiB"
)

// A Table is the table that a statement names.
type Table struct {
	Name string // without its database
	// Columns come from the INSERT's list, or else from CREATE TABLE. They are nil if there is neither.
	Columns []string
	Line    int
}

// A RowFunc takes one row, which it may keep.
type RowFunc func(values []Value) error

// An OpenFunc is asked at each INSERT. It returns nil for a table of no interest.
type OpenFunc func(Table) RowFunc

type parser struct {
	lexer
	open    OpenFunc
	columns map[string][]string // from CREATE TABLE, by the table's name in lower case
	filled  map[string]bool     // the tables of interest that have rows
	// unfinished holds the line of each BEGIN or LOCK that is still open, by the keyword that ends it.
	unfinished map[string]int
}

// standardStrings marks the dumps in which a backslash is an ordinary character.
var standardStrings = text.Pattern(`(?i)\bPRAGMA |BEGIN TRANSACTION|standard_conforming_strings = on`)

// Read reads a whole dump.
func Read(r io.Reader, open OpenFunc) error {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(buffered.Size()) // an error comes again in advance
	p := &parser{
		lexer:      lexer{r: buffered, line: 1, backslashes: !standardStrings().Match(head)},
		open:       open,
		columns:    map[string][]string{},
		filled:     map[string]bool{},
		unfinished: map[string]int{},
	}
	p.advance()
	p.scan()
	for p.token.kind != end {
		if err := p.statement(); err != nil {
			return err
		}
	}
	for _, keyword := range []string{"COMMIT", "UNLOCK"} {
		if line := p.unfinished[keyword]; line > 0 {
			p.fail(line, "no "+keyword+" ends what starts here: the file is cut short")
		}
	}
	return p.err
}

// accept consumes the token if it is one of those keywords or marks.
func (p *parser) accept(words ...string) bool {
	if !slices.ContainsFunc(words, p.token.is) {
		return false
	}
	p.scan()
	return true
}

func (p *parser) unexpected() {
	if p.token.kind == end {
		p.fail(p.line, "the file ends inside a statement: it is cut short, or lacks its last semicolon")
		return
	}
	p.fail(p.token.line, "this is not valid SQL; look for a missing or extra comma, quote, bracket or semicolon")
}

func (p *parser) expect(wanted string) {
	if !p.accept(wanted) {
		p.unexpected()
	}
}

// otherStatements start the statements that leave the rows as they are.
var otherStatements = strings.Fields("ALTER ANALYZE COMMENT DECLARE DROP FLUSH GRANT PRAGMA REVOKE ROLLBACK SELECT SET USE VACUUM")

func (p *parser) statement() error {
	line := p.token.line
	switch {
	case p.accept(";"):
		return nil
	case p.accept("INSERT", "REPLACE"):
		return p.insert(line)
	case p.accept("CREATE"):
		p.create()
	case p.accept("UPDATE", "DELETE", "TRUNCATE"):
		p.change(line)
	case p.accept("COPY"):
		p.fail(line, "COPY is not read; dump the database with pg_dump --column-inserts")
	case p.accept("BEGIN", "START"):
		if p.accept("TRANSACTION") || p.token.is(";") {
			p.unfinished["COMMIT"] = line
		}
	case p.accept("COMMIT", "END"):
		delete(p.unfinished, "COMMIT")
	case p.accept("LOCK"):
		p.unfinished["UNLOCK"] = line
	case p.accept("UNLOCK"):
		delete(p.unfinished, "UNLOCK")
	case p.accept(otherStatements...):
	default:
		p.skipForeignLine()
		return nil
	}
	p.skipStatement()
	return nil
}

// skipStatement also stops at a line that starts rows or columns, so that a lost semicolon hides none.
func (p *parser) skipStatement() {
	for !p.accept(";") {
		if p.token.kind == end {
			p.unexpected()
			return
		}
		if p.token.firstOnIt && slices.ContainsFunc([]string{"INSERT", "REPLACE", "CREATE"}, p.token.is) {
			return
		}
		p.scan()
	}
}

var partOfInsert = text.Pattern(`(?i)^[(),'"]|\bINTO\b.*\(|\bVALUES\s*\(|\)\s*[,;]\s*$`)

// skipForeignLine passes over a prompt, a client's command or a warning, but not over what is left of a damaged INSERT.
func (p *parser) skipForeignLine() {
	first := p.token
	rest := p.restOfLine()
	if first.kind == quotedText || partOfInsert().MatchString(first.text+rest) {
		p.unexpected()
		return
	}
	p.scan()
}

// name reads a name, and returns its last part: users, of `oai_db`.`users`.
func (p *parser) name() string {
	for {
		if p.token.kind == end || p.token.kind == mark {
			p.unexpected()
			return ""
		}
		name := p.token.text
		p.scan()
		if !p.accept(".") {
			return name
		}
	}
}

// constraints start the items of CREATE TABLE that are no columns.
var constraints = strings.Fields("CHECK CONSTRAINT FOREIGN FULLTEXT INDEX KEY PRIMARY SPATIAL UNIQUE")

func (p *parser) create() {
	p.accept("TEMPORARY", "TEMP")
	if !p.accept("TABLE") {
		return
	}
	if p.accept("IF") {
		p.expect("NOT")
		p.expect("EXISTS")
	}
	table := strings.ToLower(p.name())
	if !p.accept("(") {
		return
	}
	var columns []string
	p.list(func() {
		item := p.item()
		if isColumn(item) {
			columns = append(columns, item[0].text)
		}
	})
	p.columns[table] = columns
	if len(p.columns) > maxTables {
		p.fail(p.line, "the file has more than 10000 tables")
	}
}

var columnType = text.Pattern(`(?i)^((var)?(char|binary)|text|(tiny)?blob|bytea)$`)

// isColumn tells a column from a constraint. Outside MySQL, KEY may be a column's name.
func isColumn(item []token) bool {
	if len(item) > 1 && item[0].is("KEY") && item[1].kind == word {
		return columnType().MatchString(item[1].text)
	}
	return len(item) > 0 && !slices.ContainsFunc(constraints, item[0].is)
}

// change refuses a statement that would alter rows which were already handed out.
func (p *parser) change(line int) {
	p.accept("FROM", "TABLE")
	if p.token.kind != mark && p.filled[strings.ToLower(p.name())] {
		p.fail(line, "this statement changes rows that were inserted above; run the script, and dump the database")
	}
}

// list reads items up to and with the closing bracket.
func (p *parser) list(read func()) {
	for range maxColumns {
		read()
		if !p.accept(",") {
			p.expect(")")
			return
		}
	}
	p.fail(p.line, "a table has more than 4096 columns")
}

// item returns the first tokens of what stands before a list's next comma or its end, and passes over the rest.
func (p *parser) item() []token {
	const kept = 8
	var tokens []token
	depth := 0
	for depth > 0 || !p.token.is(",") && !p.token.is(")") {
		switch {
		case p.token.kind == end || p.token.is(";"):
			p.unexpected()
			return nil
		case p.token.is("("):
			depth++
		case p.token.is(")"):
			depth--
		}
		if len(tokens) < kept {
			tokens = append(tokens, p.token)
		}
		p.scan()
	}
	return tokens
}
