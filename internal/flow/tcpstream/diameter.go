package tcpstream

import (
	"bytes"
	"encoding/binary"

	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

const (
	diameterVersion = 1
	diameterHeader  = 20
	avpHeader       = 8
	maxDiameter     = 1 << 20
	requestFlag     = 0x80
	reservedFlags   = 0x0F
)

// interfaces has the client and the server of each application of GBA.
var interfaces = map[uint32][2]record.Party{
	zh.Application.ID: {record.BSF, record.HSS},
	zn.Application.ID: {record.NAF, record.BSF},
}

func uint24(b []byte) int { return int(binary.BigEndian.Uint32(b) & 0xFFFFFF) }

func isDiameterHeader(b []byte) bool {
	return b[0] == diameterVersion && uint24(b) >= diameterHeader && uint24(b) <= maxDiameter
}

// indexDiameter finds a header that an AVP of the base protocol follows, as Session-Id or Origin-Host does in practice.
func indexDiameter(b []byte) int {
	for at := 0; ; at++ {
		skipped := bytes.IndexByte(b[at:], diameterVersion)
		at += skipped
		if skipped < 0 || len(b)-at < diameterHeader+avpHeader {
			return -1
		}
		m := b[at:]
		code := binary.BigEndian.Uint32(m[diameterHeader:])
		length := uint24(m[diameterHeader+4:])
		_, isGBA := interfaces[binary.BigEndian.Uint32(m[8:])]
		isBase := code >= diameter.HostIPAddress.Code && code <= diameter.InbandSecurityID.Code
		if isDiameterHeader(m) && m[4]&reservedFlags == 0 && (isBase || isGBA) && length >= avpHeader && length <= uint24(m)-diameterHeader {
			return at
		}
	}
}

func (c *conversation) stepDiameter(from int) bool {
	d := &c.directions[from]
	switch {
	case len(d.buffer) < diameterHeader:
		return false
	case !isDiameterHeader(d.buffer):
		c.outOfStep(from, "the bytes are no Diameter message")
		return true
	case len(d.buffer) < uint24(d.buffer):
		return false
	}
	message := bytes.Clone(d.buffer[:uint24(d.buffer)])
	d.buffer = d.buffer[len(message):]
	c.diameterMessage(from, message)
	return true
}

// diameterMessage hands over those of Zh and Zn, and the base protocol's between the same peers.
func (c *conversation) diameterMessage(from int, message []byte) {
	application := binary.BigEndian.Uint32(message[8:])
	isBase := application == 0
	if isBase && c.parties[from] == "" {
		application = soleApplication(message)
	}
	parties, isGBA := interfaces[application]
	if isGBA {
		client := from
		if message[4]&requestFlag == 0 {
			client = 1 - from
		}
		c.parties[client] = parties[0]
		c.parties[1-client] = parties[1]
		c.out.servers.Put(c.addresses[1-client], parties[1])
	}
	if isGBA || isBase && c.parties[from] != "" {
		e := record.Event{Kind: record.Diameter, From: c.parties[from], To: c.parties[1-from], Connection: c.number, Data: message}
		c.emit(e, c.directions[from].latest)
	}
}

// soleApplication returns the application that a capabilities exchange offers, or 0 if it has several.
func soleApplication(message []byte) uint32 {
	in, ok := diameter.Inspect(message)
	if !ok {
		return 0
	}
	var sole uint32
	for _, value := range in.Values {
		if value.Def != diameter.AuthApplicationID || len(value.Data) != 4 {
			continue
		}
		offered := binary.BigEndian.Uint32(value.Data)
		if sole != 0 && sole != offered {
			return 0
		}
		sole = offered
	}
	return sole
}
