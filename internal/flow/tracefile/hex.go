package tracefile

import (
	"encoding/hex"
	"errors"
	"strings"
)

var (
	errNotHex = errors.New("it holds something other than hex digits")
	errOddHex = errors.New("it has an odd number of hex digits")
)

func isSeparator(r rune) bool { return r == ' ' || r == ':' || r == ',' }

func isHexDigit(c byte) bool { return '0' <= c && c <= '9' || 'A' <= c && c <= 'F' }

// parseHex reads bytes with or without "0X", and spaces, colons or commas between them.
// A digit on its own is refused: it would shift every byte after it.
func parseHex(s string) ([]byte, error) {
	data, odd, err := parseHexPiece(s)
	if err == nil && odd != "" {
		return nil, errOddHex
	}
	return data, err
}

// parseHexPiece is parseHex for a line that may be broken inside a byte, whose first digit it returns.
func parseHexPiece(s string) (data []byte, odd string, err error) {
	data = make([]byte, 0, len(s)/2)
	for word := range strings.FieldsFuncSeq(s, isSeparator) {
		if len(word) > 2 {
			word = strings.TrimPrefix(word, "0X")
		}
		if odd != "" {
			return nil, "", errOddHex
		}
		data, err = hex.AppendDecode(data, []byte(word))
		if errors.Is(err, hex.ErrLength) {
			odd = word[len(word)-1:]
		} else if err != nil {
			return nil, "", errNotHex
		}
	}
	return data, odd, nil
}

// isHex reports a line of nothing but bytes, of which the last may be cut.
func isHex(s string) bool {
	_, _, err := parseHexPiece(s)
	return err == nil && s != ""
}

// startsLikeHex tells bytes, even damaged ones, from prose.
func startsLikeHex(s string) bool {
	if isHex(s) || strings.HasPrefix(s, "0X") {
		return true
	}
	const sample = 6
	digits := 0
	for i := 0; i < len(s) && digits < sample; i++ {
		if isHexDigit(s[i]) {
			digits++
		} else if s[i] != ' ' || digits%2 != 0 {
			break
		}
	}
	return digits == sample || digits >= 2 && s[0] <= '9' && len(s) > 2 && s[2] == ' '
}

// A hexRun is a series of words of hex in a line.
type hexRun struct {
	data   []byte
	starts []int // of its first words, since a time or a counter may look like bytes
}

const maxLeadingWords = 4

// command returns the bytes from the word on at which a command starts, or nil.
func (r hexRun) command() []byte {
	for _, start := range r.starts {
		b := r.data[start:]
		withAnswer := len(b) >= minTPDU && endsInStatus(b) && missingBytes(b[:len(b)-2]) <= 0
		if len(b) >= tpduHeader && isKnownCommand(b) || hasKnownHeader(b) && (withAnswer || isTPDU(b)) {
			return b
		}
	}
	return nil
}

// findCommand looks for a command in a line of any layout.
func findCommand(s string) []byte {
	var run hexRun
	for s != "" {
		end := strings.IndexFunc(s, func(r rune) bool { return (r < '0' || r > '9') && (r < 'A' || r > 'Z') })
		if end < 0 {
			end = len(s)
		}
		word := strings.TrimPrefix(s[:end], "0X")
		isBytes := len(word)%2 == 0 && strings.Trim(word, "0123456789ABCDEF") == ""
		if isBytes && word != "" {
			if len(run.starts) < maxLeadingWords {
				run.starts = append(run.starts, len(run.data))
			}
			run.data, _ = hex.AppendDecode(run.data, []byte(word)) // its digits were checked
		}
		if !isBytes || end == len(s) || !isSeparator(rune(s[end])) {
			if command := run.command(); command != nil {
				return command
			}
			run = hexRun{}
		}
		s = s[min(end+1, len(s)):]
	}
	return run.command()
}
