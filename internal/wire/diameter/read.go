package diameter

import (
	"errors"
	"io"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// maxLongFrames is how many messages over the size of a read buffer a node reads at once.
const maxLongFrames = 32

func (c *conn) read() error {
	for {
		frame, err := c.nextFrame()
		if err != nil {
			return c.endOfStream(frame, err)
		}
		c.heard.Add(1)
		c.suspect.Store(false)
		m, err := Decode(frame)
		if !m.IsRequest() {
			c.deliver(m, err)
			continue
		}
		c.awaitRoom() // a peer that does not read its answers gets no more
		switch {
		case err != nil:
			c.refuse(m, asError(err))
		case m.Header.ApplicationID != 0:
			c.serve(c, m)
		default:
			c.serveBase(m)
		}
	}
}

// nextFrame is readFrame, with a bound on the long messages that all peers together can leave unfinished.
func (c *conn) nextFrame() ([]byte, error) {
	header, err := c.reader.Peek(diam.HeaderLength)
	if err != nil {
		return nil, err
	}
	if size := frameSize(header); header[0] != 1 || size <= c.reader.Size() || size > MaxMessage {
		return readFrame(c.reader, MaxMessage)
	}
	select {
	case c.node.longFrames <- struct{}{}:
		defer func() { <-c.node.longFrames }()
	case <-c.done:
		return nil, errClosed
	}
	timer := time.AfterFunc(c.node.timeout, func() { c.close(errSlowMessage) })
	defer timer.Stop()
	return readFrame(c.reader, MaxMessage)
}

// endOfStream sends what the peer is still owed after readFrame has failed, and returns why the connection ends.
func (c *conn) endOfStream(header []byte, err error) error {
	if errors.Is(err, io.EOF) {
		c.drain() // a peer that has only stopped sending still gets its answers
		return errClosed
	}
	if failure, ok := errors.AsType[*Error](err); ok {
		// With a valid length, the rest of the header is enough for an answer.
		m, _ := Decode(append([]byte{1, 0, 0, byte(len(header))}, header[4:]...))
		if m.IsRequest() {
			c.refuse(m, failure)
			c.drain()
		}
	}
	return err
}
