package tracefile

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/gbau/internal/flow/record"
)

// FormatAT is a dialogue with a modem (TS 27.007).
const FormatAT = "at"

var atFormat = logFormat{
	name:           FormatAT,
	mark:           matching(`\+(CSIM|CGLA|CCHO)( *= *["\d]|:)`),
	new:            func(g *log) logReader { return &atLog{log: g} },
	broken:         matching(`\+(CSIM|CGLA)(:|.*,"[0-9A-F ]*)$`),
	mayLackAnswers: true,
}

var (
	atRequest  = pattern(`AT\+(CSIM|CGLA|CCHO|CRSM|CRLA|CFUN) *=(.*)`)
	atResponse = pattern(`\+(CSIM|CGLA|CCHO|CRSM|CRLA):(.*)`)
	atError    = pattern(`(?:^|[ \]])((?:\+CME ?)?ERROR(?::.*)?)$`)
	atHandle   = pattern(`^[0-9A-F]{1,32}$`)
	// spelledBreaks are line ends as terminal programs print them.
	spelledBreaks = strings.NewReplacer("<CR>", " ", "<LF>", " ", `\R`, " ", `\N`, " ", "^M", " ")
)

// atLog reads AT+CSIM and AT+CGLA. Unsolicited lines match nothing, and are passed over.
type atLog struct {
	*log
	opening *record.Event // an AT+CCHO that waits for its handle
}

func (r *atLog) read(l line) bool {
	text := strings.TrimSpace(spelledBreaks.Replace(l.text))
	if !strings.Contains(text, "+C") && !strings.Contains(text, "ERROR") && r.opening == nil {
		return false
	}
	if m := atRequest().FindStringSubmatch(text); m != nil {
		r.opening = nil
		r.request(l, m[1], atArguments(m[2]))
	} else if m := atResponse().FindStringSubmatch(text); m != nil {
		r.response(l, m[1], atArguments(m[2]))
	} else if m := atError().FindStringSubmatch(text); m != nil {
		r.opening = nil
		r.fail("the modem answered " + m[1])
	} else if r.opening != nil && atHandle().MatchString(text) {
		r.opened(text) // some modems leave out "+CCHO:"
	} else {
		return false
	}
	return true
}

func atArguments(s string) []string {
	s = strings.TrimSuffix(s, " OK")
	arguments := strings.Split(strings.ReplaceAll(s, " ", ""), ",")
	for i, a := range arguments {
		arguments[i] = strings.Trim(a, `"'`)
	}
	return arguments
}

func (r *atLog) request(l line, name string, arguments []string) {
	const updateBinary, updateRecord = "214", "220"
	switch {
	case arguments[0] == "?":
	case name == "CSIM":
		r.counted(&message{kind: commandMessage, line: l.number}, arguments)
	case name == "CGLA":
		r.counted(&message{kind: commandMessage, line: l.number, session: handle(arguments[0])}, arguments[1:])
	case name == "CCHO":
		aid, _ := parseHex(arguments[0]) // without it the session's application is unknown
		e := cardEvent(record.Open, l.number, aid)
		r.opening = &e
	case name == "CRSM" && len(arguments) > 1 && arguments[0] != updateBinary && arguments[0] != updateRecord:
		// The modem selects a file of its own accord, but changes nothing.
		r.emit(cardEvent(record.Open, l.number, nil))
	default:
		r.gap(l)
	}
}

func (r *atLog) response(l line, name string, arguments []string) {
	switch name {
	case "CCHO":
		r.opened(arguments[0])
	case "CSIM", "CGLA":
		r.counted(&message{kind: answerMessage, line: l.number}, arguments)
	}
}

// counted takes a length, which counts characters, and a string.
func (r *atLog) counted(m *message, arguments []string) {
	name := messageNames[m.kind]
	digits := ""
	if len(arguments) != 2 {
		m.damage = fmt.Sprintf("the %s has %d arguments, where a length and a string belong", name, len(arguments))
	} else if n, err := strconv.Atoi(arguments[0]); err != nil || n != len(arguments[1]) {
		m.damage = fmt.Sprintf("the %s has %d characters, which is not the length that it gives", name, len(arguments[1]))
	} else {
		m.stated = n / 2
		digits = arguments[1]
	}
	r.begin(m, digits)
	r.close()
}

func (r *atLog) opened(session string) {
	if r.opening != nil {
		r.opening.Session = handle(session)
		r.emit(*r.opening)
		r.opening = nil
	}
}

// handle gives the spellings of a session's number one form, which is never empty.
func handle(s string) string {
	return "#" + strings.TrimLeft(strings.ToLower(s[:min(len(s), 32)]), "0")
}
