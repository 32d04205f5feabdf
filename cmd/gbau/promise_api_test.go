package main

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

func TestTheGoAPIIsKept(t *testing.T) {
	list := exec.Command("go", "list", "-export", "-f", `{{if ne .Name "main"}}{{.ImportPath}} {{.Export}}{{end}}`, "./...")
	list.Dir = testenv.Root(t)
	output, err := list.Output()
	require.NoError(t, err)
	var facts []string
	for line := range strings.Lines(string(output)) {
		path, export, _ := strings.Cut(strings.TrimSpace(line), " ")
		if export == "" || strings.Contains(path, "/internal/") {
			continue
		}
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(export) }).Import(path)
		require.NoError(t, err)
		for _, name := range pkg.Scope().Names() {
			for _, fact := range describeObject(pkg.Scope().Lookup(name)) {
				assert.NotContains(t, fact, "internal/", "a user cannot name that type")
				facts = append(facts, strings.ReplaceAll(path+": "+strings.ReplaceAll(fact, path+".", ""), "example.com/gbau/", ""))
			}
		}
	}
	testenv.Promised(t, "testdata/promised/api.txt", facts)
}

func describeObject(object types.Object) []string {
	if !object.Exported() {
		return nil
	}
	switch o := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", o.Name(), o.Type(), o.Val().ExactString())}
	case *types.Var:
		return []string{fmt.Sprintf("var %s %s", o.Name(), describeType(o.Type()))}
	case *types.Func:
		return []string{"func " + o.Name() + strings.TrimPrefix(describeType(o.Type()), "func")}
	}
	name, t := object.Name(), object.Type()
	facts := []string{fmt.Sprintf("type %s %s", name, describeType(t.Underlying()))}
	if structure, ok := t.Underlying().(*types.Struct); ok {
		facts[0] = fmt.Sprintf("type %s struct", name)
		for i := range structure.NumFields() {
			if f := structure.Field(i); f.Exported() {
				facts = append(facts, strings.TrimSpace(fmt.Sprintf("field %s.%s %s %s", name, f.Name(), describeType(f.Type()), structure.Tag(i))))
			}
		}
	}
	for method := range types.NewMethodSet(types.NewPointer(t)).Methods() {
		receiver := name
		if types.NewMethodSet(t).Lookup(object.Pkg(), method.Obj().Name()) == nil {
			receiver = "*" + name
		}
		for _, fact := range describeObject(method.Obj()) {
			facts = append(facts, "method ("+receiver+")"+strings.TrimPrefix(fact, "func"))
		}
	}
	return facts
}

// describeType leaves out the names of parameters, which may change. An interface stays
// one fact, since a new method breaks those who implement it.
func describeType(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		list := func(tuple *types.Tuple, variadic bool) string {
			var parts []string
			for v := range tuple.Variables() {
				parts = append(parts, describeType(v.Type()))
			}
			if variadic {
				parts[len(parts)-1] = "..." + parts[len(parts)-1][len("[]"):]
			}
			return "(" + strings.Join(parts, ", ") + ")"
		}
		return strings.TrimSuffix("func"+list(t.Params(), t.Variadic())+" "+list(t.Results(), false), " ()")
	case *types.Interface:
		var methods []string
		for method := range t.Methods() {
			methods = append(methods, method.Name()+strings.TrimPrefix(describeType(method.Type()), "func"))
		}
		return "interface{" + strings.Join(methods, "; ") + "}"
	}
	return t.String()
}
