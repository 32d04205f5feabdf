package card

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

const (
	maxProfileFiles = 256
	maxCardContent  = 512 << 10
	maxDepth        = 8
	maxService      = 255
)

// profileFile adds a file to the card, or gives a standard file other content or access.
type profileFile struct {
	Path         string      `yaml:"path" json:"path"`
	Type         string      `yaml:"type" json:"type,omitempty"`
	SFI          string      `yaml:"sfi" json:"sfi,omitempty"`
	Read         string      `yaml:"read" json:"read,omitempty"`
	Update       string      `yaml:"update" json:"update,omitempty"`
	Service      count       `yaml:"service" json:"service,omitempty"`
	Size         count       `yaml:"size" json:"size,omitempty"`
	RecordLength count       `yaml:"record_length" json:"record_length,omitempty"`
	RecordCount  count       `yaml:"record_count" json:"record_count,omitempty"`
	Data         storedHex   `yaml:"data" json:"data,omitempty"`
	Records      []storedHex `yaml:"records" json:"records,omitempty"`
}

var (
	structureNames = map[string]uicc.Structure{
		"df": uicc.DF, "transparent": uicc.Transparent, "cyclic": uicc.Cyclic,
		"linear": uicc.LinearFixed, "linear_fixed": uicc.LinearFixed,
	}
	accessNames = map[string]uicc.Access{
		"always": uicc.Always, "alw": uicc.Always, "never": uicc.Never, "nev": uicc.Never,
		"pin": uicc.PIN, "pin1": uicc.PIN, "pin2": uicc.PIN2, "adm": uicc.ADM,
	}
	// managedFiles are written by the card itself, or sized by a setting of their own.
	managedFiles = []*uicc.File{
		uicc.EFARR, uicc.USIMARR, uicc.ISIMARR, uicc.TelecomARR,
		uicc.USIMGBABP, uicc.ISIMGBABP, uicc.USIMGBANL, uicc.ISIMGBANL,
	}
)

func (p *Profile) apply(l *layout) error {
	if n := len(p.document.Files); n > maxProfileFiles {
		return fmt.Errorf("the profile has %d files, more than the limit of %d", n, maxProfileFiles)
	}
	var seen []*file
	total := 0
	for _, entry := range p.document.Files {
		f, err := entry.apply(l)
		if err == nil && slices.Contains(seen, f) {
			err = errors.New("it is listed twice")
		}
		if err != nil {
			return fmt.Errorf("file %.80q: %w", entry.Path, err)
		}
		seen = append(seen, f)
		total += f.records * f.recordLength
		if total > maxCardContent {
			return fmt.Errorf("the profile's files hold more than the limit of %d KiB", maxCardContent>>10)
		}
	}
	// Services come last, since an entry may have replaced their table.
	for i, f := range seen {
		if err := f.claim(int(p.document.Files[i].Service)); err != nil {
			return fmt.Errorf("file %.80q: %w", p.document.Files[i].Path, err)
		}
	}
	if err := p.document.SUCI.apply(l); err != nil {
		return fmt.Errorf("suci: %w", err)
	}
	return nil
}

func (e profileFile) apply(l *layout) (*file, error) {
	structure, known := structureNames[keySpelling.Replace(strings.ToLower(strings.TrimSpace(e.Type)))]
	if e.Type != "" && !known {
		return nil, fmt.Errorf("unknown type %.40q: use transparent, linear, cyclic or df", e.Type)
	}
	f, err := e.locate(l, structure)
	if err != nil {
		return nil, err
	}
	switch {
	case known && structure != f.structure:
		return nil, fmt.Errorf("it exists already, with the type %v", f.structure)
	case f.isDir() && (e.hasContent() || e.SFI+e.Read+e.Update != ""):
		return nil, errors.New("a directory takes only a path and a service")
	case f.isDir():
		return f, nil
	case slices.Contains(managedFiles, f.declared) && e.hasContent():
		return nil, errors.New("the card fills this file itself; gbabp_size, gbanl_records and gbanl_record_length set sizes")
	}
	return f, cmp.Or(e.setContent(f), e.setAccess(f), e.setSFI(f))
}

func (e profileFile) hasContent() bool {
	return e.Data != "" || len(e.Records) > 0 || e.Size != 0 || e.RecordLength != 0 || e.RecordCount != 0
}

// locate returns the file that the entry is about, which it adds to the card if need be.
func (e profileFile) locate(l *layout, structure uicc.Structure) (*file, error) {
	if f := l.byPath(e.Path); f != nil {
		return f, nil
	}
	steps := splitPath(e.Path)
	if len(steps) < 2 || len(steps) > maxDepth {
		return nil, fmt.Errorf("a path has 2 to %d parts, such as USIM/6F46 or MF/7F10/6F3A", maxDepth)
	}
	last := steps[len(steps)-1]
	parent := l.walk(steps[:len(steps)-1], l.provideNamed)
	if parent == nil || !parent.isDir() {
		return nil, errors.New("its directory is not on the card: use a standard one, or a df listed before it")
	}
	if e.replacesStandardFile(parent, last, structure) {
		return e.create(l, parent, last, structure)
	}
	if f := l.provideNamed(parent, last); f != nil {
		return f, nil
	}
	return e.create(l, parent, last, structure)
}

// replacesStandardFile reports an entry that describes a whole file by its identifier, in a directory that needs no further
// one. It means the same whether or not the standard card has a further file there, so that new ones change no profile.
func (e profileFile) replacesStandardFile(parent *file, step string, structure uicc.Structure) bool {
	_, isFID := parseFID(step)
	inFurtherDir := parent.origin == fromTable && parent.declaredDir.Further
	return isFID && !inFurtherDir && (e.hasContent() || structure == uicc.DF)
}

func (e profileFile) create(l *layout, parent *file, step string, structure uicc.Structure) (*file, error) {
	fid, isFID := parseFID(step)
	if !isFID {
		return nil, errors.New("no standard file has that name: end the path of a new one in four hex digits")
	}
	if err := parent.checkChild(fid); err != nil {
		return nil, err
	}
	if len(e.Records) > 0 || e.RecordLength != 0 {
		structure = cmp.Or(structure, uicc.LinearFixed)
	}
	f := &file{name: fid.String(), origin: fromProfile, fid: fid, structure: cmp.Or(structure, uicc.Transparent)}
	if !f.isDir() {
		f.rule = uicc.NewRule(f.structure, uicc.PIN, uicc.ADM)
	}
	return l.add(parent, f), nil
}

// setContent keeps the size of a standard file, or of a dump's, unless the entry gives one or needs more.
func (e profileFile) setContent(f *file) error {
	existed := f.origin != fromProfile
	transparent := f.structure == uicc.Transparent
	switch {
	case existed && !e.hasContent():
		return nil
	case !transparent && (e.Data != "" || e.Size != 0):
		return errors.New("a file of records takes records, record_length and record_count, not data or size")
	case transparent && (len(e.Records) > 0 || e.RecordLength != 0 || e.RecordCount != 0):
		return errors.New("a transparent file takes data and size, not records")
	case existed && e.Data == "" && len(e.Records) == 0:
		return errors.New("to resize a standard file, give its content too")
	}
	f.personal = nil
	f.edited = true
	if transparent {
		return e.setData(f)
	}
	return e.setRecords(f)
}

func (e profileFile) setData(f *file) error {
	data, err := e.Data.parse("data", 0, cmp.Or(int(e.Size), uicc.MaxFileSize))
	if err != nil {
		return err
	}
	f.records = 1
	f.recordLength = cmp.Or(int(e.Size), max(f.recordLength, len(data)))
	if err := within("size", f.recordLength, 1, uicc.MaxFileSize); err != nil {
		return err
	}
	if f.isServiceTable() { // FF would switch every further service on
		data = append(data, make([]byte, f.recordLength-len(data))...)
	}
	f.initial = [][]byte{data}
	return nil
}

func (e profileFile) setRecords(f *file) error {
	f.initial = nil
	for i, record := range e.Records {
		data, err := record.parse("data", 0, cmp.Or(int(e.RecordLength), uicc.MaxRecordLength))
		if err != nil {
			return fmt.Errorf("record %d: %w", i+1, err)
		}
		f.initial = append(f.initial, data)
		f.recordLength = max(f.recordLength, len(data))
	}
	f.recordLength = cmp.Or(int(e.RecordLength), f.recordLength)
	f.records = cmp.Or(int(e.RecordCount), max(f.records, len(e.Records)))
	return cmp.Or(
		within("record_length", f.recordLength, 1, uicc.MaxRecordLength),
		within("record_count", f.records, min(max(1, len(e.Records)), uicc.MaxRecords), uicc.MaxRecords),
	)
}

func (e profileFile) setAccess(f *file) error {
	if e.Read == "" && e.Update == "" {
		return nil
	}
	f.arr = nil // a dump's record of EF_ARR no longer describes it
	read, readErr := parseAccess(e.Read, f.rule.Read)
	update, updateErr := parseAccess(e.Update, f.rule.Update)
	f.rule = uicc.NewRule(f.structure, read, update)
	return cmp.Or(readErr, updateErr)
}

func parseAccess(name string, unset uicc.Access) (uicc.Access, error) {
	access, known := accessNames[strings.ToLower(strings.TrimSpace(name))]
	switch {
	case name == "":
		return unset, nil
	case !known:
		return access, fmt.Errorf("unknown access condition %.40q: use always, pin, pin2, adm or never", name)
	}
	return access, nil
}

func (e profileFile) setSFI(f *file) error {
	if e.SFI == "" {
		return nil
	}
	sfi, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(e.SFI)), "0x"), 16, 8)
	if err != nil || sfi > uicc.MaxSFI {
		return errors.New("an SFI is 01 to 1E in hex, or 00 for none")
	}
	if other := f.parent.childBySFI(byte(sfi)); other != nil && other != f {
		return fmt.Errorf("SFI %02X belongs to %s", sfi, other.path())
	}
	f.sfi = byte(sfi)
	return nil
}

// claim switches on a service, if there is one, in the table of the file's application.
func (f *file) claim(service int) error {
	if service == 0 {
		return nil
	}
	if f.app == nil {
		return errors.New("only a file of the USIM or ISIM belongs to a service")
	}
	if err := within("service", service, 1, maxService); err != nil {
		return err
	}
	if f.app.services == nil {
		return fmt.Errorf("the %s has no service table", f.app.Name)
	}
	f.app.services.setRecords(f.app.services.serviceTable().With(service))
	return nil
}
