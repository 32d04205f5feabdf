package keyfile

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/gbau/internal/file/text"
)

// No error of this file quotes its cell unless it is known to be no key:
// in a shifted row any column may hold one.

var (
	scientific = text.Pattern(`^\d+([.,]\d+[eE][+-]?|[eE][+-])\d+$`)
	grouped    = text.Pattern(`^[1-9]\d{0,2}([,.'’_ \x{a0}\x{202f}]\d{3})+$`)
	noFraction = text.Pattern(`^(.*\d)[.,]0{1,2}$`)
	longNumber = text.Pattern(`[[:xdigit:]]{12}|\d[eE]\+\d`)
	keyInText  = text.Pattern(`[[:xdigit:]]{32}`)

	errScientific = errors.New("a spreadsheet turned the value into scientific notation, and its digits are lost; " +
		"go back to the original file, and open this column as text")
)

// absent are the ways to write that a cell has no value.
var absent = map[string]bool{"null": true, "none": true, "n/a": true, "na": true, "nan": true, "#n/a": true, "-": true, `\n`: true}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == 0x1a }

func isEmpty(s string) bool { return strings.TrimFunc(s, isBlank) == "" }

// unwrap takes off what keeps a cell as text in a spreadsheet: ="001", '001, and quotes.
func unwrap(s string) string {
	s = strings.TrimFunc(text.WithoutColours(s), isBlank)
	if strings.HasPrefix(s, `="`) {
		s = s[1:]
	}
	switch {
	case len(s) >= 2 && (s[0] == '"' || s[0] == '\'') && s[len(s)-1] == s[0]:
		return strings.TrimFunc(s[1:len(s)-1], isBlank)
	case strings.HasPrefix(s, "'"):
		return s[1:]
	case len(s) <= 4 && absent[strings.ToLower(s)]:
		return ""
	}
	return s
}

// word is a name in lower case and in ordinary letters.
func word(s string) string { return strings.ToLower(norm.NFKC.String(s)) }

func isDigits(s string) bool {
	for i := range len(s) {
		if s[i] < '0' || s[i] > '9' {
			return false
		}
	}
	return s != ""
}

// compact drops what people put between groups of digits.
func compact(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r <= '-' || r == ':' || r >= utf8.RuneSelf }) {
		return s
	}
	return strings.Map(func(r rune) rune {
		if isBlank(r) || r == ':' || r == '-' {
			return -1
		}
		return r
	}, norm.NFKC.String(s))
}

// plainNumber undoes a spreadsheet's number format: 4,096 and 4096.00 are 4096.
func plainNumber(s string) (string, error) {
	if isDigits(s) {
		return s, nil
	}
	if scientific().MatchString(s) {
		return "", errScientific
	}
	s = noFraction().ReplaceAllString(norm.NFKC.String(s), "$1")
	if grouped().MatchString(s) {
		s = strings.Map(func(r rune) rune {
			if r < '0' || r > '9' {
				return -1
			}
			return r
		}, s)
	}
	return s, nil
}

func cutHexPrefix(s string) (string, bool) {
	if len(s) > 2 && s[0] == '0' && s[1]|0x20 == 'x' {
		return s[2:], true
	}
	return s, false
}

// parseKey reads a key of 16 or 32 bytes.
func parseKey(s string) ([]byte, error) {
	digits := compact(s)
	if _, ok := cutHexPrefix(digits); ok {
		digits = strings.NewReplacer("0x", "", "0X", "").Replace(digits)
	}
	key, err := hex.DecodeString(digits)
	switch {
	case err == nil && (len(key) == 16 || len(key) == 32):
		return key, nil
	case scientific().MatchString(s):
		return nil, errScientific
	case err != nil && !errors.Is(err, hex.ErrLength):
		return nil, errors.New("the key holds a character that is not a hex digit")
	}
	return nil, fmt.Errorf("the key has %d hex digits; it needs 32, or 64 for TUAK", len(digits))
}

func looksLikeKey(s string) bool {
	_, err := parseKey(unwrap(s))
	return err == nil
}

// cutIMSIPrefix takes off the "imsi-" of a SUPI, and Magma's "IMSI".
func cutIMSIPrefix(s string) string {
	if len(s) > 5 && strings.EqualFold(s[:4], "imsi") {
		return strings.TrimPrefix(s[4:], "-")
	}
	return s
}

// imsiDigits returns the digits of an IMSI, or says how they were damaged.
func imsiDigits(s string) (string, error) {
	s, err := plainNumber(s)
	if err != nil {
		return "", err
	}
	s = compact(s)
	switch {
	case strings.HasPrefix(s, ">"):
		return "", errors.New(`mail has quoted the file; remove the ">" before each line`)
	case !isDigits(s):
		return "", errors.New("an IMSI holds only digits")
	case len(s) < 6 || len(s) > 15:
		return "", fmt.Errorf("the IMSI has %d digits; it needs 6 to 15", len(s))
	case len(s) < 15 && s[0] == '1':
		return "", fmt.Errorf("IMSI %s has lost its leading zeros, as no MCC starts with 1; "+
			"it was probably %s%s: put the zeros back, and keep this column as text", s, "00"[:min(2, 15-len(s))], s)
	}
	return s, nil
}

// parseICCID returns "" for a damaged value, since a subscriber can do without it.
func parseICCID(s string) string {
	s, _ = plainNumber(s)
	s = strings.TrimRight(compact(s), "fF")
	if !isDigits(s) || len(s) > 20 {
		return ""
	}
	return s
}

// rounded reports whether a spreadsheet, which keeps 15 digits of a number, has been at an ICCID.
// A wrong check digit alone says nothing: test cards often have one.
func rounded(iccid string) bool {
	return len(iccid) > 17 && strings.Trim(iccid[15:], "0") == "" && !luhn(iccid)
}

func luhn(digits string) bool {
	sum := 0
	for i := range len(digits) {
		d := int(digits[len(digits)-1-i]-'0') << (i % 2)
		sum += d/10 + d%10
	}
	return sum%10 == 0
}

// mncLength compares numbers, since the MNC may have lost its leading zero. 0 means that it does not fit.
func mncLength(mnc, imsi string) int {
	if (len(mnc) == 2 || len(mnc) == 3) && strings.HasPrefix(imsi[3:], mnc) {
		return len(mnc)
	}
	for _, n := range []int{2, 3} {
		if strings.TrimLeft(imsi[3:3+n], "0") == strings.TrimLeft(mnc, "0") {
			return n
		}
	}
	return 0
}

// parseHexNumber accepts fewer digits than the field has: lost leading zeros change no number.
func parseHexNumber(s string, bits int) (uint64, error) {
	s, err := plainNumber(s)
	if err != nil {
		return 0, err
	}
	digits, _ := cutHexPrefix(s)
	n, err := strconv.ParseUint(compact(digits), 16, bits)
	if err != nil || strings.HasPrefix(s, "-") {
		return 0, fmt.Errorf("it needs up to %d hex digits", bits/4)
	}
	return n, nil
}

func parseDecimal(s string, highest uint64) (uint64, error) {
	s, err := plainNumber(s)
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(s, 10, 64)
	if err != nil || n > highest {
		return 0, fmt.Errorf("it needs a whole number from 0 to %d", highest)
	}
	return n, nil
}

// parseSQN reads an SQN whose format does not say hex. It is decimal, unless it has 0x or is six
// bytes written out: twelve digits with a leading zero or a letter, which no decimal number has.
func parseSQN(s string) (uint64, error) {
	_, prefixed := cutHexPrefix(s)
	digits := compact(s)
	if prefixed || len(digits) == 12 && (digits[0] == '0' || strings.ContainsAny(digits, "abcdefABCDEF")) {
		return parseHexNumber(s, 48)
	}
	n, err := parseDecimal(s, 1<<48-1)
	if err != nil && !errors.Is(err, errScientific) {
		return 0, fmt.Errorf("%w; write hex with 0x, or name the column sqn_hex", err)
	}
	return n, err
}
