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
	maxSFI          = 0x1E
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
		uicc.EFARR, uicc.USIMARR, uicc.ISIMARR, uicc.USIMGBABP, uicc.ISIMGBABP, uicc.USIMGBANL, uicc.ISIMGBANL,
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
			return fmt.Errorf("file %q: %w", entry.Path, err)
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
			return fmt.Errorf("file %q: %w", p.document.Files[i].Path, err)
		}
	}
	return nil
}

func (e profileFile) apply(l *layout) (*file, error) {
	structure, known := structureNames[keySpelling.Replace(strings.ToLower(strings.TrimSpace(e.Type)))]
	if e.Type != "" && !known {
		return nil, fmt.Errorf("unknown type %q: use transparent, linear, cyclic or df", e.Type)
	}
	f := l.byPath(e.Path)
	if f == nil {
		var err error
		f, err = e.create(l, structure)
		if err != nil {
			return nil, err
		}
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

func (e profileFile) create(l *layout, structure uicc.Structure) (*file, error) {
	steps := splitPath(e.Path)
	if len(steps) < 2 || len(steps) > maxDepth {
		return nil, fmt.Errorf("a path has 2 to %d parts, such as USIM/6F46 or MF/7F10/6F3A", maxDepth)
	}
	parent := l.byPath(strings.Join(steps[:len(steps)-1], "/"))
	fid, isFID := parseFID(steps[len(steps)-1])
	switch {
	case parent == nil || !parent.isDir():
		return nil, errors.New("its directory is not on the card: use MF, USIM, ISIM or a df listed before it")
	case !isFID:
		return nil, errors.New("no standard file has that name: end the path of a new one in four hex digits")
	case slices.Contains([]uicc.FID{0, uicc.FIDMF, 0x3FFF, uicc.FIDApplication, 0xFFFF, parent.fid}, fid):
		return nil, fmt.Errorf("the identifier %v is reserved, or is the directory's own", fid)
	case structure == 0 && (len(e.Records) > 0 || e.RecordLength != 0):
		structure = uicc.LinearFixed
	case structure == 0:
		structure = uicc.Transparent
	}
	f := &file{name: fid.String(), fid: fid, structure: structure}
	if !f.isDir() {
		f.rule = uicc.NewRule(structure, uicc.PIN, uicc.ADM)
	}
	return l.add(parent, f), nil
}

// setContent keeps a standard file's size unless the entry gives one, or needs more.
func (e profileFile) setContent(f *file) error {
	records := e.Records
	length := e.RecordLength
	number := e.RecordCount
	lengthName := "record_length"
	longest := maxRecordLength
	switch {
	case f.declared != nil && !e.hasContent():
		return nil
	case f.structure != uicc.Transparent && (e.Data != "" || e.Size != 0):
		return errors.New("a file of records takes records, record_length and record_count, not data or size")
	case f.structure == uicc.Transparent && (len(records) > 0 || length != 0 || number != 0):
		return errors.New("a transparent file takes data and size, not records")
	case f.structure == uicc.Transparent:
		records = []storedHex{e.Data}
		length = e.Size
		lengthName = "size"
		longest = maxFileSize
	}
	if f.declared != nil && e.Data == "" && len(e.Records) == 0 {
		return errors.New("to resize a standard file, give its content too")
	}
	f.initial = nil
	f.personal = nil
	for i, record := range records {
		b, err := record.parse("data", 0, cmp.Or(int(length), longest))
		if err != nil && f.structure != uicc.Transparent {
			err = fmt.Errorf("record %d: %w", i+1, err)
		}
		if err != nil {
			return err
		}
		f.initial = append(f.initial, b)
		f.recordLength = max(f.recordLength, len(b))
	}
	f.recordLength = cmp.Or(int(length), f.recordLength)
	f.records = cmp.Or(int(number), max(f.records, len(records)))
	err := cmp.Or(
		within(lengthName, f.recordLength, 1, longest),
		within("record_count", f.records, min(max(1, len(records)), maxRecords), maxRecords),
	)
	if err == nil && f.app != nil && f == f.app.services { // FF would switch every further service on
		f.initial[0] = append(f.initial[0], make([]byte, f.recordLength-len(f.initial[0]))...)
	}
	return err
}

func (e profileFile) setAccess(f *file) error {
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
		return access, fmt.Errorf("unknown access condition %q: use always, pin, pin2, adm or never", name)
	}
	return access, nil
}

func (e profileFile) setSFI(f *file) error {
	if e.SFI == "" {
		return nil
	}
	sfi, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(e.SFI)), "0x"), 16, 8)
	if err != nil || sfi > maxSFI {
		return errors.New("an SFI is 01 to 1E in hex, or 00 for none")
	}
	if other := first(f.parent.children, func(o *file) bool { return o != f && sfi != 0 && o.sfi == byte(sfi) }); other != nil {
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
	table := f.app.services
	numbers := uicc.Services(table.initial[0]).List()
	services := uicc.NewServices(append(numbers, service)...)
	table.setRecords(append(services, make([]byte, max(0, table.recordLength-len(services)))...))
	return nil
}

func splitPath(path string) []string {
	return strings.FieldsFunc(strings.ToUpper(path), func(r rune) bool { return r == '/' || r == '\\' || r == ' ' })
}

func parseFID(s string) (uicc.FID, bool) {
	n, err := strconv.ParseUint(s, 16, 16)
	return uicc.FID(n), err == nil && len(s) == 4
}

// byPath finds a file by names or identifiers, as in "USIM/IMSI", "MF/ADF.USIM/EF.IMSI" or "usim/6f07".
func (l *layout) byPath(path string) *file {
	steps := splitPath(path)
	if len(steps) == 0 {
		return nil
	}
	f := l.mf()
	if steps[0] == f.name || steps[0] == f.fid.String() {
		steps = steps[1:]
	}
	for _, step := range steps {
		for _, prefix := range [...]string{"EF.", "EF_", "DF.", "DF_", "ADF.", "ADF_"} {
			step = strings.TrimPrefix(step, prefix)
		}
		fid, isFID := parseFID(step)
		f = first(f.children, func(c *file) bool { return strings.EqualFold(c.name, step) || isFID && fid != 0 && c.fid == fid })
		if f == nil {
			return nil
		}
	}
	return f
}
