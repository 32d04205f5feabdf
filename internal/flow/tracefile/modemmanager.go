package tracefile

import (
	"slices"
	"strings"
)

// FormatModemManager is the log of ModemManager --debug.
const FormatModemManager = "modemmanager"

const modemPort = `(?:\[(?:[\w-]+/)?([\w.-]+)(?:/\w+)?\]|\(([\w./-]+)\):)`

var (
	modemTraffic = pattern(modemPort + ` (-->|<--) '(.*)`)
	modemBreak   = pattern(`<CR>|<LF>`)

	modemManagerFormat = logFormat{
		name: FormatModemManager,
		mark: func(text string) bool {
			return strings.Contains(text, "/AT]") || strings.Contains(text, "): -->") || strings.Contains(text, "): <--") ||
				strings.Contains(text, "] --> '") || strings.Contains(text, "] <-- '")
		},
		new:    func(g *log) logReader { return &modemManagerLog{at: atLog{log: g}} },
		broken: isBrokenModemLine,
	}
)

// isBrokenModemLine reports a line that ends after its port or its arrow, or inside its quotes.
func isBrokenModemLine(s string) bool {
	if strings.Contains(s, "--> '") || strings.Contains(s, "<-- '") {
		return strings.Count(s, "'") == 1
	}
	return slices.ContainsFunc([]string{"/AT]", "):", "-->", "<--"}, func(end string) bool { return strings.HasSuffix(s, end) })
}

// modemManagerLog reads an AT dialogue in which each line is one write to a port or one read from it.
// It follows the port that was last asked about the card.
type modemManagerLog struct {
	at      atLog
	port    string
	partial line // what was read since the last line end
}

func (r *modemManagerLog) read(l line) bool {
	m := modemTraffic().FindStringSubmatch(l.text)
	if m == nil {
		return false
	}
	port := m[1] + m[2]
	// A space may stand for a break in the line, even inside "<CR>".
	l.text = strings.ReplaceAll(strings.TrimSuffix(m[4], "'"), " ", "")
	switch writes := m[3] == "-->"; {
	case writes && atRequest().MatchString(l.text):
		r.end()
		r.port = port
		r.at.read(l)
	case writes && port == r.port:
		r.end()
		r.at.pairer.settle() // a later ERROR is that of this other command
	case !writes && (port == r.port || r.port == ""):
		r.received(l)
	}
	return true
}

func (r *modemManagerLog) received(l line) {
	for i, piece := range modemBreak().Split(l.text, -1) {
		if i > 0 || len(r.partial.text) > maxModemLine {
			r.end()
		}
		if r.partial.text == "" {
			r.partial.number = l.number
		}
		r.partial.text += piece
	}
}

// maxModemLine holds the longest answer of a short APDU many times over.
const maxModemLine = 8 << 10

// end hands over what was read, unless it is the modem's echo.
func (r *modemManagerLog) end() {
	l := r.partial
	r.partial = line{}
	if l.text != "" && !atRequest().MatchString(l.text) {
		r.at.read(l)
	}
}
