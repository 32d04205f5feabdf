package httpserver

import (
	"container/list"
	"context"
	"crypto/tls"
	"math/bits"
	"net"
	"net/http"
	"sync"
)

// SmallBody is how much of a body a handler may hold before it knows its caller.
// One that holds more must bound the total itself.
const SmallBody = 64 << 10

// The estimates by which unfinished requests are charged, in bytes of memory.
const (
	maxUnfinished  = 24 << 20
	connectionCost = 24 << 10 // a goroutine's stack and net/http's buffers
	headerByteCost = 24       // many short fields take far more room as a map than as text
	fieldCost      = 128      // of a field that has been parsed, beside its text
	bodyByteCost   = 2
	usualRequest   = 2 << 10 // bytes
	usualHeader    = 4 << 10 // the cost of a phone's fields, and more
	usualHandshake = 2 << 10 // bytes of TLS that are not taken for a header
)

// A budget bounds the memory of all requests that have begun to arrive from callers who have proved nothing.
// Past the limit it closes connections: of the size that takes the most room in all, the one that has been
// silent longest. So a flood displaces its own kind, and a prompt client is served.
type budget struct {
	limit int

	mu      sync.Mutex
	used    int
	victims []*conn // evicted, and closed by unlock
	classes [bits.UintSize]sizeClass
}

// A sizeClass holds the connections whose costs lie within one power of two.
type sizeClass struct {
	used  int
	conns list.List // of *conn, the longest silent first
}

func (b *budget) classOf(cost int) *sizeClass { return &b.classes[bits.Len(uint(cost))] }

func (b *budget) received(c *conn, n int) (kept bool) {
	b.mu.Lock()
	defer b.unlock()
	switch c.stage {
	case inHeader:
		free := min(n, c.handshake)
		c.handshake -= free
		b.charge(c, max(c.cost, connectionCost)+(n-free)*headerByteCost)
	case inBody:
		n = min(n, SmallBody-c.bodyRead)
		c.bodyRead += n
		b.charge(c, c.cost+n*bodyByteCost)
	}
	return c.stage != evicted
}

// enter moves a connection to a stage, at the cost that it has there so far.
func (b *budget) enter(c *conn, next stage, cost int) {
	b.mu.Lock()
	defer b.unlock()
	if c.stage == evicted {
		return
	}
	c.stage = next
	c.bodyRead = 0
	b.charge(c, cost)
}

func (b *budget) charge(c *conn, cost int) {
	b.release(c)
	if cost == 0 {
		return
	}
	for b.used > 0 && b.used+cost > b.limit {
		b.evict()
	}
	class := b.classOf(cost)
	class.used += cost
	b.used += cost
	c.cost = cost
	c.place = class.conns.PushBack(c)
}

func (b *budget) release(c *conn) {
	if c.cost == 0 {
		return
	}
	class := b.classOf(c.cost)
	class.conns.Remove(c.place)
	class.used -= c.cost
	b.used -= c.cost
	c.cost = 0
}

func (b *budget) evict() {
	fullest := &b.classes[0]
	for i := range b.classes {
		if b.classes[i].used > fullest.used {
			fullest = &b.classes[i]
		}
	}
	oldest := fullest.conns.Front().Value.(*conn)
	b.release(oldest)
	oldest.stage = evicted
	b.victims = append(b.victims, oldest)
}

// unlock closes the evicted connections. Close waits until their readers have run, so in a burst
// the caller takes its room no faster than they give it up.
func (b *budget) unlock() {
	victims := b.victims
	b.victims = nil
	b.mu.Unlock()
	if len(victims) > 0 {
		collector.hurry()
	}
	for _, c := range victims {
		_ = c.Close()
	}
}

type connKey struct{}

// withConn is the server's ConnContext.
func (b *budget) withConn(ctx context.Context, accepted net.Conn) context.Context {
	c, ok := metered(accepted)
	if !ok {
		return ctx
	}
	c.budget = b
	if _, secure := accepted.(*tls.Conn); secure {
		c.handshake = usualHandshake
	}
	return context.WithValue(ctx, connKey{}, c)
}

// track ends a request's charge with the request.
func (b *budget) track(accepted net.Conn, state http.ConnState) {
	c, ok := metered(accepted)
	if !ok {
		return
	}
	c.deferred.Store(0)
	if state != http.StateActive {
		c.begun.Store(false)
		b.enter(c, inHeader, 0)
	}
}

// chargeHeader replaces the estimate of a header with what it has turned out to hold.
func (b *budget) chargeHeader(r *http.Request) {
	c, ok := r.Context().Value(connKey{}).(*conn)
	if !ok {
		return
	}
	cost := connectionCost + len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			cost += fieldCost + len(name) + len(value)
		}
	}
	// A whole request may still wait for a peer of the handler, and holds its header meanwhile.
	if r.Body == http.NoBody && cost <= connectionCost+usualHeader {
		b.enter(c, uncharged, 0)
		return
	}
	b.enter(c, inBody, cost)
}

// Authenticated tells the server that a request's caller has proved a key, so that its connection is not
// closed to make room for others. It does nothing for the request of another kind of server.
func Authenticated(r *http.Request) {
	if c, ok := r.Context().Value(connKey{}).(*conn); ok {
		c.budget.enter(c, uncharged, 0)
	}
}
