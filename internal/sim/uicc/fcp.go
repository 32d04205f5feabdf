package uicc

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// Structure is the kind of a file.
type Structure uint8

// File structures. The zero value is one that we do not know.
const (
	DF Structure = iota + 1
	Transparent
	LinearFixed
	Cyclic
	BERTLV
)

var structures = map[Structure]struct {
	name       string
	descriptor byte
}{
	DF:          {"DF", 0x78},
	Transparent: {"transparent", 0x41},
	LinearFixed: {"linear fixed", 0x42},
	Cyclic:      {"cyclic", 0x46},
	BERTLV:      {"BER-TLV", 0x79},
}

func (s Structure) String() string {
	if known, ok := structures[s]; ok {
		return known.name
	}
	return "unknown structure"
}

// HasRecords reports whether the file is read by record.
func (s Structure) HasRecords() bool { return s == LinearFixed || s == Cyclic }

// PINStatus says whether a directory's PIN is enabled.
type PINStatus struct {
	Reference Access
	Enabled   bool
}

// FCP is what SELECT and STATUS say about a file.
type FCP struct {
	Structure Structure
	FID       FID    // 0 when an application has none
	AID       []byte // of an application
	// Size is the length of an EF's content, all records together.
	Size         int
	RecordLength int
	Records      int
	SFI          byte // 0 for none
	Deactivated  bool
	// ARR and ARRRecord locate the access rule; they are 0 when the card states it another way.
	ARR         FID
	ARRRecord   byte
	OwnRule     []byte // the value of tag AB, which has the form of a record of EF_ARR
	Proprietary []byte // the value of tag A5
	PINs        []PINStatus
}

const (
	tagFCP         = 0x62
	tagSize        = 0x80
	tagDescriptor  = 0x82
	tagFID         = 0x83
	tagSFI         = 0x88
	tagLifeCycle   = 0x8A
	tagARR         = 0x8B
	tagProprietary = 0xA5
	tagOwnRule     = 0xAB
	tagPINStatus   = 0xC6
	tagPINBitmap   = 0x90

	// TagDFName carries an application's AID in an FCP and in the answer to STATUS.
	TagDFName = 0x84
)

// ParseFCP reads an FCP template. It passes over tags that it does not know.
func ParseFCP(b []byte) (FCP, error) {
	template, _, err := NextTLV(b)
	if err != nil {
		return FCP{}, fmt.Errorf("FCP: %w", err)
	}
	if template.Tag != tagFCP {
		return FCP{}, fmt.Errorf("FCP: starts with tag %02X, not 62", template.Tag)
	}
	list, err := appendTLVs(make(TLVs, 0, 12), template.Value)
	if err != nil {
		return FCP{}, fmt.Errorf("FCP: %w", err)
	}
	var f FCP
	descriptor, _ := list.Find(tagDescriptor)
	if err := f.parseDescriptor(descriptor); err != nil {
		return FCP{}, err
	}
	if v, _ := list.Find(tagFID); len(v) == 2 {
		f.FID = FID(number(v))
	}
	if v, _ := list.Find(tagSize); len(v) > 0 && len(v) <= 3 {
		f.Size = number(v)
	}
	if v, _ := list.Find(tagLifeCycle); len(v) == 1 {
		f.Deactivated = v[0]&0xFD == 0x04
	}
	// The long form of 8B pairs security environments with records; the last is the usual one.
	if v, _ := list.Find(tagARR); len(v) >= 3 {
		f.ARR = FID(number(v[:2]))
		f.ARRRecord = v[len(v)-1]
	}
	switch v, present := list.Find(tagSFI); {
	case len(v) == 1:
		f.SFI = v[0] >> 3
	case !present && f.Structure != DF:
		f.SFI = byte(f.FID & 0x1F)
	}
	f.OwnRule, _ = list.Find(tagOwnRule)
	f.AID, _ = list.Find(TagDFName)
	f.Proprietary, _ = list.Find(tagProprietary)
	status, _ := list.Find(tagPINStatus)
	f.PINs, err = parsePINStatus(status)
	if err != nil {
		return FCP{}, fmt.Errorf("FCP: PIN status: %w", err)
	}
	return f, nil
}

func (f *FCP) parseDescriptor(d []byte) error {
	if len(d) == 0 {
		return errors.New("FCP: no file descriptor (tag 82)")
	}
	kind := d[0] | 0x40 // shareable or not
	if kind&0x38 == 0x08 {
		kind &^= 0x08 // an internal EF
	}
	for s, known := range structures {
		if known.descriptor == kind {
			f.Structure = s
		}
	}
	if !f.Structure.HasRecords() {
		return nil
	}
	if len(d) < 5 {
		return errors.New("FCP: the descriptor of a record file lacks the record length and count")
	}
	f.RecordLength = number(d[2:4])
	f.Records = int(d[4])
	f.Size = f.RecordLength * f.Records
	return nil
}

func parsePINStatus(b []byte) ([]PINStatus, error) {
	list, err := appendTLVs(make(TLVs, 0, 8), b)
	if err != nil {
		return nil, err
	}
	bitmap, _ := list.Find(tagPINBitmap)
	var pins []PINStatus
	for _, t := range list {
		if t.Tag == tagKeyRef && len(t.Value) == 1 {
			i := len(pins)
			pins = append(pins, PINStatus{Access(t.Value[0]), i/8 < len(bitmap) && bitmap[i/8]&(0x80>>(i%8)) != 0})
		}
	}
	return pins, nil
}

// Append appends the FCP template, which can list up to 8 PINs.
func (f FCP) Append(dst []byte) []byte {
	b := make([]byte, 0, 96)
	if descriptor := structures[f.Structure].descriptor; f.Structure.HasRecords() {
		b = append(b, tagDescriptor, 5, descriptor, 0x21, byte(f.RecordLength>>8), byte(f.RecordLength), byte(f.Records))
	} else {
		b = append(b, tagDescriptor, 2, descriptor, 0x21)
	}
	if f.FID != 0 {
		b = f.FID.Append(append(b, tagFID, 2))
	}
	if len(f.AID) > 0 {
		b = AppendTLV(b, TagDFName, f.AID)
	}
	if len(f.Proprietary) > 0 {
		b = AppendTLV(b, tagProprietary, f.Proprietary)
	}
	lifeCycle := byte(0x05)
	if f.Deactivated {
		lifeCycle = 0x04
	}
	b = append(b, tagLifeCycle, 1, lifeCycle)
	if f.OwnRule != nil {
		b = AppendTLV(b, tagOwnRule, f.OwnRule)
	} else {
		b = append(f.ARR.Append(append(b, tagARR, 3)), f.ARRRecord)
	}
	if f.Structure == DF {
		return AppendTLV(dst, tagFCP, appendPINStatus(b, f.PINs))
	}
	b = binary.BigEndian.AppendUint16(append(b, tagSize, 2), uint16(f.Size))
	if f.SFI == 0 {
		return AppendTLV(dst, tagFCP, append(b, tagSFI, 0))
	}
	return AppendTLV(dst, tagFCP, append(b, tagSFI, 1, f.SFI<<3))
}

func appendPINStatus(b []byte, pins []PINStatus) []byte {
	b = append(b, tagPINStatus, byte(3+3*len(pins)), tagPINBitmap, 1, 0)
	bitmap := len(b) - 1
	for i, p := range pins {
		if p.Enabled {
			b[bitmap] |= 0x80 >> i
		}
		b = append(b, tagKeyRef, 1, byte(p.Reference))
	}
	return b
}
