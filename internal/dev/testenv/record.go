package testenv

import (
	"os"
	"slices"
	"strings"
	"testing"
)

// updating tells that GBAU_UPDATE=1 asks for generated files to be written.
func updating() bool { return os.Getenv("GBAU_UPDATE") == "1" }

// Generated holds a file to the content that the code gives.
func Generated(t testing.TB, path, content string) {
	t.Helper()
	if updating() {
		if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if readText(t, path) != content {
		t.Errorf("%s is out of date: run this test with GBAU_UPDATE=1", path)
	}
}

// Promised holds the code to a record of what was released, a fact a line. An update only adds lines.
func Promised(t testing.TB, path string, facts []string) {
	t.Helper()
	recorded := strings.FieldsFunc(readText(t, path), func(r rune) bool { return r == '\n' })
	for _, fact := range recorded {
		if !slices.Contains(facts, fact) {
			t.Errorf("released, but gone or changed: %s", fact)
		}
	}
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(recorded, facts))))
	Generated(t, path, strings.Join(all, "\n")+"\n")
}

func readText(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(content), "\r\n", "\n")
}
