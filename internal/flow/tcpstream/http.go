package tcpstream

import (
	"bufio"
	"bytes"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
)

// maxHead is the size of the largest start line with its header fields.
const maxHead = 64 << 10

const httpVersion = "HTTP/1."

var (
	requestLine = text.Pattern(`^([A-Z-]+) \S+ HTTP/1\.[01]$`)
	statusLine  = text.Pattern(`^HTTP/1\.[01] ([1-5]\d\d)( |$)`)
	// In mid-stream, only a known method shows where a request starts.
	methods = []string{"GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS", "PATCH", "CONNECT", "TRACE"}
)

type httpState uint8

const (
	inHead httpState = iota
	inBody
	inBodyToEnd // it ends with the connection
	inChunkSize
	inChunk
	inTrailer
	whole
)

// An httpMessage is a request or a response as far as it has come.
type httpMessage struct {
	raw   []byte // as it was sent, up to record.MaxBody bytes after the head
	head  int    // the length of the head, once it is whole
	state httpState
	left  uint64 // of the body or the chunk
	cut   bool
	at    place // of its last byte

	method string // of a request
	status int    // of a response
	header http.Header
	trip   *roundTrip
}

// indexHTTP finds a request line or a status line.
func indexHTTP(b []byte) int {
	for from := 0; ; {
		skipped := bytes.Index(b[from:], []byte(httpVersion))
		if skipped < 0 {
			return -1
		}
		at := from + skipped
		if statusLine().Match(bytes.TrimRight(b[at:min(len(b), at+len("HTTP/1.1 200 "))], "\r\n")) {
			return at
		}
		if start := requestStart(b[from:at]); start >= 0 {
			return from + start
		}
		from = at + len(httpVersion)
	}
}

// requestStart finds a method and a target at the end of b.
func requestStart(b []byte) int {
	b, ok := bytes.CutSuffix(b, []byte(" "))
	space := bytes.LastIndexAny(b, " \n")
	if !ok || space < 0 || b[space] != ' ' {
		return -1
	}
	for _, method := range methods {
		if bytes.HasSuffix(b[:space], []byte(method)) {
			return space - len(method)
		}
	}
	return -1
}

func (c *conversation) stepHTTP(from int) bool {
	d := &c.directions[from]
	m := d.message
	if m != nil && m.isInData() {
		return c.stepBody(from)
	}
	end := bytes.IndexByte(d.buffer, '\n') + 1
	switch {
	case m == nil && opaqueName(d.buffer) != "":
		c.giveUp(opaqueName(d.buffer))
		return false
	case end == 0 && len(d.buffer) <= maxHead:
		return false
	case end == 0 || m != nil && m.state == inHead && len(m.raw)+end > maxHead:
		d.buffer = d.buffer[max(end, 1):]
		c.outOfStep(from, "an HTTP header is larger than 64 KiB")
		return true
	}
	line := d.buffer[:end]
	d.buffer = d.buffer[end:]
	if reason := c.addLine(from, line); reason != "" {
		c.outOfStep(from, reason)
	}
	return true
}

func (c *conversation) stepBody(from int) bool {
	d := &c.directions[from]
	m := d.message
	// A response whose request is missing may be one to HEAD, so the next may stand in the place of its body.
	if m.status != 0 && m.trip.method == "" && len(m.raw) == m.head {
		if bytes.HasPrefix(d.buffer, []byte(httpVersion)) {
			c.endHTTP(from)
			return true
		}
		if bytes.HasPrefix([]byte(httpVersion), d.buffer) {
			return false
		}
	}
	d.buffer = d.buffer[m.addData(d.buffer):]
	m.at = d.latest
	c.endIfWhole(from)
	return true
}

// addLine returns why the line cannot be the next of a message, or "".
func (c *conversation) addLine(from int, raw []byte) string {
	d := &c.directions[from]
	line := bytes.TrimRight(raw, "\r\n")
	if d.message == nil {
		if len(line) == 0 { // RFC 9112 2.2
			return ""
		}
		d.message = startHTTP(line)
	}
	m := d.message
	if m == nil {
		return "the bytes are no HTTP message"
	}
	m.keep(raw)
	m.at = d.latest
	switch {
	case m.state == inHead && len(line) == 0:
		m.readHead()
		c.headRead(from, m)
	case m.state == inTrailer && len(line) == 0:
		m.state = whole
	case m.state == inChunkSize && len(line) > 0:
		if !m.startChunk(string(line)) {
			return "an HTTP chunk has no size"
		}
	}
	c.endIfWhole(from)
	return ""
}

// startHTTP returns nil for a line that starts no message.
func startHTTP(line []byte) *httpMessage {
	if match := statusLine().FindSubmatch(line); match != nil {
		status, _ := strconv.Atoi(string(match[1])) // three digits
		return &httpMessage{status: status}
	}
	if match := requestLine().FindSubmatch(line); match != nil {
		return &httpMessage{method: string(match[1])}
	}
	return nil
}

func (m *httpMessage) keep(b []byte) {
	if room := m.head + record.MaxBody - len(m.raw); m.state != inHead && len(b) > room {
		m.raw = append(m.raw, b[:room]...)
		m.cut = true
	}
	if !m.cut {
		m.raw = append(m.raw, b...)
	}
}

// readHead finds how the body ends. RFC 9112 6.3.
func (m *httpMessage) readHead() {
	m.head = len(m.raw)
	_, fields, _ := bytes.Cut(m.raw, []byte("\n"))
	header, _ := textproto.NewReader(bufio.NewReaderSize(bytes.NewReader(fields), len(fields))).ReadMIMEHeader() // the decoder reports a fault
	m.header = http.Header(header)
	length, err := strconv.ParseUint(m.header.Get("Content-Length"), 10, 63)
	switch isResponse := m.status != 0; {
	case isResponse && (m.status < http.StatusOK || m.status == http.StatusNoContent || m.status == http.StatusNotModified):
		m.state = whole
	case strings.Contains(strings.ToLower(m.header.Get("Transfer-Encoding")), "chunked"):
		m.state = inChunkSize
	case err == nil && length > 0:
		m.state = inBody
		m.left = length
	case err != nil && isResponse:
		m.state = inBodyToEnd
	default:
		m.state = whole
	}
}

func (m *httpMessage) startChunk(line string) bool {
	digits, _, _ := strings.Cut(line, ";")
	size, err := strconv.ParseUint(strings.TrimSpace(digits), 16, 63)
	if err != nil {
		return false
	}
	m.left = size
	m.state = inChunk
	if size == 0 {
		m.state = inTrailer
	}
	return true
}

func (m *httpMessage) isInData() bool {
	return m.state == inBody || m.state == inChunk || m.state == inBodyToEnd
}

// addData takes as much of b as belongs to the body or the chunk, and returns that length.
func (m *httpMessage) addData(b []byte) int {
	if m.state != inBodyToEnd && uint64(len(b)) > m.left {
		b = b[:m.left]
	}
	m.keep(b)
	m.pass(len(b))
	return len(b)
}

// skip passes over missing bytes, and reports false if they may reach past the body.
func (m *httpMessage) skip(missing int) bool {
	if !m.isInData() || m.state != inBodyToEnd && uint64(missing) > m.left {
		return false
	}
	m.cut = true
	m.pass(missing)
	return true
}

func (m *httpMessage) pass(n int) {
	if m.state == inBodyToEnd {
		return
	}
	m.left -= uint64(n)
	switch {
	case m.left > 0:
	case m.state == inBody:
		m.state = whole
	default:
		m.state = inChunkSize
	}
}

func (c *conversation) endIfWhole(from int) {
	if m := c.directions[from].message; m != nil && m.state == whole {
		c.endHTTP(from)
	}
}
