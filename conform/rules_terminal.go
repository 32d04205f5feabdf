package conform

const (
	ruleMEGBAContext      RuleID = "me-gba-context"
	ruleMEOrdinaryContext RuleID = "me-ordinary-context"
	ruleMECommandFormat   RuleID = "me-command-format"
	ruleMEStoresBTID      RuleID = "me-stores-btid"
	ruleMEKeepsRAND       RuleID = "me-keeps-rand"
	ruleMELifetime        RuleID = "me-respects-lifetime"
)

var terminalRules = []Rule{
	{ruleMEGBAContext, SideME, "Bootstraps in the GBA context when the application has GBA_U", "TS 33.220 G, 5.2.1"},
	{ruleMEOrdinaryContext, SideME, "Uses the ordinary context when the application has no GBA_U", "TS 33.220 G"},
	{ruleMECommandFormat, SideME, "Sends well-formed GBA commands, with the IMPI to a USIM and without it to an ISIM", "TS 31.102 7.1.2.3, 7.1.2.4"},
	{ruleMEStoresBTID, SideME, "Stores the B-TID and lifetime after a bootstrap, before it derives a key", "TS 31.102 5.2.20; TS 33.220 G.1"},
	{ruleMEKeepsRAND, SideME, "Leaves the card's RAND in EF_GBABP, beside the B-TID that belongs to it", "Follows from TS 31.102 7.1.1.4, 5.2.20"},
	{ruleMELifetime, SideME, "Does not derive from a Ks past its lifetime", "TS 33.220 4.4.11, 5.3.2"},
}
