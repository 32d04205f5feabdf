package modem

import (
	"bytes"
	"errors"
	"strings"
	"time"
)

// maxLine is well above the longest answer, 258 bytes in hex.
const maxLine = 4096

// run sends one AT command, and returns its answer without the prefix.
func (c *Card) run(name, parameters string) (string, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.late {
		if err := c.synchronise(c.timeout); err != nil {
			return "", err
		}
	}
	if err := c.send([]byte("AT" + name + "=" + parameters + "\r")); err != nil {
		return "", err
	}
	await := c.awaitAnswer
	if name == "+CCHO" {
		await = c.awaitHandle
	}
	answer, err := await(name)
	if errors.Is(err, errSilent) {
		return "", c.fail("no answer to AT%s within %s; the card may or may not have run the command", name, c.timeout)
	}
	return answer, err
}

func (c *Card) awaitAnswer(name string) (string, error) {
	var answer string
	answered := name == "+CCHC" // which has only its OK
	for deadline := time.Now().Add(c.timeout); ; {
		line, err := c.readLine(deadline)
		if err != nil {
			return "", err
		}
		switch kind, rest := classify(line); {
		case kind == lineAnswer:
			answer = rest
			answered = true
		case kind == lineError:
			c.late = false
			return "", refusal(c.device, name, rest)
		case kind == lineOK && answered: // a bare OK is left over from synchronise
			c.late = false
			return answer, nil
		}
	}
}

// awaitHandle reads the answer to AT+CCHO, whose handle may stand alone on its line
// (TS 27.007 8.45). The handles 0 and 4 then look like OK and ERROR under ATV0,
// and only the OK that follows a handle tells them apart.
func (c *Card) awaitHandle(name string) (string, error) {
	var handle string
	mayHaveEnded := false
	for deadline := time.Now().Add(c.timeout); ; {
		line, err := c.readLine(deadline)
		if errors.Is(err, errSilent) && mayHaveEnded {
			return "", refusal(c.device, name, "")
		}
		if err != nil {
			return "", err
		}
		line = strings.Trim(line, padding)
		switch kind, rest := classify(line); {
		case kind == lineAnswer:
			first, _, _ := strings.Cut(rest, ",")
			handle = strings.TrimSpace(first)
		case kind == lineOK && handle != "":
			c.late = false
			return handle, nil
		case kind == lineOK || line == "4":
			handle = bareHandle.FindString(line)
			mayHaveEnded = true
			deadline = time.Now().Add(c.timeout / 10)
		case kind == lineError:
			c.late = false
			return "", refusal(c.device, name, rest)
		case handle == "":
			handle = bareHandle.FindString(line)
		}
	}
}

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
