package card

import (
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// file is an EF or a directory as it was issued. Cards share it and never change it.
type file struct {
	id       uint16 // its place in layout.files
	name     string
	declared *uicc.File // nil for a directory, and for a profile's own file
	parent   *file
	children []*file
	app      *application // the one that the file belongs to, if any

	structure uicc.Structure
	fid       uicc.FID
	sfi       byte
	aid       []byte
	// A transparent file counts as one record.
	records, recordLength int

	rule      uicc.Rule
	arr       *file
	arrRecord int

	initial  [][]byte // by record; missing bytes and records are padding
	personal func(id *identity, record int) []byte
}

// application is the USIM or the ISIM, with the files that AUTHENTICATE uses.
type application struct {
	*uicc.Application
	kind                           gba.Application
	adf                            *file
	services, gbabp, gbanl, impiEF *file
}

// layout is a tree of files.
type layout struct {
	shape   shape
	profile *Profile
	files   []*file // the MF first
	apps    []*application
}

// aidTail follows the 3GPP's part of the AID: no country, no provider, and version 1.
var aidTail = []byte{0xFF, 0xFF, 0xFF, 0xFF, 0x89, 0x00, 0x00, 0x01, 0x00}

func newLayout(s shape, p *Profile) (*layout, error) {
	l := &layout{shape: s, profile: p}
	dirs, err := l.addDirectories()
	if err != nil {
		return nil, err
	}
	for _, declared := range uicc.Files {
		dir := dirs[declared.Dir]
		if dir == nil || s.noGBA && dir.app != nil && declared.Service == dir.app.GBAService {
			continue
		}
		l.add(dir, newFile(declared, s))
	}
	for i, app := range l.apps {
		app.services = l.find(app.ServiceTable)
		app.impiEF = l.find(uicc.ISIMIMPI)
		app.gbabp = l.find(app.GBABP)
		app.gbanl = l.find(app.GBANL)
		app.services.setRecords(l.serviceTable(app))
		l.find(uicc.EFDIR).initial[i] = uicc.DIRRecord{AID: app.adf.aid, Label: app.Name}.Encode()
	}
	if err := p.apply(l); err != nil {
		return nil, err
	}
	l.writeAccessRules()
	return l, nil
}

func (l *layout) addDirectories() (dirs map[*uicc.Dir]*file, err error) {
	dirs = map[*uicc.Dir]*file{}
	for _, d := range uicc.Dirs {
		if d == uicc.ISIM && l.shape.noISIM {
			continue
		}
		dir := l.add(dirs[d.Parent], &file{name: d.Name, structure: uicc.DF, fid: d.FID})
		if known := uicc.ApplicationOf(d.AID); known != nil {
			dir.app = &application{Application: known, kind: gba.Application(len(l.apps)), adf: dir}
			dir.aid, err = l.profile.aid(d)
			if err != nil {
				return nil, err
			}
			l.apps = append(l.apps, dir.app)
		}
		dirs[d] = dir
	}
	return dirs, nil
}

func newFile(d *uicc.File, s shape) *file {
	f := &file{
		name: d.Name, declared: d, structure: d.Structure, fid: d.FID, sfi: d.SFI, rule: d.Rule,
		records: max(d.Records, 1), recordLength: d.Size, personal: personalFiles[d],
	}
	switch d {
	case uicc.USIMGBABP, uicc.ISIMGBABP:
		f.recordLength = s.gbabpSize
	case uicc.USIMGBANL, uicc.ISIMGBANL:
		f.records = s.gbanlRecords
		f.recordLength = s.gbanlRecordLength
	case uicc.ISIMIMPU:
		f.records = s.impus
	}
	if s.longIdentities && d.Dir == uicc.ISIM && f.personal != nil {
		f.recordLength = maxRecordLength
	}
	f.initial = slices.Repeat([][]byte{d.Initial}, f.records)
	return f
}

func (l *layout) add(parent, f *file) *file {
	f.id = uint16(len(l.files))
	f.parent = parent
	l.files = append(l.files, f)
	if parent != nil {
		f.app = parent.app
		parent.children = append(parent.children, f)
	}
	return f
}

func (l *layout) mf() *file { return l.files[0] }

// find returns the card's copy of a declared file, or nil.
func (l *layout) find(declared *uicc.File) *file {
	return first(l.files, func(f *file) bool { return f.declared == declared })
}

// serviceTable claims what AUTHENTICATE does without a file, and the services whose files are there.
func (l *layout) serviceTable(app *application) uicc.Services {
	var numbers []int
	if app.kind == gba.USIM {
		numbers = []int{uicc.USTPacketSwitched, uicc.USTGSMContext}
	}
	for _, f := range l.files {
		if f.app == app && f.declared != nil && f.declared.Service != 0 {
			numbers = append(numbers, f.declared.Service)
		}
	}
	table := uicc.NewServices(numbers...)
	// The GBA bit is in the table even when it is off.
	return append(table, make([]byte, max(0, len(uicc.NewServices(app.GBAService))-len(table)))...)
}

// writeAccessRules lists each file's rule in the EF_ARR of its application, or else of the MF.
func (l *layout) writeAccessRules() {
	rules := map[*file][][]byte{}
	for _, f := range l.files {
		f.arr = l.find(uicc.EFARR)
		if f.app != nil && f != f.app.adf {
			f.arr = f.app.adf.child(uicc.USIMARR.FID)
		}
		record := f.rule.Encode()
		f.arrRecord = 1 + slices.IndexFunc(rules[f.arr], func(r []byte) bool { return slices.Equal(r, record) })
		if f.arrRecord == 0 {
			rules[f.arr] = append(rules[f.arr], record)
			f.arrRecord = len(rules[f.arr])
		}
	}
	for arr, records := range rules {
		arr.setRecords(records...)
	}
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

func (f *file) isDir() bool { return f.structure == uicc.DF }

func (f *file) child(fid uicc.FID) *file {
	return first(f.children, func(child *file) bool { return child.fid == fid && fid != 0 })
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
