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
	{ruleMEGBAContext, SideME, "Bootstraps in the GBA context when the application has GBA_U", annexD},
	{ruleMEOrdinaryContext, SideME, "Uses the ordinary context when the application has no GBA_U", annexD},
	{ruleMECommandFormat, SideME, "Sends well-formed GBA commands, with the IMPI to a USIM and without it to an ISIM", usimSpec},
	{ruleMEStoresBTID, SideME, "Stores the B-TID and lifetime after a bootstrap, before it derives a key", annexD1},
	{ruleMEKeepsRAND, SideME, "Leaves the card's RAND in EF_GBABP, beside the B-TID that belongs to it", annexD1},
	{ruleMELifetime, SideME, "Does not derive from a Ks past its lifetime", keyUse},
}
