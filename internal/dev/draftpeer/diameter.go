// Package draftpeer has a UE, a BSF and a NAF that know only what the 2004 drafts say, for tests.
// It imports nothing of gbau's, so that it cannot share a mistake with it. Where the drafts are
// silent, it takes the published key derivation and application ids.
package draftpeer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"
)

// The Diameter applications.
const (
	Zh = 16777221
	Zn = 16777220
)

const (
	vendor               = 10415
	capabilitiesExchange = 257
	patience             = time.Minute
)

// U32 returns the bytes of an Unsigned32 or Enumerated.
func U32(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// Base returns an AVP of the base protocol, with the M bit.
func Base(code uint32, data ...[]byte) []byte { return avp(code, 0x40, slices.Concat(data...)) }

// TGPP returns an AVP of 3GPP's, with the M and V bits.
func TGPP(code uint32, data ...[]byte) []byte {
	return avp(code, 0xc0, append(U32(vendor), slices.Concat(data...)...))
}

func avp(code, flags uint32, rest []byte) []byte {
	return slices.Concat(U32(code), U32(flags<<24|uint32(8+len(rest))), rest, make([]byte, -len(rest)&3))
}

// ApplicationID returns Vendor-Specific-Application-Id.
func ApplicationID(application uint32) []byte {
	return Base(260, Base(266, U32(vendor)), Base(258, U32(application)))
}

// Message returns a whole message. The identifiers are Hop-by-Hop and End-to-End.
func Message(flags, command, application uint32, identifiers []byte, avps ...[]byte) []byte {
	body := slices.Concat(avps...)
	return slices.Concat(U32(1<<24|uint32(20+len(body))), U32(flags<<24|command), U32(application), identifiers, body)
}

// AVPs holds the last value of each code.
type AVPs map[uint32][]byte

// Parse reads AVPs that are well-formed. It also returns the codes that have the M bit.
func Parse(b []byte) (avps AVPs, mandatory []uint32) {
	avps = AVPs{}
	for len(b) > 0 {
		code := binary.BigEndian.Uint32(b)
		length := binary.BigEndian.Uint32(b[4:]) & 0xffffff
		start := 8
		if b[4]&0x80 != 0 {
			start = 12
		}
		if b[4]&0x40 != 0 {
			mandatory = append(mandatory, code)
		}
		avps[code] = b[start:length]
		b = b[(length+3)&^3:]
	}
	return avps, mandatory
}

// Group returns the members of a grouped AVP.
func (a AVPs) Group(code uint32) AVPs {
	members, _ := Parse(a[code])
	return members
}

// Result returns an answer's Result-Code or Experimental-Result-Code, and 0 unless it has just one of them.
func (a AVPs) Result() uint32 {
	code := slices.Concat(a[268], a.Group(297)[298])
	if len(code) != 4 {
		return 0
	}
	return binary.BigEndian.Uint32(code)
}

// A Version is that of TS 29.109.
type Version bool

// The versions.
const (
	Late2004 Version = false
	V100     Version = true
)

// command is from clause 6.1.
func (v Version) command(application uint32) uint32 {
	switch {
	case v == V100:
		return 303
	case application == Zh:
		return 310
	}
	return 311
}

// parse refuses a mandatory AVP of 3GPP's that table 6.1 and clause 7.1 lack.
func (v Version) parse(message []byte) (AVPs, error) {
	known := []uint32{400, 401, 402, 403, 404, 405, 406, 607, 612}
	if v == V100 {
		known = []uint32{400, 401, 402, 403, 410, 412, 607, 612}
	}
	avps, mandatory := Parse(message[20:])
	for _, code := range mandatory {
		if code >= 400 && !slices.Contains(known, code) {
			return nil, fmt.Errorf("AVP %d is mandatory and unknown", code)
		}
	}
	if v == V100 && !slices.Equal(avps[277], U32(1)) {
		return nil, errors.New("the message lacks NO_STATE_MAINTAINED")
	}
	return avps, nil
}

// common returns what each request and answer has after Session-Id.
func (v Version) common(application uint32, host string) []byte {
	if v == V100 {
		return slices.Concat(ApplicationID(application), Base(277, U32(1)), origin(host))
	}
	return slices.Concat(ApplicationID(application), origin(host))
}

func origin(host string) []byte {
	return slices.Concat(Base(264, []byte(host)), Base(296, []byte("example")))
}

func capabilities(application uint32, host string) []byte {
	address := Base(257, []byte{0, 1, 127, 0, 0, 1})
	return slices.Concat(origin(host), address, Base(266, U32(0)), avp(269, 0, []byte("draft")), ApplicationID(application))
}

func read(c net.Conn) ([]byte, error) {
	message := make([]byte, 4)
	if _, err := io.ReadFull(c, message); err != nil {
		return nil, err
	}
	message = append(message, make([]byte, binary.BigEndian.Uint32(message)&0xffffff-4)...)
	_, err := io.ReadFull(c, message[4:])
	return message, err
}

// Ask sends one request as that host, on a connection of its own, and returns the answer.
func (v Version) Ask(address string, application uint32, host string, body ...[]byte) (AVPs, error) {
	c, err := net.DialTimeout("tcp", address, patience)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(patience))
	head := slices.Concat(Base(263, []byte(host+";1;1")), v.common(application, host), Base(283, []byte("example")))
	var answer []byte
	for _, request := range [][]byte{
		Message(0x80, capabilitiesExchange, 0, []byte("00000001"), capabilities(application, host)),
		Message(0xc0, v.command(application), application, []byte("00000002"), head, slices.Concat(body...)),
	} {
		if _, err := c.Write(request); err != nil {
			return nil, err
		}
		answer, err = read(c)
		if err != nil {
			return nil, err
		}
	}
	return v.parse(answer)
}

// serve answers one connection. The handler returns the result and what follows the common AVPs.
func (v Version) serve(c net.Conn, application uint32, host string, handle func(AVPs) []byte) {
	defer c.Close()
	for {
		request, err := read(c)
		if err != nil {
			return
		}
		command := binary.BigEndian.Uint32(request[4:]) & 0xffffff
		var body []byte
		switch avps, err := v.parse(request); {
		case command == capabilitiesExchange:
			body = slices.Concat(success, capabilities(application, host))
		case command < 300: // a watchdog, or the end
			body = slices.Concat(success, origin(host))
		case err != nil || command != v.command(application):
			body = slices.Concat(Base(268, U32(5001)), origin(host))
		default:
			body = slices.Concat(Base(263, avps[263]), v.common(application, host), handle(avps))
		}
		_, _ = c.Write(Message(uint32(request[4]&0x40), command, binary.BigEndian.Uint32(request[8:]), request[12:20], body))
	}
}

var success = Base(268, U32(2001))

func failure(code uint32) []byte { return Base(297, Base(266, U32(vendor)), Base(298, U32(code))) }
