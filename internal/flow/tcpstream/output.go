package tcpstream

import (
	"net/netip"
	"slices"

	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
)

// maxServers is how many servers of other traffic are named. The rest is counted by protocol.
const maxServers = 10

// The traffic that is passed over.
const (
	tlsTraffic     = "TLS"
	http2Traffic   = "HTTP/2"
	sctpTraffic    = "SCTP"
	clippedTraffic = "TCP cut by the snap length"
	otherTCP       = "other TCP"
	otherPackets   = "not TCP"
)

var trafficNames = map[protocol]string{httpProtocol: "HTTP without GBA", diameterProtocol: "Diameter without Zh or Zn"}

// output is what the connections of a capture share.
type output struct {
	handler     record.Handler
	connections uint64
	servers     recent.Map[netip.AddrPort, record.Party] // the part that each played last
	traffic     []record.Traffic
}

func (o *output) newConnection() uint64 {
	o.connections++
	return o.connections
}

// serves reports whether either end is known as a server of GBA.
func (o *output) serves(ends [2]netip.AddrPort) bool {
	return o.servers.Get(ends[0]) != "" || o.servers.Get(ends[1]) != ""
}

func (o *output) report(p record.Problem, connection uint64) {
	o.handler.Problem(p)
	o.handler.Event(record.Event{Kind: record.Gap, Line: p.Line, Connection: connection})
}

func (o *output) passOver(t record.Traffic) {
	same := func(known record.Traffic) bool { return known.Protocol == t.Protocol && known.Server == t.Server }
	if len(o.traffic) >= maxServers && !slices.ContainsFunc(o.traffic, same) {
		t.Server = ""
	}
	if i := slices.IndexFunc(o.traffic, same); i >= 0 {
		o.traffic[i].Packets += t.Packets
		return
	}
	o.traffic = append(o.traffic, t)
}
