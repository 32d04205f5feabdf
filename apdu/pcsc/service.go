package pcsc

import "example.com/gbau/apdu"

// service is one PC/SC context, with at most one card connected.
type service interface {
	readerNames() ([]string, error)
	readerState(name string) (state uint32, atr []byte, err error)
	connect(name string, protocol apdu.Protocol) error
	// reconnect acknowledges a reset by someone else, or makes one.
	reconnect(reset bool, protocol apdu.Protocol) error
	begin() error
	end() error
	// status shows the service that the card is in use, and sends it nothing.
	status() error
	transmit(command, response []byte) (int, error)
	release()
}

const (
	statePresent   = 0x20
	stateExclusive = 0x80
)
