package card

import (
	"cmp"
	"io"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/pysim"
	"example.com/gbau/internal/sim/uicc"
)

// Dump is a real card's files, for Config.Dump.
type Dump struct {
	// IMSI and ICCID are empty where the dump has none that can be read.
	IMSI  gba.IMSI
	ICCID string
	// Keys is zero unless the dump has a sysmoISIM's key file, for Milenage or XOR.
	Keys aka.Keys
	// NotRead lists the files whose content the dump lacks. The twin has them, empty.
	NotRead []DumpNote
	// LeftOut lists what the twin does not have.
	LeftOut []DumpNote

	mncLength int
	files     twin
}

// DumpNote says why a twin differs from the real card. Its text comes from the dump: escape it.
type DumpNote struct {
	Path   string `json:"path"` // as pySim names the file
	Reason string `json:"reason"`
}

// ReadDump reads what pySim-shell's export or fsdump wrote. A dump that is cut short,
// or has decoded content in place of bytes, is refused with its line.
func ReadDump(r io.Reader) (*Dump, error) {
	read, err := pysim.Read(r)
	if err != nil {
		return nil, err
	}
	d := &Dump{Keys: read.Keys, NotRead: dumpNotes(read.NotRead), LeftOut: dumpNotes(read.LeftOut)}
	for _, f := range read.Files {
		d.files = append(d.files, newTwinFile(f))
	}
	d.readIdentity()
	return d, nil
}

// ReadProfile is the package's ReadProfile for a profile that may name the dump's own files.
// Faults in its files show when the card is made.
func (*Dump) ReadProfile(r io.Reader) (*Profile, error) { return parseProfile(r) }

func dumpNotes(notes []pysim.Note) []DumpNote {
	converted := make([]DumpNote, len(notes))
	for i, note := range notes {
		converted[i] = DumpNote(note)
	}
	return converted
}

func newTwinFile(f pysim.File) twinFile {
	t := twinFile{Path: f.Path, Type: typeNames[f.Structure], AID: f.AID}
	if f.AID != nil && f.FID != 0 {
		t.FID = f.FID.Bytes()
	}
	if f.Structure == uicc.DF {
		return t
	}
	t.SFI = int(f.SFI)
	t.RecordLength = f.RecordLength
	t.RecordCount = f.Records
	t.Rule = f.Rule.Encode()
	t.ARR = f.ARR
	t.ARRRecord = f.ARRRecord
	t.deactivated = f.Deactivated
	t.setRecords(f.Content)
	return t
}

func (t *twinFile) setRecords(records [][]byte) {
	t.Records = nil
	for _, record := range records {
		t.Records = append(t.Records, uicc.Unpad(record))
		t.RecordLength = max(t.RecordLength, len(record))
	}
	t.RecordCount = max(t.RecordCount, len(records))
	for len(t.Records) > 0 && len(t.Records[len(t.Records)-1]) == 0 {
		t.Records = t.Records[:len(t.Records)-1]
	}
}

// readIdentity prefers the USIM's files to DF_GSM's.
func (d *Dump) readIdentity() {
	usimIMSI, _ := uicc.ParseIMSI(d.files.data(uicc.USIMIMSI))
	gsmIMSI, _ := uicc.ParseIMSI(d.files.data(uicc.GSMIMSI))
	d.IMSI = gba.IMSI(cmp.Or(usimIMSI, gsmIMSI))
	usimLength, _ := uicc.MNCLength(d.files.data(uicc.USIMAD))
	gsmLength, _ := uicc.MNCLength(d.files.data(uicc.GSMAD))
	d.mncLength = cmp.Or(usimLength, gsmLength)
	iccid, _ := uicc.ParseICCID(d.files.data(uicc.EFICCID))
	if _, err := uicc.EncodeICCID(iccid); err == nil {
		d.ICCID = iccid
	}
}

// fill supplies what config leaves unset.
func (d *Dump) fill(config Config) Config {
	if d == nil {
		return config
	}
	config.IMSI = cmp.Or(config.IMSI, d.IMSI)
	config.ICCID = cmp.Or(config.ICCID, d.ICCID)
	config.MNCLength = cmp.Or(config.MNCLength, d.mncLength)
	config.Keys = cmp.Or(config.Keys, d.Keys)
	return config
}
