package record

import (
	"bytes"
	"context"
	"encoding/binary"
	"net"
	"sync"
)

const (
	diameterHeader = 20
	maxDiameter    = 1 << 20
)

// A DialFunc opens a connection, as net.Dialer.DialContext does.
type DialFunc = func(ctx context.Context, network, address string) (net.Conn, error)

// Dial records the Diameter messages on the connections that from opens to to.
// A nil next means a plain net.Dialer.
func (r *Recorder) Dial(from, to Party, next DialFunc) DialFunc {
	if r == nil {
		return next
	}
	if next == nil {
		next = new(net.Dialer).DialContext
	}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		c, err := next(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return r.conn(c, from, to), nil
	}
}

func (r *Recorder) conn(c net.Conn, local, remote Party) net.Conn {
	connection := r.connections.Add(1)
	return &conn{
		Conn: c,
		out:  framer{recorder: r, connection: connection, from: local, to: remote},
		in:   framer{recorder: r, connection: connection, from: remote, to: local},
	}
}

type conn struct {
	net.Conn
	out, in framer
}

// Write records first: otherwise the answer could be recorded before its request.
func (c *conn) Write(p []byte) (int, error) {
	c.out.add(p)
	return c.Conn.Write(p)
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.in.add(p[:n])
	return n, err
}

// A framer cuts one direction of a stream into messages.
type framer struct {
	recorder   *Recorder
	connection uint64
	from, to   Party

	mu      sync.Mutex
	pending []byte
	lost    bool // the stream is not plain Diameter (TLS, say), so no boundary can be found
}

func (f *framer) add(p []byte) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.lost {
		return
	}
	f.pending = append(f.pending, p...)
	for len(f.pending) >= 4 {
		length := int(binary.BigEndian.Uint32(f.pending) & 0xFFFFFF)
		if f.pending[0] != 1 || length < diameterHeader || length > maxDiameter {
			f.lost = true
			f.pending = nil
			return
		}
		if len(f.pending) < length {
			return
		}
		f.recorder.emit(Event{Kind: Diameter, From: f.from, To: f.to, Connection: f.connection, Data: bytes.Clone(f.pending[:length])})
		f.pending = f.pending[length:]
	}
}
