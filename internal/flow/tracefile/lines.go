package tracefile

import (
	"bufio"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"

	"example.com/gbau/internal/file/text"
)

// MaxLine is the length of the longest line: an extended APDU, in hex with spaces, fits.
const MaxLine = 256 << 10

// A line is one line of a text file, without colours or the space around it.
type line struct {
	number   int
	text     string
	unended  bool // the file ends here without a line break, so the line may be cut short
	overlong bool // text is empty
}

var tooLong = fmt.Sprintf("the line is longer than %d KiB", MaxLine>>10)

// A lineReader numbers the lines of text in any usual encoding.
type lineReader struct {
	in     *bufio.Reader
	number int
}

func newLineReader(r io.Reader) *lineReader {
	return &lineReader{in: bufio.NewReaderSize(text.NewReader(r), MaxLine+1)}
}

var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*[A-Za-z]")

// next returns the next line that is not blank, or io.EOF.
func (l *lineReader) next() (line, error) {
	for {
		raw, err := l.in.ReadSlice('\n')
		l.number++
		current := line{number: l.number}
		for skipped := 0; errors.Is(err, bufio.ErrBufferFull); skipped += MaxLine {
			current.overlong = true
			if skipped > MaxPreamble {
				return line{}, fmt.Errorf("line %d is longer than %d MiB", l.number, MaxPreamble>>20)
			}
			raw, err = l.in.ReadSlice('\n')
		}
		current.unended = errors.Is(err, io.EOF)
		if err != nil && !current.unended {
			return line{}, err
		}
		if !current.overlong {
			current.text = clean(string(raw))
		}
		if current.text != "" || current.overlong {
			return current, nil
		}
		if current.unended {
			return line{}, io.EOF
		}
	}
}

// clean undoes what terminals, editors and web pages do to a log.
func clean(s string) string {
	if strings.Contains(s, "\x1b") {
		s = colourCode.ReplaceAllString(s, "")
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		}
		return r
	}, strings.TrimSpace(s))
}

var (
	errNotHex = errors.New("it holds something other than hex digits")
	errOddHex = errors.New("it has an odd number of hex digits")
)

// parseHex reads bytes with or without spaces or colons between them. A digit
// on its own is refused: it would shift every byte after it.
func parseHex(s string) ([]byte, error) {
	data := make([]byte, 0, len(s)/2)
	for word := range strings.FieldsFuncSeq(s, func(r rune) bool { return r == ' ' || r == ':' }) {
		if len(word) > 2 && strings.EqualFold(word[:2], "0x") {
			word = word[2:]
		}
		var err error
		data, err = hex.AppendDecode(data, []byte(word))
		if errors.Is(err, hex.ErrLength) {
			return nil, errOddHex
		} else if err != nil {
			return nil, errNotHex
		}
	}
	return data, nil
}

// after returns what follows a marker that starts s or a word in it, in any
// letter case. Whatever comes before, such as a time or a log level, is dropped.
func after(s, marker string) (string, bool) {
	for i := 0; ; {
		if len(s)-i >= len(marker) && strings.EqualFold(s[i:i+len(marker)], marker) {
			return strings.TrimSpace(s[i+len(marker):]), true
		}
		space := strings.IndexAny(s[i:], " ]")
		if space < 0 {
			return "", false
		}
		i += space + 1
	}
}

// A wrapped is an answer that is spread over several lines.
type wrapped struct {
	line   int // where it started, or 0 if there is none
	digits strings.Builder
}

func (w *wrapped) take() (line int, digits string) {
	line = w.line
	digits = w.digits.String()
	*w = wrapped{}
	return line, digits
}

// add reports whether the answer is still within the limit.
func (w *wrapped) add(digits string) bool {
	w.digits.WriteString(digits + " ")
	return w.digits.Len() <= MaxLine
}
