package tcpstream

import (
	"container/list"
	"slices"
	"time"

	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
)

// A capture may hold a segment later than what answers it. It is looked for within these bounds.
const (
	windowPackets = 256
	windowTime    = 2 * time.Second
)

// Past these limits, the connection that has been quiet longest is forgotten. If it goes on, it is read as from mid-stream.
const (
	maxConnections = 16384
	maxBuffered    = 32 << 20
)

// A Reader follows the connections of one capture.
type Reader struct {
	out       *output
	assembler assembler

	queue       []*turn
	queuedBytes int

	open     map[route]*list.Element
	byUse    list.List // of *connection, the latest first
	buffered int
	closed   recent.Map[route, *[2]span] // what they carried, to know a late repeat
}

// A turn is a packet that is still to be read.
type turn struct {
	Packet
	segment  *segment
	other    string // the traffic, if it is not TCP
	advanced bool   // it was moved to the front of the queue
	searched int    // the last packet that was looked at for one that precedes it
}

// NewReader returns a Reader that calls h's Event and Problem.
func NewReader(h record.Handler) *Reader {
	return &Reader{out: &output{handler: h}, assembler: newAssembler(), open: map[route]*list.Element{}}
}

// Add takes the next packet, whose data it keeps.
func (r *Reader) Add(p Packet) {
	t := &turn{Packet: p}
	t.segment, t.other = segmentOf(p)
	r.queue = append(r.queue, t)
	r.queuedBytes += len(p.Data)
	for len(r.queue) > 0 {
		if r.advance() {
			continue
		}
		if r.mayWait(p) {
			return
		}
		r.next()
	}
}

// Close hands over what was held back, and returns the traffic that was passed over.
func (r *Reader) Close() []record.Traffic {
	for len(r.queue) > 0 {
		if !r.advance() {
			r.next()
		}
	}
	for r.byUse.Len() > 0 {
		r.forget(r.byUse.Back())
	}
	return r.out.traffic
}

// isEarly reports a segment that seems to have overtaken another.
func (r *Reader) isEarly(s *segment) bool {
	if s == nil || s.syn {
		return false
	}
	if element := r.open[s.either()]; element != nil {
		return element.Value.(*connection).isEarly(s)
	}
	return !s.isBare() && !r.isRepeat(s)
}

// advance moves a segment to the front, if the first in the queue has overtaken it.
func (r *Reader) advance() bool {
	first := r.queue[0]
	if !r.isEarly(first.segment) {
		return false
	}
	for i, t := range r.queue {
		if t.Number <= first.searched || t == first || t.advanced || t.segment == nil || !t.segment.precedes(first.segment) {
			continue
		}
		t.advanced = true
		t.segment.time = first.segment.time
		r.queue = slices.Insert(slices.Delete(r.queue, i, i+1), 0, t)
		return true
	}
	first.searched = r.queue[len(r.queue)-1].Number
	return false
}

func (r *Reader) mayWait(latest Packet) bool {
	first := r.queue[0]
	return r.isEarly(first.segment) && len(r.queue) < windowPackets && r.queuedBytes < maxBuffered &&
		latest.Time.Sub(first.Time) <= windowTime
}

// next reads the first packet in the queue.
func (r *Reader) next() {
	t := r.queue[0]
	r.queue = slices.Delete(r.queue, 0, 1)
	r.queuedBytes -= len(t.Data)
	if t.segment != nil {
		r.read(t.segment)
	} else if !t.Otherwise() {
		r.out.passOver(record.Traffic{Protocol: t.other, Packets: 1})
	}
}

func (r *Reader) read(s *segment) {
	element := r.connectionOf(s)
	if element == nil {
		return
	}
	c := element.Value.(*connection)
	r.byUse.MoveToFront(element)
	r.buffered -= c.buffered()
	c.add(s)
	r.buffered += c.buffered()
	if s.rst || c.isFinished() {
		r.forget(element)
	}
	for r.byUse.Len() > maxConnections || r.buffered > maxBuffered {
		r.forget(r.byUse.Back())
	}
}

// connectionOf opens a connection if need be. It returns nil for a segment that adds nothing.
func (r *Reader) connectionOf(s *segment) *list.Element {
	element := r.open[s.either()]
	switch {
	case element != nil && element.Value.(*connection).owns(s):
		return element
	case s.isBare(), element == nil && r.isRepeat(s):
		return nil
	case element != nil:
		r.forget(element) // its ports are used again
	}
	element = r.byUse.PushFront(newConnection(s.route, r.assembler, r.out))
	r.open[s.either()] = element
	return element
}

// isRepeat reports a segment that a closed connection has had already.
func (r *Reader) isRepeat(s *segment) bool {
	spans := r.closed.Get(s.either())
	if spans == nil || s.syn {
		return false
	}
	return slices.ContainsFunc(spans[:], func(seen span) bool { return seen.route == s.route && seen.holds(s) })
}

func (r *Reader) forget(element *list.Element) {
	c := r.byUse.Remove(element).(*connection)
	r.buffered -= c.buffered()
	c.close()
	key := c.sides[0].either()
	delete(r.open, key)
	r.closed.Put(key, &[2]span{c.sides[0].span, c.sides[1].span})
}
