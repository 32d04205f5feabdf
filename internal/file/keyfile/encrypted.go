package keyfile

import (
	"errors"
	"fmt"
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

var (
	titleWithValue = text.Pattern(`^\W*([\w ()-]+?)\s*[:=,;\t](.*)`)
	// A sentence such as "Ki is encrypted" or "Transport key 7" counts unless one of its words denies it.
	encryptionInWords = text.Pattern(`(?i)\btransport[ _-]?key\b|\b(ki|keys?|opc)\b[\w ]{0,24}\b(encrypted|ciphered)\b|\bencrypted (ki|keys?)\b`)
	denial            = text.Pattern(`(?i)\b(no|not|none|never|without|(clear|plain)(text)?|decrypted)\b`)

	errSaysEncrypted = fmt.Errorf("%w, or remove this line if they are", errEncrypted)
)

// checkTitles refuses a file whose lines above the rows say that its keys are encrypted.
func checkTitles(lines []string) error {
	for i, line := range lines {
		if err := checkTitle(line); err != nil {
			return &Error{Line: i + 1, Err: err}
		}
	}
	return nil
}

func checkTitle(line string) error {
	if m := titleWithValue().FindStringSubmatch(line); m != nil {
		if f := fieldNamed(m[1]); f == transportKey || f == encrypted {
			return checkInTheClear(f, unwrap(strings.Trim(m[2], " \t,;")))
		}
	}
	if encryptionInWords().MatchString(line) && !denial().MatchString(line) {
		return errSaysEncrypted
	}
	return nil
}
