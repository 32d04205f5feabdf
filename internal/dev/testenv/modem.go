package testenv

import (
	"bufio"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/creack/pty"
)

// SerialPort returns the name of a pseudo-terminal at whose far end answer
// gets each line, and says what to send back.
func SerialPort(t testing.TB, answer func(line string) string) string {
	t.Helper()
	far, near, err := pty.Open()
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	t.Cleanup(func() {
		_ = near.Close()
		_ = far.Close()
	})
	go func() {
		for lines := bufio.NewReader(far); ; {
			line, err := lines.ReadString('\r')
			if err != nil {
				return
			}
			// A byte at a time, as a slow line delivers them.
			for _, b := range []byte(answer(strings.TrimSuffix(line, "\r"))) {
				if _, err := far.Write([]byte{b}); err != nil {
					return
				}
			}
		}
	}()
	return near.Name()
}

var csim = regexp.MustCompile(`^AT\+CSIM=(\d+),"((?:[0-9A-F]{2})+)"$`)

// Modem returns the port of a modem that holds card. It echoes, refuses lower
// case, and puts unsolicited lines around each answer.
func Modem(t testing.TB, card Transmitter) string {
	t.Helper()
	return SerialPort(t, func(line string) string {
		if line == "AT" {
			return "AT\r\r\nOK\r\n"
		}
		m := csim.FindStringSubmatch(line)
		if m == nil || m[1] != strconv.Itoa(len(m[2])) {
			return line + "\r\r\nERROR\r\n"
		}
		response, err := card.Transmit(Hex(m[2]))
		if err != nil {
			return line + "\r\r\n+CME ERROR: 13\r\n"
		}
		return fmt.Sprintf("%s\r\r\n+CREG: 1,\"00C3\"\r\n\r\n+CSIM: %d,\"%X\"\r\n\r\nRING\r\n\r\nOK\r\n", line, 2*len(response), response)
	})
}
