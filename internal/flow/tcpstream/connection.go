package tcpstream

import (
	"encoding/binary"
	"fmt"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"
)

const snapLength = "the capture kept only the start of the packet"

// A span is the bytes of one direction that were read, or are known to be lost.
type span struct {
	route
	started     bool
	first, next reassembly.Sequence
}

func (p span) holds(s *segment) bool {
	return p.started && p.first.Difference(s.seq) >= 0 && s.end().Difference(p.next) >= 0
}

type side struct {
	span
	flow     gopacket.Flow // its name in the assembler
	finished bool
	fin      reassembly.Sequence
}

// A connection hands a conversation the bytes of both directions, and tells it of those that are missing.
type connection struct {
	sides        [2]side
	assembler    assembler
	conversation conversation
	latest       place
}

func newConnection(r route, a assembler, out *output) *connection {
	c := &connection{assembler: a, conversation: newConversation(r, out)}
	// The assembler knows a connection by its number, so ports that are used again never meet old state.
	name := binary.BigEndian.AppendUint64(nil, c.conversation.number)
	flow := gopacket.NewFlow(gopacket.EndpointInvalid, name, nil)
	c.sides[0] = side{span: span{route: r}, flow: flow}
	c.sides[1] = side{span: span{route: r.reverse()}, flow: flow.Reverse()}
	return c
}

func (c *connection) sender(s *segment) int {
	if s.route == c.sides[0].route {
		return 0
	}
	return 1
}

// owns is false for a segment of a later connection between the same ports.
func (c *connection) owns(s *segment) bool {
	from := &c.sides[c.sender(s)]
	switch {
	case !from.started:
		return true
	case s.syn:
		return s.seq == from.first && !from.finished
	}
	distance := from.next.Difference(s.seq)
	return -maxDistance < distance && distance < maxDistance
}

func (c *connection) isEarly(s *segment) bool {
	from := c.sender(s)
	_, unseen := c.acknowledged(s)
	return unseen || !c.sides[from].started || !s.isBare() && !c.sides[1-from].started && s.seq == c.sides[from].first
}

// acknowledged returns how far the sender of s has received, and whether that is more than the capture has shown.
func (c *connection) acknowledged(s *segment) (upTo reassembly.Sequence, unseen bool) {
	other := &c.sides[1-c.sender(s)]
	upTo = s.ack
	if other.finished && upTo == other.fin.Add(1) {
		upTo = other.fin
	}
	if len(s.payload) == 0 && upTo == other.next.Add(1) {
		return upTo, false // it may be for a FIN, which holds nothing
	}
	return upTo, s.acks && other.started && isBefore(other.next, upTo)
}

func (c *connection) add(s *segment) {
	c.latest = s.place
	from := c.sender(s)
	sender := &c.sides[from]
	c.start(from, s.seq, s.syn)
	if s.syn && s.acks {
		c.start(1-from, s.ack, true)
	}
	if s.syn {
		c.conversation.opened(from, s.acks)
	}
	if upTo, unseen := c.acknowledged(s); unseen {
		c.skip(1-from, upTo, "")
	}
	if s.seq != s.end() {
		c.conversation.packets++
	}
	if len(s.payload) > 0 {
		c.assemble(&layers.TCP{Seq: uint32(s.seq), BaseLayer: layers.BaseLayer{Payload: s.payload}}, c.piece(from, s.seq.Add(len(s.payload))))
	}
	if s.clipped > 0 && s.seq.Difference(sender.next) >= 0 {
		c.skip(from, s.end(), snapLength)
	}
	if s.fin {
		sender.finished = true
		sender.fin = s.end()
	}
	for i := range c.sides {
		if c.sides[i].isDone() {
			c.conversation.finish(i)
		}
	}
}

func (s *side) isDone() bool { return s.finished && s.next == s.fin }

func (c *connection) isFinished() bool { return c.sides[0].isDone() && c.sides[1].isDone() }

func (c *connection) buffered() int { return c.conversation.buffered() }

func (c *connection) start(from int, seq reassembly.Sequence, atSYN bool) {
	s := &c.sides[from]
	if s.started {
		return
	}
	s.started = true
	s.first = seq
	s.next = seq
	c.conversation.incomplete = c.conversation.incomplete || !atSYN
	c.assemble(&layers.TCP{Seq: uint32(seq)}, c.piece(from, seq))
}

// skip gives up on the missing bytes before upTo. An empty reason means that whole packets are missing.
func (c *connection) skip(from int, upTo reassembly.Sequence, reason string) {
	s := &c.sides[from]
	for isBefore(s.next, upTo) {
		if !c.releaseWaiting(from) {
			// A stand-in for the last missing byte takes the assembler past the hole.
			p := c.piece(from, upTo)
			p.standIn = true
			p.reason = reason
			c.assembleNow(&layers.TCP{Seq: uint32(upTo - 1), BaseLayer: layers.BaseLayer{Payload: []byte{0}}}, p)
			return
		}
	}
}

// releaseWaiting hands over the segments behind the first hole, and reports whether there were any.
func (c *connection) releaseWaiting(from int) bool {
	before := c.sides[from].next
	c.assembleNow(&layers.TCP{Seq: uint32(before.Add(1))}, c.piece(from, before))
	return c.sides[from].next != before
}

func (c *connection) close() {
	for from := range c.sides {
		s := &c.sides[from]
		c.start(from, 0, true)
		for c.releaseWaiting(from) {
		}
		if s.finished {
			c.skip(from, s.fin, "")
		}
	}
	for from := range c.sides {
		next := c.sides[from].next
		c.assemble(&layers.TCP{Seq: uint32(next), RST: true}, c.piece(from, next))
	}
	c.conversation.close()
}

// deliver hands over bytes that are now in order, packet by packet.
func (c *connection) deliver(from int, bytes reassembly.ScatterGather) {
	s := &c.sides[from]
	length, _ := bytes.Lengths()
	_, _, _, missing := bytes.Info()
	data := bytes.Fetch(length)
	for offset := 0; offset < length; {
		p := bytes.CaptureInfo(offset).AncillaryData[0].(*piece)
		if p.standIn {
			missing++
			offset++
		}
		if missing > 0 {
			c.lose(p, missing)
			missing = 0
		}
		n := min(s.next.Difference(p.end), length-offset)
		c.conversation.read(from, data[offset:offset+n], p.place)
		s.next = s.next.Add(n)
		offset += n
	}
}

func (c *connection) lose(before *piece, missing int) {
	s := &c.sides[before.from]
	s.next = s.next.Add(missing)
	reason := before.reason
	if reason == "" {
		reason = fmt.Sprintf("the capture lacks %d of the bytes that %v sent to %v before it", missing, s.from, s.to)
	}
	c.conversation.lose(before.from, missing, before.place, reason)
}
