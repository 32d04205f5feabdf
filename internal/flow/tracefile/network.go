package tracefile

import (
	"strings"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/tcpstream"
)

// FormatNetwork is a capture of Ub, Ua, Zh or Zn, as tcpdump and Wireshark make it.
const FormatNetwork = "network"

// add hands a packet of a network to the reader of TCP first. That may wait for a late
// segment, and the other formats must wait with it, or their events would overtake its own.
func (c *capture) add(readers []packetReader, p packet) {
	offer := func() bool { return c.offer(readers, p) }
	switch p.link {
	case record.LinkType, linkUSBLinux, linkUSBLinuxPadded, linkUSBPcap:
		offer()
	default:
		c.network.Add(tcpstream.Packet{Number: p.number, Time: p.time, Link: p.firstLayer(), Data: p.data, Otherwise: offer})
	}
}

// A networkHandler names the format before it passes on what was found in TCP.
type networkHandler struct{ *capture }

// Event implements record.Handler.
func (h networkHandler) Event(e record.Event) {
	h.format = FormatNetwork
	h.capture.Event(e)
}

// Problem implements record.Handler.
func (h networkHandler) Problem(p record.Problem) {
	h.format = FormatNetwork
	h.capture.Problem(p)
}

func (c *capture) passOver(others []record.Traffic) {
	for _, traffic := range others {
		c.Event(record.Event{Kind: record.PassedOver, Traffic: &traffic})
	}
}

// describeOthers says what a capture holds instead of anything that can be read.
func describeOthers(others []record.Traffic) string {
	if len(others) == 0 {
		return ""
	}
	var names []string
	for _, traffic := range others {
		names = append(names, traffic.String())
	}
	return ".\nPassed over: " + strings.Join(names, ", ")
}
