package diameter

import (
	"errors"
	"io"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// maxLongFrames is how many messages over the size of a read buffer a node reads at once.
const maxLongFrames = 16

func (c *conn) read() error {
	for {
		isRequest, err := c.readMessage()
		if err == nil && isRequest {
			err = c.awaitRoom() // a peer that does not read its answers gets no more
		}
		if err != nil {
			return err
		}
	}
}

// readMessage reads the next message and passes it on.
func (c *conn) readMessage() (isRequest bool, err error) {
	header, err := c.reader.Peek(diam.HeaderLength)
	if err != nil {
		return false, c.endOfStream(nil, err)
	}
	size := frameSize(header)
	long := header[0] == 1 && size > c.reader.Size() && size <= MaxMessage
	if long {
		select {
		case c.node.longFrames <- struct{}{}:
			defer func() { <-c.node.longFrames }()
		case <-c.done:
			return false, errClosed
		}
	}
	frame, err := c.nextFrame(long)
	if err != nil {
		return false, c.endOfStream(frame, err)
	}
	c.heard.Add(1)
	c.suspect.Store(false)
	m, err := Decode(frame)
	switch {
	case !m.IsRequest():
		c.deliver(m, err)
	case err != nil:
		c.refuse(m, asError(err))
	case m.Header.ApplicationID != 0:
		c.serve(c, m)
	default:
		c.serveBase(m)
	}
	return m.IsRequest(), nil
}

// nextFrame is readFrame, with a time limit for a long message, since others wait for its token.
func (c *conn) nextFrame(long bool) ([]byte, error) {
	if long {
		timer := time.AfterFunc(c.node.timeout, func() { c.close(errSlowMessage) })
		defer timer.Stop()
	}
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
