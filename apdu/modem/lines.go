package modem

import (
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

type lineKind int

const (
	lineOther lineKind = iota // echo, an empty line, or an unsolicited result
	lineAnswer
	lineOK
	lineError
)

// padding is what modems put around a line.
const padding = " \t\x00"

// bareHandle tells a session's handle without its prefix from an unsolicited line.
var bareHandle = regexp.MustCompile(`^-?[[:xdigit:]]{1,32}$`)

// classify returns a line's kind and the text after its prefix.
func classify(line string) (lineKind, string) {
	line = strings.Trim(line, padding)
	for _, prefix := range []string{"+CSIM:", "+CGLA:", "+CCHO:", "+CRSM:"} {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			return lineAnswer, rest
		}
	}
	for _, prefix := range []string{"+CME ERROR:", "+CMS ERROR:"} {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			return lineError, strings.TrimSpace(rest)
		}
	}
	switch line {
	case "OK", "0": // the digits are the same results under ATV0
		return lineOK, ""
	case "ERROR", "4", "COMMAND NOT SUPPORT":
		return lineError, ""
	}
	return lineOther, ""
}

// parseAnswer reads `length,"response"`. Its errors do not quote the line, which
// may hold keys.
func parseAnswer(answer string) ([]byte, error) {
	count, digits, _ := strings.Cut(answer, ",")
	length, err := strconv.Atoi(strings.TrimSpace(count))
	if err != nil {
		return nil, errors.New("has no length")
	}
	response, err := hex.DecodeString(strings.Trim(digits, ` "`))
	if err != nil {
		return nil, errors.New("does not hold hex; the line is noisy, or AT+CSCS is set to UCS2")
	}
	// The length should count characters, but some firmware counts bytes.
	if length != 2*len(response) && length != len(response) {
		return nil, fmt.Errorf("announces %d characters and holds %d; bytes were lost on the line", length, 2*len(response))
	}
	if len(response) < 2 {
		return nil, errors.New("holds no status word")
	}
	return response, nil
}
