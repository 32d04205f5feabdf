package tracefile

import (
	"github.com/gopacket/gopacket/layers"

	"example.com/gbau/internal/flow/record"
)

// FormatGSMTAP is a capture of GSMTAP, as SIMtrace and QCSuper send it.
const FormatGSMTAP = "gsmtap"

const (
	gsmtapPort    = 4729
	gsmtapHeader  = 16
	gsmtapTypeSIM = 4
	gsmtapAPDU    = 0
	gsmtapATR     = 1
)

type gsmtapReader struct{ *pairer }

func newGSMTAPReader(p *pairer) packetReader { return gsmtapReader{p} }

// read takes the UDP datagram that a packet carries itself, not one that an ICMP error quotes.
func (r gsmtapReader) read(p packet) bool {
	udp, ok := p.transport().(*layers.UDP)
	if !ok || udp.DstPort != gsmtapPort && udp.SrcPort != gsmtapPort || len(udp.Payload) < 3 || udp.Payload[2] != gsmtapTypeSIM {
		return false
	}
	switch header := 4 * int(udp.Payload[1]); {
	case p.clipped:
		r.lose(p.number, clipped)
	case header < gsmtapHeader || header > len(udp.Payload):
		r.lose(p.number, "the GSMTAP header has a wrong length")
	case udp.Payload[12] == gsmtapAPDU:
		r.tpdu(p.cardEvent(record.APDU, udp.Payload[header:]))
	case udp.Payload[12] == gsmtapATR:
		r.emit(p.cardEvent(record.Reset, udp.Payload[header:]))
	default:
		return false // PPS and the like
	}
	return true
}
