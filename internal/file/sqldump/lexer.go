package sqldump

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
)

type tokenKind uint8

const (
	end        tokenKind = iota
	word                 // a keyword, a bare name or a number
	quotedName           // in backquotes
	quotedText           // in single or double quotes
	mark                 // one character of punctuation
)

type token struct {
	kind      tokenKind
	text      string
	line      int
	firstOnIt bool // nothing stands before it on its line
}

// is reports whether the token is that keyword or mark.
func (t token) is(text string) bool {
	return (t.kind == word || t.kind == mark) && strings.EqualFold(t.text, text)
}

const eof = -1

// A lexer cuts bytes into tokens. It keeps its first error, after which the input seems to have ended.
type lexer struct {
	r           *bufio.Reader
	backslashes bool // escape, as in MySQL
	next        int  // the byte that advance will consume, or eof
	line        int
	token       token // the one that scan read last
	text        []byte
	err         error
}

func (l *lexer) fail(line int, message string) {
	if l.err == nil {
		l.err = fmt.Errorf("line %d: %s", line, message)
	}
	l.next = eof
	l.token = token{kind: end, line: line}
}

func (l *lexer) advance() {
	if l.next == eof {
		return
	}
	c, err := l.r.ReadByte()
	if err != nil {
		l.next = eof
		if !errors.Is(err, io.EOF) {
			l.err = err
		}
		return
	}
	if l.next == '\n' || l.next == '\r' && c != '\n' {
		l.line++
	}
	l.next = int(c)
}

func (l *lexer) followedBy(text string) bool {
	after, _ := l.r.Peek(len(text)) // an error comes again in advance
	return string(after) == text
}

func (l *lexer) add(c byte) {
	l.text = append(l.text, c)
	if len(l.text) > maxRow {
		l.fail(l.line, errLongRow)
	}
}

// take consumes the next byte into text.
func (l *lexer) take() {
	l.add(byte(l.next))
	l.advance()
}

func (l *lexer) restOfLine() string {
	l.text = l.text[:0]
	for l.next != eof && l.next != '\n' && l.next != '\r' {
		l.take()
	}
	return string(l.text)
}

func (l *lexer) skipBlanksAndComments() {
	for {
		switch {
		case l.next != eof && l.next <= ' ':
			l.advance()
		case l.next == 0xEF && l.followedBy("\xBB\xBF"): // a byte-order mark
			l.advance()
			l.advance()
			l.advance()
		case l.atNoBreakSpace():
			l.advance()
		case l.next == '#', l.next == '-' && l.followedBy("-"):
			l.restOfLine()
		case l.next == '/' && l.followedBy("*"):
			l.skipBlockComment()
		default:
			return
		}
	}
}

// atNoBreakSpace knows either byte of it in UTF-8, and the one of Windows-1252.
func (l *lexer) atNoBreakSpace() bool {
	return l.next == 0xA0 || l.next == 0xC2 && l.followedBy("\xA0")
}

func (l *lexer) skipBlockComment() {
	line := l.line
	l.advance()
	l.advance()
	for l.next != eof && (l.next != '*' || !l.followedBy("/")) {
		l.advance()
	}
	if l.next == eof {
		l.fail(line, "the file ends inside a comment: it is cut short")
	}
	l.advance()
	l.advance()
}

func inWord(c int) bool {
	return c >= 0x80 || c == '_' || c == '$' || '0' <= c && c <= '9' || 'a' <= c|0x20 && c|0x20 <= 'z'
}

// scan reads the next token.
func (l *lexer) scan() {
	previous := l.token.line
	l.skipBlanksAndComments()
	t := token{line: l.line, firstOnIt: l.line > previous}
	l.text = l.text[:0]
	switch {
	case l.next == eof:
	case l.next == '`':
		t.kind = quotedName
		l.quoted(false)
	case l.next == '\'' || l.next == '"':
		t.kind = quotedText
		l.quoted(l.backslashes)
	case inWord(l.next):
		t.kind = word
		for inWord(l.next) && !l.atNoBreakSpace() {
			l.take()
		}
	default:
		t.kind = mark
		l.take()
	}
	if l.err != nil {
		t.kind = end
	}
	t.text = string(l.text)
	l.token = t
}

// escapes are MySQL's. Any other byte after a backslash stands for itself.
var escapes = map[int]byte{'0': 0, 'b': '\b', 'n': '\n', 'r': '\r', 't': '\t', 'Z': 0x1A}

func (l *lexer) quoted(backslashes bool) {
	quote := l.next
	line := l.line
	l.advance()
	for l.next != eof {
		switch {
		case l.next == quote:
			l.advance()
			if l.next != quote {
				return
			}
		case l.next == '\\' && backslashes:
			l.advance()
			if c, ok := escapes[l.next]; ok {
				l.add(c)
				l.advance()
				continue
			}
		}
		l.take()
	}
	l.fail(line, "a quote is not closed: the file is cut short, or an editor has changed it")
}
