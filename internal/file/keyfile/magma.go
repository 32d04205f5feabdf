package keyfile

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"strings"
)

// magma is a subscriber of Magma's REST API, whose config.lte repeats lte.
var magma = &schema{
	program: "Magma",
	marks:   []string{"lte", "config"},
	within:  []string{"lte", "config"},
	columns: map[string]column{
		"id":      {IMSI, magmaID},
		"authkey": {K, base64Key},
		"authopc": {OPc, base64Key},
	},
}

// isMagmaID reports whether a name is IMSI and its digits.
func isMagmaID(name string) bool {
	digits := cutIMSIPrefix(name)
	return len(digits) >= 6 && digits != name && isDigits(digits)
}

// magmaID drops an id that is something else, as another program's may be.
func magmaID(id string) (string, error) {
	if !isMagmaID(id) {
		return "", nil
	}
	return id, nil
}

// base64Key also takes 32 hex digits, which people post there. As base64 they would be no key.
func base64Key(s string) (string, error) {
	if looksLikeKey(s) {
		return s, nil
	}
	key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
	if err != nil || len(key) != 16 {
		return "", errors.New("the key must be 16 bytes, in base64 or in hex")
	}
	return hex.EncodeToString(key), nil
}
