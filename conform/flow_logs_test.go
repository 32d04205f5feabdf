package conform_test

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

// A wireExchange is a command and its answer as a reader carries them.
type wireExchange struct{ command, response []byte }

// onWire returns steps as T=1 carries them, or with the GET RESPONSE and the 6Cxx of T=0.
func onWire(steps []flowStep, t0 bool) (all []wireExchange) {
	for _, step := range steps {
		digits, answer, _ := strings.Cut(step, ">")
		command := testenv.Hex(digits)
		response := testenv.Hex(answer)
		size := byte(len(response) - 2)
		switch instruction, _ := uicc.LookupInstruction(command[1]); {
		case !t0 || size == 0:
		case instruction.Sends:
			all = append(all, wireExchange{command, []byte{0x61, size}})
			command = []byte{command[0], uicc.InsGetResponse, 0, 0, size}
		case command[4] != size:
			all = append(all, wireExchange{command, []byte{0x6C, size}})
			command = append(command[:4:4], size)
		}
		all = append(all, wireExchange{command, response})
	}
	return all
}

// A logWriter prints an exchange as one tool does.
type logWriter struct {
	name, format string
	protocols    string // the values of T that the tool can show
	write        func(command, response []byte) string
}

func inRows(b []byte, row func(offset int, b []byte) string) string {
	var rows []string
	for part := range slices.Chunk(b, 16) {
		rows = append(rows, row(16*len(rows), part))
	}
	return strings.Join(rows, "\n")
}

func plainRow(_ int, b []byte) string { return fmt.Sprintf("% X ", b) }

func offsetRow(offset int, b []byte) string { return fmt.Sprintf("    %04x: % x", offset, b) }

func textRow(_ int, b []byte) string {
	shown := slices.Clone(b)
	for i, c := range shown {
		if c < ' ' || c > '~' {
			shown[i] = '.'
		}
	}
	return fmt.Sprintf("% X %s", b, shown)
}

func layout(format string) func(c, r []byte) string {
	return func(c, r []byte) string { return fmt.Sprintf(format, c, r) }
}

func splitStatus(response []byte) (data, status []byte) {
	return response[:len(response)-2], response[len(response)-2:]
}

var logWriters = []logWriter{
	{"pcscd", "pcscd", "01", layout("00000310 APDU: % X \n00000052 SW: % X \n")},
	{"timed", "pairs", "01", layout("12:00:01.223 > %X\n12:00:01.323 < %X\n")},
	{"labelled", "pairs", "01", layout("C-APDU: % X\nR-APDU: % X\n")},
	{"TX", "pairs", "01", layout("TX: %x\nRX: %x\n")},
	{"double arrows", "pairs", "01", layout(">> % X\n<< % X\n")},
	{"unmarked", "pairs", "01", layout("%X\n%X\n")},
	{"unmarked with spaces", "pairs", "01", layout("% X\n% X\n")},
	{"TPDUs", "tpdu-lines", "0", layout("% x % x\n")},
	{"simtrace1", "simtrace1", "0", layout("APDU: % x % x \n")},
	{"simtrace2", "simtrace2-sniff", "0", layout("TPDU: % x % x \n")},
	{"counted", "simtrace1", "0", func(c, r []byte) string { return fmt.Sprintf("APDU: (%d):  % x % x\n", len(c)+len(r), c, r) }},
	{"scriptor", "scriptor-output", "01", func(c, r []byte) string {
		return fmt.Sprintf("% X\n> % X\n< %s: Normal processing.\n", c, c, inRows(r, plainRow))
	}},
	{"gscriptor", "gscriptor", "01", func(c, r []byte) string {
		return fmt.Sprintf("Sending: %s\nReceived: %s\nNormal processing.\n\n", inRows(c, plainRow), inRows(r, plainRow))
	}},
	{"pyscard", "pyscard", "01", func(c, r []byte) string {
		if len(r) == 2 {
			return fmt.Sprintf("> % X\n<  [] % X\n", c, r)
		}
		return fmt.Sprintf("> % X\n< % X\n", c, r)
	}},
	{"opensc-tool", "opensc-tool", "1", func(c, r []byte) string {
		data, sw := splitStatus(r)
		s := fmt.Sprintf("Sending: % X \nReceived (SW1=0x%02X, SW2=0x%02X)", c, sw[0], sw[1])
		if len(data) > 0 {
			s += ":\n" + inRows(data, textRow)
		}
		return s + "\n"
	}},
	{"pySim", "pysim", "01", func(c, r []byte) string {
		data, sw := splitStatus(r)
		return fmt.Sprintf("INFO: -> %x %x\nINFO: <- %x: %x\n", c[:5], c[5:], sw, data)
	}},
	{"AT", "at", "01", func(c, r []byte) string {
		return fmt.Sprintf("AT+CSIM=%d,\"%X\"\n+CSIM: %d,\"%X\"\n\nOK\n", 2*len(c), c, 2*len(r), r)
	}},
	{"ModemManager", "modemmanager", "01", func(c, r []byte) string {
		const prefix = "ModemManager[812]: <debug> [1767605412.000000] "
		s := fmt.Sprintf(prefix+"(ttyUSB2): --> 'AT+CSIM=%d,\"%X\"<CR>'\n", 2*len(c), c)
		for read := range slices.Chunk(fmt.Appendf(nil, "\r\n+CSIM: %d,\"%X\"\r\n\r\nOK\r\n", 2*len(r), r), 40) {
			s += prefix + "(ttyUSB2): <-- '" + strings.NewReplacer("\r", "<CR>", "\n", "<LF>").Replace(string(read)) + "'\n"
			s += prefix + "(ttyUSB3): <-- '<CR><LF>ERROR<CR><LF>'\n"
		}
		return s
	}},
	{"wpa_supplicant", "wpa_supplicant", "01", func(c, r []byte) string {
		const prefix = "Jan  5 09:30:12 laptop wpa_supplicant[812]: SCARD: "
		return fmt.Sprintf(prefix+"scard_transmit: send - hexdump(len=%d): % x\n"+prefix+"scard_transmit: recv - hexdump(len=%d): % x\n"+
			prefix+"response - hexdump(len=%[3]d): % x\n", len(c), c, len(r), r)
	}},
	{"srsUE", "srsue", "01", func(c, r []byte) string {
		const prefix = "2026-01-05T09:30:12.101662 [USIM   ] [D] SCARD: "
		return prefix + "scard_transmit: send\n" + inRows(c, offsetRow) + "\n" + prefix + "SCardTransmit: recv\n" + inRows(r, offsetRow) + "\n"
	}},
	{"GlobalPlatformPro", "globalplatformpro", "01", func(c, r []byte) string {
		data, sw := splitStatus(r)
		return fmt.Sprintf("A>> (4+%04d) %X %X %X\nA<< (%04d+2) (9ms) %X %X\n", len(c)-5, c[:4], c[4:5], c[5:], len(data), data, sw)
	}},
}

func (w logWriter) log(steps []flowStep, protocol rune) string {
	var log strings.Builder
	for _, x := range onWire(steps, protocol == '0') {
		log.WriteString(w.write(x.command, x.response))
	}
	return log.String()
}

// wrapped breaks lines at spaces, as mail does.
func wrapped(log string, width int) string {
	var out strings.Builder
	for line := range strings.Lines(log) {
		for len(line) > width+1 {
			at := strings.LastIndex(line[:width+1], " ")
			if at <= 0 {
				at = width + strings.Index(line[width:], " ")
			}
			if line[at] != ' ' {
				break
			}
			out.WriteString(line[:at] + "\n")
			line = line[at+1:]
		}
		out.WriteString(line)
	}
	return out.String()
}

func quoted(log, mark string) string {
	return mark + strings.ReplaceAll(strings.TrimSuffix(log, "\n"), "\n", "\n"+mark) + "\n"
}
