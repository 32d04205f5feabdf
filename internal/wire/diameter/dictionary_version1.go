package diameter

import "github.com/fiorix/go-diameter/v4/diam/avp"

// AVPs of TS 29.109 v1.0.0 (6.3), whose codes mean other things in later versions.
// Decode leaves them as octets: read the groups with AVPs.Unpack.
var (
	GroupedSettings       = version1("GAA-UserSecSettings", 400, HoldsGroup)
	KeyMaterial           = version1("GAA-Key-Material", 402, HoldsKey).shownAs("Ks_NAF")
	ApplicationType       = version1("GAA-Application-Type", 403, HoldsNumber).shownAs("GAA-Application-Type")
	SSCSettings           = version1("SSC-UserSecSettings", 410, HoldsGroup)
	SSCHomeNetwork        = version1("SSC-UserSecSettings-Home-Network", 412, HoldsGroup)
	AuthenticationAllowed = version1("Authentication-Allowed", 414, HoldsYesNo).shownAs("Authentication-Allowed")
	NonRepudiationAllowed = version1("Non-Repudiation-Allowed", 415, HoldsYesNo).shownAs("Non-Repudiation-Allowed")
)

var version1Defs = map[defKey]*Def{}

func version1(name string, code uint32, content Content) *Def {
	d := &Def{Name: name, Label: name, Code: code, Vendor: Vendor3GPP, Content: content, flags: avp.Mbit | avp.Vbit}
	version1Defs[defKey{code, Vendor3GPP}] = d
	return d
}

// version1DefOf is defOf for a message of that version.
func version1DefOf(a *AVP) *Def {
	if d, ok := version1Defs[defKey{a.Code, a.VendorID}]; ok {
		return d
	}
	return defOf(a)
}
