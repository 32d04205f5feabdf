package yamlfile

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v4"
)

const (
	key   = "465b5ce8b199b49faa5f0a2ee238a6bc"
	limit = 1 << 20
)

func load(source string) error {
	return Each(strings.NewReader(source), limit, func(root *yaml.Node) error {
		var into struct{ A, B any }
		return Load(root, &into)
	})
}

func TestDocumentsKeepTheirLines(t *testing.T) {
	var lines []int
	err := Each(strings.NewReader("%YAML 1.1\n---\na: 1\n---\n# empty\n---\n\nb: |\n  ---\n...\n--- {a: 1}"), limit, func(root *yaml.Node) error {
		lines = append(lines, root.Content[0].Line)
		return nil
	})
	require.NoError(t, err)
	assert.Equal(t, []int{3, 8, 11}, lines)
}

func TestTheCallersErrorComesBack(t *testing.T) {
	stop := errors.New("stop")
	assert.ErrorIs(t, Each(strings.NewReader("a: x\u00a0y"), limit, func(*yaml.Node) error { return stop }), stop)
}

func TestRefusals(t *testing.T) {
	var manyKeys, laughs strings.Builder
	for i := range 50_000 {
		fmt.Fprintf(&manyKeys, "k%d: 1\n", i)
	}
	laughs.WriteString("a: [&n0 x")
	for i := range 40 {
		fmt.Fprintf(&laughs, ", &n%d [*n%d, *n%[2]d]", i+1, i)
	}
	for _, c := range [][2]string{
		{"a: 1\n---\na:\n\t- 1", "^line 4: .*indent with spaces"},
		{"a:\n  - b: 1\n\u00a0 \u00a0 c: 2", "line 3 has a no-break space.*indent with spaces"},
		{"a:\u00a01\nb: 2", "line 1 has a no-break space"},
		{"a: 1\nb: [" + key + "}\n\n", "^line 2: this is not valid YAML"},
		{"a: *" + key, "^line 1: this is not valid YAML"},
		{key, "^line 1: cannot construct"},
		{key + ": 1", "^line 1: field … not found"},
		{"a: 1\nc: 1\nd: 1", "^line 2: field c not found$"},
		{"a: 1\na: 2", `^line 2: "a" is given twice`},
		{manyKeys.String(), "more than 100 keys"},
		{laughs.String() + "]", "aliases spelt out"},
		{"a: &a [*a]", "an alias stands inside"},
		{"a: [" + strings.Repeat("1,", maxEntries) + "]", "entries"},
		{"{" + strings.Repeat("a,", maxEntries/2+1) + "}", "entries"},
		{strings.Repeat("%TAG !a! b\n", 200), "directives"},
		{strings.Repeat("---\n", maxEmpty+1), "empty YAML documents"},
		{strings.Repeat("# a\n", limit/3), "longer than 1024 KiB"},
		{strings.Repeat("a", 2*limit), "longer than 1024 KiB"},
	} {
		err := load(c[0])
		if assert.Error(t, err, "%.80s", c[0]) {
			assert.Regexp(t, c[1], err.Error())
			assert.NotContains(t, err.Error(), key[:7])
		}
	}
}

func FuzzYAML(f *testing.F) {
	f.Add("a: &x [1, {b: '2'}]\nb: *x\n---\n<<: {a: 1}\n")
	f.Fuzz(func(t *testing.T, source string) {
		if err := load(source); err != nil {
			require.Less(t, len(err.Error()), 1000)
			require.NotRegexp(t, "[[:xdigit:]]{32}", err.Error())
		}
	})
}
