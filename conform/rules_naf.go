package conform

const (
	ruleNAFRealm           RuleID = "naf-realm"
	ruleNAFID              RuleID = "naf-id"
	ruleNAFAccepts         RuleID = "naf-accepts-key"
	ruleNAFRspAuth         RuleID = "naf-rspauth"
	ruleNAFAuthInt         RuleID = "naf-auth-int"
	ruleNAFRefusesWrong    RuleID = "naf-refuses-wrong-key"
	ruleNAFRefusesOtherKey RuleID = "naf-refuses-other-key"
	ruleNAFRefusesReplay   RuleID = "naf-refuses-replay"
	ruleNAFRefusesUnknown  RuleID = "naf-refuses-unknown-btid"
	ruleNAFRefusesExpired  RuleID = "naf-refuses-expired-key"
)

var nafRules = []Rule{
	{ruleNAFRealm, SideNAF, "Challenges with Digest, in a bootstrapping realm that holds its own name", "TS 24.109 5.2.2.1, 5.2.4"},
	{ruleNAFID, SideNAF, "Asks on Zn for the NAF_Id that the UE uses: its name, then the Ua protocol identifier", "TS 33.220 4.5.2, H.3"},
	{ruleNAFAccepts, SideNAF, "Accepts the base64 text of the key that its realm names", "TS 24.109 5.2.2.1"},
	{ruleNAFRspAuth, SideNAF, "Proves its response with a right rspauth", "Follows from TS 24.109 5.2.2.1, 5.2.6"},
	{ruleNAFAuthInt, SideNAF, "Covers the request's body if it offers auth-int", "TS 24.109 5.2.6"},
	{ruleNAFRefusesWrong, SideNAF, "Refuses a wrong key", "Follows from TS 24.109 5.2.2.1"},
	{ruleNAFRefusesOtherKey, SideNAF, "Refuses the one of Ks_ext_NAF and Ks_int_NAF that its realm does not name", "TS 24.109 5.2.2.1"},
	{ruleNAFRefusesReplay, SideNAF, "Refuses a request that it has accepted before", "Follows from TS 24.109 5.2.2.1; RFC 7616"},
	{ruleNAFRefusesUnknown, SideNAF, "Refuses a B-TID that the BSF does not know", "TS 33.220 5.3.3; TS 24.109 5.2.5"},
	{ruleNAFRefusesExpired, SideNAF, "Refuses a key past its expiry", "TS 33.220 4.4.9, 5.3.3"},
}
