package decode

import "example.com/gbau/internal/sim/uicc"

// directoryNames and usimNames name what phones visit at start-up but our card lacks. They are labels
// only: no rule depends on them.
var directoryNames = map[uicc.FID]string{
	0x7F10: "DF_TELECOM", 0x7F20: "DF_GSM", 0x5F3A: "DF_PHONEBOOK", 0x5F50: "DF_HNB", 0x5FC0: "DF_5GS",
}

var usimNames = map[uicc.FID]string{
	0x6F3B: "FDN", 0x6F3C: "SMS", 0x6F3E: "GID1", 0x6F3F: "GID2", 0x6F40: "MSISDN", 0x6F42: "SMSP", 0x6F43: "SMSS",
	0x6F45: "CBMI", 0x6F46: "SPN", 0x6F47: "SMSR", 0x6F48: "CBMID", 0x6F49: "SDN", 0x6F4D: "BDN", 0x6F50: "CBMIR",
	0x6F57: "ACL", 0x6F60: "PLMNwAcT", 0x6F61: "OPLMNwAcT", 0x6F62: "HPLMNwAcT", 0x6FC5: "PNN", 0x6FC6: "OPL",
	0x6FC7: "MBDN", 0x6FC9: "MBI", 0x6FCA: "MWIS", 0x6FCB: "CFIS", 0x6FCD: "SPDI", 0x6FD9: "EHPLMN",
	0x6FE3: "EPSLOCI", 0x6FE4: "EPSNSC", 0x6FE8: "NASCONFIG",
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
	case s.Dir == uicc.USIM && usimNames[s.FID] != "":
		return "EF_" + usimNames[s.FID]
	case directoryNames[s.FID] != "":
		return directoryNames[s.FID]
	}
	return s.FID.String()
}
