package phone

import (
	"encoding/binary"
	"io"
	"net"
)

// A Reader is the reader's end of the vpcd protocol.
type Reader struct{ net.Conn }

// Insert waits for a card to connect, and powers it.
func Insert(l net.Listener) (Reader, error) {
	conn, err := l.Accept()
	if err != nil {
		return Reader{}, err
	}
	r := Reader{conn}
	const powerOn, getATR = 1, 4
	if _, err := conn.Write([]byte{0, 1, powerOn}); err != nil {
		return r, err
	}
	_, err = r.Transmit([]byte{getATR})
	return r, err
}

// Transmit sends one message, and returns the answer.
func (r Reader) Transmit(message []byte) ([]byte, error) {
	if _, err := r.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(message))), message...)); err != nil {
		return nil, err
	}
	var length uint16
	if err := binary.Read(r, binary.BigEndian, &length); err != nil {
		return nil, err
	}
	answer := make([]byte, length)
	_, err := io.ReadFull(r, answer)
	return answer, err
}
