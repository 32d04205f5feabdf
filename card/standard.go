package card

import (
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// aidTail follows the 3GPP's part of the AID: no country, no provider, and version 1.
var aidTail = []byte{0xFF, 0xFF, 0xFF, 0xFF, 0x89, 0x00, 0x00, 0x01, 0x00}

// addBasicFiles adds the applications, and the files that are mandatory or that AUTHENTICATE uses.
func (l *layout) addBasicFiles() error {
	if err := l.addBasicDirectories(); err != nil {
		return err
	}
	for _, declared := range uicc.Files {
		dir := l.directory(declared.Dir)
		if declared.Further || dir == nil || l.shape.noGBA && dir.app != nil && declared.Service == dir.app.GBAService {
			continue
		}
		l.add(dir, newFile(declared, l.shape))
	}
	l.bindApplications()
	for i, app := range l.apps {
		app.services.setRecords(l.basicServices(app))
		l.find(uicc.EFDIR).initial[i] = uicc.DIRRecord{AID: app.adf.aid, Label: app.Name}.Encode()
	}
	return nil
}

func (l *layout) addBasicDirectories() error {
	l.addMF()
	for _, known := range [...]*uicc.Application{uicc.AppUSIM, uicc.AppISIM} {
		if known == uicc.AppISIM && l.shape.noISIM {
			continue
		}
		aid, err := l.profile.aid(known.Dir)
		if err != nil {
			return err
		}
		if aid == nil {
			aid = slices.Concat(known.AID, aidTail)
		}
		l.addApplication(known, aid)
	}
	l.provideDirectory(uicc.GSMAccess)
	return nil
}

func newFile(d *uicc.File, s shape) *file {
	f := &file{
		name:         d.Name,
		declared:     d,
		structure:    d.Structure,
		fid:          d.FID,
		sfi:          d.SFI,
		rule:         d.Rule,
		records:      max(d.Records, 1),
		recordLength: d.Size,
		personal:     personalFiles[d],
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
		f.recordLength = uicc.MaxRecordLength
	}
	f.initial = slices.Repeat([][]byte{d.Initial}, f.records)
	return f
}

// basicServices claims what AUTHENTICATE does without a file, and the services whose files are there.
func (l *layout) basicServices(app *application) uicc.Services {
	// The GBA bit is in the table even when it is off.
	table := uicc.NewServices(app.GBAService).Without(app.GBAService)
	if app.kind == gba.USIM {
		table = table.With(uicc.USTPacketSwitched, uicc.USTGSMContext)
	}
	for _, f := range l.files {
		if f.app == app && f.declared != nil && f.declared.Service != 0 {
			table = table.With(f.declared.Service)
		}
	}
	return table
}

// addFurtherFiles adds the files for phones and SIM tools, wherever the profile has left their place free.
func (l *layout) addFurtherFiles() {
	for _, declared := range uicc.Files {
		if declared.Further && declared.Link == nil {
			l.provide(declared)
		}
	}
	for _, declared := range uicc.Files {
		if declared.Link != nil {
			l.addLink(declared)
		}
	}
	for _, app := range l.apps {
		app.basicTableSize = app.services.recordLength
		if app.kind == gba.USIM && !app.services.edited {
			app.services.setRecords(l.withFurtherServices(app.services.serviceTable()))
		}
	}
}

// withFurtherServices announces each service that has all its standard files, and the service that it needs.
func (l *layout) withFurtherServices(claimed uicc.Services) uicc.Services {
	complete := map[int]bool{}
	for _, declared := range uicc.Files {
		if declared.Further && declared.Service != 0 {
			soFar, seen := complete[declared.Service]
			complete[declared.Service] = (soFar || !seen) && l.find(declared) != nil
		}
	}
	table := slices.Concat(claimed, make([]byte, max(0, uicc.USTSize-len(claimed))))
	for service := range complete {
		needed, hasNeed := uicc.USTPrerequisites[service]
		if complete[service] && (!hasNeed || complete[needed] || claimed.Has(needed)) {
			table = table.With(service)
		}
	}
	return table
}

// provideDirectory returns the directory in a declared one's place, which it adds if the place is free, or nil.
func (l *layout) provideDirectory(declared *uicc.Dir) *file {
	if dir := l.directory(declared); dir != nil || declared.AID != nil {
		return dir
	}
	parent := l.provideDirectory(declared.Parent)
	if parent == nil || parent.child(declared.FID) != nil {
		return nil
	}
	return l.add(parent, &file{name: declared.Name, structure: uicc.DF, fid: declared.FID})
}

// provide returns the EF in a declared file's place, which it adds if the place is free, or nil.
func (l *layout) provide(declared *uicc.File) *file {
	dir := l.provideDirectory(declared.Dir)
	if dir == nil || dir.child(declared.FID) != nil {
		return l.at(declared)
	}
	f := newFile(declared, l.shape)
	if dir.childBySFI(f.sfi) != nil {
		f.sfi = 0
	}
	return l.add(dir, f)
}

// provideNamed takes a step of a profile's path. It adds a standard file that is not there yet, and for a link gives its target.
func (l *layout) provideNamed(dir *file, step string) *file {
	if f := dir.named(step); f != nil {
		return f
	}
	switch ef, subdirectory := dir.declaration(step); {
	case subdirectory != nil:
		return l.provideDirectory(subdirectory)
	case ef == nil, ef.Size == 0, slices.Contains(managedFiles, ef):
		return nil
	case ef.Link == nil, l.twin != nil: // a twin has no links
		return l.provide(ef)
	default:
		return l.provide(ef.Link)
	}
}

func (l *layout) addLink(declared *uicc.File) {
	dir := l.provideDirectory(declared.Dir)
	target := l.at(declared.Link)
	if dir == nil || target == nil || dir.child(declared.FID) != nil {
		return
	}
	link := *target
	link.name = declared.Name
	link.origin = fromTable
	link.declared = declared
	link.target = target
	link.fid = declared.FID
	link.sfi = 0
	l.add(dir, &link)
	link.id = target.id
}

// writeAccessRules lists each file's rule in an EF_ARR.
func (l *layout) writeAccessRules() {
	rules := map[*file][][]byte{}
	for _, f := range l.files {
		f.arr = l.arrFor(f)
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

// arrFor returns the EF_ARR of the file's application, that of DF_TELECOM for its standard files, or else the MF's.
func (l *layout) arrFor(f *file) *file {
	if f.app != nil && f != f.app.adf {
		return f.app.adf.child(uicc.USIMARR.FID)
	}
	if f.origin == fromTable && f.parent.isIn(uicc.DFTelecom) {
		if arr := l.find(uicc.TelecomARR); arr != nil {
			return arr
		}
	}
	return l.find(uicc.EFARR)
}
