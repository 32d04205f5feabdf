package gsup

import (
	"bufio"
	"encoding/binary"
	"fmt"
)

const (
	frameHeader = 3 // the payload's length, and the stream
	// maxPayload is far above the 512 bytes of a result with five vectors.
	maxPayload = 8 << 10
)

// A frameKind is a frame's stream and the first byte of its payload.
type frameKind uint16

const (
	ping             frameKind = 0xfe00
	pong             frameKind = 0xfe01
	identityGet      frameKind = 0xfe04
	identityResponse frameKind = 0xfe05
	gsupMessage      frameKind = 0xee05
)

// Tags of the identity.
const (
	tagSerialNumber = 0x00
	tagUnitName     = 0x01
	tagUnitID       = 0x08
)

func frame(kind frameKind, body []byte) []byte {
	b := make([]byte, 0, frameHeader+1+len(body))
	b = binary.BigEndian.AppendUint16(b, uint16(1+len(body)))
	b = binary.BigEndian.AppendUint16(b, uint16(kind))
	return append(b, body...)
}

// identity returns the frame that names a client. osmo-hlr routes answers by the serial
// number and gives each one an IND for good, so name must be unique and stable.
func identity(name string) []byte {
	b := appendIdentityItem(nil, tagUnitID, "0/0/0")
	b = appendIdentityItem(b, tagSerialNumber, name)
	b = appendIdentityItem(b, tagUnitName, "gbau-sgsn") // PyHSS admits only an SGSN or an MSC
	return frame(identityResponse, b)
}

func appendIdentityItem(b []byte, tag byte, text string) []byte {
	b = binary.BigEndian.AppendUint16(b, uint16(1+len(text)+1))
	b = append(b, tag)
	b = append(b, text...)
	return append(b, 0)
}

// readFrame returns the next frame's kind and the rest of its payload, which is valid until
// the next read. The buffer of r must hold the longest frame. An empty frame has kind 0.
func readFrame(r *bufio.Reader) (frameKind, []byte, error) {
	header, err := r.Peek(frameHeader)
	if err != nil {
		return 0, nil, err
	}
	size := int(binary.BigEndian.Uint16(header))
	if size > maxPayload {
		return 0, nil, fmt.Errorf("not GSUP: a frame starts with %q, and its %d bytes are over the limit of %d", header, size, maxPayload)
	}
	b, err := r.Peek(frameHeader + size)
	if err != nil {
		return 0, nil, fmt.Errorf("inside a frame: %w", err)
	}
	_, _ = r.Discard(len(b)) // they are in the buffer
	if size == 0 {
		return 0, nil, nil
	}
	return frameKind(binary.BigEndian.Uint16(b[2:])), b[frameHeader+1:], nil
}
