package diameter

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxQueued is how much may wait for a slow reader before senders wait too.
	maxQueued = 256 << 10
	// parting is how long a peer has to take its turn in a disconnection.
	parting = 2 * time.Second
	// rebooting is the Disconnect-Cause that lets the peer connect again.
	rebooting = 0
)

var (
	errClosed  = errors.New("the connection was closed")
	errLeaving = errors.New("the connection is being closed")
)

// conn is one connection to a peer, from either end.
type conn struct {
	node      *node
	transport net.Conn
	reader    *bufio.Reader
	peer      Peer
	// serve takes a request of an application, and must see to its answer.
	serve func(*conn, *Message)

	heard   atomic.Uint64 // messages received
	suspect atomic.Bool   // RFC 3539: the peer is silent, so it gets no requests
	leaving atomic.Bool   // a DPR has passed
	serving atomic.Int64  // requests without an answer yet

	mu       sync.Mutex
	changed  sync.Cond // queue has been written, serving is 0, or err is set
	queue    []byte
	writing  bool
	hopByHop uint32
	pending  map[uint32]chan reply
	err      error

	wake chan struct{}
	done chan struct{}
}

type reply struct {
	message *Message
	err     error
}

func newConn(n *node, transport net.Conn, serve func(*conn, *Message)) *conn {
	c := &conn{
		node: n, transport: transport, serve: serve,
		reader:   bufio.NewReaderSize(transport, maxHandshake),
		hopByHop: rand.Uint32(),
		pending:  map[uint32]chan reply{},
		wake:     make(chan struct{}, 1),
		done:     make(chan struct{}),
	}
	c.changed.L = &c.mu
	return c
}

// handshake runs a half of the capabilities exchange, within the time-out.
func (c *conn) handshake(exchange func() error) error {
	err := c.transport.SetDeadline(time.Now().Add(c.node.timeout))
	if err == nil {
		err = exchange()
	}
	if err == nil {
		err = c.transport.SetDeadline(time.Time{})
	}
	if err != nil {
		c.close(err)
	}
	return err
}

// run works the connection until it ends, and says why it did.
func (c *conn) run() error {
	var helpers sync.WaitGroup
	helpers.Go(c.write)
	helpers.Go(c.watch)
	c.close(c.read())
	helpers.Wait()
	return c.err
}

func (c *conn) close(cause error) {
	c.mu.Lock()
	if c.err != nil {
		c.mu.Unlock()
		return
	}
	c.err = cause
	for _, waiter := range c.pending {
		waiter <- reply{err: cause}
	}
	clear(c.pending)
	close(c.done)
	c.changed.Broadcast()
	c.mu.Unlock()
	_ = c.transport.Close() // nothing is left to save
}

func (c *conn) usable() bool {
	select {
	case <-c.done:
		return false
	default:
		return !c.suspect.Load() && !c.leaving.Load()
	}
}

func (c *conn) read() error {
	for {
		frame, err := readFrame(c.reader, MaxMessage)
		if failure, ok := errors.AsType[*Error](err); ok {
			// With a sound length, the rest of the header is enough for an answer.
			if m, _ := Decode(append([]byte{1, 0, 0, byte(len(frame))}, frame[4:]...)); m.IsRequest() {
				c.refuse(m, failure)
				c.settle()
			}
		}
		if errors.Is(err, io.EOF) {
			c.settle() // a peer that has only stopped sending still gets its answers
			return errClosed
		} else if err != nil {
			return err
		}
		c.heard.Add(1)
		c.suspect.Store(false)
		switch m, err := Decode(frame); {
		case !m.IsRequest():
			c.deliver(m, err)
		case err != nil:
			c.refuse(m, asError(err))
		case m.Header.ApplicationID != 0:
			c.serve(c, m)
		default:
			c.serveBase(m)
		}
	}
}

func (c *conn) serveBase(m *Message) {
	switch m.Header.CommandCode {
	case deviceWatchdog:
		c.send(c.node.answer(m, nil))
	case capabilitiesExchange:
		c.send(c.node.answer(m, nil, c.node.capabilities(c.transport.LocalAddr())...))
	case disconnectPeer:
		first := !c.leaving.Swap(true)
		c.send(c.node.answer(m, nil))
		if first {
			// The peer closes, once it has answered what we asked before.
			time.AfterFunc(c.node.timeout+parting, func() { c.close(errClosed) })
		}
	default:
		c.refuse(m, Errorf(CommandUnsupported, "command %d is not served here", m.Header.CommandCode))
	}
}

func (c *conn) refuse(request *Message, failure *Error) {
	c.node.log.Warn("request refused", "peer", c.peer.Host, "origin", request.Text(OriginHost),
		"command", request.Header.CommandCode, "result", failure.Code, "reason", failure.reason())
	answer := c.node.answer(request, failure)
	if answer.size() > MaxMessage {
		answer = c.node.answer(&Message{Header: request.Header}, &Error{Code: failure.Code, Experimental: failure.Experimental})
	}
	c.send(answer)
}

// deliver hands an answer to whoever still waits for it.
func (c *conn) deliver(m *Message, err error) {
	if err != nil {
		err = fmt.Errorf("the answer is malformed: %s", asError(err).Message)
	}
	if waiter := c.forget(m.Header.HopByHopID); waiter != nil {
		waiter <- reply{m, err}
	}
}

func (c *conn) forget(hopByHop uint32) chan reply {
	c.mu.Lock()
	defer c.mu.Unlock()
	waiter := c.pending[hopByHop]
	delete(c.pending, hopByHop)
	return waiter
}

func (c *conn) send(m *Message) { _ = c.enqueue(m, nil) } // run reports why a connection ends

// enqueue queues a message for the writer. A request gets its Hop-by-Hop
// Identifier here, and its answer goes to waiter.
func (c *conn) enqueue(m *Message, waiter chan reply) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for len(c.queue) > maxQueued && c.err == nil {
		c.changed.Wait()
	}
	if c.err != nil {
		return c.err
	}
	if m.IsRequest() {
		if m.Header.ApplicationID != 0 && c.leaving.Load() {
			return errLeaving
		}
		c.hopByHop++
		m.Header.HopByHopID = c.hopByHop
		if waiter != nil {
			c.pending[c.hopByHop] = waiter
		}
	}
	c.queue = m.Append(c.queue)
	if !c.writing {
		c.writing = true
		c.wake <- struct{}{}
	}
	return nil
}

// write sends everything that has gathered since its last write in one call.
func (c *conn) write() {
	var batch []byte
	for {
		select {
		case <-c.wake:
		case <-c.done:
			return
		}
		for {
			runtime.Gosched() // let senders that are ready to run join this batch
			c.mu.Lock()
			batch, c.queue = c.queue, batch[:0]
			c.writing = len(batch) > 0
			c.changed.Broadcast()
			c.mu.Unlock()
			if len(batch) == 0 {
				break
			}
			err := c.transport.SetWriteDeadline(time.Now().Add(c.node.timeout))
			if err == nil {
				_, err = c.transport.Write(batch)
			}
			if err != nil {
				c.close(err)
				return
			}
		}
	}
}

// exchange sends a request and waits for its answer.
func (c *conn) exchange(ctx context.Context, request *Message, timeout time.Duration) (*Message, error) {
	waiter, heard := make(chan reply, 1), c.heard.Load()
	if err := c.enqueue(request, waiter); err != nil {
		return nil, err
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	select {
	case r := <-waiter:
		return r.message, r.err
	case <-ctx.Done():
		c.forget(request.Header.HopByHopID)
		return nil, ctx.Err()
	case <-timer.C:
		c.forget(request.Header.HopByHopID)
		// Spare later requests this wait, until the peer shows a sign of life.
		if c.heard.Load() == heard && !c.suspect.Swap(true) {
			c.send(c.node.baseRequest(deviceWatchdog))
		}
		return nil, fmt.Errorf("no answer within %v", timeout)
	}
}

// watch is the watchdog of RFC 3539: after one silent period it asks, after two
// it suspects the peer, and after three it closes.
func (c *conn) watch() {
	ticker := time.NewTicker(watchdogPeriod + rand.N(watchdogPeriod/15))
	defer ticker.Stop()
	for silent, heard := 0, uint64(0); ; {
		select {
		case <-ticker.C:
		case <-c.done:
			return
		}
		if now := c.heard.Load(); now != heard {
			silent, heard = 0, now
			continue
		}
		switch silent++; silent {
		case 1:
			c.send(c.node.baseRequest(deviceWatchdog))
		case 2:
			c.suspect.Store(true)
		default:
			c.close(errors.New("the peer does not answer the watchdog"))
		}
	}
}

// served notes that a request counted in serving has its answer in the queue.
func (c *conn) served() {
	if c.serving.Add(-1) == 0 && c.leaving.Load() {
		c.mu.Lock()
		c.changed.Broadcast()
		c.mu.Unlock()
	}
}

// settle waits until every request has been answered and written.
func (c *conn) settle() {
	c.leaving.Store(true)
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil && (c.writing || c.serving.Load() > 0) {
		c.changed.Wait()
	}
}

// disconnect takes leave of the peer, finishes the work in hand, and closes.
func (c *conn) disconnect(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { c.close(errClosed) })()
	if !c.leaving.Swap(true) && !c.suspect.Load() {
		// With or without a DPA, the next step is the same.
		_, _ = c.exchange(ctx, c.node.baseRequest(disconnectPeer, DisconnectCause.Uint32(rebooting)), parting)
	}
	c.settle()
	c.close(errClosed)
}
