package tcpstream

import (
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/reassembly"
)

// So many segments may wait behind a hole for its retransmission.
const (
	maxPagesPerConnection = 512
	maxPages              = 8192
)

// An assembler puts the segments of all connections in order, and drops those that are repeated.
type assembler struct{ *reassembly.Assembler }

func newAssembler() assembler {
	a := reassembly.NewAssembler(reassembly.NewStreamPool(stream{}))
	a.MaxBufferedPagesPerConnection = maxPagesPerConnection
	a.MaxBufferedPagesTotal = maxPages
	return assembler{a}
}

// A stream is the assembler's view of any connection: each piece says which one it belongs to.
type stream struct{}

// New implements reassembly.StreamFactory.
func (stream) New(_, _ gopacket.Flow, _ *layers.TCP, _ reassembly.AssemblerContext) reassembly.Stream {
	return stream{}
}

// Accept implements reassembly.Stream. A direction starts with its first segment, SYN or not.
func (stream) Accept(_ *layers.TCP, _ gopacket.CaptureInfo, _ reassembly.TCPFlowDirection, _ reassembly.Sequence, start *bool, _ reassembly.AssemblerContext) bool {
	*start = true
	return true
}

// ReassembledSG implements reassembly.Stream.
func (stream) ReassembledSG(bytes reassembly.ScatterGather, context reassembly.AssemblerContext) {
	p := context.(*piece)
	p.connection.deliver(p.from, bytes)
}

// ReassemblyComplete implements reassembly.Stream.
func (stream) ReassemblyComplete(reassembly.AssemblerContext) bool { return true }

// A piece is what the assembler carries along with a segment.
type piece struct {
	place
	connection *connection
	from       int
	end        reassembly.Sequence
	standIn    bool
	reason     string
}

func (c *connection) piece(from int, end reassembly.Sequence) *piece {
	return &piece{place: c.latest, connection: c, from: from, end: end}
}

// GetCaptureInfo implements reassembly.AssemblerContext.
func (p *piece) GetCaptureInfo() gopacket.CaptureInfo {
	return gopacket.CaptureInfo{AncillaryData: []any{p}}
}

func (c *connection) assemble(tcp *layers.TCP, p *piece) {
	c.assembler.AssembleWithContext(c.sides[p.from].flow, tcp, p)
}

// assembleNow leaves the assembler no room to wait, which is the only way to flush a single connection.
func (c *connection) assembleNow(tcp *layers.TCP, p *piece) {
	c.assembler.MaxBufferedPagesPerConnection = 1
	c.assemble(tcp, p)
	c.assembler.MaxBufferedPagesPerConnection = maxPagesPerConnection
}
