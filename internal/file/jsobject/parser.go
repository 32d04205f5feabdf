package jsobject

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/internal/file/text"
)

// The limits of one record.
const (
	maxBytes  = 16 << 20
	maxValues = 250_000
	maxDepth  = 64
)

// A Parser reads values whole, or the items of a long list or object one at a time.
type Parser struct {
	scanner
	values int // in this record
	depth  int
}

// NewParser reads UTF-8 with "\n" ending each line.
func NewParser(r io.Reader) *Parser {
	p := &Parser{scanner: scanner{r: bufio.NewReader(r), line: 1}}
	p.StartRecord()
	p.advance()
	return p
}

// StartRecord renews the limits. The caller does so when it has let go of what was read.
func (p *Parser) StartRecord() {
	p.budget = maxBytes
	p.values = 0
}

// Line is the line of the next character.
func (p *Parser) Line() int { return p.line }

// Err is the first fault of the input.
func (p *Parser) Err() error { return p.err }

// Items reads a list, and leaves each item for read to consume.
func (p *Parser) Items(read func() error) error { return p.sequence('[', ']', read) }

// Members reads an object, and leaves each member's value for read to consume.
func (p *Parser) Members(read func(name string) error) error {
	return p.sequence('{', '}', func() error {
		name := p.name()
		p.expect(':')
		if p.err != nil {
			return p.err
		}
		return read(name)
	})
}

func (p *Parser) sequence(opening, closing rune, read func() error) error {
	p.depth++
	defer func() { p.depth-- }()
	if p.depth > maxDepth {
		p.fail(fmt.Sprintf("values are nested more than %d deep", maxDepth))
	}
	p.expect(opening)
	for !p.accept(closing) {
		if p.next == End {
			p.unexpected()
			break
		}
		if err := read(); err != nil {
			return err
		}
		if p.Peek() != closing {
			p.expect(',')
		}
	}
	return p.err
}

func (p *Parser) name() string {
	if isQuote(p.Peek()) {
		return p.quoted()
	}
	return p.word()
}

// Seek consumes text of any syntax up to the value of the next member with that name, and reports whether there is one.
func (p *Parser) Seek(name string) bool {
	for p.Peek() != End {
		if !isQuote(p.next) && !inWord(p.next) {
			p.advance()
			continue
		}
		if strings.EqualFold(p.name(), name) && p.accept(':') {
			return true
		}
	}
	return false
}

// Value reads the next value whole.
func (p *Parser) Value() (Value, error) {
	first := p.Peek()
	v := Value{Line: p.line}
	p.values++
	if p.values > maxValues {
		p.fail(fmt.Sprintf("a record has more than %d values", maxValues))
		return v, p.err
	}
	switch {
	case first == '{':
		v.Kind = Object
		err := p.Members(func(name string) error { return p.addChild(&v, name) })
		return v, err
	case first == '[':
		v.Kind = List
		err := p.Items(func() error { return p.addChild(&v, "") })
		return v, err
	case isQuote(first):
		v.Kind = String
		v.Text = p.quoted()
		return v, p.err
	}
	return p.bareValue(v)
}

func (p *Parser) addChild(parent *Value, name string) error {
	child, err := p.Value()
	child.Name = name
	parent.Children = append(parent.Children, child)
	return err
}

var number = text.Pattern(`^[-+]?(0[xX][[:xdigit:]]+|\d+(\.\d*)?([eE][-+]?\d+)?)$`)

// bareWords are the values without quotes, other than digits. mongosh prints [Object] and [Array] for deep parts.
var bareWords = map[string]Kind{
	"true": Bool, "false": Bool, "null": Null, "undefined": Null, "object": Null, "array": Null,
	"nan": Number, "infinity": Number, "-infinity": Number,
}

func (p *Parser) bareValue(v Value) (Value, error) {
	word := p.word()
	if p.next == '(' {
		return p.call(v)
	}
	if strings.Trim(word, "0123456789") == "" || number().MatchString(word) {
		v.Kind = Number
		v.Text = word
		return v, p.err
	}
	word = strings.ToLower(word)
	kind, known := bareWords[word]
	if !known {
		p.unexpected()
	}
	v.Kind = kind
	if kind != Null {
		v.Text = word
	}
	return v, p.err
}

func (p *Parser) call(v Value) (Value, error) {
	v.Kind = List
	err := p.sequence('(', ')', func() error { return p.addChild(&v, "") })
	if len(v.Children) == 1 {
		return v.Children[0], err
	}
	return v, err
}
