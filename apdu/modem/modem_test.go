package modem

import (
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
)

var (
	selectMF = testenv.Hex("00 a4 00 0c 02 3f 00")
	patient  = Config{Timeout: testenv.Patience}
)

// answering opens a modem that answers AT with OK, and everything else with answer.
func answering(t *testing.T, answer func(line string) string) *Card {
	t.Helper()
	c, err := Open(testenv.SerialPort(t, func(line string) string {
		if line == "AT" {
			return "\r\nOK\r\n"
		}
		return answer(line)
	}), patient)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, c.Close()) })
	return c
}

func TestAnswersAsModemsWriteThem(t *testing.T) {
	for name, answer := range map[string]string{
		"plain":             "\r\n+CSIM: 6,\"AB9000\"\r\n\r\nOK\r\n",
		"echo":              "AT+CSIM=14,\"00A4000C023F00\"\r\r\n+CSIM: 6,\"AB9000\"\r\n\r\nOK\r\n",
		"unsolicited lines": "\r\n+CMTI: \"SM\",1\r\n\r\n+CSIM: 6,\"AB9000\"\r\n\r\n^RSSI: 9\r\nRING\r\nOK\r\n+CREG: 1\r\n",
		"no quotes":         "+CSIM:6,ab9000\nOK\n",
		"spaces":            "\r\n+CSIM: 6, \"AB9000\" \r\nOK \r\n",
		"numeric results":   "+CSIM: 6,\"AB9000\"\r\n0\r",
		"a length in bytes": "+CSIM: 3,\"AB9000\"\r\nOK\r\n",
		"a left-over OK":    "\r\nOK\r\n\r\n+CSIM: 6,\"AB9000\"\r\n\r\nOK\r\n",
	} {
		t.Run(name, func(t *testing.T) {
			c := answering(t, func(line string) string {
				assert.Equal(t, `AT+CSIM=14,"00A4000C023F00"`, line)
				return answer
			})
			for range 2 {
				response, err := c.Transmit(selectMF)
				require.NoError(t, err)
				assert.Equal(t, "ab9000", hex.EncodeToString(response))
			}
		})
	}
}

func TestFailuresAreNamedAndLeaveThePortUsable(t *testing.T) {
	for _, tt := range []struct {
		answer, want string
		removed      bool
	}{
		{"ERROR", "AT+CMEE=2", false},
		{"+CME ERROR: 10", "SIM not inserted", true},
		{"+CME ERROR: sim not inserted", "insert a card", true},
		{"+CME ERROR: 3", "filters this command", false},
		{"+CME ERROR: \x1b[2J", `"\x1b[2J"`, false},
		{"+CSIM: 8,\"5EC2E7\"\r\nOK", "announces 8 characters and holds 6", false},
		{"+CSIM: 8,\"5EC2E7zz\"\r\nOK", "does not hold hex", false},
		{"+CSIM: 2,\"90\"\r\nOK", "no status word", false},
		{"+CSIM:\r\nOK", "no length", false},
		{strings.Repeat("$", 2*maxLine), "not an AT port", false},
	} {
		t.Run(tt.want, func(t *testing.T) {
			var calls atomic.Int32
			c := answering(t, func(string) string {
				if calls.Add(1) == 1 {
					return tt.answer + "\r\n"
				}
				return "+CSIM: 4,\"9000\"\r\nOK\r\n"
			})
			_, err := c.Transmit(selectMF)
			require.ErrorContains(t, err, tt.want)
			require.ErrorIs(t, err, apdu.ErrUnavailable)
			assert.Equal(t, tt.removed, err.(*failure).Is(apdu.ErrRemoved)) //nolint:errorlint // never wrapped here
			assert.NotContains(t, err.Error(), "5EC2E7")

			response, err := c.Transmit(selectMF)
			require.NoError(t, err)
			assert.Equal(t, []byte{0x90, 0}, response)
		})
	}
}

func TestALateAnswerIsNotTakenForTheNextOne(t *testing.T) {
	for _, late := range []string{"+CSIM: 4,\"1111\"\r\nOK\r\n", "ERROR\r\n", ""} {
		release := make(chan struct{})
		var calls atomic.Int32
		c := answering(t, func(string) string {
			if calls.Add(1) == 1 {
				<-release
				return late
			}
			return "+CSIM: 4,\"2222\"\r\nOK\r\n"
		})
		c.timeout = 20 * time.Millisecond
		_, err := c.Transmit(selectMF)
		require.ErrorContains(t, err, "may or may not have run the command")

		close(release)
		c.timeout = testenv.Patience
		response, err := c.Transmit(selectMF)
		require.NoError(t, err)
		assert.Equal(t, []byte{0x22, 0x22}, response)
		assert.EqualValues(t, 2, calls.Load(), "a command was repeated")
	}
}

func TestOpenSaysWhatIsWrong(t *testing.T) {
	silent := testenv.SerialPort(t, func(string) string { return "" })
	file := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for device, want := range map[string]string{silent: "try the others", file: "not a serial port", file + "2": "no such port"} {
		_, err := Open(device, Config{Timeout: 20 * time.Millisecond})
		require.ErrorIs(t, err, apdu.ErrUnavailable)
		assert.ErrorContains(t, err, want)
	}
}

func TestAnyBytesCrossTheModem(t *testing.T) {
	c, err := Open(testenv.Modem(t, testenv.TransmitFunc(func(command []byte) ([]byte, error) { return command, nil })), patient)
	require.NoError(t, err)
	defer func() { assert.NoError(t, c.Close()) }()
	rapid.Check(t, func(t *rapid.T) {
		command := rapid.SliceOfN(rapid.Byte(), 4, maxCommand).Draw(t, "command")
		response, err := c.Transmit(command)
		require.NoError(t, err)
		require.Equal(t, command, response)
	})
	for _, size := range []int{3, maxCommand + 1} {
		_, err := c.Transmit(make([]byte, size))
		assert.ErrorContains(t, err, fmt.Sprint("4 to 261 bytes, not ", size))
	}
}

func FuzzLine(f *testing.F) {
	for _, seed := range []string{`+CSIM: 4,"9000"`, "+CSIM:6,ab9000", "+CME ERROR: 10", "OK", `+CSIM: -1,""`, `+CRSM: 144,0,"6281"`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, line string) {
		switch kind, rest := classify(line); kind {
		case lineAnswer:
			if response, err := parseAnswer(rest); err == nil {
				require.GreaterOrEqual(t, len(response), 2)
				require.Contains(t, strings.ToLower(line), hex.EncodeToString(response))
			}
			if response, err := parseRestricted(rest); err == nil {
				require.GreaterOrEqual(t, len(response), 2)
				require.LessOrEqual(t, len(findTag(response, tagFCP)), len(response)-2)
			}
		case lineError:
			require.NotContains(t, refusal("port", "+CSIM", rest).Error(), "\x1b")
		default:
		}
	})
}
