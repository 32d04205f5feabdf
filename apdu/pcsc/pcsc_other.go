//go:build nopcsc || !(linux || darwin || windows)

package pcsc

const (
	startService = "start pcscd"
	findReader   = "plug one in"
)

func establish() (service, error) {
	return nil, unavailable("this build has no PC/SC support, so it cannot use a reader; " +
		"take the ordinary build for Linux, macOS or Windows (without the tag nopcsc), or use a modem or a card file")
}
