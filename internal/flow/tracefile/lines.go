package tracefile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"example.com/gbau/internal/file/text"
)

// MaxLine is the length of the longest line: an extended APDU, in hex with spaces, fits.
const MaxLine = 256 << 10

// A line is one line of a text file, in upper case, without colours, quote marks or the space around it.
type line struct {
	number   int
	text     string
	quotes   int  // how many ">" stood before text
	unended  bool // the file ends here without a line break, so the line may be cut short
	overlong bool // text is empty
}

// isComment reports a remark in a script, which may quote any format.
func (l line) isComment() bool { return strings.HasPrefix(l.text, "#") }

var tooLong = fmt.Sprintf("the line is longer than %d KiB", MaxLine>>10)

// A lineReader numbers the lines of text in any usual encoding.
type lineReader struct {
	in     *bufio.Reader
	raw    []byte // of the last line
	number int
}

func newLineReader(r io.Reader) *lineReader {
	return &lineReader{in: bufio.NewReader(text.NewReader(r))}
}

// next returns the next line that is not blank, or io.EOF.
func (l *lineReader) next() (line, error) {
	for {
		l.number++
		size, err := l.readRaw()
		current := line{number: l.number, overlong: size > MaxLine+1}
		current.unended = errors.Is(err, io.EOF)
		if err != nil && !current.unended {
			return line{}, err
		}
		if !current.overlong {
			current.quotes, current.text = cutQuotes(clean(string(l.raw)))
		}
		if current.text != "" || current.quotes > 0 || current.overlong {
			return current, nil
		}
		if current.unended {
			return line{}, io.EOF
		}
	}
}

// timeStamp is a time of day, perhaps with its date, or seconds with a fraction.
var timeStamp = pattern(`^\[? *((\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d([.,]\d+)?(Z|[+-]\d\d:?\d\d)?|\d+\.\d{3,})\]?:? +`)

// nextOfLog is next for a recording, where a time may stand before bare bytes. A script for a card has none.
func (l *lineReader) nextOfLog() (line, error) {
	current, err := l.next()
	current.text = withoutTimes(current.text)
	return current, err
}

// withoutTimes drops the time before bare bytes, and a second one where two such lines were joined.
func withoutTimes(text string) string {
	rest, timed := cutTime(text)
	if !timed {
		return text
	}
	if mark := strings.IndexAny(rest, ":.["); mark >= 0 && !isHex(rest) {
		word := strings.LastIndexByte(rest[:mark], ' ') + 1
		if second, timed := cutTime(rest[word:]); timed && word > 0 {
			rest = rest[:word] + second
		}
	}
	if !isHex(rest) {
		return text
	}
	return rest
}

func cutTime(text string) (rest string, found bool) {
	at := timeStamp().FindStringIndex(text)
	if at == nil {
		return text, false
	}
	return text[at[1]:], true
}

// readRaw reads a line, and returns its size. It keeps no more than a line may have.
func (l *lineReader) readRaw() (size int, err error) {
	l.raw = l.raw[:0]
	for size <= MaxPreamble {
		part, err := l.in.ReadSlice('\n')
		size += len(part)
		if size <= MaxLine+1 {
			l.raw = append(l.raw, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return size, err
		}
	}
	return size, fmt.Errorf("line %d is longer than %d MiB", l.number, MaxPreamble>>20)
}

// plainPunctuation undoes what a word processor sets.
var plainPunctuation = map[rune]rune{'–': '-', '—': '-', '‘': '\'', '’': '\'', '“': '"', '”': '"', '„': '"'}

// clean undoes what terminals, editors and web pages do to a log.
func clean(s string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case r > unicode.MaxASCII && plainPunctuation[r] != 0:
			return plainPunctuation[r]
		}
		return unicode.ToUpper(r)
	}, strings.TrimSpace(text.WithoutColours(s)))
}

// cutQuotes takes the marks with which mail quotes a line off its start.
func cutQuotes(s string) (quotes int, rest string) {
	rest = strings.TrimLeft(s, "> ")
	return strings.Count(s[:len(s)-len(rest)], ">"), rest
}

// after returns what follows a marker that starts s or a word in it.
// Whatever comes before, such as a time or a log level, is dropped.
func after(s, marker string) (string, bool) {
	for from := 0; ; {
		i := strings.Index(s[from:], marker)
		if i < 0 {
			return "", false
		}
		i += from
		if i == 0 || s[i-1] == ' ' || s[i-1] == ']' {
			return strings.TrimSpace(s[i+len(marker):]), true
		}
		from = i + 1
	}
}
