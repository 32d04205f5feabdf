// Package capturetest makes captures of TCP for tests. It writes every header by hand, so that it
// shares no code with what reads them.
package capturetest

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
)

// The link types that a Capture can have.
const (
	Loopback = 0
	Ethernet = 1
	RawIP    = 101
	Cooked   = 113
	IPv4     = 228
	IPv6     = 229
	Cooked2  = 276
)

const (
	fin = 1 << iota
	syn
	_
	_
	ack
)

const (
	protocolTCP = 6
	protocolUDP = 17
)

var big = binary.BigEndian

// Start is the time of a capture's first packet.
var Start = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// A Packet is an IP datagram with its time.
type Packet struct {
	Time time.Time
	IP   []byte
}

// A Capture collects packets, a millisecond apart.
type Capture struct {
	Link       uint32
	VLAN       bool // on Ethernet
	Segment    int  // the largest payload, or 0 for 1460
	SnapLength int  // or 0 for whole packets
	Elapsed    time.Duration
	Packets    []Packet
}

// A Connection is between a client and a server.
type Connection struct {
	capture *Capture
	ends    [2]netip.AddrPort
	next    [2]uint32
}

// Dial adds a handshake between two addresses with ports. The client's sequence numbers soon wrap.
func (c *Capture) Dial(client, server string) *Connection {
	conn := &Connection{capture: c, ends: [2]netip.AddrPort{netip.MustParseAddrPort(client), netip.MustParseAddrPort(server)}}
	conn.next = [2]uint32{0xFFFFFF00 - uint32(len(c.Packets)), 0x12345678 + uint32(len(c.Packets))}
	conn.segment(0, syn, nil)
	conn.segment(1, syn|ack, nil)
	conn.segment(0, ack, nil)
	return conn
}

// Ask adds what the client sends.
func (c *Connection) Ask(data string) { c.send(0, data) }

// Answer adds what the server sends.
func (c *Connection) Answer(data string) { c.send(1, data) }

// Close adds the server's FIN, and then the client's.
func (c *Connection) Close() {
	c.segment(1, fin|ack, nil)
	c.segment(0, fin|ack, nil)
	c.segment(1, ack, nil)
}

func (c *Connection) send(from int, data string) {
	size := c.capture.Segment
	if size == 0 {
		size = 1460
	}
	for part := range slices.Chunk([]byte(data), size) {
		c.segment(from, ack, part)
	}
}

func (c *Connection) segment(from int, flags byte, payload []byte) {
	b := big.AppendUint16(nil, c.ends[from].Port())
	b = big.AppendUint16(b, c.ends[1-from].Port())
	b = big.AppendUint32(b, c.next[from])
	b = big.AppendUint32(b, c.next[1-from])
	b = append(b, 5<<4, flags, 0xFF, 0xFF, 0, 0, 0, 0)
	c.capture.add(c.ends[from].Addr(), c.ends[1-from].Addr(), protocolTCP, append(b, payload...))
	c.next[from] += uint32(len(payload))
	if flags&(syn|fin) != 0 {
		c.next[from]++
	}
}

// UDP adds a datagram to a port on loopback.
func (c *Capture) UDP(port uint16, payload []byte) {
	b := big.AppendUint16([]byte{0xC0, 0}, port)
	b = big.AppendUint16(b, uint16(8+len(payload)))
	local := netip.MustParseAddr("127.0.0.1")
	c.add(local, local, protocolUDP, slices.Concat(b, []byte{0, 0}, payload))
}

func (c *Capture) add(from, to netip.Addr, protocol byte, payload []byte) {
	header := append(big.AppendUint16([]byte{0x60, 0, 0, 0}, uint16(len(payload))), protocol, 64)
	if from.Is4() {
		header = append(big.AppendUint16([]byte{0x45, 0}, uint16(20+len(payload))), 0, 0, 0x40, 0, 64, protocol, 0, 0)
	}
	c.Packets = append(c.Packets, Packet{Start.Add(c.Elapsed), slices.Concat(header, from.AsSlice(), to.AsSlice(), payload)})
	c.Elapsed += time.Millisecond
}

func (c *Capture) frame(ip []byte) []byte {
	etherType := []byte{0x08, 0x00}
	family := byte(2)
	if ip[0]>>4 == 6 {
		etherType = []byte{0x86, 0xDD}
		family = 30
	}
	switch c.Link {
	case Loopback:
		return slices.Concat([]byte{family, 0, 0, 0}, ip)
	case Ethernet:
		if c.VLAN {
			etherType = slices.Concat([]byte{0x81, 0x00, 0, 7}, etherType)
		}
		frame := slices.Concat(make([]byte, 12), etherType, ip)
		return append(frame, make([]byte, max(0, 60-len(frame)))...)
	case Cooked:
		return slices.Concat([]byte{0, 0, 0, 1, 0, 6}, make([]byte, 8), etherType, ip)
	case Cooked2:
		return slices.Concat(etherType, []byte{0, 0, 0, 0, 0, 1, 0, 1, 0, 6}, make([]byte, 8), ip)
	}
	return ip
}

// With returns a capture like c that has other packets.
func (c Capture) With(packets []Packet) *Capture {
	c.Packets = packets
	return &c
}

// Pcap returns the capture as a file.
func (c Capture) Pcap() []byte {
	file := []byte{0xA1, 0xB2, 0xC3, 0xD4, 0, 2, 0, 4, 0, 0, 0, 0, 0, 0, 0, 0, 0, 4, 0, 0}
	file = big.AppendUint32(file, c.Link)
	for _, p := range c.Packets {
		frame := c.frame(p.IP)
		kept := len(frame)
		if c.SnapLength > 0 {
			kept = min(kept, c.SnapLength)
		}
		for _, field := range []int64{p.Time.Unix(), int64(p.Time.Nanosecond() / 1000), int64(kept), int64(len(frame))} {
			file = big.AppendUint32(file, uint32(field))
		}
		file = append(file, frame[:kept]...)
	}
	return file
}

// AVP returns an AVP with the M bit. Codes from 400 on are 3GPP's.
func AVP(code uint32, data string) string {
	b := big.AppendUint32(nil, code)
	if code < 400 {
		b = big.AppendUint32(b, 0x40<<24|uint32(8+len(data)))
	} else {
		b = big.AppendUint32(b, 0xC0<<24|uint32(12+len(data)))
		b = big.AppendUint32(b, 10415)
	}
	return string(b) + data + "\x00\x00\x00"[:-len(data)&3]
}

// Number returns the content of an Unsigned32.
func Number(n uint32) string { return string(big.AppendUint32(nil, n)) }

// The applications and commands of Zh and Zn.
var (
	Zh = Command{16777221, 303}
	Zn = Command{16777220, 310}
)

// A Command is one of Diameter.
type Command struct{ Application, Code uint32 }

// Request returns a message with a Session-Id and the AVPs.
func (c Command) Request(id uint32, avps string) string { return c.message(0xC0, id, avps) }

// Answer returns the answer to the request with that id.
func (c Command) Answer(id uint32, avps string) string { return c.message(0x40, id, avps) }

func (c Command) message(flags, id uint32, avps string) string {
	avps = AVP(263, "session") + avps
	return Number(1<<24|uint32(20+len(avps))) + Number(flags<<24|c.Code) + Number(c.Application) + Number(id) + Number(id) + avps
}
