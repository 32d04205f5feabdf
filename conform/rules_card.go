package conform

import (
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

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
	ruleFailureKeepsSQN  RuleID = "card-failure-keeps-sqn"
	ruleReplacesNAF      RuleID = "card-replaces-naf"
	ruleKeepsOtherNAFs   RuleID = "card-keeps-other-nafs"
	ruleFullList         RuleID = "card-full-naf-list"
	ruleOrdinaryAKA      RuleID = "card-ordinary-aka"
	ruleGSMContext       RuleID = "card-gsm-context"
	ruleAKARefusesMasked RuleID = "card-aka-refuses-masked"
	ruleAKAKeepsKs       RuleID = "card-aka-keeps-ks"
	ruleSharesSQN        RuleID = "card-shares-sqn"
	ruleSeparateKs       RuleID = "card-separate-ks"
)

// A cardRule is a duty of the card, with the function that judges it on a live one.
type cardRule struct {
	id   RuleID
	text string
	// source starts with "Follows from" where no sentence states the rule.
	source string
	// exempts says why the rule does not bind an application, if it does not.
	exempts func(*observations) string
	judge   func(*observations) evidence.Judgement
}

var cardRules = []cardRule{
	{
		ruleNeedsPIN, "Refuses AUTHENTICATE, in every context, until an enabled PIN is verified",
		"TS 31.102 7.1.1", unlessPINEnabled, judgeNeedsPIN,
	},
	{
		ruleGBAContext, "Takes the GBA context when its service table announces GBA",
		"TS 31.102 7.1.1.4", unlessGBA, judgeGBAContext,
	},
	{
		ruleGBAFiles, "Has a readable EF_GBANL, and an EF_GBABP that can hold RAND, when it announces GBA",
		"TS 31.102 4.2.79, 4.2.83", unlessGBA, judgeGBAFiles,
	},
	{
		ruleNeedsKs, "Refuses a derivation with 6985 when it has no Ks",
		"TS 31.102 7.1.1.5; TS 33.220 G.2", unlessGBA, judgeNeedsKs,
	},
	{
		ruleRefusesMalformed, "Refuses AUTHENTICATE data that is cut short or has an unknown tag",
		"Follows from TS 31.102 7.1.2.3, 7.1.2.4, 7.1.2.1", bindsAll, judgeRefusesMalformed,
	},
	{
		ruleAcceptsMasked, "Accepts a fresh AUTN whose MAC is masked with a hash of IK",
		"TS 33.220 5.3.2; TS 31.102 7.1.1.4", unlessGBA, judgeAcceptsMasked,
	},
	{
		ruleRefusesUnmasked, "Refuses an unmasked AUTN in the GBA context",
		"TS 31.102 7.1.1.4", unlessGBA, judgeRefusesUnmasked,
	},
	{
		ruleRefusesForged, "Refuses an AUTN with a wrong MAC, in either context",
		"TS 31.102 7.1.1.4, 7.1.1.1", bindsAll, judgeRefusesForged,
	},
	{
		ruleRefusesReplay, "Refuses an SQN that it has accepted before, in either context",
		"TS 31.102 7.1.1.4, 7.1.1.1", bindsAll, judgeRefusesReplay,
	},
	{
		ruleMACBeforeSQN, "Checks the MAC before the SQN, so a forged challenge gets no AUTS",
		"TS 31.102 7.1.1.4, 7.1.1.1", bindsAll, judgeMACBeforeSQN,
	},
	{
		ruleAUTS, "Answers a stale SQN with an AUTS that verifies and holds its highest SQN",
		"TS 31.102 7.1.1.4, 7.1.1.1", bindsAll, judgeAUTS,
	},
	{
		ruleFlipsRES, "Returns RES with its least significant bit flipped",
		"TS 33.220 5.3.2; TS 31.102 7.1.1.4", unlessGBA, judgeFlipsRES,
	},
	{
		ruleRESOnly, "Returns nothing but RES from a bootstrap: CK and IK stay inside",
		"TS 33.220 5.2.1; TS 31.102 7.1.2.3", unlessGBA, judgeRESOnly,
	},
	{
		ruleStoresRAND, "Stores the RAND of the last bootstrap in EF_GBABP",
		"TS 31.102 7.1.1.4; TS 33.220 G.1", unlessGBA, judgeStoresRAND,
	},
	{
		ruleStoresBTID, "Keeps the B-TID and lifetime that the terminal writes to EF_GBABP",
		"TS 33.220 G.1; TS 31.102 4.2.79", unlessGBA, judgeStoresBTID,
	},
	{
		ruleKsExtNAF, "Derives Ks_ext_NAF from the stored Ks and RAND, the IMPI and the NAF_Id",
		"TS 33.220 G.2, B.3", unlessGBA, judgeKsExtNAF,
	},
	{
		ruleHidesKsIntNAF, "Returns nothing but Ks_ext_NAF from a derivation: Ks_int_NAF stays inside",
		"TS 31.102 7.1.2.4; TS 33.220 G.2", unlessGBA, judgeHidesKsIntNAF,
	},
	{
		ruleListsNAF, "Lists each derivation in EF_GBANL with its NAF_Id and B-TID",
		"TS 31.102 7.1.1.5", unlessGBA, judgeListsNAF,
	},
	{
		ruleReplacesKs, "Replaces Ks and RAND at a new bootstrap",
		"TS 33.220 G.1; TS 31.102 7.1.1.4", unlessGBA, judgeReplacesKs,
	},
	{
		ruleFailureInstalls, "Installs no Ks or RAND from a bootstrap that it refuses",
		"TS 31.102 7.1.1.4", unlessGBA, judgeFailureInstallsNothing,
	},
	{
		ruleFailureKeepsSQN, "Does not count the SQN of a challenge with a wrong MAC as used",
		"Follows from TS 31.102 7.1.1.1, 7.1.1.4", bindsAll, judgeFailureKeepsSQN,
	},
	{
		ruleReplacesNAF, "Replaces a NAF's entry when it derives for that NAF again",
		"TS 31.102 7.1.1.5; TS 33.220 5.3.3", unlessGBA, judgeReplacesNAF,
	},
	{
		ruleKeepsOtherNAFs, "Leaves the other NAFs' entries alone, but for one that it evicts from a full file",
		"TS 31.102 7.1.1.4, 7.1.1.5; TS 33.220 5.3.3", unlessGBA, judgeKeepsOtherNAFs,
	},
	{
		ruleFullList, "Makes room for a new NAF when EF_GBANL is full",
		"TS 31.102 7.1.1.5; TS 33.220 G.2", unlessGBA, judgeFullList,
	},
	{
		ruleOrdinaryAKA, "Answers ordinary AKA with the unflipped RES, CK and IK, and with Kc under service 27",
		"TS 31.102 7.1.1.1, 7.1.2.1", bindsAll, judgeOrdinaryAKA,
	},
	{
		ruleGSMContext, "Answers the GSM context with SRES and Kc under service 38",
		"TS 31.102 7.1.1.2, 7.1.2.1", unlessGSM, judgeGSMContext,
	},
	{
		ruleAKARefusesMasked, "Refuses a masked AUTN in the ordinary context, where it would give Ks away",
		"TS 31.102 7.1.1.1", unlessGBA, judgeAKARefusesMasked,
	},
	{
		ruleAKAKeepsKs, "Leaves Ks alone during ordinary AKA",
		"Follows from TS 31.102 7.1.1.1, 7.1.1.4", unlessGBA, judgeAKAKeepsKs,
	},
	{
		ruleSharesSQN, "Refuses in either context an SQN that it has accepted in the other",
		"Follows from TS 31.102 7.1.1.4, 7.1.1.1", unlessGBA, judgeSharesSQN,
	},
	{
		ruleSeparateKs, "Keeps one Ks for each application",
		"Follows from TS 33.220 4.4.8; TS 31.102 7.1.1", unlessTwoApplications, judgeSeparateKs,
	},
}

func describe(rules []cardRule) []Rule {
	described := make([]Rule, len(rules))
	for i, r := range rules {
		described[i] = Rule{ID: r.id, Side: SideCard, Text: r.text, Source: r.source}
	}
	return described
}

func bindsAll(*observations) string { return "" }

func unlessPINEnabled(o *observations) string {
	if o.pinKnown && !o.pinEnabled {
		return "the PIN is disabled"
	}
	return ""
}

func unlessGBA(o *observations) string {
	if o.noGBA {
		return "the application has no GBA_U"
	}
	return ""
}

func unlessGSM(o *observations) string {
	switch {
	case o.application != gba.USIM:
		return "only a USIM has the GSM context"
	case o.services != nil && !o.services.Has(uicc.USTGSMContext):
		return "service 38 is off"
	}
	return ""
}

func unlessTwoApplications(o *observations) string {
	if o.alone && !o.noGBA {
		return "no other application of the card has GBA_U"
	}
	return unlessGBA(o)
}
