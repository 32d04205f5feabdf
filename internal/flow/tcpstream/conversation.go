package tcpstream

import (
	"bytes"
	"cmp"
	"net/netip"

	"example.com/gbau/internal/flow/record"
)

// searchTail is how much of a direction is kept while a message's start is looked for: a long request line.
const searchTail = 2 << 10

type protocol uint8

const (
	unknownProtocol protocol = iota
	httpProtocol
	diameterProtocol
	opaqueProtocol // nothing in it can be read
)

// A conversation cuts the bytes of one connection into messages. Its ends are 0 and 1.
type conversation struct {
	out       *output
	number    uint64
	addresses [2]netip.AddrPort
	server    netip.AddrPort // zero until something shows it
	packets   int

	protocol   protocol
	traffic    string // what it is passed over as
	directions [2]direction
	// incomplete is set if messages may be missing, at the start or later.
	incomplete bool
	// isGBA is set once it has carried Ub, Ua, Zh or Zn. Until then, a problem is only kept.
	isGBA   bool
	problem *record.Problem

	parties    [2]record.Party // of Diameter
	roundTrips roundTrips
}

type direction struct {
	buffer  []byte
	latest  place
	inStep  bool // the buffer starts at a message, or goes on with one
	message *httpMessage
}

func newConversation(r route, out *output) conversation {
	return conversation{out: out, number: out.newConnection(), addresses: [2]netip.AddrPort{r.from, r.to}}
}

// opened takes a SYN.
func (c *conversation) opened(from int, byServer bool) {
	if !byServer {
		from = 1 - from
	}
	c.server = c.addresses[from]
}

func (c *conversation) buffered() int {
	size := c.roundTrips.size
	for _, d := range c.directions {
		size += len(d.buffer)
		if d.message != nil {
			size += len(d.message.raw)
		}
	}
	return size
}

// read takes the next bytes of one direction, which it copies.
func (c *conversation) read(from int, data []byte, at place) {
	d := &c.directions[from]
	if c.protocol == opaqueProtocol || len(data) == 0 {
		return
	}
	if c.protocol == unknownProtocol {
		c.traffic = otherTCP
		if name := opaqueName(data); name != "" {
			c.giveUp(name)
			return
		}
	}
	d.latest = at
	d.buffer = append(d.buffer, data...)
	for c.step(from) {
	}
	if len(d.buffer) == 0 {
		d.buffer = nil
	}
}

// step reports whether it got anywhere.
func (c *conversation) step(from int) bool {
	d := &c.directions[from]
	switch {
	case len(d.buffer) == 0:
		return false
	case !d.inStep:
		return c.findMessage(d)
	case c.protocol == httpProtocol:
		return c.stepHTTP(from)
	}
	return c.stepDiameter(from)
}

// findMessage drops what comes before the start of a message.
func (c *conversation) findMessage(d *direction) bool {
	start := -1
	found := c.protocol
	if c.protocol != diameterProtocol {
		start = indexHTTP(d.buffer)
		found = httpProtocol
	}
	if c.protocol != httpProtocol {
		if at := indexDiameter(d.buffer); at >= 0 && (start < 0 || at < start) {
			start = at
			found = diameterProtocol
		}
	}
	if start < 0 {
		if len(d.buffer) > 2*searchTail {
			d.buffer = bytes.Clone(d.buffer[len(d.buffer)-searchTail:])
		}
		return false
	}
	c.protocol = found
	c.traffic = trafficNames[found]
	d.buffer = d.buffer[start:]
	d.inStep = true
	return true
}

// opaqueName names a protocol that cannot be read by the start of a segment, or returns "".
func opaqueName(b []byte) string {
	const changeCipherSpec, applicationData, tlsMajor, lastTLSMinor = 20, 23, 3, 4
	switch {
	case len(b) >= 3 && b[0] >= changeCipherSpec && b[0] <= applicationData && b[1] == tlsMajor && b[2] <= lastTLSMinor:
		return tlsTraffic
	case bytes.HasPrefix(b, []byte("PRI * HTTP/2")):
		return http2Traffic
	}
	return ""
}

// giveUp passes over the rest of the connection.
func (c *conversation) giveUp(traffic string) {
	c.protocol = opaqueProtocol
	c.traffic = traffic
	c.directions = [2]direction{}
}

// outOfStep follows bytes that are no message where one should start.
func (c *conversation) outOfStep(from int, reason string) {
	d := &c.directions[from]
	if name := opaqueName(d.buffer); name != "" {
		c.giveUp(name)
		return
	}
	c.report(d.latest, reason)
	c.interrupt(from)
}

// lose takes the news that the capture lacks the next bytes of one direction.
func (c *conversation) lose(from, missing int, at place, reason string) {
	d := &c.directions[from]
	if c.protocol == opaqueProtocol {
		return
	}
	c.traffic = cmp.Or(c.traffic, otherTCP)
	if d.message != nil && d.message.skip(missing) {
		c.endIfWhole(from)
	} else {
		c.interrupt(from)
		d.buffer = nil
	}
	c.report(at, reason)
}

// interrupt drops the place in one direction.
func (c *conversation) interrupt(from int) {
	c.incomplete = true
	if c.protocol != diameterProtocol {
		c.interruptHTTP(from)
	}
	c.directions[from].inStep = false
}

func (c *conversation) report(at place, reason string) {
	p := record.Problem{Line: at.packet, Reason: reason}
	switch {
	case c.isGBA:
		c.out.report(p, c.number)
	case c.problem == nil:
		c.problem = &p
	}
}

// emit hands over a message of GBA.
func (c *conversation) emit(e record.Event, at place) {
	c.markGBA()
	e.Line = at.packet
	e.Time = at.time
	c.out.handler.Event(e)
}

func (c *conversation) markGBA() {
	c.isGBA = true
	if c.problem != nil {
		c.out.report(*c.problem, c.number)
		c.problem = nil
	}
}

// finish takes the end of one direction.
func (c *conversation) finish(from int) {
	if m := c.directions[from].message; m != nil && m.state == inBodyToEnd {
		c.endHTTP(from)
	}
}

func (c *conversation) close() {
	for from := range c.directions {
		d := &c.directions[from]
		if d.message != nil || d.inStep && len(bytes.TrimSpace(d.buffer)) > 0 {
			c.interrupt(from)
			c.report(d.latest, "the capture lacks the end of this message")
		}
	}
	c.abandonRequests()
	switch {
	case c.traffic == "":
	case c.protocol == opaqueProtocol:
		c.passOver(c.traffic)
	case c.isGBA:
	case c.problem != nil && c.out.serves(c.addresses):
		c.markGBA()
	case c.problem != nil && c.problem.Reason == snapLength:
		c.passOver(clippedTraffic)
	default:
		c.passOver(c.traffic)
	}
}

func (c *conversation) passOver(protocol string) {
	server := c.server
	if !server.IsValid() { // clients take the high ports
		server = c.addresses[0]
		if c.addresses[1].Port() < server.Port() {
			server = c.addresses[1]
		}
	}
	c.out.passOver(record.Traffic{Protocol: protocol, Server: server.String(), Packets: c.packets})
}
