package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// Postgres is a PostgreSQL server of one test's own, on loopback.
type Postgres struct {
	// URL names its one database.
	URL string

	bin, dir, address string
	process           *Process
}

// StartPostgres starts a server, which is stopped and removed when the test ends.
func StartPostgres(t testing.TB) *Postgres {
	t.Helper()
	// Debian keeps the server's programs off the PATH.
	found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	if len(found) == 0 {
		found = []string{Need(t, "initdb", "postgres")}
	}
	// Not t.TempDir: its parent is closed to the user that the server may have to run as.
	dir, err := os.MkdirTemp("", "gbau-postgres")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	p := &Postgres{bin: filepath.Dir(found[len(found)-1]), dir: dir, address: FreeAddr(t)}
	p.URL = "postgres://gbau@" + p.address + "/postgres?sslmode=disable"
	if output, err := p.command(t, "initdb", "-D", dir, "-U", "gbau", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync").CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	p.Start(t)
	return p
}

func (p *Postgres) command(t testing.TB, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(p.bin, program), args...) //nolint:noctx // Process ends it
	cmd.Dir = p.dir
	dropRoot(t, cmd, p.dir)
	return cmd
}

// Start starts the server again after Crash.
func (p *Postgres) Start(t testing.TB) {
	t.Helper()
	host, port, _ := strings.Cut(p.address, ":")
	p.process = Start(t, p.command(t, "postgres", "-D", p.dir, "-h", host, "-p", port, "-k", "", "-c", "shared_buffers=32MB"))
	t.Cleanup(p.Crash)
	p.process.Await(t, "ready to accept connections")
}

// Crash ends the server and its connections without a checkpoint.
func (p *Postgres) Crash() {
	if p.process != nil {
		_ = p.process.cmd.Process.Signal(syscall.SIGQUIT) // unlike SIGKILL, it also ends the server's children
		_ = p.process.Wait()
		p.process = nil
	}
}
