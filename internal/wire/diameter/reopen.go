package diameter

import (
	"errors"
	"os"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

const (
	// reopenWatchdogs is how many DWRs a peer wants answered before it trusts
	// a connection that follows a broken one (RFC 3539, state REOPEN).
	reopenWatchdogs = 3
	// firstWatchdogWait is ample for a DWR that is sent right behind the CEA.
	firstWatchdogWait = 300 * time.Millisecond
)

// awaitReopen answers those DWRs, if the peer sends any. Until then freeDiameter
// acts on a request, and drops the answer.
func (c *conn) awaitReopen() error {
	patience := c.node.timeout / (reopenWatchdogs + 1) // so that all of it fits into the handshake
	wait := min(firstWatchdogWait, patience)
	for range reopenWatchdogs {
		comes, err := c.watchdogComes(wait)
		if err != nil || !comes {
			return err
		}
		if err := c.answerWatchdog(); err != nil {
			return err
		}
		wait = patience
	}
	return nil
}

// watchdogComes reports whether the next message is a DWR that begins in time. It leaves it unread.
func (c *conn) watchdogComes(wait time.Duration) (bool, error) {
	if err := c.transport.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return false, err
	}
	b, err := c.reader.Peek(diam.HeaderLength)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	var m Message
	if err := m.Header.DecodeFromBytes(b); err != nil {
		return false, err
	}
	return m.IsRequest() && m.Header.CommandCode == deviceWatchdog, nil
}

func (c *conn) answerWatchdog() error {
	frame, err := readFrame(c.reader, maxHandshake)
	if err != nil {
		return err
	}
	request, _ := Decode(frame) // the header is enough for the answer
	_, err = c.transport.Write(c.node.answer(request, nil).Append(nil))
	return err
}
