package decode

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"net/http"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/recent"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
)

// maxPipelined is how many requests may wait for their responses on one connection.
const maxPipelined = 16

// An Envelope says when a message crossed the network, and between whom.
type Envelope struct {
	Number   int // counts a recording's HTTP and Diameter messages from 1, apart from its card exchanges
	Line     int
	Time     time.Time
	From, To record.Party
	Probe    bool // gbau sent it to test the peer, so it says nothing about From
}

// HTTP is a request or a response on Ub or Ua.
type HTTP struct {
	Envelope
	Method, Target, Host string // of a request; Target is as in the request line
	Status               int    // of a response, or 0
	Header               http.Header
	Body                 []byte
	BodyCut              bool   // the recording may lack the end of the body
	CipherSuite          uint16 // of its TLS connection, or 0
	// Request is the one that a response answers, or nil if the recording does not show that.
	Request *HTTP
}

// Diameter is a request or an answer.
type Diameter struct {
	Envelope
	*diameter.Inspection
	Raw []byte
	// Dialect is the first that has such a message. Its AVPs are read as that dialect has them.
	Dialect gba.Dialect
	// Answers is the request of an answer, or nil if the recording does not show that.
	Answers *Diameter
}

// AVP returns the content of the first AVP of that kind, at any depth, or nil.
func (m *Diameter) AVP(def *diameter.Def) []byte {
	for _, value := range m.Values {
		if value.Def.Code == def.Code && value.Def.Vendor == def.Vendor {
			return value.Data
		}
	}
	return nil
}

// network numbers the messages of a flow, and pairs answers with their requests.
type network struct {
	messages int
	httpPeer record.Party // of the last request
	http     recent.Map[uint64, []*HTTP]
	diameter recent.Map[hop, *Diameter]
}

// A hop names a Diameter request and its answer. RFC 6733 3.
type hop struct {
	connection  uint64
	application uint32
	identifiers uint64 // Hop-by-Hop and End-to-End
}

func (n *network) envelope(e record.Event) Envelope {
	n.messages++
	return Envelope{Number: n.messages, Line: e.Line, Time: e.Time, From: e.From, To: e.To, Probe: e.Probe}
}

// forget follows a gap, after which a response may belong to a request that was lost. Connection 0 means all.
func (n *network) forget(connection uint64) {
	if connection == 0 {
		n.http = recent.Map[uint64, []*HTTP]{}
	}
	n.http.Delete(connection)
}

func (n *network) await(connection uint64, request *HTTP) {
	waiting := n.http.Get(connection)
	if connection == 0 || len(waiting) == maxPipelined {
		waiting = nil
	}
	n.http.Put(connection, append(waiting, request))
}

// answered returns the oldest request that waits on a connection.
func (n *network) answered(connection uint64) *HTTP {
	waiting := n.http.Get(connection)
	if len(waiting) == 0 {
		return nil
	}
	n.http.Delete(connection)
	if len(waiting) > 1 {
		n.http.Put(connection, waiting[1:])
	}
	return waiting[0]
}

// httpEvent decodes a request or a response.
func (d *Decoder) httpEvent(e record.Event) {
	h := &HTTP{Envelope: d.network.envelope(e), BodyCut: e.MayBeCut, CipherSuite: e.CipherSuite}
	m := h.message()
	if e.Failure != "" {
		d.network.answered(e.Connection)
		m.Summary = interfaceNames[e.From] + " no response"
		m.Failed = true
		m.add(Text("error", e.Failure))
		d.emit(m)
		return
	}
	read := d.readRequest
	if bytes.HasPrefix(e.Data, []byte("HTTP/")) {
		read = d.readResponse
	}
	if !read(e, h, &m) {
		d.network.forget(e.Connection)
		m.Summary = "HTTP message that cannot be read"
		m.Failed = true
		d.emit(m)
		return
	}
	d.emit(m)
	if d.OnHTTP != nil {
		d.OnHTTP(h)
	}
}

func (d *Decoder) readRequest(e record.Event, h *HTTP, m *Message) bool {
	req, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(e.Data)))
	if err != nil {
		return false
	}
	h.From = record.ME
	h.To = cmp.Or(e.To, record.PeerOf(req))
	h.Method = req.Method
	h.Target = req.RequestURI
	h.Host = req.Host
	h.Header = req.Header
	h.readBody(req.Body)
	d.network.httpPeer = h.To
	d.network.await(e.Connection, h)
	m.From = h.From
	m.To = h.To
	if d.OnMessage != nil {
		describeRequest(m, req, h.Body)
	}
	return true
}

// readResponse takes a response that names no parties to come from the peer of its request, or of the last one.
func (d *Decoder) readResponse(e record.Event, h *HTTP, m *Message) bool {
	h.From = cmp.Or(e.From, d.network.httpPeer, record.NAF)
	h.To = record.ME
	m.From = h.From
	m.To = h.To
	resp, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(e.Data)), nil)
	if err != nil {
		return false
	}
	if resp.StatusCode >= http.StatusOK || resp.StatusCode == http.StatusSwitchingProtocols {
		h.Request = d.network.answered(e.Connection)
	}
	if e.From == "" && h.Request != nil {
		h.From = h.Request.To
		m.From = h.From
	}
	h.Status = resp.StatusCode
	h.Header = resp.Header
	h.readBody(resp.Body)
	if d.OnMessage != nil {
		describeResponse(m, resp, h.Body)
	}
	return true
}

// readBody keeps a body that is cut short as far as it goes.
func (h *HTTP) readBody(body io.ReadCloser) {
	defer body.Close()
	data, err := io.ReadAll(io.LimitReader(body, record.MaxBody))
	h.Body = data
	h.BodyCut = h.BodyCut || err != nil || len(data) == record.MaxBody
}

func (d *Decoder) diameterEvent(e record.Event) {
	envelope := d.network.envelope(e)
	in, ok := diameter.Inspect(e.Data)
	if !ok {
		m := envelope.message()
		m.Summary = "Diameter message cut short"
		m.Failed = true
		d.emit(m)
		return
	}
	message := &Diameter{Envelope: envelope, Inspection: in, Raw: e.Data}
	d.network.pair(e.Connection, message)
	message.readInItsDialect()
	m := diameterMessage(message)
	d.emit(m)
	message.From = m.From
	message.To = m.To
	if d.OnDiameter != nil {
		d.OnDiameter(message)
	}
}

// pair remembers a request, or gives an answer its request.
func (n *network) pair(connection uint64, m *Diameter) {
	key := hop{connection, m.Application, binary.BigEndian.Uint64(m.Raw[12:])}
	if m.Request {
		n.diameter.Put(key, m)
		return
	}
	m.Answers = n.diameter.Get(key)
	n.diameter.Delete(key)
}

func (e Envelope) message() Message {
	return Message{From: e.From, To: e.To, Time: e.Time, Line: e.Line, Number: e.Number}
}
