package keyfile

import (
	"errors"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

var errEncrypted = errors.New("the Ki values are encrypted under a transport key, and gbau cannot decrypt them; " +
	"ask the vendor for a file with the keys in the clear")

// inTheClear are the ways to say that there is no encryption, as plainName spells them.
var inTheClear = []string{"", "n", "no", "false", "off", "clear", "cleartext", "plain", "plaintext", "unencrypted", "notencrypted", "notused"}

// checkInTheClear refuses a value of transportKey or encrypted unless it says no. A transport key's index may be 0.
func checkInTheClear(f Field, value string) error {
	value = plainName(value)
	if slices.Contains(inTheClear, value) || f == encrypted && isZero(value) {
		return nil
	}
	return errEncrypted
}

var titleWithValue = text.Pattern(`^\W*([\w ()-]+?)\s*[:=,;\t](.*)`)

// checkTitles refuses a file whose lines above the rows name a transport key.
func checkTitles(lines []string) error {
	for i, line := range lines {
		m := titleWithValue().FindStringSubmatch(line)
		if m == nil {
			continue
		}
		if f := fieldNamed(m[1]); f == transportKey || f == encrypted {
			if err := checkInTheClear(f, unwrap(strings.Trim(m[2], " \t,;"))); err != nil {
				return &Error{Line: i + 1, Err: err}
			}
		}
	}
	return nil
}
