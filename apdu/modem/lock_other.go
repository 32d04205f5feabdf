//go:build !unix || aix || solaris

package modem

// lockPort has nothing to do on Windows, which gives a port to one program at a time.
func lockPort(string) (unlock func(), locked bool) { return func() {}, true }

func otherUser(string) string { return "" }
