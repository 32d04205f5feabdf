package jsobject

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"unicode"
)

// End is what Peek returns at the end of the input, and after an error.
const End rune = -1

// A scanner reads characters. It keeps its first error, after which the input seems to have ended.
type scanner struct {
	r      *bufio.Reader
	next   rune // the character that advance will consume
	line   int
	budget int // bytes left for this record
	text   []byte
	err    error
}

func (s *scanner) fail(message string) {
	if s.err == nil {
		s.err = fmt.Errorf("line %d: %s", s.line, message)
	}
	s.next = End
}

// unexpected refuses the next character without quoting it, as it may be part of a key.
func (s *scanner) unexpected() {
	if s.next == End {
		s.fail("the JSON ends early: the file is cut short")
		return
	}
	s.fail("this is not valid JSON; look for a missing or extra comma, quote or bracket")
}

func (s *scanner) advance() {
	if s.next == End {
		return
	}
	c, size, err := s.r.ReadRune()
	if err != nil {
		s.next = End
		if !errors.Is(err, io.EOF) {
			s.err = err
		}
		return
	}
	if s.next == '\n' {
		s.line++
	}
	s.next = c
	s.budget -= size
	if s.budget < 0 {
		s.fail(fmt.Sprintf("a record is longer than %d MiB", maxBytes>>20))
	}
}

// Peek passes over blanks and comments, and returns the next character.
func (s *scanner) Peek() rune {
	for {
		switch {
		case unicode.IsSpace(s.next):
			s.advance()
		case s.next == '/' && s.followedBy('/'):
			s.RestOfLine()
		case s.next == '/' && s.followedBy('*'):
			s.skipBlockComment()
		default:
			return s.next
		}
	}
}

func (s *scanner) followedBy(c byte) bool {
	after, err := s.r.Peek(1)
	return err == nil && after[0] == c
}

func (s *scanner) skipBlockComment() {
	s.advance()
	s.advance()
	for s.next != End && (s.next != '*' || !s.followedBy('/')) {
		s.advance()
	}
	if s.next == End {
		s.unexpected()
	}
	s.advance()
	s.advance()
}

// accept consumes the next character if it is c.
func (s *scanner) accept(c rune) bool {
	if s.Peek() != c {
		return false
	}
	s.advance()
	return true
}

func (s *scanner) expect(c rune) {
	if !s.accept(c) {
		s.unexpected()
	}
}

// take consumes the next character into text.
func (s *scanner) take() {
	s.text = append(s.text, string(s.next)...)
	s.advance()
}

// RestOfLine consumes and returns the text up to the line's end.
func (s *scanner) RestOfLine() string {
	s.text = s.text[:0]
	for s.next != End && s.next != '\n' {
		s.take()
	}
	return string(s.text)
}

func inWord(c rune) bool {
	return unicode.IsLetter(c) || unicode.IsDigit(c) || c == '_' || c == '$' || c == '.' || c == '-' || c == '+'
}

func isQuote(c rune) bool { return c == '"' || c == '\'' }

func (s *scanner) word() string {
	s.text = s.text[:0]
	for inWord(s.next) {
		s.take()
	}
	if len(s.text) == 0 {
		s.unexpected()
	}
	return string(s.text)
}

// quoted reads a string in either kind of quotes. It respells it as JSON, so that encoding/json undoes the escapes.
func (s *scanner) quoted() string {
	quote := s.next
	s.advance()
	s.text = append(s.text[:0], '"')
	escaped := false
	for s.next != quote {
		switch s.next {
		case End, '\n':
			s.unexpected()
			return ""
		case '"':
			escaped = true
			s.text = append(s.text, '\\')
		case '\\':
			escaped = true
			s.advance()
			if s.next != '\'' {
				s.text = append(s.text, '\\')
			}
		}
		s.take()
	}
	s.advance()
	if !escaped {
		return string(s.text[1:])
	}
	var content string
	if json.Unmarshal(append(s.text, '"'), &content) != nil {
		s.unexpected()
	}
	return content
}
