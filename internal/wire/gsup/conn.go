package gsup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
)

// pingPeriod shows a silent core in good time, and is well within the minute after which PyHSS hangs up.
const pingPeriod = 10 * time.Second

var (
	errClosed = errors.New("the connection was closed")
	errSilent = errors.New("the peer is not answering")
)

// conn is one connection to a core.
type conn struct {
	config    *Config
	transport net.Conn
	reader    *bufio.Reader
	writing   sync.Mutex

	mu sync.Mutex
	// GSUP has no transaction number, so each IMSI, in BCD, has at most one request in flight.
	pending map[string]*call
	err     error         // why the connection ended
	done    chan struct{} // closed when err is set
}

// call is a request in flight. It stays one if its caller gives up, since the answer will still come.
type call struct {
	resynchronising bool
	expiry          *time.Timer

	done   chan struct{} // closed when the outcome is set
	vector aka.Vector
	err    error
}

func (c *call) finish(vector aka.Vector, err error) {
	c.expiry.Stop()
	c.vector = vector
	c.err = err
	close(c.done)
}

func newConn(config *Config, transport net.Conn) *conn {
	return &conn{
		config:    config,
		transport: transport,
		reader:    bufio.NewReaderSize(transport, frameHeader+maxPayload),
		pending:   map[string]*call{},
		done:      make(chan struct{}),
	}
}

// identify answers the core's request for our identity. Not every core acknowledges it,
// but one that answers the next ping has accepted it.
func (c *conn) identify(deadline time.Time) error {
	if err := c.transport.SetDeadline(deadline); err != nil {
		return err
	}
	if err := c.readUntil(identityGet); err != nil {
		return fmt.Errorf("the peer did not ask for our identity (is this the core's GSUP port, usually 4222?): %w", err)
	}
	c.send(frame(ping, nil))
	if err := c.readUntil(pong); err != nil {
		return fmt.Errorf("the core did not accept the name %q (its log may say why): %w", c.config.Name, err)
	}
	return nil
}

func (c *conn) readUntil(want frameKind) error {
	for {
		kind, err := c.read()
		if err != nil || kind == want {
			return err
		}
	}
}

// read takes one frame and does what it asks. Those of other kinds are passed over.
func (c *conn) read() (frameKind, error) {
	kind, body, err := readFrame(c.reader)
	switch {
	case errors.Is(err, io.EOF):
		return 0, errClosed
	case errors.Is(err, os.ErrDeadlineExceeded):
		return 0, errSilent
	case err != nil:
		return 0, err
	case kind == identityGet:
		c.send(identity(c.config.Name))
	case kind == ping:
		c.send(frame(pong, nil))
	case kind == gsupMessage && len(body) > 0:
		return kind, c.deliver(body[0], body[1:])
	}
	return kind, nil
}

// run reads until the connection ends.
func (c *conn) run() {
	var pinger sync.WaitGroup
	pinger.Go(c.keepAlive)
	defer pinger.Wait()
	for {
		err := c.transport.SetDeadline(time.Now().Add(pingPeriod + c.config.Timeout))
		if err == nil {
			_, err = c.read()
		}
		if err != nil {
			c.close(err)
			return
		}
	}
}

func (c *conn) keepAlive() {
	ticker := time.NewTicker(pingPeriod)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			c.send(frame(ping, nil))
		case <-c.done:
			return
		}
	}
}

func (c *conn) send(frame []byte) {
	c.writing.Lock()
	defer c.writing.Unlock()
	if _, err := c.transport.Write(frame); err != nil {
		c.close(err)
	}
}

// deliver hands an answer to the request for its IMSI.
func (c *conn) deliver(messageType byte, message elements) error {
	if messageType != sendAuthInfoResult && messageType != sendAuthInfoError {
		return nil
	}
	imsi := message.find(tagIMSI)
	if len(imsi) == 0 {
		return errors.New("the core sent an answer that names no IMSI")
	}
	c.mu.Lock()
	call := c.pending[string(imsi)]
	delete(c.pending, string(imsi))
	c.mu.Unlock()
	switch {
	case call == nil:
	case messageType == sendAuthInfoResult:
		call.finish(readResult(message))
	default:
		call.finish(aka.Vector{}, readError(message, call.resynchronising))
	}
	return nil
}

// exchange sends a request, once no other for the IMSI is in flight, and waits for its answer.
func (c *conn) exchange(ctx context.Context, imsi gba.IMSI, resync *auc.Resync) (aka.Vector, error) {
	for ctx.Err() == nil {
		call, ours, err := c.begin(imsi, resync != nil)
		if err != nil {
			return aka.Vector{}, err
		}
		if ours {
			c.send(request(imsi, resync))
		}
		select {
		case <-call.done:
			if ours {
				return call.vector, call.err
			}
		case <-ctx.Done():
		}
	}
	return aka.Vector{}, context.Cause(ctx)
}

// begin returns the IMSI's call in flight, and whether it is a new one that the caller must send.
func (c *conn) begin(imsi gba.IMSI, resynchronising bool) (inFlight *call, isNew bool, err error) {
	key := string(encodeIMSI(imsi))
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return nil, false, c.err
	}
	if earlier := c.pending[key]; earlier != nil {
		return earlier, false, nil
	}
	c.pending[key] = &call{
		resynchronising: resynchronising,
		// A late answer would be taken for that of the next request, so the connection goes.
		expiry: time.AfterFunc(c.config.Timeout, func() { c.close(c.config.noAnswer()) }),
		done:   make(chan struct{}),
	}
	return c.pending[key], true, nil
}

func (c *conn) close(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.err != nil {
		return
	}
	c.err = cause
	close(c.done)
	for _, call := range c.pending {
		call.finish(aka.Vector{}, cause)
	}
	clear(c.pending)
	_ = c.transport.Close() // nothing is left to save
}

// failure returns why the connection ended, or nil while it is open.
func (c *conn) failure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}
