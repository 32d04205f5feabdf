package recording

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"os"

	"example.com/gbau/internal/file/safefile"
	"example.com/gbau/internal/flow/record"
)

// capture is the file of --pcap. What it held stays until there is something to record,
// so that a command which is refused at its start destroys nothing.
type capture struct {
	file    *safefile.Live
	path    string
	created bool
	writer  *record.CaptureWriter
	err     error
}

func openCapture(path string) (*capture, error) {
	_, missing := os.Lstat(path)
	file, err := safefile.Open(path)
	if err != nil {
		return nil, err
	}
	return &capture{file: file, path: path, created: errors.Is(missing, fs.ErrNotExist)}, nil
}

func (c *capture) begin() {
	if c.writer == nil && c.err == nil {
		c.writer, c.err = record.NewCaptureWriter(c.file)
	}
}

func (c *capture) write(e record.Event) {
	c.begin()
	if c.err == nil {
		c.err = c.writer.Write(e)
	}
}

func (c *capture) empty() bool { return c.writer == nil && c.err == nil }

func (c *capture) close() error {
	c.begin()
	return cmp.Or(c.err, c.file.Close())
}

// discard leaves the directory as it was.
func (c *capture) discard() {
	_ = c.file.Close()
	if c.created {
		_ = os.Remove(c.path)
	}
}

// stream is a capture for another goroutine to read.
type stream struct {
	pipe   *io.PipeWriter
	writer *record.CaptureWriter
	err    error // the reader has gone, and knows why
}

func (s *stream) write(e record.Event) {
	if s.writer == nil && s.err == nil {
		s.writer, s.err = record.NewCaptureWriter(s.pipe)
	}
	if s.err == nil {
		s.err = s.writer.Write(e)
	}
}
