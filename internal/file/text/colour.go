package text

import "strings"

var colourCode = Pattern("\x1b\\[[0-9;]*[A-Za-z]")

// WithoutColours drops the codes that a terminal's output keeps when it is saved.
func WithoutColours(s string) string {
	if !strings.Contains(s, "\x1b") {
		return s
	}
	return colourCode().ReplaceAllString(s, "")
}
