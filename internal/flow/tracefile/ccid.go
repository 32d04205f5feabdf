package tracefile

import (
	"encoding/binary"
	"fmt"

	"example.com/gbau/internal/flow/record"
)

// FormatCCID is a capture of a card reader's USB traffic.
const FormatCCID = "ccid"

// The messages of the USB CCID specification that concern the card.
const (
	ccidHeader = 10 // type, length (4), slot, sequence number, and 3 bytes that depend on the type

	ccidPowerOn   = 0x62
	ccidXfrBlock  = 0x6F
	ccidDataBlock = 0x80

	// The top two bits of a DataBlock's status.
	ccidFailed        = 1
	ccidTimeExtension = 2

	ppsStart = 0xFF
)

// A ccidMessage is a header and its data, which may come in several transfers.
type ccidMessage struct {
	device usbDevice
	bytes  []byte
	packet packet // the first
}

func (m *ccidMessage) missing() int {
	return ccidHeader + int(min(binary.LittleEndian.Uint32(m.bytes[1:]), maxMessage+1)) - len(m.bytes)
}

func (m *ccidMessage) data() []byte { return m.bytes[ccidHeader:] }

// A ccidSlot is where one card sits.
type ccidSlot struct {
	device usbDevice
	slot   byte
}

func (m *ccidMessage) slot() ccidSlot { return ccidSlot{m.device, m.bytes[5]} }

func (m *ccidMessage) sequence() byte { return m.bytes[6] }

// ccidReader reads the commands that go to a reader and the answers that come back. A reader
// that leaves T=1 to its driver carries blocks, which it joins.
type ccidReader struct {
	*pairer
	partial *ccidMessage
	request *ccidMessage // the last, until it is answered
	current *ccidSlot

	usesBlocks      bool // the request was a block of T=1
	command, answer []byte
}

func newCCIDReader(p *pairer) packetReader { return &ccidReader{pairer: p} }

func (r *ccidReader) read(p packet) bool {
	t := p.bulk()
	if len(t.data) == 0 {
		return false
	}
	m := r.partial
	if m != nil && m.device == t.device && t.in == (m.bytes[0] == ccidDataBlock) && len(t.data) <= m.missing() {
		m.bytes = append(m.bytes, t.data...)
	} else {
		m = &ccidMessage{device: t.device, bytes: t.data, packet: p}
		if !r.concerns(m, t.in) {
			return false
		}
		r.dropPartial()
	}
	r.partial = nil
	switch {
	case p.clipped:
		r.lose(p.number, clipped)
	case m.missing() > 0:
		r.partial = m
	case t.in:
		r.response(m)
	default:
		r.send(m)
	}
	return true
}

func (r *ccidReader) dropPartial() {
	if r.partial != nil {
		r.lose(r.partial.packet.number, "the reader's message is shorter than its header says")
	}
}

// concerns tells the start of a message about the card from other devices' data.
func (r *ccidReader) concerns(m *ccidMessage, in bool) bool {
	const usbPacket = 8 // a transfer that goes on is a multiple of the smallest packet
	switch {
	case len(m.bytes) < ccidHeader || m.missing() < 0 || m.missing() > maxMessage-len(m.bytes):
		return false
	case m.missing() > 0 && len(m.bytes)%usbPacket != 0 && !m.packet.clipped && r.current == nil:
		return false
	case in:
		return m.bytes[0] == ccidDataBlock && r.current != nil && *r.current == m.slot()
	}
	return m.bytes[0] == ccidXfrBlock || m.bytes[0] == ccidPowerOn && len(m.bytes) == ccidHeader
}

func (r *ccidReader) send(m *ccidMessage) {
	slot := m.slot()
	if r.current != nil && *r.current != slot {
		r.emit(record.Event{Kind: record.Gap, Line: m.packet.number}) // another card
	}
	r.current = &slot
	r.request = m
	data := m.data()
	r.usesBlocks = isT1Block(data)
	switch {
	case m.bytes[0] == ccidPowerOn || isPPS(data):
		r.command = nil
	case r.usesBlocks:
		if whole, ok := chain(&r.command, data); ok {
			r.answer = nil
			r.pairer.command(m.packet.cardEvent(record.APDU, whole))
		}
	default:
		r.pairer.command(m.packet.cardEvent(record.APDU, data))
	}
}

func (r *ccidReader) response(m *ccidMessage) {
	outcome := m.bytes[7] >> 6
	if outcome == ccidTimeExtension {
		return
	}
	request := r.request
	r.request = nil
	switch {
	case request == nil || request.sequence() != m.sequence():
		r.lose(m.packet.number, "the answer has no command before it")
	case outcome == ccidFailed:
		r.fail(fmt.Sprintf("the reader reports error %02X", m.bytes[8]))
	case request.bytes[0] == ccidPowerOn:
		r.emit(m.packet.cardEvent(record.Reset, m.data()))
	case isPPS(request.data()):
	case !r.usesBlocks:
		r.pairer.answer(m.packet.number, answer{response: m.data(), counted: true})
	case !isT1Block(m.data()): // the driver asks for it again
	default:
		if whole, ok := chain(&r.answer, m.data()); ok {
			r.pairer.answer(m.packet.number, answer{response: whole, fragile: true})
		}
	}
}

func checksum(b []byte) (xor byte) {
	for _, c := range b {
		xor ^= c
	}
	return xor
}

func isPPS(b []byte) bool { return len(b) >= 3 && len(b) <= 6 && b[0] == ppsStart && checksum(b) == 0 }

// isT1Block reports NAD, PCB, LEN, that many bytes, and their checksum (ISO/IEC 7816-3).
func isT1Block(b []byte) bool {
	return len(b) >= 4 && b[0] == 0 && b[1]&0x0C == 0 && len(b) == 4+int(b[2]) && checksum(b) == 0 && (b[1]&0x80 != 0 || b[1]&0x1F == 0)
}

// chain adds an information block to those before it, and returns them when it is the last.
func chain(chained *[]byte, block []byte) (whole []byte, ok bool) {
	const notInformation, more = 0x80, 0x20
	if block[1]&notInformation != 0 {
		return nil, false
	}
	*chained = append(*chained, block[3:len(block)-1]...)
	if block[1]&more != 0 && len(*chained) <= maxMessage {
		return nil, false
	}
	whole = *chained
	*chained = nil
	return whole, true
}
