//go:build !nopcsc

package pcsc

type (
	dword  uint32
	handle uint32
)

const (
	libraryName    = "/System/Library/Frameworks/PCSC.framework/PCSC"
	installLibrary = "it is part of macOS, so check that a sandbox does not hide it"
	startService   = "macOS starts it when a reader is plugged in"
	findReader     = "plug one in, and allow the accessory if macOS asks"
)
