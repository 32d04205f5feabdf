package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A lineReader counts the lines of a table, and bounds what one row may take.
type lineReader struct {
	r       *bufio.Reader
	lines   int  // line ends read
	midLine bool // the last byte read was no line end
	budget  int  // bytes left for this row
}

var errLongRow = fmt.Errorf("a line or record is longer than %d KiB", maxRecord>>10)

func newLineReader(r io.Reader) *lineReader {
	return &lineReader{r: bufio.NewReaderSize(r, maxRecord), budget: maxRecord}
}

func (l *lineReader) startRow() { l.budget = maxRecord }

// Read stops at a line's end, so that a parser which reads ahead is never more than a line ahead.
func (l *lineReader) Read(p []byte) (int, error) {
	if l.budget <= 0 {
		return 0, &Error{Line: l.lines + 1, Err: errLongRow}
	}
	if _, err := l.r.Peek(1); err != nil {
		return 0, err
	}
	b, _ := l.r.Peek(min(len(p), l.r.Buffered()))
	end := bytes.IndexByte(b, '\n')
	l.midLine = end < 0
	if end >= 0 {
		b = b[:end+1]
		l.lines++
	}
	l.budget -= len(b)
	return l.r.Read(p[:len(b)])
}

func (l *lineReader) atCommentOrEmptyLine() bool {
	next, _ := l.r.Peek(len("\r\n")) // the next read reports any error
	return len(next) > 0 && (next[0] == '#' || next[0] == '\n') || string(next) == "\r\n"
}

func (l *lineReader) line() (string, error) {
	b, err := l.r.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return "", &Error{Line: l.lines + 1, Err: errLongRow}
	}
	if err != nil && (len(b) == 0 || !errors.Is(err, io.EOF)) {
		return "", err
	}
	l.lines++
	l.midLine = err != nil
	return strings.TrimSuffix(string(b), "\n"), nil
}
