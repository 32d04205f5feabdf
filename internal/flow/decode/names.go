package decode

import "example.com/gbau/internal/sim/uicc"

// directoryNames and usimNames name what phones visit at start-up but our card lacks, or has in another
// place. They are labels only: no rule depends on them.
var directoryNames = map[uicc.FID]string{0x5F3A: "DF_PHONEBOOK", 0x5F50: "DF_HNB", 0x5FC0: "DF_5GS"}

var usimNames = map[uicc.FID]string{0x6F4D: "BDN", 0x6F57: "ACL", 0x6FE8: "NASCONFIG"}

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
