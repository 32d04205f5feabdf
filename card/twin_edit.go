package card

import (
	"bytes"
	"cmp"
	"errors"
	"slices"
	"strings"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

// becomeTwin gives the card the dump's files, with the changes that config asks for.
func (c *Card) becomeTwin(config Config, s shape, p *Profile) error {
	e := twinEditor{twin: slices.Clone(config.Dump.files), config: config, identity: &c.identity, shape: s}
	if config.NoISIM {
		e.removeISIM()
	}
	if err := cmp.Or(e.checkApplications(), e.setAIDs(p)); err != nil {
		return err
	}
	e.setIdentities()
	for _, app := range [...]*uicc.Application{uicc.AppUSIM, uicc.AppISIM} {
		e.setGBA(app)
	}
	l, err := newTwinLayout(e.twin, s, p)
	if err != nil {
		return err
	}
	c.layout = l
	for _, f := range e.twin {
		if f.deactivated {
			c.setDeactivated(l.byPath(f.Path), true)
		}
	}
	return nil
}

// twinEditor changes a copy of a dump's files.
type twinEditor struct {
	twin
	config   Config
	identity *identity
	shape    shape
}

func (e *twinEditor) has(dir *uicc.Dir) bool { return dir == uicc.MF || e.find(dir.Path()) != nil }

func (e *twinEditor) checkApplications() error {
	switch {
	case e.config.AddGBA && !e.has(uicc.USIM) && !e.has(uicc.ISIM):
		return errors.New("GBA_U needs a USIM or an ISIM, and the dump has neither")
	case (e.config.IMPI != "" || len(e.config.IMPUs) > 0) && !e.has(uicc.ISIM):
		return errors.New("an IMPI or IMPU needs an ISIM, and the dump has none")
	}
	return nil
}

func (e *twinEditor) remove(path string) {
	e.twin = slices.DeleteFunc(e.twin, func(f twinFile) bool { return f.Path == path || strings.HasPrefix(f.Path, path+"/") })
}

func (e *twinEditor) removeISIM() {
	e.remove(uicc.ISIM.Path())
	e.setDIRRecord(uicc.ISIM, nil)
}

func (e *twinEditor) setAIDs(p *Profile) error {
	for _, app := range [...]*uicc.Dir{uicc.USIM, uicc.ISIM} {
		aid, err := p.aid(app)
		if err != nil {
			return err
		}
		if adf := e.find(app.Path()); adf != nil && aid != nil {
			adf.AID = aid
			e.setDIRRecord(app, uicc.DIRRecord{AID: aid, Label: app.Name}.Encode())
		}
	}
	return nil
}

// setDIRRecord replaces the application's record of EF_DIR.
func (e *twinEditor) setDIRRecord(app *uicc.Dir, record text.Hex) {
	dir := e.find(uicc.EFDIR.Path())
	if dir == nil {
		return
	}
	dir.Records = slices.Clone(dir.Records)
	for i, old := range dir.Records {
		if entry, _ := uicc.ParseDIRRecord(uicc.Pad(slices.Clone(old), dir.RecordLength)); bytes.HasPrefix(entry.AID, app.AID) {
			dir.Records[i] = record
			dir.RecordLength = max(dir.RecordLength, len(record))
		}
	}
}

// setIdentities writes those that were asked for and are not the dump's.
func (e *twinEditor) setIdentities() {
	dump := e.config.Dump
	if e.config.IMSI != dump.IMSI {
		e.personalise(uicc.USIMIMSI, uicc.GSMIMSI)
	}
	if e.config.ICCID != dump.ICCID {
		e.personalise(uicc.EFICCID)
	}
	if e.config.MNCLength != dump.mncLength {
		e.setMNCLength(uicc.USIMAD)
		e.setMNCLength(uicc.GSMAD)
	}
	// An ISIM derives no key without an IMPI, and programmable cards come without one.
	impi, _ := uicc.ParseText(e.data(uicc.ISIMIMPI))
	if e.config.IMPI != "" || e.config.AddGBA && len(impi) == 0 {
		e.personalise(uicc.ISIMIMPI, uicc.ISIMDomain)
	}
	if len(e.config.IMPUs) > 0 {
		e.personalise(uicc.ISIMIMPU)
	}
}

// personalise gives each file the content that it has on the standard card.
func (e *twinEditor) personalise(files ...*uicc.File) {
	for _, declared := range files {
		standard := newFile(cmp.Or(declared.Link, declared), e.shape)
		var records [][]byte
		for record := 1; record <= standard.records; record++ {
			records = append(records, standard.personal(e.identity, record))
		}
		e.set(declared, records...)
	}
}

func (e *twinEditor) setMNCLength(ad *uicc.File) {
	const offset = 3 // TS 31.102 4.2.18.
	content := e.data(ad)
	content = append(content, make([]byte, max(0, offset+1-len(content)))...)
	content[offset] = e.identity.mncLength
	e.set(ad, content)
}

// set writes a file, which it adds if the directory is there and has no such file of the right structure.
func (e *twinEditor) set(declared *uicc.File, records ...[]byte) {
	if !e.has(declared.Dir) {
		return
	}
	if f := e.find(declared.Path()); f == nil || f.Type != typeNames[declared.Structure] {
		e.replace(declared)
	}
	e.find(declared.Path()).setRecords(records)
}

// replace puts an empty file of the standard card in the place of the dump's.
func (e *twinEditor) replace(declared *uicc.File) {
	standard := newFile(declared, e.shape)
	e.remove(declared.Path())
	e.twin = append(e.twin, twinFile{
		Path:         declared.Path(),
		Type:         typeNames[declared.Structure],
		SFI:          int(declared.SFI),
		RecordLength: standard.recordLength,
		RecordCount:  standard.records,
		Rule:         declared.Rule.Encode(),
	})
}

func (e *twinEditor) setGBA(app *uicc.Application) {
	services := uicc.Services(e.data(app.ServiceTable))
	switch {
	case !e.has(app.Dir):
	case e.config.AddGBA:
		e.set(app.ServiceTable, services.With(app.GBAService))
		e.find(app.ServiceTable.Path()).deactivated = false
		e.replace(app.GBABP)
		e.replace(app.GBANL)
	case e.config.NoGBA:
		if services.Has(app.GBAService) {
			e.set(app.ServiceTable, services.Without(app.GBAService))
		}
		e.remove(app.GBABP.Path())
		e.remove(app.GBANL.Path())
	default:
		e.resizeGBAFiles(app)
	}
}

// resizeGBAFiles replaces the files that the dump has and that config gives a size.
func (e *twinEditor) resizeGBAFiles(app *uicc.Application) {
	if e.config.GBABPSize != 0 && e.find(app.GBABP.Path()) != nil {
		e.replace(app.GBABP)
	}
	if cmp.Or(e.config.GBANLRecords, e.config.GBANLRecordLength) != 0 && e.find(app.GBANL.Path()) != nil {
		e.replace(app.GBANL)
	}
}
