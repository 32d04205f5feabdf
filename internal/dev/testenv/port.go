package testenv

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
)

var handedOut sync.Map

// FreeAddr returns a loopback address on which nothing listens, for a program that must be
// told its port. It is below the ephemeral range, so that no outgoing connection takes it first.
func FreeAddr(t testing.TB) string {
	t.Helper()
	for range 1000 {
		address := fmt.Sprintf("127.0.0.1:%d", 10000+rand.IntN(22000))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if l, err := net.Listen("tcp", address); err == nil {
			_ = l.Close()
			return address
		}
	}
	t.Fatal("no free port")
	return ""
}

// AwaitListener waits until address accepts a connection.
func AwaitListener(t testing.TB, address string) {
	t.Helper()
	Eventually(t, "a listener on "+address, func() bool { return Listening(address) })
}

// Listening reports whether address accepts a connection.
func Listening(address string) bool {
	c, err := net.Dial("tcp", address)
	if err == nil {
		_ = c.Close()
	}
	return err == nil
}
