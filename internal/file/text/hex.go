package text

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Hex is bytes whose text form, in JSON, YAML and flags, is lower-case hex.
type Hex []byte

func (h Hex) String() string { return hex.EncodeToString(h) }

// MarshalText returns lower-case hex.
func (h Hex) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

// UnmarshalText reads what ParseHex does.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = ParseHex(string(text))
	return err
}

// ParseHex reads hex in either case, with or without "0x", spaces and colons.
// Its errors never repeat the input, which may be a key.
func ParseHex(s string) ([]byte, error) {
	digits := make([]byte, 0, len(s))
	for group := range strings.FieldsFuncSeq(s, func(r rune) bool { return r == ':' || unicode.IsSpace(r) }) {
		if len(group) > 2 && (group[:2] == "0x" || group[:2] == "0X") {
			group = group[2:]
		}
		digits = append(digits, group...)
	}
	n, err := hex.Decode(digits, digits)
	switch {
	case errors.Is(err, hex.ErrLength):
		return nil, fmt.Errorf("odd number of hex digits (%d)", len(digits))
	case err != nil:
		return nil, fmt.Errorf("not hex: byte %d has a character other than 0-9 and a-f", n+1)
	}
	return digits[:n:n], nil
}

// ParseHexInto reads exactly len(dst) bytes of hex.
func ParseHexInto(dst []byte, s string) error {
	b, err := ParseHex(s)
	if err != nil {
		return err
	}
	if len(b) != len(dst) {
		return fmt.Errorf("%d hex digits, want %d", 2*len(b), 2*len(dst))
	}
	copy(dst, b)
	return nil
}
