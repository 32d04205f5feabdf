package tracefile

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"example.com/gbau/internal/flow/record"
)

// FormatAT is the log of a dialogue with a modem.
const FormatAT = "at"

var atMark = regexp.MustCompile(`(?i)(AT\+(CSIM|CGLA|CCHO) *= *["\d]|\+(CSIM|CGLA): *\d+ *,)`)

func newATLog(p *pairer) logParser { return &atLog{pairer: p} }

// atLog reads a dialogue with a modem (TS 27.007). Unsolicited lines match nothing, and are passed over.
type atLog struct {
	*pairer
	opening *record.Event // an AT+CCHO that waits for its handle
}

var (
	atRequest  = regexp.MustCompile(`(?i)AT\+(CSIM|CGLA|CCHO|CRSM|CRLA|CFUN) *=(.*)`)
	atResponse = regexp.MustCompile(`(?i)\+(CSIM|CGLA|CCHO):(.*)`)
	atError    = regexp.MustCompile(`(?i)(?:^|[ \]])((?:\+CME )?ERROR(?::.*)?)$`)
	atHandle   = regexp.MustCompile(`(?i)^[0-9A-F]{1,32}$`)
)

func (*atLog) end() {}

func (p *atLog) parse(l line) {
	if m := atRequest.FindStringSubmatch(l.text); m != nil {
		p.opening = nil
		p.request(l, strings.ToUpper(m[1]), atArguments(m[2]))
	} else if m := atResponse.FindStringSubmatch(l.text); m != nil {
		p.response(l, strings.ToUpper(m[1]), atArguments(m[2]))
	} else if m := atError.FindStringSubmatch(l.text); m != nil {
		p.opening = nil
		p.fail("the modem answered " + m[1])
	} else if atHandle.MatchString(l.text) {
		p.opened(l.text) // some modems leave out "+CCHO:"
	}
}

func atArguments(s string) []string {
	arguments := strings.Split(s, ",")
	for i, a := range arguments {
		arguments[i] = strings.Trim(a, ` "'“”„`)
	}
	return arguments
}

func (p *atLog) request(l line, name string, arguments []string) {
	const updateBinary, updateRecord = "214", "220"
	switch {
	case arguments[0] == "?":
	case name == "CSIM" || name == "CGLA":
		session := ""
		if name == "CGLA" {
			session = handle(arguments[0])
			arguments = arguments[1:]
		}
		if digits, err := counted(arguments); err != nil && !p.atEnd {
			p.started = true
			p.lose(l.number, "the command "+err.Error())
		} else {
			p.command(l.number, digits, session)
		}
	case name == "CCHO":
		aid, _ := parseHex(arguments[0]) // without it the session's application is unknown
		e := cardEvent(record.Open, l.number, aid)
		p.opening = &e
	case name == "CRSM" && arguments[0] != updateBinary && arguments[0] != updateRecord:
		// The modem selects a file of its own accord, but changes nothing.
		p.emit(cardEvent(record.Open, l.number, nil))
	default:
		p.emit(record.Event{Kind: record.Gap, Line: l.number})
	}
}

func (p *atLog) response(l line, name string, arguments []string) {
	if name == "CCHO" {
		p.opened(arguments[0])
		return
	}
	switch digits, err := counted(arguments); {
	case err == nil:
		p.answer(l.number, digits, true)
	case p.atEnd:
		p.lose(l.number, cutShort)
	default:
		p.lose(l.number, "the answer "+err.Error())
	}
}

func (p *atLog) opened(session string) {
	if p.opening != nil {
		p.opening.Session = handle(session)
		p.emit(*p.opening)
		p.opening = nil
	}
}

// handle gives the spellings of a session's number one form, which is never empty.
func handle(s string) string {
	return "#" + strings.TrimLeft(strings.ToLower(s[:min(len(s), 32)]), "0")
}

// counted reads a length, which counts characters, and a string.
func counted(arguments []string) (string, error) {
	if len(arguments) != 2 {
		return "", fmt.Errorf("has %d arguments, where a length and a string belong", len(arguments))
	}
	if n, err := strconv.Atoi(arguments[0]); err != nil || n != len(arguments[1]) {
		return "", fmt.Errorf("has %d characters, which is not the length that it gives", len(arguments[1]))
	}
	return arguments[1], nil
}
