package diameter

import (
	"runtime"
	"time"
)

// maxQueued is how much may wait for a slow reader before senders wait too.
const maxQueued = 256 << 10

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
	return batch
}

func (c *conn) writeBatch(batch []byte) error {
	if err := c.transport.SetWriteDeadline(time.Now().Add(c.node.timeout)); err != nil {
		return err
	}
	_, err := c.transport.Write(batch)
	return err
}
