package tracefile

import (
	"regexp"
	"strings"
)

// pcscdLog reads "APDU: 00 A4 ..." and "SW: data 90 00" among pcscd's other lines.
type pcscdLog struct{ *pairer }

func (pcscdLog) end() {}

func (p pcscdLog) parse(l line) {
	if digits, ok := after(l.text, "APDU:"); ok {
		p.command(l.number, digits, "")
	} else if digits, ok := after(l.text, "SW:"); ok && digits == "" && !l.unended {
		p.fail("the reader gave no answer")
	} else if ok {
		p.answer(l.number, digits, false)
	} else if atr, ok := after(l.text, "Card ATR:"); ok {
		p.reset(l.number, atr)
	}
}

// pySimLog reads "-> header data" and "<- 9000: data".
type pySimLog struct{ *pairer }

func (pySimLog) end() {}

func (p pySimLog) parse(l line) {
	if digits, ok := after(l.text, "->"); ok && startsLikeHex(digits) {
		p.command(l.number, digits, "")
	} else if rest, ok := after(l.text, "<-"); ok && startsLikeHex(rest) {
		status, data, whole := strings.Cut(rest, ":")
		if !whole && p.atEnd {
			status = "" // cut before the colon
		}
		p.answer(l.number, data+" "+status, false)
	} else if _, ok := after(l.text, "-- RESET"); ok {
		p.reset(l.number, "")
	}
}

// startsLikeHex tells a damaged APDU from prose with an arrow in it.
func startsLikeHex(s string) bool {
	_, err := parseHex(s[:min(2, len(s))])
	return err == nil && s != ""
}

// A wrapped is an answer that is spread over several lines.
type wrapped struct {
	line   int // where it started, or 0 if there is none
	digits strings.Builder
}

func (w *wrapped) take() (line int, digits string) {
	line, digits = w.line, w.digits.String()
	*w = wrapped{}
	return line, digits
}

// add reports whether the answer is still within the limit.
func (w *wrapped) add(digits string) bool {
	w.digits.WriteString(digits + " ")
	return w.digits.Len() <= MaxLine
}

// scriptorLog reads "> command" and "< data status : meaning", which wraps
// after 16 bytes. Other lines echo the script.
type scriptorLog struct {
	*pairer
	open wrapped
}

func (p *scriptorLog) end() {
	if line, _ := p.open.take(); line > 0 && p.atEnd {
		p.lose(line, cutShort)
	} else if line > 0 {
		p.lose(line, "the answer does not end in a status word and its meaning")
	}
}

func (p *scriptorLog) parse(l line) {
	rest := strings.TrimSpace(l.text[1:])
	switch l.text[0] {
	case '>':
		if p.end(); !strings.EqualFold(rest, "RESET") {
			p.command(l.number, rest, "")
		}
	case '<':
		p.end()
		if atr, ok := after(rest, "OK:"); ok {
			p.reset(l.number, atr)
		} else if p.isBareAnswer(rest) {
			p.answer(l.number, rest, false)
		} else if _, failed := after(rest, "KO:"); !failed {
			p.open.line = l.number
			p.continueAnswer(rest)
		}
	default:
		if p.open.line > 0 {
			p.continueAnswer(l.text)
		}
	}
}

// isBareAnswer tells a whole answer without its meaning, as people write it, from the first line of a longer one.
func (p *scriptorLog) isBareAnswer(s string) bool {
	response, err := parseHex(s)
	if err != nil || strings.Contains(s, ":") || !endsInStatus(response) {
		return false
	}
	mayWrap := len(response) == dumpWidth && strings.Contains(s, " ")
	return !mayWrap && (!p.atEnd || response[len(response)-2] == 0x90)
}

func (p *scriptorLog) continueAnswer(s string) {
	digits, _, last := strings.Cut(s, ":")
	if !p.open.add(digits) {
		p.end()
	} else if last {
		line, digits := p.open.take()
		p.wrappedAnswer(line, digits, true)
	}
}

// openSCLog reads "Sending: command", then "Received (SW1=0x90, SW2=0x00):" and a hex dump.
type openSCLog struct {
	*pairer
	open   wrapped
	status string
}

var openSCStatus = regexp.MustCompile(`(?i)^\(SW1=0x([0-9A-F]{2}), *SW2=0x([0-9A-F]{2})\)(:?)$`)

func (p *openSCLog) end() {
	if line, digits := p.open.take(); line > 0 && digits == "" {
		p.lose(line, "the answer's data is missing")
	} else if line > 0 {
		p.wrappedAnswer(line, digits+p.status, false)
	}
}

// endWhole ends a dump that another line follows, so that the end of the file cannot have cut it.
func (p *openSCLog) endWhole() {
	atEnd := p.atEnd
	p.atEnd = false
	p.end()
	p.atEnd = atEnd
}

func (p *openSCLog) parse(l line) {
	if digits, ok := after(l.text, "Sending:"); ok {
		p.endWhole()
		p.command(l.number, digits, "")
	} else if rest, ok := after(l.text, "Received"); ok {
		p.endWhole()
		p.received(l, rest)
	} else if p.open.line > 0 {
		p.dump(l)
	}
}

func (p *openSCLog) received(l line, rest string) {
	switch m := openSCStatus.FindStringSubmatch(rest); {
	case m == nil:
		p.lose(l.number, "the status word cannot be read")
	case m[3] == "":
		p.answer(l.number, m[1]+m[2], false)
	default:
		p.open.line, p.status = l.number, m[1]+m[2]
	}
}

func (p *openSCLog) dump(l line) {
	digits, ok := dumpBytes(l.text)
	if ok && p.open.add(digits) {
		return
	}
	if first, _, _ := strings.Cut(l.text, " "); len(first) > 2 && !ok {
		p.endWhole() // a prompt or a remark
		return
	}
	p.open.take()
	p.lose(l.number, "the line of the hex dump does not agree with its text column")
}

// dumpBytes returns the bytes of a line of a dump, whose text column may look like more of them.
// The split is the one at which the text shows the bytes before it.
func dumpBytes(s string) (digits string, ok bool) {
	words := strings.Fields(s)
	var shown []byte
	for n, word := range words[:min(dumpWidth, len(words))] {
		b, err := parseHex(word)
		if err != nil || len(word) != 2 || len(b) != 1 {
			break
		}
		switch {
		case b[0] < ' ' || b[0] > '~':
			shown = append(shown, '.')
		case b[0] != ' ':
			shown = append(shown, b[0])
		}
		if rest := words[n+1:]; len(rest) == 0 || strings.EqualFold(strings.Join(rest, ""), string(shown)) {
			return strings.Join(words[:n+1], ""), true
		}
	}
	return "", false
}
