package sqldump

import (
	"encoding/hex"
	"fmt"
	"strings"
)

// Kind is the way in which a value is written.
type Kind uint8

// The kinds of value.
const (
	Null       Kind = iota
	Number          // whole, in decimal
	Quoted          // text or raw bytes
	Hex             // bytes, as 0x…, X'…' or UNHEX('…')
	Expression      // anything that only the database could work out
)

// A Value is one value of a row. Data holds a number's digits, or the bytes that quotes or hex stand for.
type Value struct {
	Kind Kind
	Data string
	Line int
}

// insertWords may stand between INSERT and the table's name.
var insertWords = strings.Fields("DELAYED HIGH_PRIORITY IGNORE INTO LOW_PRIORITY OR REPLACE")

func (p *parser) insert(line int) error {
	for p.accept(insertWords...) {
	}
	table := p.insertedTable(line)
	if p.err != nil {
		return p.err
	}
	take := p.open(table)
	if take == nil {
		p.skipStatement()
		return nil
	}
	p.filled[strings.ToLower(table.Name)] = true
	if !p.accept("VALUES", "VALUE") && p.token.kind != end {
		p.fail(p.token.line, "only INSERT with VALUES is read; run the script, and dump the database")
	}
	for {
		values := p.row(len(table.Columns))
		if p.err != nil {
			return p.err
		}
		if err := take(values); err != nil {
			return err
		}
		if !p.accept(",") {
			break
		}
	}
	if p.accept("ON") { // DUPLICATE KEY, or CONFLICT
		p.skipStatement()
	} else {
		p.expect(";")
	}
	return nil
}

func (p *parser) insertedTable(line int) Table {
	table := Table{Name: p.name(), Line: line}
	if p.accept("(") {
		p.list(func() { table.Columns = append(table.Columns, p.name()) })
	} else {
		table.Columns = p.columns[strings.ToLower(table.Name)]
	}
	return table
}

func (p *parser) row(width int) []Value {
	line := p.token.line
	values := make([]Value, 0, width)
	size := 0
	p.expect("(")
	p.list(func() {
		v := Value{Line: p.token.line}
		v.Kind, v.Data = literal(p.item())
		values = append(values, v)
		size += len(v.Data)
		if size > maxRow {
			p.fail(line, errLongRow)
		}
	})
	if len(values) != width {
		p.fail(line, fmt.Sprintf("the row has %d values, and its table %d columns", len(values), width))
	}
	return values
}

func literal(tokens []token) (Kind, string) {
	// A character set's name, such as _binary, changes no byte.
	if len(tokens) > 1 && tokens[0].kind == word && tokens[0].text[0] == '_' {
		tokens = tokens[1:]
	}
	switch {
	case len(tokens) == 1 && tokens[0].kind == quotedText:
		return Quoted, tokens[0].text
	case len(tokens) == 1 && tokens[0].kind == word:
		return bareLiteral(tokens[0].text)
	case len(tokens) == 2 && tokens[0].is("X") && tokens[1].kind == quotedText:
		return hexLiteral(tokens[1].text)
	case len(tokens) == 4 && tokens[0].is("UNHEX") && tokens[2].kind == quotedText:
		return hexLiteral(tokens[2].text)
	}
	return Expression, ""
}

func bareLiteral(text string) (Kind, string) {
	switch {
	case strings.EqualFold(text, "NULL"):
		return Null, ""
	case strings.Trim(text, "0123456789") == "":
		return Number, text
	case strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X"):
		return hexLiteral(text[2:])
	}
	return Expression, ""
}

func hexLiteral(digits string) (Kind, string) {
	data, err := hex.DecodeString(digits)
	if err != nil {
		return Expression, ""
	}
	return Hex, string(data)
}
