package card

import "example.com/gbau/internal/sim/uicc"

const (
	faultIgnoresPIN = "ignores-pin"
	faultSharedKs   = "shared-ks"
)

// faultsWithoutGBA can be given to a card that serves only GBA_ME.
var faultsWithoutGBA = []string{faultIgnoresPIN, "aka-accepts-forged", "aka-accepts-replay", "failure-spends-sqn", "aka-flips-res", "wrong-sres"}

var (
	onBootstrap  = on(uicc.AuthBootstrap)
	onDerivation = on(uicc.AuthDerivation)
	onAKA        = on(uicc.AuthAKA)
)

// defects is in the order of the rules that they break.
var defects = []defect{
	{Fault{faultIgnoresPIN, "card-needs-pin", "Authenticates before its PIN is verified; the PIN is enabled, by default as 1234"}, onInstruction(uicc.InsAuthenticate), ignorePIN},
	{Fault{"no-gba-context", "card-gba-context", "Announces GBA, but answers 9864 in the GBA context"}, on(uicc.AuthBootstrap, uicc.AuthDerivation), refuseContext},
	{Fault{"no-gbanl", "card-gba-files", "Has no EF_GBANL to select"}, onInstruction(uicc.InsSelect), hideGBANL},
	{Fault{"derives-without-ks", "card-needs-ks", "Derives from a Ks of zeros before any bootstrap"}, onDerivation, deriveFromZeros},
	{Fault{"ignores-lengths", "card-refuses-malformed", "Fills up a derivation that is one byte short"}, onInstruction(uicc.InsAuthenticate), fillShortData},
	{Fault{"wrong-mask", "card-accepts-masked", "Unmasks with a hash of CK, not of IK"}, onBootstrap, unmaskWithCK},
	{Fault{"no-mask", "card-accepts-masked", "Takes only an unmasked AUTN in the GBA context"}, onBootstrap, skipUnmasking},
	{Fault{"accepts-unmasked", "card-refuses-unmasked", "Takes an unmasked AUTN in the GBA context too"}, onBootstrap, orElse((*faultyCall).toggled)},
	{Fault{"accepts-forged", "card-refuses-forged", "Does not check the MAC of a bootstrap"}, onBootstrap, orElse((*faultyCall).genuine)},
	{Fault{"short-mac", "card-refuses-forged", "Checks only the first half of a bootstrap's MAC"}, onBootstrap, orElse(mendSecondHalf)},
	{Fault{"aka-accepts-forged", "card-refuses-forged", "Does not check the MAC in ordinary AKA"}, onAKA, orElse((*faultyCall).genuine)},
	{Fault{"accepts-replay", "card-refuses-replay", "Does not check the SQN of a bootstrap"}, onBootstrap, ignoreSQN},
	{Fault{"aka-accepts-replay", "card-refuses-replay", "Does not check the SQN in ordinary AKA"}, onAKA, ignoreSQN},
	{Fault{"sqn-before-mac", "card-mac-before-sqn", "Answers a stale SQN with AUTS before it checks the MAC"}, on(uicc.AuthBootstrap, uicc.AuthAKA), checkSQNFirst},
	{Fault{"auts-real-amf", "card-auts", "Computes MAC-S with the challenge's AMF, not with 0000"}, on(uicc.AuthBootstrap, uicc.AuthAKA), autsWithRealAMF},
	{Fault{"no-auts", "card-auts", "Answers a stale bootstrap with 9862"}, onBootstrap, withholdAUTS},
	{Fault{"res-unflipped", "card-flips-res", "Returns RES unflipped from a bootstrap"}, onBootstrap, after(flipLastBit)},
	{Fault{"flips-first-byte", "card-flips-res", "Flips the bit in RES's first byte, not in its last"}, onBootstrap, after(flipFirstByte)},
	{Fault{"sets-last-bit", "card-flips-res", "Sets the last bit of RES, which is right for half of all RANDs"}, onBootstrap, after(setLastBit)},
	{Fault{"leaks-ck-ik", "card-res-only", "Returns CK and IK from a bootstrap"}, onBootstrap, after(appendKs)},
	{Fault{"no-rand", "card-stores-rand", "Writes zeros to EF_GBABP in place of RAND"}, onBootstrap, after(blankRAND)},
	{Fault{"drops-btid", "card-stores-btid", "Answers 9000 to an update of EF_GBABP, but stores nothing"}, onInstruction(uicc.InsUpdateBinary), dropUpdate},
	{Fault{"swaps-ck-ik", "card-ks-ext-naf", "Builds Ks as IK then CK"}, onBootstrap, after(swapKs)},
	{Fault{"ignores-impi", "card-ks-ext-naf", "Derives on the USIM with its own IMPI, not the one in the command"}, onDerivation, useOwnIMPI},
	{Fault{"returns-ks-int-naf", "card-hides-ks-int-naf", "Returns Ks_int_NAF in place of Ks_ext_NAF"}, onDerivation, after(returnInternal)},
	{Fault{"leaks-ks-int-naf", "card-hides-ks-int-naf", "Returns Ks_int_NAF after Ks_ext_NAF"}, onDerivation, after(appendInternal)},
	{Fault{"no-naf-record", "card-lists-naf", "Writes nothing to EF_GBANL"}, onDerivation, after(dropRecord)},
	{Fault{"record-without-btid", "card-lists-naf", "Leaves the B-TID out of EF_GBANL"}, onDerivation, after(dropBTID)},
	{Fault{"keeps-first-ks", "card-replaces-ks", "Keeps its first Ks and RAND through later bootstraps"}, onBootstrap, after(keepKs)},
	{Fault{"keeps-first-rand", "card-replaces-ks", "Derives with a new Ks and its first RAND"}, onBootstrap, after(keepRAND)},
	{Fault{"failure-installs-ks", "card-failure-installs-nothing", "Installs the Ks of a bootstrap whose MAC is wrong"}, onBootstrap, installOnFailure},
	{Fault{"failure-spends-sqn", "card-failure-keeps-sqn", "Counts the SQN of a challenge with a wrong MAC as used"}, on(uicc.AuthBootstrap, uicc.AuthAKA), spendOnFailure},
	{Fault{"duplicates-naf", "card-replaces-naf", "Keeps a NAF's old record beside its new one"}, onDerivation, keepOldRecord},
	{Fault{"clears-naf-list", "card-keeps-other-nafs", "Empties EF_GBANL at each bootstrap"}, onBootstrap, after(clearList)},
	{Fault{"full-list-error", "card-full-naf-list", "Answers 9866 to a new NAF when EF_GBANL is full"}, onDerivation, refuseWhenFull},
	{Fault{"aka-flips-res", "card-ordinary-aka", "Flips RES in ordinary AKA too"}, onAKA, after(flipLastBit)},
	{Fault{"wrong-sres", "card-gsm-context", "Returns the first bytes of RES as SRES"}, on(uicc.AuthGSM), cutRES},
	{Fault{"aka-accepts-masked", "card-aka-refuses-masked", "Takes a masked AUTN in the ordinary context, and so returns Ks"}, onAKA, orElse((*faultyCall).toggled)},
	{Fault{"aka-replaces-ks", "card-aka-keeps-ks", "Overwrites Ks with the CK and IK of ordinary AKA"}, onAKA, after(overwriteKs)},
	{Fault{"aka-forgets-sqn", "card-shares-sqn", "Does not count the SQN of ordinary AKA as used"}, onAKA, after(forgetSQN)},
	{Fault{faultSharedKs, "card-separate-ks", "Has one Ks for the USIM and the ISIM"}, onBootstrap, after(shareKs)},
}
