package diameter

import (
	"errors"
	"net/netip"
	"slices"
	"time"
)

const (
	maxConnections = 512
	// maxUnidentified bounds the connections before their capabilities exchange.
	// In a TLS handshake each can make us hold 256 KiB of certificates.
	maxUnidentified = 64
	// maxInFlight bounds the pending requests, and so their memory: see weight.
	maxInFlight = 8192
	// Above busyInFlight, a connection is read only while it has at most its share pending.
	busyInFlight    = 2048
	connectionShare = 8
	// clientWindow bounds a client's requests in progress. The others wait before their time-out
	// starts, which would otherwise measure our own queue and take a busy peer for a dead one.
	clientWindow = 512
)

var (
	errDisplaced  = errors.New("too many connections have not said who they are")
	errNotReading = errors.New("the peer does not read its answers, and memory is short")
)

// makeRoom reports whether there is room for one more connection. At a limit it
// closes the oldest unidentified one of the address that has most of them, so
// that silent connections cannot keep real peers out. The caller has the lock.
func (s *Server) makeRoom() bool {
	if len(s.conns) < maxConnections && len(s.unidentified) < maxUnidentified {
		return true
	}
	if len(s.unidentified) == 0 {
		return false
	}
	held := map[netip.Prefix]int{}
	var chosen, most int
	for i, c := range slices.Backward(s.unidentified) {
		ip := ipOf(c.transport.RemoteAddr())
		host, _ := ip.Prefix(min(ip.BitLen(), 64)) // one host can use a whole /64
		held[host]++
		if held[host] >= most {
			most = held[host]
			chosen = i
		}
	}
	c := s.unidentified[chosen]
	s.unidentified = slices.Delete(s.unidentified, chosen, chosen+1)
	delete(s.conns, c)
	go c.close(errDisplaced) // closing TLS writes, and may wait
	return true
}

func (s *Server) endHandshake(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unidentified = slices.DeleteFunc(s.unidentified, func(other *conn) bool { return other == c })
}

// throttle leaves a peer's further requests in the network while it has more
// than its share of a busy server, so that it cannot crowd the others out.
func (s *Server) throttle(c *conn) {
	overShare := func() bool { return s.inFlight.Load() > busyInFlight && c.serving.Load() > connectionShare }
	if !overShare() {
		return
	}
	c.throttled.Store(true)
	defer c.throttled.Store(false)
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.err == nil && overShare() {
		c.changed.Wait()
	}
}

// shed closes the connection whose write has been blocked longest, to free its queue.
func (s *Server) shed() {
	var slowest *conn
	earliest := time.Now().UnixNano()
	s.mu.Lock()
	for c := range s.conns {
		if since := c.blockedSince.Load(); since != 0 && since <= earliest {
			slowest = c
			earliest = since
		}
	}
	s.mu.Unlock()
	if slowest != nil {
		slowest.close(errNotReading)
	}
}
