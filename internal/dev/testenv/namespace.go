package testenv

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

const namespaceVariable = "GBAU_TEST_NAMESPACE"

// Namespace runs the calling test or benchmark again in private network, mount and process
// namespaces with an empty /run, for programs that listen on every address. It reports
// whether the caller is that second run, so a test begins:
//
//	if !testenv.Namespace(t) {
//		return
//	}
func Namespace(t testing.TB) bool {
	t.Helper()
	if os.Getenv(namespaceVariable) != "" {
		return true
	}
	unshare := Need(t, "unshare", "ip", "mount", "sh")
	// The process namespace ends whatever the test leaves running, even after a time-out.
	arguments := []string{"--mount", "--net", "--pid", "--kill-child", "--mount-proc"}
	if os.Geteuid() != 0 {
		arguments = append(arguments, "--map-root-user")
	}
	arguments = append(arguments, "sh", "-c", `ip link set lo up && mount -t tmpfs tmpfs /run && "$@"`, "sh")
	if output, err := exec.Command(unshare, append(arguments, "true")...).CombinedOutput(); err != nil {
		Missing(t, "cannot make a private namespace: %v: %s", err, output)
	}
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	only := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	arguments = append(arguments, self, "-test.v", "-test.timeout=10m")
	_, isBenchmark := t.(*testing.B)
	if isBenchmark {
		arguments = append(arguments, "-test.run=^$", "-test.bench="+only, "-test.benchtime="+flag.Lookup("test.benchtime").Value.String())
	} else {
		arguments = append(arguments, "-test.run="+only)
	}
	cmd := exec.Command(unshare, arguments...)
	cmd.Dir = startDir
	cmd.Env = append(os.Environ(), namespaceVariable+"=1")
	raw, err := cmd.CombinedOutput()
	// Indented, so that tools do not take the inner run's lines for this one's.
	output := strings.ReplaceAll("\n"+string(raw), "\n", "\n| ")
	switch {
	case err != nil:
		t.Fatalf("in the namespace: %v%s", err, output)
	case strings.Contains(output, "--- SKIP: "+t.Name()+" "):
		t.Skip(output)
	case isBenchmark:
		for _, result := range regexp.MustCompile(`(?m)^Benchmark\S+\s+\d+\s.*$`).FindAll(raw, -1) {
			fmt.Printf("%s\n", result)
		}
		t.SkipNow()
	case !strings.Contains(output, "--- PASS: "+t.Name()+" "):
		t.Fatalf("the test did not run in the namespace:%s", output)
	}
	return false
}
