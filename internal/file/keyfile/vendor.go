package keyfile

import (
	"errors"
	"regexp"
	"strings"
)

var (
	varOut       = regexp.MustCompile(`(?i)^\W*var_out\s*:(.*)`)
	transportKey = regexp.MustCompile(`(?i)^\W*transport[ _]*key[\w ]*[:=](.*)`)

	errEncrypted = errors.New("the Ki values are encrypted under a transport key, and gbau cannot decrypt them; " +
		"ask the vendor for a file with the keys in the clear")
)

// detectVendor reads the head of a card vendor's .out file.
func detectVendor(in *source, head string) (rowReader, error) {
	lines := firstLines(head)
	var encrypted error
	for i, line := range lines {
		if m := transportKey.FindStringSubmatch(line); m != nil && unwrap(strings.Trim(m[1], " \t,;")) != "" {
			encrypted = &Error{Line: i + 1, Err: errEncrypted}
		}
		m := varOut.FindStringSubmatch(line)
		if m == nil {
			continue
		}
		if encrypted != nil {
			return nil, encrypted
		}
		l, ok := headerLayout(strings.FieldsFunc(m[1], func(r rune) bool { return r == '/' || r == ',' || r == ';' || isBlank(r) }))
		if !ok {
			return nil, &Error{Line: i + 1, Err: errors.New("var_Out does not name both IMSI and KI")}
		}
		l.format = "vendor .out"
		l.separator = ' '
		l.skip = i + 1
		for _, below := range lines[i+1:] {
			if longNumber.MatchString(below) {
				if at := strings.IndexAny(below, ",;"); at >= 0 {
					l.separator = rune(below[at])
				}
				break
			}
		}
		return newTable(in, l)
	}
	return nil, errNotMine
}
