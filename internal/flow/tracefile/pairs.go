package tracefile

import (
	"strings"
)

// FormatPairs is a command and its answer on alternate lines, with or without labels.
const FormatPairs = "pairs"

var (
	labelledPairsFormat = logFormat{
		name: FormatPairs,
		mark: func(text string) bool {
			_, ok := afterLabel(text, answerLabels)
			return ok
		},
		new: func(g *log) logReader { return &labelledPairs{scriptorLog{log: g}} },
	}
	barePairsFormat = logFormat{
		name: FormatPairs,
		mark: isHex,
		new:  func(g *log) logReader { return barePairs{g} },
		bare: true,
	}
)

var (
	commandLabels = []string{"C-APDU:", "TX:", ">>", "-->", "->", "=>", ">"}
	answerLabels  = []string{"R-APDU:", "RX:", "<<", "<--", "<-", "<=", "<"}

	// A label says little, so what follows it must be bytes, and not a count or an address.
	labelledBytes = pattern(`^((0X)?[0-9A-F]{2}([ :,]|[0-9A-F]{2}|$)|\[\]|[0-9A-F]?$)`)
)

// afterLabel returns what follows one of the labels.
func afterLabel(text string, labels []string) (string, bool) {
	for _, label := range labels {
		if rest, ok := after(text, label); ok && labelledBytes().MatchString(rest) && !pySimAnswer().MatchString(text) {
			return rest, true
		}
	}
	return "", false
}

// labelledPairs reads lines such as "12:00:01 > command" and "R-APDU: answer".
type labelledPairs struct{ scriptorLog }

func (r *labelledPairs) read(l line) bool {
	if rest, ok := afterLabel(l.text, answerLabels); ok {
		r.answerWithMeaning(l, rest)
		return true
	}
	if rest, ok := afterLabel(l.text, commandLabels); ok {
		r.bareCommand(l, rest)
		return true
	}
	if l.quotes <= 0 && !strings.HasPrefix(l.text, "<") {
		return false // no script is echoed here
	}
	return r.scriptorLog.read(l)
}

// barePairs reads lines of hex, of which every other is an answer.
type barePairs struct{ *log }

func (r barePairs) read(l line) bool {
	digits, _ := cutMeaning(l.text)
	if digits == "RESET" {
		r.reset(l, "")
		return true
	}
	if !startsLikeHex(digits) {
		return false
	}
	if r.continues(digits) {
		return true
	}
	r.close()
	b, _, _ := parseHexPiece(digits)
	// Many files start with the tag 80, which is a class byte too.
	isCommand := isKnownCommand(b) || hasKnownHeader(b) && b[0] != 0x80 && !endsInStatus(b)
	if isCommand || r.pairer.pending == nil && !(r.pairer.lost && endsInStatus(b)) {
		r.command(l, digits)
	} else {
		r.answer(l, digits)
	}
	return true
}
