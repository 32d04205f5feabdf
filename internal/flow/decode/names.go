package decode

import (
	"encoding/hex"
	"fmt"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

// These tables name what phones and tools send but our card lacks, or has in another place.
// They are labels only: no rule depends on them.
var (
	directoryNames = map[uicc.FID]string{
		0x5F3A: "DF_PHONEBOOK", 0x5F3B: "DF_GSM-ACCESS", 0x5F40: "DF_WLAN", 0x5F50: "DF_HNB", 0x5FC0: "DF_5GS", 0x7F25: "DF_CDMA",
	}

	// subscriberFiles stand in a USIM or in DF_GSM. Those from 6F11 to 6F18 are of the Common PCN Handset Specification.
	subscriberFiles = map[uicc.FID]string{
		0x6F11: "CPHS_VMWI", 0x6F13: "CPHS_CFF", 0x6F14: "CPHS_ONS", 0x6F15: "CPHS_CSP", 0x6F16: "CPHS_INFO",
		0x6F17: "CPHS_MBN", 0x6F18: "CPHS_ONS_SHORT",
		0x6F2C: "DCK", 0x6F32: "CNL", 0x6F41: "PUCT", 0x6F4D: "BDN", 0x6F57: "ACL", 0x6F58: "CMI", 0x6F65: "RPLMNAcT",
		0x6F80: "ICI", 0x6F81: "OCI", 0x6F82: "ICT", 0x6F83: "OCT", 0x6FB5: "eMLPP", 0x6FB6: "AAeM", 0x6FC8: "EXT6", 0x6FCC: "EXT7",
		0x6FCE: "MMSN", 0x6FD0: "MMSICP", 0x6FD1: "MMSUP", 0x6FD2: "MMSUCP", 0x6FD7: "MSK", 0x6FD8: "MUK",
		0x6FDC: "LRPLMNSI", 0x6FDD: "NAFKCA", 0x6FDE: "SPNI", 0x6FDF: "PNNI", 0x6FE8: "NASCONFIG",
	}

	// applicationNames go by the start of the AID.
	applicationNames = map[string]string{
		"a0000003431002":           "CSIM",
		"a000000063504b43532d3135": "PKCS#15",
		"a00000015141434c00":       "ARA-M",
		"a000000151000000":         "ISD",
		"a0000005591010ffffffff89": "eUICC domain",
	}

	// instructionNames are of TS 102 221, TS 102 222 and GlobalPlatform.
	instructionNames = map[byte]string{
		0x50: "INITIALIZE UPDATE", 0x73: "MANAGE SECURE CHANNEL", 0x75: "TRANSACT DATA", 0x76: "SUSPEND UICC",
		0x82: "EXTERNAL AUTHENTICATE", 0x89: "AUTHENTICATE, odd INS", 0xCA: "GET DATA", 0xCB: "RETRIEVE DATA",
		0xD4: "RESIZE FILE", 0xDB: "SET DATA", 0xE0: "CREATE FILE", 0xE2: "STORE DATA",
	}

	// classInstructionNames mean one thing in the classes 0X, and another in GlobalPlatform's 8X.
	classInstructionNames = map[byte][2]string{
		0xD8: {"", "PUT KEY"}, 0xE4: {"DELETE FILE", "DELETE"}, 0xE6: {"TERMINATE DF", "INSTALL"}, 0xE8: {"TERMINATE EF", "LOAD"},
	}
)

// commandName returns what to call the instruction.
func (x *Exchange) commandName() string {
	if instruction, ok := x.instruction(); ok {
		return instruction.Name
	}
	if _, ok := uicc.ParseClass(x.CLA); ok {
		if name := instructionNames[x.INS] + classInstructionNames[x.INS][x.CLA>>7]; name != "" {
			return name
		}
	}
	return fmt.Sprintf("INS %02X", x.INS)
}

// applicationName returns what to call an application other than USIM and ISIM.
func applicationName(aid []byte) string {
	for start, name := range applicationNames {
		if strings.HasPrefix(hex.EncodeToString(aid), start) {
			return name
		}
	}
	return "application"
}

// name returns what to call the selected file or directory, or "".
func (s Selection) name() string {
	switch {
	case s.File != nil:
		return s.File.String()
	case s.FID == 0:
		return ""
	case s.FID == uicc.FIDApplication && s.App != nil:
		return s.App.Name
	case s.Dir != nil && s.Dir.FID == s.FID:
		return s.Dir.Name
	case (s.Dir == uicc.USIM || s.Dir == uicc.DFGSM) && subscriberFiles[s.FID] != "":
		return "EF_" + subscriberFiles[s.FID]
	case directoryNames[s.FID] != "":
		return directoryNames[s.FID]
	}
	return s.FID.String()
}
