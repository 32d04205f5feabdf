package diameter

import (
	"runtime"
	"time"
)

const (
	// maxQueued is how much may wait for a slow reader before new requests, ours and the peer's, wait too.
	maxQueued = 256 << 10
	// maxBuffered bounds that over all of a server's connections: see Server.shed.
	maxBuffered = 8 << 20
)

func (c *conn) send(m *Message) {
	_ = c.enqueue(m, nil) // run reports why a connection ends
	if c.node.shed != nil && c.node.buffered.Load() > maxBuffered {
		c.node.shed()
	}
}

// enqueue queues a message for the writer. A request gets its Hop-by-Hop
// Identifier here, and its answer goes to waiter.
func (c *conn) enqueue(m *Message, waiter chan reply) error {
	if m.IsRequest() {
		if err := c.awaitRoom(); err != nil {
			return err
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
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
	before := cap(c.queue)
	c.queue = m.Append(c.queue)
	c.hold(cap(c.queue) - before)
	if !c.writing {
		c.writing = true
		c.blockedSince.Store(time.Now().UnixNano())
		c.wake <- struct{}{}
	}
	return nil
}

// awaitRoom waits until the queue is short or, when memory is, empty. It fails if the connection has ended.
func (c *conn) awaitRoom() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil && (len(c.queue) > maxQueued || c.writing && c.node.buffered.Load() > maxBuffered) {
		c.changed.Wait()
	}
	return c.err
}

// hold counts a change in the size of the write buffers. The caller has the lock.
func (c *conn) hold(bytes int) {
	if bytes != 0 {
		c.held += bytes
		c.node.buffered.Add(int64(bytes))
	}
}

// write is the connection's one writer.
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
			batch = c.takeQueue(batch[:0])
			if len(batch) == 0 {
				break
			}
			if err := c.writeBatch(batch); err != nil {
				c.close(err)
				return
			}
		}
	}
}

// takeQueue returns all that is queued, and queues further messages in spare.
func (c *conn) takeQueue(spare []byte) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	batch := c.queue
	c.queue = spare
	c.writing = len(batch) > 0
	c.changed.Broadcast()
	if c.writing {
		return batch
	}
	c.blockedSince.Store(0)
	// An idle connection keeps its buffers for speed, unless memory is getting short.
	if c.node.buffered.Load() > maxBuffered/4 {
		c.queue = nil
		c.hold(-c.held)
		return nil
	}
	return batch
}

func (c *conn) writeBatch(batch []byte) error {
	now := time.Now()
	c.blockedSince.Store(now.UnixNano())
	if err := c.transport.SetWriteDeadline(now.Add(c.node.timeout)); err != nil {
		return err
	}
	_, err := c.transport.Write(batch)
	return err
}
