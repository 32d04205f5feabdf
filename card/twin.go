package card

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

const maxTwinFiles = 2048

// twin is a real card's files, as a card file holds them. Directories come before their files, and the MF is implied.
type twin []twinFile

type twinFile struct {
	Path string   `json:"path"` // by identifiers, as in "USIM/6F07"
	Type string   `json:"type"`
	AID  text.Hex `json:"aid,omitempty"`
	FID  text.Hex `json:"fid,omitempty"` // of an application that has one
	SFI  int      `json:"sfi,omitempty"`
	// A transparent file counts as one record.
	RecordLength int        `json:"record_length,omitempty"`
	RecordCount  int        `json:"record_count,omitempty"`
	Rule         text.Hex   `json:"rule,omitempty"` // in the form of a record of EF_ARR
	ARR          string     `json:"arr,omitempty"`  // the path of the EF_ARR that has the rule, if one has
	ARRRecord    int        `json:"arr_record,omitempty"`
	Records      []text.Hex `json:"records,omitempty"` // without padding

	// deactivated goes into the new card's state, which is stored with what commands change.
	deactivated bool
}

var typeNames = map[uicc.Structure]string{
	uicc.DF: "df", uicc.Transparent: "transparent", uicc.LinearFixed: "linear", uicc.Cyclic: "cyclic",
}

// newTwinLayout is newLayout with a real card's files, and none of the standard card's but those that the profile names.
func newTwinLayout(t twin, s shape, p *Profile) (*layout, error) {
	if err := within("the number of the twin's files", len(t), 1, maxTwinFiles); err != nil {
		return nil, err
	}
	l := &layout{shape: s, profile: p, twin: t}
	l.addMF()
	files := make([]*file, len(t))
	for i, stored := range t {
		f, err := stored.addTo(l)
		if err != nil {
			return nil, fmt.Errorf("the twin's file %q: %w", stored.Path, err)
		}
		files[i] = f
	}
	for i, stored := range t {
		if err := stored.bindARR(l, files[i]); err != nil {
			return nil, fmt.Errorf("the twin's file %q: %w", stored.Path, err)
		}
	}
	l.bindApplications()
	return l, p.apply(l)
}

func (t twinFile) addTo(l *layout) (*file, error) {
	if l.byPath(t.Path) != nil {
		return nil, errors.New("it is listed twice")
	}
	if len(t.AID) > 0 {
		return t.addApplication(l)
	}
	steps := splitPath(t.Path)
	if len(steps) < 2 || len(steps) > maxDepth {
		return nil, fmt.Errorf("a path has 2 to %d parts", maxDepth)
	}
	parent := l.walk(steps[:len(steps)-1], (*file).named)
	fid, isFID := parseFID(steps[len(steps)-1])
	if parent == nil || !parent.isDir() || !isFID {
		return nil, errors.New("its directory is not listed before it, or it does not end in an identifier")
	}
	f, err := t.file(fid)
	if err := cmp.Or(parent.checkChild(fid), err); err != nil {
		return nil, err
	}
	if declared, _ := parent.declaration(f.name); declared != nil && declared.Structure == f.structure {
		f.declared = declared
	}
	return l.add(parent, f), nil
}

func (t twinFile) addApplication(l *layout) (*file, error) {
	known := uicc.ApplicationOf(t.AID)
	if known == nil || known.Name != t.Path || len(t.AID) > uicc.MaxAID {
		return nil, errors.New("its AID is not that of the application")
	}
	adf := l.addApplication(known, t.AID)
	adf.origin = fromDump
	if len(t.FID) == 2 && l.mf().checkChild(fidAt(t.FID)) == nil {
		adf.fid = fidAt(t.FID)
	}
	return adf, nil
}

func (t twinFile) file(fid uicc.FID) (*file, error) {
	structure, known := structureNames[t.Type]
	if !known {
		return nil, fmt.Errorf("unknown type %q", t.Type)
	}
	f := &file{name: fid.String(), origin: fromDump, fid: fid, structure: structure}
	if f.isDir() {
		return f, nil
	}
	rule, err := uicc.ParseRule(t.Rule)
	if err := cmp.Or(err, t.checkSizes(structure)); err != nil {
		return nil, err
	}
	f.rule = rule
	f.sfi = byte(t.SFI)
	f.records = t.RecordCount
	f.recordLength = t.RecordLength
	for _, record := range t.Records {
		f.initial = append(f.initial, record)
	}
	return f, nil
}

func (t twinFile) checkSizes(structure uicc.Structure) error {
	lengthErr := within("record_length", t.RecordLength, 1, uicc.MaxRecordLength)
	countErr := within("record_count", t.RecordCount, 1, uicc.MaxRecords)
	if structure == uicc.Transparent {
		lengthErr = within("record_length", t.RecordLength, 0, uicc.MaxFileSize)
		countErr = within("record_count", t.RecordCount, 1, 1)
	}
	tooLong := func(record text.Hex) bool { return len(record) > t.RecordLength }
	if len(t.Records) > t.RecordCount || slices.ContainsFunc(t.Records, tooLong) {
		return errors.New("its content is larger than the file")
	}
	return cmp.Or(lengthErr, countErr, within("sfi", t.SFI, 0, uicc.MaxSFI))
}

func (t twinFile) bindARR(l *layout, f *file) error {
	if t.ARR == "" {
		return nil
	}
	f.arr = l.byPath(t.ARR)
	f.arrRecord = t.ARRRecord
	if f.arr == nil || !f.arr.structure.HasRecords() {
		return errors.New("its arr is not a file of records")
	}
	return within("arr_record", t.ARRRecord, 1, f.arr.records)
}

// find returns the file in a declared one's place, or nil.
func (t twin) find(path string) *twinFile {
	if i := slices.IndexFunc(t, func(f twinFile) bool { return f.Path == path }); i >= 0 {
		return &t[i]
	}
	return nil
}

// data returns the content of a declared transparent file, or nil.
func (t twin) data(declared *uicc.File) []byte {
	f := t.find(declared.Path())
	if f == nil || f.Type != typeNames[uicc.Transparent] {
		return nil
	}
	return uicc.Pad(slices.Concat(f.Records...), f.RecordLength)
}
