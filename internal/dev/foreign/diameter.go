// Package foreign is a BSF and a NAF that share no code with gbau, not even Milenage. Each has a
// list of quirks: the freedoms that the texts leave, and the faults that the rules are to find.
package foreign

import (
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
)

const (
	znApplication = 16777220
	vendor3GPP    = 10415
	secondsTo1970 = 2208988800
	headerSize    = 20

	capabilitiesExchange = 257
	bootstrappingInfo    = 310
)

// Quirks are the ways in which a peer differs from the usual one.
type Quirks []string

func (q Quirks) has(name string) bool { return slices.Contains(q, name) }

func number(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }

// avp encodes a mandatory AVP. Those from 400 on are 3GPP's.
func avp(code uint32, data []byte) []byte {
	flags := uint32(0x40 << 24)
	if code >= 400 {
		flags |= 0x80 << 24
		data = append(number(vendor3GPP), data...)
	}
	return slices.Concat(number(code), number(flags|uint32(8+len(data))), data, make([]byte, -len(data)&3))
}

func origin(host string) []byte {
	application := avp(260, append(avp(266, number(vendor3GPP)), avp(258, number(znApplication))...))
	return slices.Concat(avp(264, []byte(host)), avp(296, []byte("example.org")), application)
}

func capabilities() []byte {
	return slices.Concat(avp(257, []byte{0, 1, 127, 0, 0, 1}), avp(266, number(0)), avp(269, []byte("foreign")))
}

type message struct {
	header []byte
	avps   map[uint32][]byte
}

func (m message) command() uint32 { return binary.BigEndian.Uint32(m.header[4:]) & 0xFFFFFF }

func (m message) answer(c net.Conn, avps ...[]byte) error {
	return write(c, m.command(), m.header[8:], avps...)
}

// write takes the flags with the command, and the rest of the header as it is.
func write(c net.Conn, command uint32, rest []byte, avps ...[]byte) error {
	body := slices.Concat(avps...)
	_, err := c.Write(slices.Concat(number(1<<24|uint32(headerSize+len(body))), number(command), rest, body))
	return err
}

func read(c net.Conn) (message, error) {
	m := message{make([]byte, headerSize), map[uint32][]byte{}}
	if _, err := io.ReadFull(c, m.header); err != nil {
		return m, err
	}
	body := make([]byte, binary.BigEndian.Uint32(m.header)&0xFFFFFF-headerSize)
	if _, err := io.ReadFull(c, body); err != nil {
		return m, err
	}
	for len(body) > 0 {
		length := int(binary.BigEndian.Uint32(body[4:]) & 0xFFFFFF)
		if length < 8 || length > len(body) {
			return m, errors.New("a malformed AVP")
		}
		m.avps[binary.BigEndian.Uint32(body)] = body[8+4*int(body[4]>>7) : length]
		body = body[(length+3)&^3:]
	}
	return m, nil
}
