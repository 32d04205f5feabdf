package diameter

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

// disconnectTimeout is how long a peer has to take its turn in a disconnection.
const disconnectTimeout = 2 * time.Second

// Values of Disconnect-Cause. Only the first lets the peer connect again unasked (RFC 6733 5.4.3).
const (
	rebooting       = 0
	busy            = 1
	doNotWantToTalk = 2
)

var (
	errClosed      = errors.New("the connection was closed")
	errSlowMessage = errors.New("the peer did not finish a long message in time")
	errLeaving     = errors.New("the connection is being closed")
)

// conn is one connection to a peer, from either end.
type conn struct {
	node      *node
	transport net.Conn
	reader    *bufio.Reader
	peer      Peer
	// serve takes a request of an application, and must see to its answer.
	serve func(*conn, *Message)

	heard     atomic.Uint64 // messages received
	suspect   atomic.Bool   // RFC 3539: the peer is silent, so it gets no requests
	leaving   atomic.Bool   // a DPR has passed
	unwanted  atomic.Bool   // the peer's DPR has asked us not to connect again
	serving   atomic.Int32  // the weight of the requests without an answer yet
	throttled atomic.Bool   // the reader waits for serving to fall

	blockedSince atomic.Int64 // since when the queue has waited for the peer, in Unix nanoseconds, or 0

	mu       sync.Mutex
	changed  sync.Cond // queue has been written, serving has fallen, or err is set
	queue    []byte
	writing  bool
	held     int // the capacity of queue and of the writer's batch, as counted in node.buffered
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
	c.queue = nil
	c.hold(-c.held)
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

func (c *conn) serveBase(m *Message) {
	switch m.Header.CommandCode {
	case deviceWatchdog:
		c.send(c.node.answer(m, nil))
	case capabilitiesExchange:
		c.send(c.node.answer(m, nil, c.node.capabilities(c.transport.LocalAddr())...))
	case disconnectPeer:
		cause, _ := m.Uint32(DisconnectCause)
		c.unwanted.Store(cause == busy || cause == doNotWantToTalk)
		first := !c.leaving.Swap(true)
		c.send(c.node.answer(m, nil))
		if first {
			// The peer closes, once it has answered what we asked before.
			time.AfterFunc(c.node.timeout+disconnectTimeout, func() { c.close(errClosed) })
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

// exchange sends a request and waits for its answer.
func (c *conn) exchange(ctx context.Context, request *Message, timeout time.Duration) (*Message, error) {
	waiter := make(chan reply, 1)
	heard := c.heard.Load()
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
		if c.heard.Load() == heard {
			c.suspectPeer()
		}
		return nil, fmt.Errorf("no answer within %v", timeout)
	}
}

// served notes that a request counted in serving has its answer in the queue.
func (c *conn) served(weight int32) {
	left := c.serving.Add(-weight)
	if left == 0 && c.leaving.Load() || c.throttled.Load() {
		c.mu.Lock()
		c.changed.Broadcast()
		c.mu.Unlock()
	}
}

// drain waits until every request has been answered and written.
func (c *conn) drain() {
	c.leaving.Store(true)
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil && (c.writing || c.serving.Load() > 0) {
		c.changed.Wait()
	}
}

// disconnect sends a DPR, answers the pending requests, and closes.
func (c *conn) disconnect(ctx context.Context) {
	defer context.AfterFunc(ctx, func() { c.close(errClosed) })()
	first := !c.leaving.Swap(true)
	if first && !c.suspect.Load() {
		// With or without a DPA, the next step is the same.
		_, _ = c.exchange(ctx, c.node.baseRequest(disconnectPeer, DisconnectCause.Uint32(rebooting)), disconnectTimeout)
	}
	c.drain()
	c.close(errClosed)
}
