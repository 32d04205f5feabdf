package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// OsmoHLRAddr is where osmo-hlr serves GSUP. It always takes this port, and 4258 and 4259.
const OsmoHLRAddr = "127.0.0.1:4222"

// OsmoHLR is a running osmo-hlr. Its subscriber 1 has IMSI, K and OPc.
type OsmoHLR struct {
	*Process
	dir string
}

// StartOsmoHLR runs osmo-hlr on a new database. Call it inside Namespace.
func StartOsmoHLR(t testing.TB) *OsmoHLR {
	t.Helper()
	Need(t, "osmo-hlr", "sqlite3")
	h := &OsmoHLR{dir: t.TempDir()}
	if err := os.WriteFile(filepath.Join(h.dir, "hlr.cfg"), []byte("hlr\n gsup\n  bind ip 127.0.0.1\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if output, err := h.command("--db-check").CombinedOutput(); err != nil {
		t.Fatalf("making the database: %v\n%s", err, output)
	}
	const milenage = "5"
	h.SQL(t, `INSERT INTO subscriber (id, imsi) VALUES (1, '`+IMSI+`');
		INSERT INTO auc_3g (subscriber_id, algo_id_3g, k, opc) VALUES (1, `+milenage+`, '`+K+`', '`+OPc+`')`)
	h.Start(t)
	return h
}

func (h *OsmoHLR) command(args ...string) *exec.Cmd {
	cmd := exec.Command("osmo-hlr", append([]string{"-c", "hlr.cfg", "-l", "hlr.db"}, args...)...)
	cmd.Dir = h.dir
	return cmd
}

// Start runs it again on the same database, after Kill or Stop.
func (h *OsmoHLR) Start(t testing.TB) {
	t.Helper()
	h.Process = Start(t, h.command())
	AwaitListener(t, OsmoHLRAddr)
}

// SQL runs statements on the database, which may be in use, and returns what they print.
func (h *OsmoHLR) SQL(t testing.TB, statements string) string {
	t.Helper()
	output, err := exec.Command("sqlite3", "-cmd", ".timeout 60000", filepath.Join(h.dir, "hlr.db"), statements).CombinedOutput()
	if err != nil {
		t.Fatalf("sqlite3: %v\n%s", err, output)
	}
	return strings.TrimSpace(string(output))
}
