package flags

import (
	"os"
	"strings"
)

// Source says where the keys come from, since a variable that was exported long ago is easily forgotten.
func (f *Keys) Source() string {
	var sources []string
	add := func(given bool, source string) {
		if given {
			sources = append(sources, source)
		}
	}
	add(f.File != "", f.File)
	add(f.K != "", "--k")
	add(f.File == "" && f.K == "" && os.Getenv("GBAU_K") != "", "GBAU_K")
	add(f.op != "", "--op")
	add(f.OPc != "", "--opc")
	if f.op == "" && f.OPc == "" && f.File == "" {
		add(os.Getenv("GBAU_OP") != "", "GBAU_OP")
		add(os.Getenv("GBAU_OPC") != "", "GBAU_OPC")
	}
	return strings.Join(sources, " and ")
}
