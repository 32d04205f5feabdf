package tcpstream

import (
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"
)

const (
	minTCPHeader = 20
	// maxDistance is how far apart two sequence numbers of one connection can lie.
	maxDistance = 1 << 26
)

// A Packet is one of a capture.
type Packet struct {
	Number int
	Time   time.Time
	Link   layers.LinkType
	Data   []byte
	// Otherwise is called in the packet's turn if it is not TCP, and reports whether it was of use.
	Otherwise func() bool
}

// A place is where something stands in the capture.
type place struct {
	packet int
	time   time.Time
}

// A route is one direction of a connection.
type route struct{ from, to netip.AddrPort }

func (r route) reverse() route { return route{r.to, r.from} }

// either is the same for both directions.
func (r route) either() route {
	if r.from.Compare(r.to) > 0 {
		return r.reverse()
	}
	return r
}

type segment struct {
	place
	route
	seq, ack            reassembly.Sequence // seq is that of the first byte of data, even in a SYN
	syn, fin, rst, acks bool
	payload             []byte
	clipped             int // bytes of the payload that the snap length cut off
}

func (s *segment) end() reassembly.Sequence { return s.seq.Add(len(s.payload) + s.clipped) }

// isBare reports a segment that only acknowledges or resets.
func (s *segment) isBare() bool { return !s.syn && !s.fin && s.seq == s.end() }

// precedes reports whether s must have been sent before later.
func (s *segment) precedes(later *segment) bool {
	switch {
	case s.isBare():
		return false
	case s.route == later.route:
		return isBefore(s.seq, later.seq) || s.syn && !later.syn && s.seq == later.seq
	}
	return s.route == later.reverse() && later.acks && isBefore(s.seq, later.ack)
}

func isBefore(a, b reassembly.Sequence) bool {
	distance := a.Difference(b)
	return distance > 0 && distance < maxDistance
}

// segmentOf returns the innermost TCP segment, so it sees through tunnels. If there is none, it names the traffic.
func segmentOf(p Packet) (s *segment, other string) {
	var network gopacket.NetworkLayer
	for _, layer := range gopacket.NewPacket(p.Data, p.Link, gopacket.NoCopy).Layers() {
		switch layer := layer.(type) {
		case gopacket.NetworkLayer:
			network = layer
		case *layers.SCTP:
			return nil, sctpTraffic
		case *layers.TCP:
			if network != nil && len(layer.Contents) >= minTCPHeader {
				return newSegment(place{p.Number, p.Time}, network, layer), ""
			}
			return nil, clippedTraffic
		}
	}
	return nil, otherPackets
}

func newSegment(at place, network gopacket.NetworkLayer, tcp *layers.TCP) *segment {
	from, to := network.NetworkFlow().Endpoints()
	s := &segment{
		place:   at,
		route:   route{address(from, tcp.SrcPort), address(to, tcp.DstPort)},
		seq:     reassembly.Sequence(tcp.Seq),
		ack:     reassembly.Sequence(tcp.Ack),
		syn:     tcp.SYN,
		fin:     tcp.FIN,
		rst:     tcp.RST,
		acks:    tcp.ACK,
		payload: tcp.Payload,
		clipped: max(clippedBytes(network), 0),
	}
	if s.syn {
		s.seq = s.seq.Add(1)
	}
	if s.rst {
		s.payload = nil // it is no part of the stream
		s.clipped = 0
	}
	return s
}

func address(host gopacket.Endpoint, port layers.TCPPort) netip.AddrPort {
	ip, _ := netip.AddrFromSlice(host.Raw()) // zero if the IP header is damaged
	return netip.AddrPortFrom(ip, uint16(port))
}

// clippedBytes returns how much less the capture holds of a datagram than its header states.
func clippedBytes(network gopacket.NetworkLayer) int {
	switch ip := network.(type) {
	case *layers.IPv4:
		return int(ip.Length) - len(ip.Contents) - len(ip.Payload)
	case *layers.IPv6:
		if ip.HopByHop == nil {
			return int(ip.Length) - len(ip.Payload)
		}
	}
	return 0
}
