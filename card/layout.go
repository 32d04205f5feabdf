package card

import (
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// origin says who made a file.
type origin uint8

const (
	fromTable origin = iota // package uicc's
	fromProfile
	fromDump
)

// file is an EF or a directory as it was issued. Cards share it and never change it.
type file struct {
	id          uint16 // the key to what commands have changed; a link has its target's
	name        string
	origin      origin
	declared    *uicc.File // nil for a directory, and for a profile's own file
	declaredDir *uicc.Dir  // of a directory in a place that package uicc knows
	target      *file      // of a link
	parent      *file
	children    []*file
	app         *application // the one that the file belongs to, if any

	structure uicc.Structure
	fid       uicc.FID
	sfi       byte
	aid       []byte
	// A transparent file counts as one record.
	records, recordLength int

	rule      uicc.Rule
	arr       *file // nil where the FCP states the rule itself
	arrRecord int

	initial  [][]byte // by record; missing bytes and records are padding
	personal func(id *identity, record int) []byte
	edited   bool // a profile gave the content
}

// application is the USIM or the ISIM, with the files that AUTHENTICATE uses. A twin may lack any of them.
type application struct {
	*uicc.Application
	kind                           gba.Application
	adf                            *file
	services, gbabp, gbanl, impiEF *file
	// basicTableSize is the size of the service table before the further files' services lengthened it.
	basicTableSize int
}

// layout is a tree of files.
type layout struct {
	shape   shape
	profile *Profile
	twin    twin    // nil unless the files are a real card's
	files   []*file // the MF first
	apps    []*application
}

// newLayout adds the further files last, so that they take no place, SFI or record of EF_ARR that a profile uses.
func newLayout(s shape, p *Profile) (*layout, error) {
	l := &layout{shape: s, profile: p}
	if err := l.addBasicFiles(); err != nil {
		return nil, err
	}
	if err := p.apply(l); err != nil {
		return nil, err
	}
	l.addFurtherFiles()
	l.writeAccessRules()
	return l, nil
}

func (l *layout) add(parent, f *file) *file {
	f.id = uint16(len(l.files))
	f.parent = parent
	l.files = append(l.files, f)
	if parent == nil {
		return f
	}
	f.app = parent.app
	parent.children = append(parent.children, f)
	if f.isDir() && parent.declaredDir != nil {
		f.declaredDir = parent.declaredDir.Child(f.fid)
	}
	return f
}

func (l *layout) addMF() *file {
	return l.add(nil, &file{name: uicc.MF.Name, declaredDir: uicc.MF, structure: uicc.DF, fid: uicc.FIDMF})
}

func (l *layout) addApplication(known *uicc.Application, aid []byte) *file {
	adf := l.add(l.mf(), &file{name: known.Name, structure: uicc.DF, aid: aid})
	adf.declaredDir = known.Dir
	adf.app = &application{Application: known, kind: gba.USIM, adf: adf}
	if known == uicc.AppISIM {
		adf.app.kind = gba.ISIM
	}
	l.apps = append(l.apps, adf.app)
	return adf
}

// bindApplications points each application at its files. GBA gets both of its files or neither.
func (l *layout) bindApplications() {
	for _, app := range l.apps {
		app.services = l.find(app.ServiceTable)
		app.impiEF = l.find(uicc.ISIMIMPI)
		gbabp := l.find(app.GBABP)
		gbanl := l.find(app.GBANL)
		if gbabp != nil && gbanl != nil && gbabp.recordLength >= minGBABPSize {
			app.gbabp = gbabp
			app.gbanl = gbanl
		}
	}
}

func (l *layout) mf() *file { return l.files[0] }

// find returns the card's copy of a declared file, or nil.
func (l *layout) find(declared *uicc.File) *file {
	return first(l.files, func(f *file) bool { return f.declared == declared })
}

// directory returns the directory in a declared one's place, whoever made it, or nil.
func (l *layout) directory(declared *uicc.Dir) *file {
	return first(l.files, func(f *file) bool { return f.declaredDir == declared })
}

// at returns the EF in a declared file's place, whoever made it, or nil.
func (l *layout) at(declared *uicc.File) *file {
	dir := l.directory(declared.Dir)
	if dir == nil {
		return nil
	}
	if f := dir.child(declared.FID); f != nil && !f.isDir() {
		return f
	}
	return nil
}

// setRecords gives the file that content, and the size that just holds it.
func (f *file) setRecords(records ...[]byte) {
	f.initial = records
	f.records = len(records)
	f.recordLength = 0
	for _, r := range records {
		f.recordLength = max(f.recordLength, len(r))
	}
}

// serviceTable returns the content that a service table was issued with.
func (f *file) serviceTable() uicc.Services {
	return uicc.Pad(slices.Concat(f.initial...), f.recordLength)
}

func (f *file) isServiceTable() bool { return f.app != nil && f == f.app.services }

// isIn reports whether f is that directory or lies below it.
func (f *file) isIn(dir *uicc.Dir) bool {
	return f != nil && (f.declaredDir == dir || f.parent.isIn(dir))
}

func (f *file) isDir() bool { return f.structure == uicc.DF }

func (f *file) child(fid uicc.FID) *file {
	return first(f.children, func(child *file) bool { return child.fid == fid && fid != 0 })
}

func (f *file) childBySFI(sfi byte) *file {
	return first(f.children, func(child *file) bool { return child.sfi == sfi && sfi != 0 })
}

// path names the file as profiles and card files do, such as "USIM/GBABP" or "MF/7F10/6F3A".
func (f *file) path() string {
	if f.parent == nil || f.aid != nil {
		return f.name
	}
	return f.parent.path() + "/" + f.name
}

func first(files []*file, match func(*file) bool) *file {
	if i := slices.IndexFunc(files, match); i >= 0 {
		return files[i]
	}
	return nil
}
