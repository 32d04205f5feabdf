package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/internal/file/text"
)

// A source is the decoded text of a file. It counts lines, and bounds what one record may take.
type source struct {
	r       *bufio.Reader
	lines   int   // line ends read
	current int   // the line that Read last read from
	budget  int   // bytes left for this record
	err     error // that ended Read
}

var errLongRecord = fmt.Errorf("a line or record is longer than %d KiB", maxRecord>>10)

func newSource(r io.Reader) *source {
	return &source{r: bufio.NewReaderSize(text.NewReader(r), headSize), budget: maxRecord}
}

// head returns the start of the text without consuming it.
func (s *source) head() (string, error) {
	b, err := s.r.Peek(headSize)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return string(b), err
}

func (s *source) startRecord() { s.budget = maxRecord }

// Read stops at a line's end, so that a parser which reads ahead is never more than a line ahead.
func (s *source) Read(p []byte) (int, error) {
	if s.budget <= 0 {
		s.err = &Error{Line: s.lines + 1, Err: errLongRecord}
	} else if s.err == nil {
		_, s.err = s.r.Peek(1)
	}
	if s.err != nil {
		return 0, s.err
	}
	b, _ := s.r.Peek(min(len(p), s.r.Buffered()))
	s.current = s.lines + 1
	if i := bytes.IndexByte(b, '\n'); i >= 0 {
		b = b[:i+1]
		s.lines++
	}
	s.budget -= len(b)
	return s.r.Read(p[:len(b)])
}

func (s *source) line() (string, error) {
	b, err := s.r.ReadSlice('\n')
	s.lines++
	switch {
	case errors.Is(err, bufio.ErrBufferFull):
		return "", &Error{Line: s.lines, Err: errLongRecord}
	case errors.Is(err, io.EOF) && len(b) > 0:
		err = nil
	}
	return strings.TrimSuffix(string(b), "\n"), err
}
