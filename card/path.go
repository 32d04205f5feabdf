package card

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

func splitPath(path string) []string {
	return strings.FieldsFunc(strings.ToUpper(path), func(r rune) bool { return r == '/' || r == '\\' || r == ' ' })
}

func parseFID(s string) (uicc.FID, bool) {
	n, err := strconv.ParseUint(s, 16, 16)
	return uicc.FID(n), err == nil && len(s) == 4
}

// byPath finds a file by names or identifiers, as in "USIM/IMSI", "MF/ADF.USIM/EF.IMSI" or "usim/6f07".
func (l *layout) byPath(path string) *file { return l.walk(splitPath(path), (*file).named) }

// walk follows a path from the MF, taking each step with next.
func (l *layout) walk(steps []string, next func(dir *file, step string) *file) *file {
	if len(steps) == 0 {
		return nil
	}
	f := l.mf()
	if steps[0] == f.name || steps[0] == f.fid.String() {
		steps = steps[1:]
	}
	for _, step := range steps {
		f = next(f, step)
		if f == nil {
			return nil
		}
	}
	return f
}

// named returns the child with that name or identifier. A standard name also finds another file in that place.
func (f *file) named(step string) *file {
	if child := first(f.children, func(c *file) bool { return matches(step, c.name, c.fid) }); child != nil {
		return child
	}
	switch ef, dir := f.declaration(step); {
	case ef != nil:
		return f.child(ef.FID)
	case dir != nil:
		return f.child(dir.FID)
	}
	return nil
}

// declaration returns the EF or the directory that package uicc has in f under that name or identifier.
func (f *file) declaration(step string) (*uicc.File, *uicc.Dir) {
	if f.declaredDir == nil {
		return nil, nil
	}
	for _, ef := range uicc.Files {
		if ef.Dir == f.declaredDir && matches(step, ef.Name, ef.FID) {
			return ef, nil
		}
	}
	for _, dir := range uicc.Dirs {
		if dir.Parent == f.declaredDir && matches(step, dir.Name, dir.FID) {
			return nil, dir
		}
	}
	return nil, nil
}

func matches(step, name string, fid uicc.FID) bool {
	step = withoutPrefix(step)
	if len(step) == 4 && fid != 0 {
		if given, isFID := parseFID(step); isFID {
			return given == fid
		}
	}
	return strings.EqualFold(step, withoutPrefix(name))
}

func withoutPrefix(name string) string {
	for _, prefix := range [...]string{"EF.", "EF_", "DF.", "DF_", "ADF.", "ADF_"} {
		name = strings.TrimPrefix(name, prefix)
	}
	return name
}

// checkChild refuses an identifier that SELECT could not reach in this directory.
func (f *file) checkChild(fid uicc.FID) error {
	if slices.Contains([]uicc.FID{0, uicc.FIDMF, 0x3FFF, uicc.FIDApplication, 0xFFFF, f.fid}, fid) {
		return fmt.Errorf("the identifier %v is reserved, or is the directory's own", fid)
	}
	return nil
}
