package keyfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"

	"example.com/gbau/internal/file/text"
)

// A file is the input of a kind's detector and reader.
type file struct {
	raw       *bufio.Reader
	head      string // the start of the text, which is not consumed
	lowerHead string // the same in lower case
	*output
}

// An output takes what a reader finds.
type output struct {
	keyless    bool // profiles are wanted, so a header needs no key
	format     string
	emit       func(*row) error
	rows       int // emitted
	passedOver int // entries that can never do AKA
	columns    columns
}

func newFile(r io.Reader, out *output) (*file, error) {
	raw := bufio.NewReaderSize(r, headSize)
	start, err := raw.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	head, err := io.ReadAll(text.NewReader(bytes.NewReader(start)))
	if err != nil {
		return nil, err
	}
	return &file{raw: raw, head: string(head), lowerHead: string(bytes.ToLower(head)), output: out}, nil
}

func (f *file) text() io.Reader { return text.NewReader(f.raw) }

func (f *file) startsWith(magic string) bool {
	start, _ := f.raw.Peek(len(magic)) // newFile has seen any error
	return string(start) == magic
}

func (f *file) firstLines() []string {
	lines := strings.SplitN(f.head, "\n", headLines+1)
	return lines[:min(len(lines), headLines)]
}
