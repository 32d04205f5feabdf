package text

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Safe escapes whatever a terminal would obey and not show: control characters,
// line breaks, direction overrides and bytes that are not UTF-8.
func Safe(s string) string {
	var b strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if strconv.IsPrint(r) && (r != utf8.RuneError || size > 1) {
			b.WriteString(s[:size])
		} else {
			quoted := strconv.Quote(s[:size])
			b.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[size:]
	}
	return b.String()
}

// NoFormula keeps a spreadsheet from running a cell as a formula, by the mark that says "text".
func NoFormula(cell string) string {
	if cell != "" && strings.ContainsRune("=+-@", rune(cell[0])) {
		return "'" + cell
	}
	return cell
}
