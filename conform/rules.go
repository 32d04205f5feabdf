package conform

import "slices"

// Side says whose duty a rule is.
type Side string

// The two ends of the UICC-ME interface.
const (
	SideCard Side = "card"
	SideME   Side = "me"
)

// RuleID names a rule. It never changes, so scripts may depend on it.
type RuleID string

// Rule is one entry of the catalogue.
type Rule struct {
	ID     RuleID `json:"id"`
	Side   Side   `json:"side"`
	Text   string `json:"text"`
	Source string `json:"source"`
}

const (
	ruleNeedsPIN         RuleID = "card-needs-pin"
	ruleGBAContext       RuleID = "card-gba-context"
	ruleGBAFiles         RuleID = "card-gba-files"
	ruleNeedsKs          RuleID = "card-needs-ks"
	ruleRefusesMalformed RuleID = "card-refuses-malformed"
	ruleAcceptsMasked    RuleID = "card-accepts-masked"
	ruleRefusesUnmasked  RuleID = "card-refuses-unmasked"
	ruleRefusesForged    RuleID = "card-refuses-forged"
	ruleRefusesReplay    RuleID = "card-refuses-replay"
	ruleMACBeforeSQN     RuleID = "card-mac-before-sqn"
	ruleAUTS             RuleID = "card-auts"
	ruleFlipsRES         RuleID = "card-flips-res"
	ruleRESOnly          RuleID = "card-res-only"
	ruleStoresRAND       RuleID = "card-stores-rand"
	ruleStoresBTID       RuleID = "card-stores-btid"
	ruleKsExtNAF         RuleID = "card-ks-ext-naf"
	ruleHidesKsIntNAF    RuleID = "card-hides-ks-int-naf"
	ruleListsNAF         RuleID = "card-lists-naf"
	ruleReplacesKs       RuleID = "card-replaces-ks"
	ruleFailureInstalls  RuleID = "card-failure-installs-nothing"
	ruleReplacesNAF      RuleID = "card-replaces-naf"
	ruleKeepsOtherNAFs   RuleID = "card-keeps-other-nafs"
	ruleFullList         RuleID = "card-full-naf-list"
	ruleOrdinaryAKA      RuleID = "card-ordinary-aka"
	ruleAKARefusesMasked RuleID = "card-aka-refuses-masked"
	ruleAKAKeepsKs       RuleID = "card-aka-keeps-ks"
	ruleSharesSQN        RuleID = "card-shares-sqn"
	ruleSeparateKs       RuleID = "card-separate-ks"
)

// Annex D is the 2004 draft's name for what the published TS 33.220 calls Annex G.
const (
	annexD        = "TS 33.220 Annex D"
	annexD1       = "TS 33.220 Annex D.1"
	annexD2       = "TS 33.220 Annex D.2"
	ueDuties      = "TS 33.220 5.2.1"
	bootstrapping = "TS 33.220 5.3.2"
	keyUse        = "TS 33.220 5.3.3"
	usimSpec      = "TS 31.102"
)

var catalogue = slices.Concat(cardRules, terminalRules)

var cardRules = []Rule{
	{ruleNeedsPIN, SideCard, "Refuses AUTHENTICATE until an enabled PIN is verified", usimSpec},
	{ruleGBAContext, SideCard, "Takes the GBA context when its service table announces GBA", usimSpec},
	{ruleGBAFiles, SideCard, "Has a readable EF_GBABP and EF_GBANL when it announces GBA", usimSpec},
	{ruleNeedsKs, SideCard, "Refuses a derivation when it has no Ks", annexD2},
	{ruleRefusesMalformed, SideCard, "Refuses GBA command data that is cut short or has an unknown tag", usimSpec},
	{ruleAcceptsMasked, SideCard, "Accepts a fresh AUTN whose MAC is masked with a hash of IK", bootstrapping},
	{ruleRefusesUnmasked, SideCard, "Refuses an unmasked AUTN in the GBA context", bootstrapping},
	{ruleRefusesForged, SideCard, "Refuses an AUTN with a wrong MAC", bootstrapping},
	{ruleRefusesReplay, SideCard, "Refuses a challenge that it has accepted before", bootstrapping},
	{ruleMACBeforeSQN, SideCard, "Checks the MAC before the SQN, so a forged challenge gets no AUTS", usimSpec},
	{ruleAUTS, SideCard, "Answers a stale SQN with an AUTS that verifies and holds its highest SQN", usimSpec},
	{ruleFlipsRES, SideCard, "Returns RES with its least significant bit flipped", bootstrapping},
	{ruleRESOnly, SideCard, "Returns nothing but RES from a bootstrap: CK and IK stay inside", ueDuties},
	{ruleStoresRAND, SideCard, "Stores the RAND of the last bootstrap in EF_GBABP", annexD1},
	{ruleStoresBTID, SideCard, "Keeps the B-TID and lifetime that the terminal writes to EF_GBABP", annexD1},
	{ruleKsExtNAF, SideCard, "Derives Ks_ext_NAF from the stored Ks and RAND, the IMPI and the NAF_Id", annexD2},
	{ruleHidesKsIntNAF, SideCard, "Returns nothing but Ks_ext_NAF from a derivation: Ks_int_NAF stays inside", annexD2},
	{ruleListsNAF, SideCard, "Lists each derivation in EF_GBANL with its NAF_Id and B-TID", usimSpec},
	{ruleReplacesKs, SideCard, "Replaces Ks and RAND at a new bootstrap", annexD1},
	{ruleFailureInstalls, SideCard, "Installs no Ks or RAND from a bootstrap that it refuses", annexD1},
	{ruleReplacesNAF, SideCard, "Replaces a NAF's entry when it derives for that NAF again", keyUse},
	{ruleKeepsOtherNAFs, SideCard, "Leaves the other NAFs' entries alone at a bootstrap or a derivation", keyUse},
	{ruleFullList, SideCard, "Makes room for a new NAF when EF_GBANL is full", usimSpec},
	{ruleOrdinaryAKA, SideCard, "Answers ordinary AKA with the unflipped RES, CK and IK", usimSpec},
	{ruleAKARefusesMasked, SideCard, "Refuses a masked AUTN in the ordinary context, where it would give Ks away", ueDuties},
	{ruleAKAKeepsKs, SideCard, "Leaves Ks alone during ordinary AKA", ueDuties},
	{ruleSharesSQN, SideCard, "Refuses in the GBA context a challenge already used for ordinary AKA", bootstrapping},
	{ruleSeparateKs, SideCard, "Keeps one Ks for each application", keyUse},
}

// Rules returns the catalogue, in the order in which reports list it.
func Rules() []Rule { return slices.Clone(catalogue) }

// Rule returns the catalogue's entry, or the zero Rule for an unknown id.
func (id RuleID) Rule() Rule {
	if i := id.index(); i >= 0 {
		return catalogue[i]
	}
	return Rule{}
}

func (id RuleID) index() int {
	return slices.IndexFunc(catalogue, func(r Rule) bool { return r.ID == id })
}

// Unobservable returns the duties of Annex D that no APDU shows, and that therefore no rule judges.
func Unobservable() []string {
	return []string{
		"the value of the Ks_int_NAF that the card stores",
		"that the terminal forgets its keys at power-down or card removal",
	}
}
