package digest

import (
	"errors"
	"fmt"
	"strings"
)

// MaxHeader is the length of the longest header value that is parsed.
const MaxHeader = 16 << 10

const scheme = "Digest"

var (
	// ErrMalformed is wrapped by every error about a header's syntax.
	ErrMalformed = errors.New("malformed Digest header")
	// ErrNotDigest reports a header that is absent or belongs to another scheme.
	ErrNotDigest = errors.New("no Digest header")
)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// A Param is one parameter of a header, with its name in lower case and its value unquoted.
type Param struct{ Name, Value string }

// Params lists the parameters of any of the three headers in order, without judging them.
// With an error it returns those that came before the fault.
func Params(header string) ([]Param, error) {
	s, err := newScanner(header)
	if err != nil {
		return nil, err
	}
	s.scheme()
	var params []Param
	for s.next() {
		params = append(params, Param{strings.ToLower(s.name), s.value})
	}
	return params, s.err
}

// A scanner walks over schemes and their parameters. It allocates only for a value with escapes.
type scanner struct {
	rest        string
	name, value string
	err         error
}

const (
	space      = " \t\r\n"
	separators = space + ","
)

func newScanner(header string) (scanner, error) {
	if len(header) > MaxHeader {
		return scanner{}, malformed("it has %d bytes, and the limit is %d", len(header), MaxHeader)
	}
	return scanner{rest: header}, nil
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func isControl(c byte) bool { return c < ' ' && c != '\t' || c == 0x7f }

// special marks the bytes that do not stand for themselves between quotes.
var special = func() (table [256]bool) {
	for c := range byte(0x80) {
		table[c] = c == '"' || c == '\\' || isControl(c)
	}
	return table
}()

// plainRun returns how many bytes come before the first special one. Usually that is a whole value.
func plainRun(s string) int {
	for i := range len(s) {
		if special[s[i]] {
			return i
		}
	}
	return len(s)
}

// word splits off the next word, and tells whether "=" follows it.
func word(s string) (w, rest string, isName bool) {
	start := 0
	for start < len(s) && (isSpace(s[start]) || s[start] == ',') {
		start++
	}
	end := start
	for end < len(s) && !isSpace(s[end]) && s[end] != ',' && s[end] != '=' {
		end++
	}
	rest, isName = strings.CutPrefix(skipSpace(s[end:]), "=")
	return s[start:end], rest, isName
}

func skipSpace(s string) string {
	for s != "" && isSpace(s[0]) {
		s = s[1:]
	}
	return s
}

// scheme consumes and returns the next scheme's name, or "" if a parameter or the end is next.
func (s *scanner) scheme() string {
	w, rest, isName := word(s.rest)
	if isName {
		return ""
	}
	s.rest = rest
	return w
}

// next consumes one parameter. It stops at the end, at the next scheme and at an error.
func (s *scanner) next() bool {
	name, rest, isName := word(s.rest)
	if !isName || s.err != nil {
		return false
	}
	s.name = name
	s.rest = skipSpace(rest)
	if strings.HasPrefix(s.rest, `"`) {
		s.quoted()
	} else {
		s.bare()
	}
	return s.err == nil
}

// bare reads an unquoted value, in which peers leave "=", "/" and "@" as they are.
func (s *scanner) bare() {
	end := 0
	for ; end < len(s.rest); end++ {
		c := s.rest[end]
		if isSpace(c) || c == ',' && !s.continuesQOP(s.rest[end:]) {
			break
		}
		if isControl(c) {
			s.err = malformed("%.40q holds a control character", s.name)
			return
		}
		if c == ',' {
			end = len(s.rest) - len(strings.TrimLeft(s.rest[end:], separators)) - 1
		}
	}
	s.value = s.rest[:end]
	s.rest = s.rest[end:]
}

// continuesQOP recognises the second item of an unquoted list, as in qop=auth,auth-int.
func (s *scanner) continuesQOP(rest string) bool {
	if !strings.EqualFold(s.name, "qop") {
		return false
	}
	w, _, isName := word(rest)
	return !isName && (QOP(w).Is(Auth) || QOP(w).Is(AuthInt))
}

func (s *scanner) quoted() {
	escaped := false
	for i := 1 + plainRun(s.rest[1:]); i < len(s.rest); i++ {
		c := s.rest[i]
		if c == '"' {
			s.value = s.rest[1:i]
			s.rest = s.rest[i+1:]
			if escaped {
				s.value = unescape(s.value)
			}
			return
		}
		if c == '\\' && i+1 < len(s.rest) {
			escaped = true
			i++
			c = s.rest[i]
		}
		if isControl(c) {
			s.err = malformed("%.40q holds a control character", s.name)
			return
		}
	}
	s.err = malformed("%.40q has no closing quote", s.name)
}

func unescape(s string) string {
	b := make([]byte, 0, len(s))
	for i := 0; i < len(s); i++ {
		if s[i] == '\\' {
			i++
		}
		b = append(b, s[i])
	}
	return string(b)
}

// read stores one scheme's parameters in values, by their place in names, and returns a bit for each
// that it met. Others are passed over. A repeat is refused, since two readers might pick differently.
func (s *scanner) read(names, values []string) (present uint, err error) {
	for s.next() {
		for i, name := range names {
			if len(name) != len(s.name) || !strings.EqualFold(name, s.name) {
				continue
			}
			if present&(1<<i) != 0 {
				return 0, malformed("%s is given twice", name)
			}
			present |= 1 << i
			values[i] = s.value
			break
		}
	}
	return present, s.err
}

// end refuses text after the last parameter.
func (s *scanner) end() error {
	if w := s.scheme(); w != "" {
		return malformed("%.40q is not a parameter", w)
	}
	return nil
}

func appendName(b []byte, name string) []byte {
	if len(b) > 0 && b[len(b)-1] != ' ' {
		b = append(b, ", "...)
	}
	return append(append(b, name...), '=')
}

// appendQuoted writes a parameter. A control character becomes a space, so no value can end the header.
func appendQuoted(b []byte, name, value string) []byte {
	plain := plainRun(value)
	b = append(append(appendName(b, name), '"'), value[:plain]...)
	for i := plain; i < len(value); i++ {
		switch c := value[i]; {
		case c == '"' || c == '\\':
			b = append(b, '\\', c)
		case isControl(c):
			b = append(b, ' ')
		default:
			b = append(b, c)
		}
	}
	return append(b, '"')
}

// appendOptional writes a quoted parameter unless it is empty.
func appendOptional(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	return appendQuoted(b, name, value)
}

// appendToken writes a parameter unless it is empty, without quotes where that is safe.
func appendToken(b []byte, name, value string) []byte {
	if value == "" {
		return b
	}
	for i := range len(value) {
		if c := value[i]; c <= ' ' || c >= 0x7f || c == '"' || c == ',' || c == '\\' {
			return appendQuoted(b, name, value)
		}
	}
	return append(appendName(b, name), value...)
}
