package keyfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
)

var (
	errOtherConstants = errors.New("gbau has only Milenage's standard constants")
	errNotStandard    = fmt.Errorf("%w, and with this one the subscriber could not authenticate; "+
		"if the column means something else, remove it", errOtherConstants)

	constantName = text.Pattern(`^(?:milenage)?(?:rotations?|constants?)?([rc][1-5])(?:hex)?$`)
)

// standardConstants are those of TS 35.206, without leading zeros. A rotation counts bits, in decimal or in hex.
var standardConstants = map[string][]string{
	"r1": {"64", "40"}, "r2": {""}, "r3": {"32", "20"}, "r4": {"64", "40"}, "r5": {"96", "60"},
	"c1": {""}, "c2": {"1"}, "c3": {"2"}, "c4": {"4"}, "c5": {"8"},
}

// constantColumn knows a column with one of Milenage's constants. It is passed over if that is the standard one.
func constantColumn(name string) (column, bool) {
	m := constantName().FindStringSubmatch(plainName(name))
	if m == nil {
		return column{}, false
	}
	check := func(value string) (string, error) {
		value = unwrap(value)
		digits := strings.TrimLeft(strings.TrimPrefix(strings.ToLower(compact(value)), "0x"), "0")
		if value != "" && !slices.Contains(standardConstants[m[1]], digits) {
			return "", errNotStandard
		}
		return "", nil
	}
	return column{unused, check}, true
}
