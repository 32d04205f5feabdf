package tcpstream

import (
	"net/http"
	"slices"
	"strings"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/digest"
)

// maxWaiting is how many requests may wait for their responses on one connection.
const maxWaiting = 256

// A roundTrip is a request and its response. Each has a Connection of its own in the events, as when gbau records.
type roundTrip struct {
	number  uint64
	request *httpMessage // nil if the capture lacks it, or it was handed over
	method  string
	held    int          // the size of a request that waits to be handed over
	peer    record.Party // empty while nothing shows that it belongs to GBA
}

// roundTrips are those of one connection that wait for their responses, the oldest first.
type roundTrips struct {
	waiting   []*roundTrip
	size      int // of the requests that are held
	pipelined bool
}

func (r *roundTrips) push(trip *roundTrip) {
	r.pipelined = r.pipelined || len(r.waiting) > 0
	r.waiting = append(r.waiting, trip)
}

// headRead starts a round trip, or finds the one that a response belongs to.
func (c *conversation) headRead(from int, m *httpMessage) {
	if m.status == 0 {
		c.server = c.addresses[1-from]
		c.asked(m)
		return
	}
	c.server = c.addresses[from]
	if m.status < http.StatusOK && m.status != http.StatusSwitchingProtocols {
		return // the final response is still to come
	}
	m.trip = c.answered()
	if m.trip.peer == "" {
		m.trip.peer = c.peerOfResponse(m, m.trip.request)
	}
	c.emitRequest(m.trip)
	if m.trip.method == http.MethodHead || m.trip.method == http.MethodConnect && m.status < http.StatusMultipleChoices {
		m.state = whole
	}
}

func (c *conversation) asked(m *httpMessage) {
	if len(c.roundTrips.waiting) == maxWaiting {
		c.incomplete = true
		c.abandonRequests()
	}
	m.trip = &roundTrip{number: c.out.newConnection(), request: m, method: m.method, peer: c.peerOfRequest(m)}
	c.roundTrips.push(m.trip)
}

// answered returns the round trip of the next response. Where requests overlap and some may be missing, nothing shows which it is.
func (c *conversation) answered() *roundTrip {
	trips := &c.roundTrips
	if c.incomplete && trips.pipelined {
		c.abandonRequests()
	}
	if len(trips.waiting) == 0 {
		c.incomplete = true
		return &roundTrip{number: c.out.newConnection()}
	}
	trip := trips.waiting[0]
	trips.waiting = slices.Delete(trips.waiting, 0, 1)
	return trip
}

// abandonRequests stops waiting for responses.
func (c *conversation) abandonRequests() {
	for _, trip := range c.roundTrips.waiting {
		if trip.peer == "" && trip.request != nil && hasGBAToken(trip.request) {
			trip.peer = record.NAF
		}
		c.emitRequest(trip)
	}
	c.roundTrips.waiting = nil
}

// interruptHTTP hands over what there is of a message, and allows for others that are missing.
func (c *conversation) interruptHTTP(from int) {
	d := &c.directions[from]
	if d.message != nil && d.message.state != inHead {
		d.message.cut = true
		c.endHTTP(from)
	}
	d.message = nil
	waiting := c.roundTrips.waiting
	switch {
	case c.server == c.addresses[from]:
		c.abandonRequests()
	case len(waiting) == 0 || waiting[len(waiting)-1].method != "":
		c.roundTrips.push(&roundTrip{number: c.out.newConnection()})
	}
}

// endHTTP hands over a message. A request that shows no sign of GBA waits for its response, which may.
func (c *conversation) endHTTP(from int) {
	m := c.directions[from].message
	c.directions[from].message = nil
	m.state = whole
	switch trip := m.trip; {
	case trip == nil:
	case m.status != 0 && trip.peer != "":
		c.emitHTTP(m, trip.peer, record.ME)
	case m.status == 0 && trip.peer != "":
		c.emitRequest(trip)
	case m.status == 0 && trip.request != nil:
		c.roundTrips.size += len(m.raw)
		trip.held = len(m.raw)
	}
	if m.status == http.StatusSwitchingProtocols {
		c.giveUp(otherTCP)
	}
}

func (c *conversation) emitRequest(trip *roundTrip) {
	m := trip.request
	trip.request = nil
	c.roundTrips.size -= trip.held
	trip.held = 0
	if m != nil && trip.peer != "" {
		c.emitHTTP(m, record.ME, trip.peer)
	}
}

func (c *conversation) emitHTTP(m *httpMessage, from, to record.Party) {
	c.out.servers.Put(c.server, m.trip.peer)
	cut := m.cut || m.state != whole
	c.emit(record.Event{Kind: record.HTTP, From: from, To: to, Connection: m.trip.number, Data: m.raw, MayBeCut: cut}, m.at)
}

// peerOfRequest tells Ub and Ua from each other and from other uses of Digest, by the credentials. It is empty if they do not show it.
func (c *conversation) peerOfRequest(m *httpMessage) record.Party {
	header := m.header.Get("Authorization")
	params, _ := digest.Params(header) // those before a fault will do
	values := map[string]string{}
	for _, p := range params {
		values[p.Name] = p.Value
	}
	switch marked := peerOfDigest(header); {
	case marked != "":
		return marked
	case values["username"] == "":
		return ""
	case values["nonce"] == "" && (strings.Contains(values["username"], "@") || hasGBAToken(m)):
		return record.BSF // TS 24.109 4.2
	}
	return c.httpServer()
}

// peerOfResponse is for a round trip whose request did not show its interface. The request may be nil.
func (c *conversation) peerOfResponse(m, request *httpMessage) record.Party {
	switch marked := peerOfDigest(strings.Join(m.header.Values("WWW-Authenticate"), ",")); {
	case marked != "":
		return marked
	case strings.Contains(m.header.Get("Content-Type"), "3gpp.bsf"):
		return record.BSF
	case request == nil && c.isGBA:
		return c.httpServer()
	case request == nil || !hasGBAToken(request):
		return ""
	case c.httpServer() != "":
		return c.httpServer()
	case request.header.Get("X-3GPP-Asserted-Identity") != "" || request.header.Get("X-Forwarded-For") != "":
		return "" // a proxy's request to the server behind it
	}
	return record.NAF
}

// peerOfDigest looks for the realm of Ua (TS 24.109 5.2.2.1), and the algorithm of Ub.
func peerOfDigest(header string) record.Party {
	header = strings.ToLower(header)
	switch {
	case strings.Contains(header, "3gpp-bootstrapping"):
		return record.NAF
	case strings.Contains(header, "akav1-"), strings.Contains(header, "akav2-"):
		return record.BSF
	}
	return ""
}

func hasGBAToken(request *httpMessage) bool {
	return strings.Contains(strings.ToLower(request.header.Get("User-Agent")), "3gpp-gba")
}

// httpServer returns the part that the server played before, or "".
func (c *conversation) httpServer() record.Party { return c.out.servers.Get(c.server) }
