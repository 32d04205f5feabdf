//go:build unix && !aix && !solaris

package modem

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// lockPort takes a flock, since the exclusive mode of a terminal does not stop root.
// Why a port cannot be opened at all is left for the serial library to say.
func lockPort(device string) (unlock func(), locked bool) {
	file, err := os.OpenFile(device, os.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return func() {}, true
	}
	unlock = func() { _ = file.Close() }
	if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		unlock()
		return nil, false
	}
	return unlock, true
}

// otherUser names another process that has the port open, if /proc shows one.
func otherUser(device string) string {
	port, err := filepath.EvalSymlinks(device)
	if err != nil {
		return ""
	}
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, descriptor := range descriptors {
		process := filepath.Dir(filepath.Dir(descriptor))
		pid := filepath.Base(process)
		if target, _ := os.Readlink(descriptor); target == port && pid != strconv.Itoa(os.Getpid()) {
			name, _ := os.ReadFile(filepath.Join(process, "comm"))
			return fmt.Sprintf("process %s (%q)", pid, strings.TrimSpace(string(name)))
		}
	}
	return ""
}
