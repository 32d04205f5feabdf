package tracefile

import (
	"errors"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// FormatGSMTAP is a capture of GSMTAP, as SIMtrace sends it.
const FormatGSMTAP = "gsmtap"

const (
	gsmtapPort    = 4729
	gsmtapHeader  = 16
	gsmtapTypeSIM = 4
	gsmtapAPDU    = 0
	gsmtapATR     = 1
)

// parseGSMTAP takes the UDP datagram that a packet carries itself, not one that an ICMP error quotes.
func parseGSMTAP(p packet) (record.Event, error) {
	udp, ok := gopacket.NewPacket(p.data, p.link, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).TransportLayer().(*layers.UDP)
	if !ok || udp.DstPort != gsmtapPort && udp.SrcPort != gsmtapPort || len(udp.Payload) < 3 || udp.Payload[2] != gsmtapTypeSIM {
		return record.Event{}, record.ErrForeignPacket
	}
	header := 4 * int(udp.Payload[1])
	if header < gsmtapHeader || header > len(udp.Payload) {
		return record.Event{}, errors.New("the GSMTAP header has a wrong length")
	}
	switch udp.Payload[12] {
	case gsmtapAPDU:
		return splitTPDU(udp.Payload[header:])
	case gsmtapATR:
		return cardEvent(record.Reset, 0, udp.Payload[header:]), nil
	}
	return record.Event{}, record.ErrForeignPacket // PPS and the like
}

// splitTPDU cuts a T=0 exchange, in which only the instruction tells which way the data went.
func splitTPDU(blob []byte) (record.Event, error) {
	if len(blob) < 7 || !endsInStatus(blob) {
		return record.Event{}, errors.New("the packet does not hold a header and a status word")
	}
	end := 5
	if instruction, known := uicc.LookupInstruction(blob[1]); instruction.Sends || !known {
		end = min(5+int(blob[4]), len(blob)-2) // a card may refuse a command before its data is sent
	}
	e := cardEvent(record.APDU, 0, blob[:end:end])
	e.Response = blob[end:]
	return e, nil
}
