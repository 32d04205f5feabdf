package keyfile

import (
	"errors"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

var varOut = text.Pattern(`(?i)^\W*var_out\s*:(.*)`)

// isVendorFile knows the .out file that comes with a batch of cards.
func isVendorFile(f *file) bool {
	return strings.Contains(f.lowerHead, "var_out") && slices.ContainsFunc(f.firstLines(), varOut().MatchString)
}

func readVendorFile(f *file) error {
	l, err := vendorLayout(f.firstLines())
	if err != nil {
		return err
	}
	return readRows(f, l)
}

func vendorLayout(lines []string) (layout, error) {
	at := slices.IndexFunc(lines, varOut().MatchString)
	if err := checkTitles(lines[:at]); err != nil {
		return layout{}, err
	}
	isSeparator := func(r rune) bool { return r == '/' || r == ',' || r == ';' || isBlank(r) }
	l := headerLayout(strings.FieldsFunc(varOut().FindStringSubmatch(lines[at])[1], isSeparator))
	if !l.namesKeys() {
		return layout{}, &Error{Line: at + 1, Err: errors.New("var_Out does not name both IMSI and KI")}
	}
	l.format = "vendor .out"
	l.skip = at + 1
	l.separator = vendorSeparator(lines[at+1:])
	return l, nil
}

func vendorSeparator(rows []string) rune {
	if first := slices.IndexFunc(rows, longNumber().MatchString); first >= 0 {
		if at := strings.IndexAny(rows[first], ",;"); at >= 0 {
			return rune(rows[first][at])
		}
	}
	return ' '
}
