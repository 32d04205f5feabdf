package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The two virtual readers of PCSCD, and the address that a card dials to be put into each.
const (
	Reader0 = "Virtual PCD 00 00"
	Reader1 = "Virtual PCD 00 01"
	VPCD0   = "127.0.0.1:35963"
	VPCD1   = "127.0.0.1:35964"
)

// PCSCD starts pcscd with vpcd and waits until it serves. vpcd listens on every
// address, so the test must be in a Namespace.
func PCSCD(t testing.TB) *Process {
	t.Helper()
	if os.Getenv(namespaceVariable) == "" {
		t.Fatal("PCSCD needs a test that has called Namespace")
	}
	pcscd := Need(t, "pcscd")
	drivers, _ := filepath.Glob("/usr/lib*/pcsc/drivers/serial/libifdvpcd.so")
	if len(drivers) == 0 {
		Missing(t, "vpcd (vsmartcard-vpcd) is not installed")
	}
	config := t.TempDir()
	reader := "FRIENDLYNAME \"Virtual PCD\"\nDEVICENAME /dev/null:0x8C7B\nLIBPATH " + drivers[0] + "\nCHANNELID 0x8C7B\n"
	if err := os.WriteFile(filepath.Join(config, "vpcd"), []byte(reader), 0o600); err != nil {
		t.Fatal(err)
	}
	// An earlier pcscd of the same test leaves its socket when it is killed.
	if err := os.RemoveAll("/run/pcscd"); err != nil {
		t.Fatal(err)
	}
	if err := os.Mkdir("/run/pcscd", 0o750); err != nil {
		t.Fatal(err)
	}
	p := Start(t, exec.Command(pcscd, "--foreground", "--config", config))
	// It makes its socket after it has started the readers.
	Eventually(t, "pcscd", func() bool {
		_, err := os.Stat("/run/pcscd/pcscd.comm")
		return err == nil
	})
	return p
}
