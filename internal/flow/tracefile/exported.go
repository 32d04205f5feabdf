package tracefile

import (
	"errors"

	"example.com/gbau/internal/flow/record"
)

// FormatGBAU is a capture that gbau recorded.
const FormatGBAU = "gbau"

// exportedReader reads Wireshark's exported PDUs.
type exportedReader struct{ *pairer }

func newExportedReader(p *pairer) packetReader { return exportedReader{p} }

func (r exportedReader) read(p packet) bool {
	if p.link != record.LinkType {
		return false
	}
	e, err := record.ParsePacket(p.data, p.comments)
	e.Line = p.number
	e.Time = p.time
	switch {
	case errors.Is(err, record.ErrForeignPacket):
		return false
	case p.clipped:
		r.lose(p.number, clipped)
	case err != nil:
		r.lose(p.number, err.Error())
	case e.From == "" && e.Kind == record.APDU:
		r.tpdu(p.cardEvent(record.APDU, e.Data))
	case e.From == "" && e.Kind == record.Reset:
		r.emit(p.cardEvent(record.Reset, e.Data))
	default:
		r.handler.Event(e) // gbau saw these very bytes, so odd lengths are no damage
	}
	return true
}
