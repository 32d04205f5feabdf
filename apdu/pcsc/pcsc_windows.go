//go:build !nopcsc

package pcsc

import (
	"os"
	"path/filepath"
	"syscall"
	"unicode/utf16"
)

type (
	dword  uint32
	handle uintptr
	char   = uint16
)

const (
	textSuffix     = "W"
	libraryName    = "winscard.dll"
	installLibrary = "use an edition of Windows that has smart card support"
	startService   = "plug a reader in, or start the Smart Card service with: sc start SCardSvr"
	findReader     = "plug one in, and check its driver in Device Manager"
)

func encodeText(s string) []char { return utf16.Encode([]rune(s)) }
func decodeText(s []char) string { return string(utf16.Decode(s)) }

func openLibrary(name string) (lookup func(symbol string) (uintptr, error), err error) {
	// A bare name would also be looked for beside the program.
	lib, err := syscall.LoadLibrary(filepath.Join(os.Getenv("SystemRoot"), "System32", name))
	return func(symbol string) (uintptr, error) { return syscall.GetProcAddress(lib, symbol) }, err
}
