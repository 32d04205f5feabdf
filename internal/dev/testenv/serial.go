package testenv

import (
	"bufio"
	"slices"
	"strings"
	"testing"

	"github.com/creack/pty"
)

// SerialPort returns the name of a pseudo-terminal at whose far end answer
// gets each line, and says what to send back.
func SerialPort(t testing.TB, answer func(line string) string) string {
	t.Helper()
	return serialPort(t, 1, answer) // a byte at a time, as a slow line delivers them
}

func serialPort(t testing.TB, packetSize int, answer func(line string) string) string {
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
			for packet := range slices.Chunk([]byte(answer(strings.TrimSuffix(line, "\r"))), packetSize) {
				if _, err := far.Write(packet); err != nil {
					return
				}
			}
		}
	}()
	return near.Name()
}
