package main

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"example.com/gbau/internal/dev/testenv"
)

// TestMain puts this test binary on the PATH as gbau, so tests here need not build one.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"gbau": main})
}

// TestScript runs testdata/script. A script has $K, $OPC, $IMSI, $IMPI, $ROOT and these commands:
//
//	exits N PROGRAM ARGS...  the program must end with that status
//	freeaddr NAME...         sets each variable to a free loopback address
//	await ADDRESS...         waits for listeners
//	need PROGRAM...          skips the script, or fails it in CI, without the programs
//	capture NAME FIELD       sets a variable to a field of the JSON on stdout
//	certificate HOST         writes HOST.pem, HOST.key and the HOST.ca that signed them
//	upstream NAME [HOST]     starts a document server, and sets a variable to its URL
func TestScript(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: filepath.Join("testdata", "script"),
		Setup: func(env *testscript.Env) error {
			env.Setenv("K", testenv.K)
			env.Setenv("OPC", testenv.OPc)
			env.Setenv("IMSI", testenv.IMSI)
			env.Setenv("IMPI", testenv.IMPI)
			env.Setenv("ROOT", testenv.Root(t))
			env.Setenv("COLUMNS", "200") // so that a phrase stays on one line
			env.Setenv("GORACE", "atexit_sleep_ms=0")
			env.Values[scriptT{}] = env.T()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"exits":       scriptExits,
			"capture":     scriptCapture,
			"upstream":    scriptUpstream,
			"certificate": func(ts *testscript.TestScript, _ bool, args []string) { scriptCertificate(t, ts, args[0]) },
			"await":       scriptAwait,
			"need":        scriptNeed,
			"freeaddr": func(ts *testscript.TestScript, _ bool, names []string) {
				for _, name := range names {
					ts.Setenv(name, testenv.FreeAddr(t))
				}
			},
		},
	})
}

type scriptT struct{}

func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	status := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		status = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("exit status %d, want %s", status, args[0])
	}
}

func scriptAwait(ts *testscript.TestScript, _ bool, addresses []string) {
	deadline := time.Now().Add(testenv.Patience)
	for _, address := range addresses {
		for !testenv.Listening(address) {
			if time.Now().After(deadline) {
				ts.Fatalf("nothing listens on %s", address)
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func scriptNeed(ts *testscript.TestScript, _ bool, programs []string) {
	for _, program := range programs {
		if _, err := exec.LookPath(program); err == nil {
			continue
		}
		if os.Getenv("CI") == "true" {
			ts.Fatalf("%s is not on the PATH", program)
		}
		ts.Value(scriptT{}).(testscript.T).Skip(program + " is not on the PATH")
	}
}

// gbau runs a command line in this process.
func gbau(t testing.TB, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	var out, errOut bytes.Buffer
	status = run(t.Context(), args, strings.NewReader(""), &out, &errOut)
	return out.String(), errOut.String(), status
}
