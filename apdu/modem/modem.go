// Package modem reaches the card in a cellular modem through AT+CSIM
// (TS 27.007) on a serial port.
package modem

import (
	"bytes"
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
	// maxLine is well above the longest answer, 258 bytes in hex.
	maxLine = 4096
	// probeTimeout bounds the wait for a port that is not an AT port at all.
	probeTimeout = 5 * time.Second
)

// Config holds the settings of a port. The zero value suits USB modems.
type Config struct {
	// Baud is the speed of the port; the default is 115200.
	Baud int
	// Timeout bounds the wait for each answer; the default is 15 seconds.
	Timeout time.Duration
}

// port is the part of serial.Port that a Card needs.
type port interface {
	Read(p []byte) (int, error)
	Write(p []byte) (int, error)
	SetReadTimeout(time.Duration) error
	Close() error
}

// Card is the card in a modem. It has no ATR and cannot be reset.
type Card struct {
	device  string
	timeout time.Duration

	mu      sync.Mutex
	port    port
	pending []byte // received, but not yet a whole line
	// late is set while the answer to an abandoned command may still arrive.
	late bool
}

// Open opens a modem's AT port, such as /dev/ttyUSB2 or COM5, and checks that
// it answers. It changes none of the modem's settings. An error that means that
// the modem or its card cannot be reached matches [apdu.ErrUnavailable].
func Open(device string, config Config) (*Card, error) {
	p, err := serial.Open(device, &serial.Mode{BaudRate: cmp.Or(config.Baud, 115200)})
	if err != nil {
		return nil, &failure{device: device, reason: whyNotOpened(err)}
	}
	c := &Card{device: device, port: p, timeout: cmp.Or(config.Timeout, 15*time.Second)}
	// What an earlier program left unread must not pass for an answer.
	_ = p.ResetInputBuffer()
	if err := c.synchronise(cmp.Or(config.Timeout, probeTimeout)); err != nil {
		_ = p.Close()
		return nil, err
	}
	return c, nil
}

func whyNotOpened(err error) string {
	if portErr, ok := errors.AsType[*serial.PortError](err); ok {
		switch portErr.Code() {
		case serial.PortBusy:
			return "the port is in use; stop ModemManager or whatever else has it open"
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

// Transmit sends one command and returns the response with its status word.
// It never sends a command twice, not even after a time-out.
func (c *Card) Transmit(command []byte) ([]byte, error) {
	if len(command) < 4 || len(command) > maxCommand {
		return nil, fmt.Errorf("a command for a modem has 4 to %d bytes, not %d", maxCommand, len(command))
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.late {
		if err := c.synchronise(c.timeout); err != nil {
			return nil, err
		}
	}
	// The length counts characters, and some modems refuse lower case.
	if err := c.send(fmt.Appendf(nil, "AT+CSIM=%d,\"%X\"\r", 2*len(command), command)); err != nil {
		return nil, err
	}
	var answer string
	answered := false
	for deadline := time.Now().Add(c.timeout); ; {
		line, err := c.readLine(deadline)
		if errors.Is(err, errSilent) {
			return nil, c.fail("no answer to AT+CSIM within %s; the card may or may not have run the command", c.timeout)
		}
		if err != nil {
			return nil, err
		}
		switch kind, rest := classify(line); {
		case kind == lineAnswer:
			answer = rest
			answered = true
		case kind == lineError:
			c.late = false
			return nil, refusal(c.device, rest)
		case kind == lineOK && answered: // a bare OK is left over from synchronise
			c.late = false
			response, err := parseAnswer(answer)
			if err != nil {
				return nil, c.fail("%v", err)
			}
			return response, nil
		}
	}
}

// Close closes the port.
func (c *Card) Close() error { return c.port.Close() }

// synchronise sends AT and reads up to its OK, past any late answer.
func (c *Card) synchronise(timeout time.Duration) error {
	// The first AT may only end a line that was left half typed, or wake the
	// modem, so there is a second.
	for range 2 {
		if err := c.send([]byte("AT\r")); err != nil {
			return err
		}
		err := c.awaitBareOK(time.Now().Add(timeout / 2))
		if !errors.Is(err, errSilent) {
			c.late = err != nil
			return err
		}
	}
	return c.fail("no answer to AT within %s; a modem has several ports, so try the others, and check the speed", timeout)
}

func (c *Card) awaitBareOK(deadline time.Time) error {
	for answered := false; ; {
		line, err := c.readLine(deadline)
		if err != nil {
			return err
		}
		switch kind, _ := classify(line); kind {
		case lineAnswer:
			answered = true
		case lineOK:
			if !answered {
				return nil
			}
			answered = false
		default:
		}
	}
}

func (c *Card) send(line []byte) error {
	c.late = true
	for len(line) > 0 {
		n, err := c.port.Write(line)
		if err != nil {
			return c.fail("cannot write (%v); the modem may have been unplugged", err)
		}
		line = line[n:]
	}
	return nil
}

var errSilent = errors.New("the modem is silent")

func (c *Card) readLine(deadline time.Time) (string, error) {
	var chunk [512]byte
	for {
		if end := bytes.IndexAny(c.pending, "\r\n"); end >= 0 {
			line := string(c.pending[:end])
			c.pending = c.pending[end+1:]
			return line, nil
		}
		if len(c.pending) > maxLine {
			c.pending = nil
			return "", c.fail("a line of over %d bytes; this is not an AT port", maxLine)
		}
		left := time.Until(deadline)
		if left <= 0 {
			return "", errSilent
		}
		if err := c.port.SetReadTimeout(left); err != nil {
			return "", c.fail("%v", err)
		}
		n, err := c.port.Read(chunk[:])
		if err != nil {
			return "", c.fail("cannot read (%v); the modem may have been unplugged", err)
		}
		c.pending = append(c.pending, chunk[:n]...)
	}
}

func (c *Card) fail(format string, args ...any) error {
	return &failure{device: c.device, reason: fmt.Sprintf(format, args...)}
}

// failure is a fault of the modem, as opposed to a status word of its card.
type failure struct {
	device, reason string
	removed        bool
}

func (f *failure) Error() string { return "modem " + f.device + ": " + f.reason }

func (f *failure) Is(target error) bool {
	return target == apdu.ErrUnavailable || f.removed && target == apdu.ErrRemoved
}
