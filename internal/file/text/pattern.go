package text

import (
	"regexp"
	"sync"
)

// Pattern compiles a regular expression when it is first used, so that it adds nothing to the start of every command.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
