package uicc

import (
	"encoding/binary"
	"errors"

	"example.com/gbau/apdu"
)

// ClassGSM is the class byte of a 2G SIM's commands.
const ClassGSM = 0xA0

var gsmInstructions = [256]Instruction{
	InsSelect:         {Name: "SELECT", Sends: true},
	InsGetResponse:    {Name: "GET RESPONSE"},
	InsStatus:         {Name: "STATUS"},
	InsReadBinary:     {Name: "READ BINARY"},
	InsUpdateBinary:   {Name: "UPDATE BINARY", Sends: true},
	InsReadRecord:     {Name: "READ RECORD"},
	InsUpdateRecord:   {Name: "UPDATE RECORD", Sends: true},
	InsSearchRecord:   {Name: "SEEK", Sends: true},
	InsIncrease:       {Name: "INCREASE", Sends: true},
	InsVerifyPIN:      {Name: "VERIFY CHV", Sends: true},
	InsChangePIN:      {Name: "CHANGE CHV", Sends: true},
	InsDisablePIN:     {Name: "DISABLE CHV", Sends: true},
	InsEnablePIN:      {Name: "ENABLE CHV", Sends: true},
	InsUnblockPIN:     {Name: "UNBLOCK CHV", Sends: true},
	InsDeactivateFile: {Name: "INVALIDATE", Sends: true},
	InsActivateFile:   {Name: "REHABILITATE", Sends: true},
	InsAuthenticate:   {Name: "RUN GSM ALGORITHM", Sends: true},
	InsSleep:          {Name: "SLEEP", Sends: true},
}

// LookupGSMInstruction describes ins in class A0, if it has a name of GSM 11.11 that we know.
func LookupGSMInstruction(ins byte) (Instruction, bool) {
	return gsmInstructions[ins], gsmInstructions[ins].Name != ""
}

// IsRunGSMAlgorithm reports the command that has AUTHENTICATE's INS in class A0.
func IsRunGSMAlgorithm(cla, ins byte) bool { return cla == ClassGSM && ins == InsAuthenticate }

// The sizes of the two parts of the answer to RUN GSM ALGORITHM, which has no length bytes.
const (
	SRESLength = 4
	KcLength   = 8
)

// CHVReference returns the key that P2 of a class A0 command names.
func CHVReference(ins, p2 byte) (key Access, ok bool) {
	switch {
	case p2 == 0 && ins == InsUnblockPIN, p2 == 1 && ins != InsUnblockPIN:
		return PIN, true
	case p2 == 2:
		return PIN2, true
	case p2 == byte(ADM):
		return ADM, true
	}
	return Never, false
}

// Status words of class A0.
const (
	GSMStatusMoreData       apdu.Status = 0x9F00
	GSMStatusMemoryProblem  apdu.Status = 0x9240
	GSMStatusNoCurrentEF    apdu.Status = 0x9400
	GSMStatusOutOfRange     apdu.Status = 0x9402
	GSMStatusNotFound       apdu.Status = 0x9404
	GSMStatusWrongStructure apdu.Status = 0x9408
	GSMStatusNoSuchCHV      apdu.Status = 0x9802
	GSMStatusDenied         apdu.Status = 0x9804
	GSMStatusCHVState       apdu.Status = 0x9808
	GSMStatusInvalidated    apdu.Status = 0x9810
	GSMStatusBlocked        apdu.Status = 0x9840
)

// GSMHeader is what SELECT and STATUS say about a file in class A0.
type GSMHeader struct {
	// FCP has the structure, the identifier, and an EF's sizes and state.
	FCP
	Rule Rule // of an EF

	// Of a directory:
	ChildDFs, ChildEFs int
	CHV1Disabled       bool
	Tries              GSMTries
}

// GSMTries are the tries that are left of each secret code.
type GSMTries struct{ CHV1, PUK1, CHV2, PUK2 uint8 }

// GSMDirHeaderLength is the size of a directory's header, without the further bytes of some cards.
const GSMDirHeaderLength = 22

const (
	gsmEFHeaderLength = 15
	gsmCommonLength   = 13 // the last of these bytes counts those that follow

	gsmTypeMF = 0x01
	gsmTypeDF = 0x02
	gsmTypeEF = 0x04

	gsmTakesIncrease = 0x40
	gsmValid         = 0x01
	gsmCHV1Disabled  = 0x80
	gsmClockAndPower = 0x11 // the clock may stop, and 3 V works
	gsmInitialised   = 0x80
	gsmSecretCodes   = 4
)

var (
	gsmStructures = map[Structure]byte{Transparent: 0x00, LinearFixed: 0x01, Cyclic: 0x03}
	gsmConditions = map[Access]byte{Always: 0x0, PIN: 0x1, PIN2: 0x2, ADM: 0xA, Never: 0xF}
)

// Encode returns the header.
func (h GSMHeader) Encode() []byte {
	if h.Structure == DF {
		return h.encodeDir()
	}
	b := make([]byte, gsmEFHeaderLength)
	binary.BigEndian.PutUint16(b[2:], uint16(h.Size))
	binary.BigEndian.PutUint16(b[4:], uint16(h.FID))
	b[6] = gsmTypeEF
	if h.Structure == Cyclic && h.Rule.Increase != Never {
		b[7] = gsmTakesIncrease
	}
	b[8] = gsmCondition(h.Rule.Read)<<4 | gsmCondition(h.Rule.Update)
	b[9] = gsmCondition(h.Rule.Increase)<<4 | gsmCondition(Never)
	b[10] = gsmCondition(h.Rule.Activate)<<4 | gsmCondition(h.Rule.Deactivate)
	if !h.Deactivated {
		b[11] = gsmValid
	}
	b[12] = gsmEFHeaderLength - gsmCommonLength
	b[13] = gsmStructures[h.Structure]
	if h.Structure.HasRecords() {
		b[14] = byte(h.RecordLength)
	}
	return b
}

func (h GSMHeader) encodeDir() []byte {
	b := make([]byte, GSMDirHeaderLength)
	binary.BigEndian.PutUint16(b[4:], uint16(h.FID))
	b[6] = gsmTypeDF
	if h.FID == FIDMF {
		b[6] = gsmTypeMF
	}
	b[12] = GSMDirHeaderLength - gsmCommonLength
	b[13] = gsmClockAndPower
	if h.CHV1Disabled {
		b[13] |= gsmCHV1Disabled
	}
	b[14] = byte(min(h.ChildDFs, 0xFF))
	b[15] = byte(min(h.ChildEFs, 0xFF))
	b[16] = gsmSecretCodes
	for i, tries := range [...]uint8{h.Tries.CHV1, h.Tries.PUK1, h.Tries.CHV2, h.Tries.PUK2} {
		b[18+i] = gsmInitialised | tries
	}
	return b
}

// gsmCondition gives "never" for a key that class A0 cannot present.
func gsmCondition(a Access) byte {
	if nibble, ok := gsmConditions[a]; ok {
		return nibble
	}
	return gsmConditions[Never]
}

// parseGSMCondition takes every administrator's level, 4 to E, as ADM.
func parseGSMCondition(nibble byte) Access {
	for access, known := range gsmConditions {
		if known == nibble&0x0F {
			return access
		}
	}
	return ADM
}

var errGSMHeader = errors.New("not the header of a file in class A0")

// ParseGSMHeader reads a header, and passes over the further bytes that some cards send.
func ParseGSMHeader(b []byte) (GSMHeader, error) {
	if len(b) <= gsmCommonLength || b[0] != 0 {
		return GSMHeader{}, errGSMHeader
	}
	switch b[6] {
	case gsmTypeMF, gsmTypeDF:
		return parseGSMDirHeader(b)
	case gsmTypeEF:
		return parseGSMEFHeader(b)
	}
	return GSMHeader{}, errGSMHeader
}

func parseGSMDirHeader(b []byte) (GSMHeader, error) {
	if len(b) < GSMDirHeaderLength {
		return GSMHeader{}, errGSMHeader
	}
	return GSMHeader{
		FCP:          FCP{Structure: DF, FID: FID(number(b[4:6]))},
		CHV1Disabled: b[13]&gsmCHV1Disabled != 0,
		ChildDFs:     int(b[14]),
		ChildEFs:     int(b[15]),
		Tries:        GSMTries{b[18] & 0x0F, b[19] & 0x0F, b[20] & 0x0F, b[21] & 0x0F},
	}, nil
}

func parseGSMEFHeader(b []byte) (GSMHeader, error) {
	h := GSMHeader{
		FCP: FCP{FID: FID(number(b[4:6])), Size: number(b[2:4]), Deactivated: b[11]&gsmValid == 0},
		Rule: Rule{
			Read:       parseGSMCondition(b[8] >> 4),
			Update:     parseGSMCondition(b[8]),
			Increase:   parseGSMCondition(b[9] >> 4),
			Activate:   parseGSMCondition(b[10] >> 4),
			Deactivate: parseGSMCondition(b[10]),
		},
	}
	for structure, code := range gsmStructures {
		if code == b[13] {
			h.Structure = structure
		}
	}
	if !h.Structure.HasRecords() {
		return h, nil
	}
	if len(b) < gsmEFHeaderLength || b[14] == 0 {
		return GSMHeader{}, errGSMHeader
	}
	h.RecordLength = int(b[14])
	h.Records = h.Size / h.RecordLength
	return h, nil
}
