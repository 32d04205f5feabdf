package text

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// encodings are told by a file's first four bytes: a byte-order mark, or
// else the zero bytes that wide encodings put around ASCII.
var encodings = []struct {
	mark, zeros string
	encoding    encoding.Encoding
}{
	{"\xFF\xFE\x00\x00", ".000", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	{"\x00\x00\xFE\xFF", "000.", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
	{"\xFF\xFE", ".0.0", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
	{"\xFE\xFF", "0.0.", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
}

// wideEncoding returns the UTF-16 or UTF-32 that a file starts in, or nil.
func wideEncoding(r *bufio.Reader) encoding.Encoding {
	head, _ := r.Peek(4) // an error comes again on Read
	zeros := bytes.Repeat([]byte{'.'}, len(head))
	for i, b := range head {
		if b == 0 {
			zeros[i] = '0'
		}
	}
	for _, e := range encodings {
		if bytes.HasPrefix(head, []byte(e.mark)) || string(zeros) == e.zeros {
			return e.encoding
		}
	}
	return nil
}

// NewByteReader turns UTF-16 and UTF-32 into UTF-8, and leaves any other file's bytes as they are.
func NewByteReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	if wide := wideEncoding(buffered); wide != nil {
		return wide.NewDecoder().Reader(buffered)
	}
	return buffered
}

// NewReader streams r as UTF-8 with "\n" ending each line. It reads UTF-8, UTF-16 and UTF-32
// with or without a byte-order mark, and takes bytes that are not UTF-8 as Windows-1252.
func NewReader(r io.Reader) io.Reader {
	return transform.NewReader(NewByteReader(r), &cleaner{})
}

// cleaner mends bytes that are not UTF-8, and drops byte-order marks (joined files
// have them in the middle), carriage returns and the end-of-file mark of DOS.
type cleaner struct{ afterCR bool }

func (c *cleaner) Reset() { c.afterCR = false }

func (c *cleaner) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		r := rune(src[nSrc])
		size := 1
		if r >= utf8.RuneSelf {
			if !atEOF && !utf8.FullRune(src[nSrc:]) {
				return nDst, nSrc, transform.ErrShortSrc
			}
			r, size = utf8.DecodeRune(src[nSrc:])
			if size == 1 {
				r = charmap.Windows1252.DecodeByte(src[nSrc])
			}
		}
		switch {
		case r == '\r':
			nDst += copy(dst[nDst:], "\n")
		case r == '\n' && c.afterCR, r == '\uFEFF', r == '\x1A':
		default:
			nDst += utf8.EncodeRune(dst[nDst:], r)
		}
		c.afterCR = r == '\r'
		nSrc += size
	}
	return nDst, nSrc, nil
}

// ReadFile reads a whole text file through NewReader, and refuses one above limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw := &io.LimitedReader{R: f, N: limit + 1}
	content, err := io.ReadAll(NewReader(raw))
	if err != nil {
		return nil, err
	}
	if raw.N == 0 {
		return nil, fmt.Errorf("%s is larger than the limit of %d bytes", path, limit)
	}
	return content, nil
}
