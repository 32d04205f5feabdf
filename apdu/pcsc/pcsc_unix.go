//go:build (linux || darwin) && !nopcsc

package pcsc

import "github.com/ebitengine/purego"

type char = byte

const textSuffix = ""

func encodeText(s string) []char { return []byte(s) }
func decodeText(s []char) string { return string(s) }

func openLibrary(name string) (lookup func(symbol string) (uintptr, error), err error) {
	lib, err := purego.Dlopen(name, purego.RTLD_NOW|purego.RTLD_LOCAL)
	return func(symbol string) (uintptr, error) { return purego.Dlsym(lib, symbol) }, err
}
