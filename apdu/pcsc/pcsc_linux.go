//go:build !nopcsc

package pcsc

// pcsc-lite defines DWORD and its handles as C longs.
type (
	dword  uint
	handle uint
)

const (
	libraryName    = "libpcsclite.so.1"
	installLibrary = "install pcscd and libpcsclite1 (Debian, Ubuntu) or pcsc-lite (Fedora, Arch)"
	startService   = "install pcscd and start it with: sudo systemctl start pcscd"
	findReader     = "plug one in, and install its driver (libccid for most USB readers)"
)
