//go:build unix

package testenv

import (
	"os"
	"os/exec"
	"syscall"
	"testing"
)

// dropRoot gives dir to nobody and runs cmd as that user, since PostgreSQL refuses to run as root.
func dropRoot(t testing.TB, cmd *exec.Cmd, dir string) {
	const nobody = 65534
	if os.Geteuid() != 0 {
		return
	}
	if err := os.Chown(dir, nobody, nobody); err != nil {
		Missing(t, "no user but root to run PostgreSQL as: %v", err)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
}
