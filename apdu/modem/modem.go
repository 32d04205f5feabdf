package modem

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"sync"
	"time"

	"go.bug.st/serial"

	"example.com/gbau/apdu"
)

const (
	maxCommand = 5 + 255 + 1
	// probeTimeout bounds the wait for a port that is not an AT port at all.
	probeTimeout = 5 * time.Second

	portInUse = "the port is in use; stop ModemManager or whatever else has it open"
)

// Config holds the settings of a port. The zero value suits USB modems.
type Config struct {
	// Baud is the speed of the port; the default is 115200.
	Baud int
	// Timeout bounds the wait for each answer; the default is 15 seconds.
	Timeout time.Duration
}

// Card is the card in a modem. It has no ATR and cannot be reset.
type Card struct {
	device  string
	timeout time.Duration
	unlock  func()

	mu      sync.Mutex
	port    serial.Port
	pending []byte // received, but not yet a whole line
	// late is set while the answer to an abandoned command may still arrive.
	late bool
}

// Open opens a modem's AT port, such as /dev/ttyUSB2 or COM5, and checks that
// it answers. It changes none of the modem's settings. An error that means that
// the modem or its card cannot be reached matches [apdu.ErrUnavailable].
func Open(device string, config Config) (*Card, error) {
	// The lock comes first, since opening a port changes its speed and drops its input.
	unlock, locked := lockPort(device)
	if !locked {
		return nil, &failure{device: device, reason: portInUse}
	}
	p, err := serial.Open(device, &serial.Mode{BaudRate: cmp.Or(config.Baud, 115200)})
	if err != nil {
		unlock()
		return nil, &failure{device: device, reason: whyNotOpened(err)}
	}
	c := &Card{device: device, port: p, unlock: unlock, timeout: cmp.Or(config.Timeout, 15*time.Second)}
	// What an earlier program left unread must not pass for an answer.
	_ = p.ResetInputBuffer()
	if err := c.synchronise(cmp.Or(config.Timeout, probeTimeout)); err != nil {
		_ = c.Close()
		return nil, err
	}
	return c, nil
}

func whyNotOpened(err error) string {
	if portErr, ok := errors.AsType[*serial.PortError](err); ok {
		switch portErr.Code() {
		case serial.PortBusy:
			return portInUse
		case serial.PermissionDenied:
			return "permission denied; on Linux, join the group that owns the port (dialout or uucp)"
		case serial.InvalidSerialPort:
			return "not a serial port"
		case serial.PortNotFound:
			err = fs.ErrNotExist
		default:
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return "no such port; plug the modem in and look for /dev/ttyUSB*, /dev/ttyACM*, /dev/cu.* or COMn"
	}
	return err.Error()
}

// Transmit sends one command through AT+CSIM, as it is written, and returns the response
// with its status word. It never sends a command twice, not even after a time-out.
func (c *Card) Transmit(command []byte) ([]byte, error) {
	return c.transmit("+CSIM", "", command)
}

// transmit serves AT+CSIM and AT+CGLA, which differ in the parameters before the length (TS 27.007 8.17, 8.43).
func (c *Card) transmit(name, before string, command []byte) ([]byte, error) {
	if err := checkLength(command); err != nil {
		return nil, err
	}
	// The length counts characters, and some modems refuse lower case.
	answer, err := c.run(name, fmt.Sprintf(`%s%d,"%X"`, before, 2*len(command), command))
	if err != nil {
		return nil, err
	}
	response, err := parseAnswer(answer)
	if err != nil {
		return nil, c.fail("%s %v", name, err)
	}
	return response, nil
}

func checkLength(command []byte) error {
	if len(command) < 4 || len(command) > maxCommand {
		return fmt.Errorf("a command for a modem has 4 to %d bytes, not %d", maxCommand, len(command))
	}
	return nil
}

// Link reports that the modem can select files of its own at any time.
func (c *Card) Link() apdu.Link { return apdu.Link{Shared: true} }

// Close closes the port.
func (c *Card) Close() error {
	defer c.unlock()
	return c.port.Close()
}
