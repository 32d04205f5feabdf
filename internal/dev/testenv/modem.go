package testenv

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
)

const (
	usimAID   = "A0000000871002"
	usbPacket = 64
)

// FakeModem is an imitation modem on a pseudo-terminal. It echoes, refuses lower case,
// and puts unsolicited lines around each answer.
type FakeModem struct {
	Port string

	firmware Firmware
	card     Transmitter

	mu       sync.Mutex
	lines    []string
	channels map[byte]bool // those that are open, and whether each carries commands
	sessions map[string]byte
}

// Modem returns the port of a modem that passes AT+CSIM to card, and sends nothing of its own.
func Modem(t testing.TB, card Transmitter) string {
	t.Helper()
	return newModem(t, card, Firmware{}).Port
}

// StartModem returns a modem that has selected its USIM, as one does when it starts.
func StartModem(t testing.TB, card Transmitter, firmware Firmware) *FakeModem {
	t.Helper()
	m := newModem(t, card, firmware)
	m.selectAID(0, Hex(usimAID))
	return m
}

func newModem(t testing.TB, card Transmitter, firmware Firmware) *FakeModem {
	t.Helper()
	m := &FakeModem{firmware: firmware, card: card, channels: map[byte]bool{}, sessions: map[string]byte{}}
	m.Port = serialPort(t, usbPacket, m.answer)
	return m
}

// OpenChannels returns how many logical channels are open.
func (m *FakeModem) OpenChannels() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(m.channels)
}

// InUSIM reports whether the basic channel's directory is the USIM, as the modem expects.
func (m *FakeModem) InUSIM() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return bytes.Contains(m.complete(Hex("80F2000000")), Hex(usimAID))
}

// Count returns how many lines so far match a regular expression.
func (m *FakeModem) Count(pattern string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return len(regexp.MustCompile("(?m)"+pattern).FindAllString(strings.Join(m.lines, "\n"), -1))
}

const hexPattern = `"((?:[0-9A-F]{2})+)"`

// atCommands give their answer, and whether it is followed by OK or by ERROR.
var atCommands = map[*regexp.Regexp]func(m *FakeModem, parameters []string) (string, bool){
	regexp.MustCompile(`^AT$`):                                                                  func(*FakeModem, []string) (string, bool) { return "", true },
	regexp.MustCompile(`^AT\+CSIM=(\d+),` + hexPattern + `$`):                                   (*FakeModem).csim,
	regexp.MustCompile(`^AT\+CCHO=` + hexPattern + `$`):                                         (*FakeModem).ccho,
	regexp.MustCompile(`^AT\+CGLA=(\w+),(\d+),` + hexPattern + `$`):                             (*FakeModem).cgla,
	regexp.MustCompile(`^AT\+CCHC=(\w+)$`):                                                      (*FakeModem).cchc,
	regexp.MustCompile(`^AT\+CRSM=(\d+),(\d+)(?:,(\d+),(\d+),(\d+)(?:,` + hexPattern + `)?)?$`): (*FakeModem).crsm,
}

func (m *FakeModem) answer(line string) string {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.lines = append(m.lines, line)
	var answer string
	var ok bool
	for pattern, run := range atCommands {
		if match := pattern.FindStringSubmatch(line); match != nil {
			answer, ok = run(m, match[1:])
		}
	}
	result := map[bool]string{true: "\r\nOK\r\n", false: "\r\nERROR\r\n"}[ok]
	if m.firmware.Numeric {
		result = map[bool]string{true: "0\r", false: "4\r"}[ok]
	}
	if answer == "" {
		return line + "\r" + result
	}
	return line + "\r\r\n+CREG: 1\r\n\r\n" + answer + "\r\n\r\nRING\r\n" + result
}

func (m *FakeModem) csim(parameters []string) (string, bool) {
	command := Hex(parameters[1])
	if m.firmware.NoCSIM || parameters[0] != strconv.Itoa(2*len(command)) || m.filters(command) {
		return "", false
	}
	return m.pass("+CSIM", command)
}

func (m *FakeModem) filters(command []byte) bool {
	channel := command[0] & 3
	alive, open := m.channels[channel]
	switch {
	case command[1] == 0x70 && m.firmware.NoChannels:
		return true
	case channel == 0:
		return m.firmware.ReservesBasic && !slices.Contains([]byte{0xF2, 0x70, 0x20}, command[1])
	}
	return open && !alive
}

func (m *FakeModem) pass(name string, command []byte) (string, bool) {
	if m.firmware.Meddle != nil {
		if own := m.firmware.Meddle(command); own != "" {
			m.send(Hex(own))
		}
	}
	send := m.send
	if m.firmware.Fetches {
		send = m.complete
	}
	response := send(command)
	if response == nil {
		return "+CME ERROR: 13", false
	}
	return fmt.Sprintf(`%s: %d,"%X"`, name, 2*len(response), response), true
}

// send passes a command to the card, and keeps count of the channels.
func (m *FakeModem) send(command []byte) []byte {
	response, err := m.card.Transmit(command)
	if err != nil {
		return nil
	}
	if command[0] == 0 && command[1] == 0x70 && len(response) <= 3 && bytes.HasSuffix(response, Hex("9000")) {
		if command[2] == 0x80 {
			delete(m.channels, command[3])
		} else {
			wrongLe := m.firmware.NeedsLe01 && slices.Contains(m.lines, `AT+CSIM=10,"0070000000"`)
			m.channels[response[0]] = !m.firmware.DeadChannels && !wrongLe
		}
	}
	return response
}

// complete is send with what T=0 asks of a terminal.
func (m *FakeModem) complete(command []byte) []byte {
	response := m.send(command)
	switch {
	case len(response) == 2 && response[0] == 0x61:
		return m.send([]byte{command[0] & 3, 0xC0, 0, 0, response[1]})
	case len(response) == 2 && response[0] == 0x6C:
		return m.send(append(slices.Clone(command[:4]), response[1]))
	}
	return response
}

func (m *FakeModem) selectAID(channel byte, aid []byte) bool {
	return bytes.Equal(m.send(append([]byte{channel, 0xA4, 0x04, 0x0C, byte(len(aid))}, aid...)), Hex("9000"))
}

func (m *FakeModem) ccho(parameters []string) (string, bool) {
	if m.firmware.Handle == "" {
		return "", false
	}
	opened := m.send(Hex("0070000001"))
	if len(opened) != 3 {
		return "", false
	}
	channel := opened[0]
	if !m.selectAID(channel, Hex(parameters[0])) {
		m.send([]byte{0, 0x70, 0x80, channel, 0})
		return "", false
	}
	answer := fmt.Sprintf(m.firmware.Handle, int(channel)+m.firmware.HandleBase)
	m.sessions[strings.TrimPrefix(answer, "+CCHO: ")] = channel
	return answer, true
}

func (m *FakeModem) cgla(parameters []string) (string, bool) {
	channel, open := m.sessions[parameters[0]]
	command := Hex(parameters[2])
	selects := command[1] == 0xA4
	toMF := selects && (command[2] == 0x08 || bytes.HasSuffix(command, Hex("3F00")))
	forbidden := command[0]&3 != 0 || command[1] == 0x70 || selects && command[2] == 0x04 || toMF && m.firmware.NoMF
	if !open || forbidden || parameters[1] != strconv.Itoa(2*len(command)) {
		return "", false
	}
	command[0] |= channel
	return m.pass("+CGLA", command)
}

func (m *FakeModem) cchc(parameters []string) (string, bool) {
	channel, open := m.sessions[parameters[0]]
	if !open || m.firmware.NoCCHC {
		return "", false
	}
	delete(m.sessions, parameters[0])
	m.send([]byte{0, 0x70, 0x80, channel, 0})
	return "+CCHC", true
}

func (m *FakeModem) crsm(parameters []string) (string, bool) {
	if !m.firmware.CRSM {
		return "", false
	}
	var n [5]int // INS, the file, P1, P2 and P3
	for i := range n {
		n[i], _ = strconv.Atoi(parameters[i])
	}
	path := fmt.Sprintf("00A40804047FFF%04X", n[1])
	if n[1]>>8 == 0x2F {
		path = fmt.Sprintf("00A4080402%04X", n[1])
		defer m.send(Hex("00A4000C027FFF"))
	}
	response := m.complete(Hex(path))
	if n[0] != 0xC0 && len(response) > 2 {
		response = m.send(append([]byte{0, byte(n[0]), byte(n[2]), byte(n[3]), byte(n[4])}, Hex(parameters[5])...))
	}
	end := len(response) - 2
	return fmt.Sprintf(`+CRSM: %d,%d,"%X"`, response[end], response[end+1], response[:end]), true
}
