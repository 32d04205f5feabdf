package conform

const (
	ruleMEGBAContext      RuleID = "me-gba-context"
	ruleMEOrdinaryContext RuleID = "me-ordinary-context"
	ruleMECommandFormat   RuleID = "me-command-format"
	ruleMEStoresBTID      RuleID = "me-stores-btid"
	ruleMEKeepsRAND       RuleID = "me-keeps-rand"
	ruleMELifetime        RuleID = "me-respects-lifetime"
	ruleMENAFID           RuleID = "me-naf-id"
	ruleMEIMPI            RuleID = "me-impi"
	ruleMEUbRequest       RuleID = "me-ub-request"
	ruleMEPassesChallenge RuleID = "me-passes-challenge"
	ruleMEUbResponse      RuleID = "me-ub-response"
	ruleMEResynchronises  RuleID = "me-resynchronises"
	ruleMEBTIDFromBSF     RuleID = "me-btid-from-bsf"
	ruleMELifetimeFromBSF RuleID = "me-lifetime-from-bsf"
	ruleMEUaRequest       RuleID = "me-ua-request"
	ruleMEUaBTID          RuleID = "me-ua-btid"
	ruleMEUaResponse      RuleID = "me-ua-response"
	ruleMERenewsKey       RuleID = "me-renews-key"
)

var terminalRules = []Rule{
	{ruleMEGBAContext, SideME, "Bootstraps in the GBA context when the application has GBA_U", "TS 33.220 G, 5.2.1"},
	{ruleMEOrdinaryContext, SideME, "Uses the ordinary context when the application has no GBA_U", "TS 33.220 G"},
	{ruleMECommandFormat, SideME, "Sends well-formed GBA commands, with the IMPI to a USIM and without it to an ISIM", "TS 31.102 7.1.2.3, 7.1.2.4"},
	{ruleMEStoresBTID, SideME, "Stores the B-TID and lifetime after a bootstrap, before it derives a key", "TS 31.102 5.2.20; TS 33.220 G.1"},
	{ruleMEKeepsRAND, SideME, "Leaves the card's RAND in EF_GBABP, beside the B-TID that belongs to it", "Follows from TS 31.102 7.1.1.4, 5.2.20"},
	{ruleMELifetime, SideME, "Does not derive from a Ks past its lifetime", "TS 33.220 4.4.11, 5.3.2"},
	{ruleMENAFID, SideME, "Derives for the NAF's name, without a port, and the identifier of the Ua protocol in use", "TS 33.220 4.5.2, H.3"},
	{ruleMEIMPI, SideME, "Gives the card's IMPI, or its TMPI, on Ub, and derives keys for that IMPI", "TS 33.220 4.4.8, B.3; TS 23.003 13.3"},
	{ruleMEUbRequest, SideME, "Names the subscriber on Ub, and answers with the challenge's realm, nonce and qop", "TS 24.109 4.2"},
	{ruleMEPassesChallenge, SideME, "Gives the card RAND and AUTN as the BSF sent them", "TS 33.220 5.3.2; TS 24.109 A.3"},
	{ruleMEUbResponse, SideME, "Takes the card's RES in binary as the password on Ub, and stops if the card refuses", "TS 33.220 4.5.2, 5.3.2; TS 24.109 4.4"},
	{ruleMEResynchronises, SideME, "Sends the card's AUTS to the BSF, with an empty password", "TS 24.109 4.5; RFC 3310"},
	{ruleMEBTIDFromBSF, SideME, "Stores the B-TID that the BSF gave", "TS 31.102 5.2.20; TS 33.220 G.1"},
	{ruleMELifetimeFromBSF, SideME, "Stores the lifetime that the BSF gave, in any coding", "TS 31.102 5.2.20; TS 33.220 G.1"},
	{ruleMEUaRequest, SideME, "Answers the NAF's challenge with its realm and a qop that it offers, for the request's target", "TS 24.109 5.2.2.1"},
	{ruleMEUaBTID, SideME, "Logs in under the B-TID that belongs to the key", "TS 24.109 5.2.2.1"},
	{ruleMEUaResponse, SideME, "Takes the base64 text of the realm's key as the password on Ua", "TS 24.109 5.2.2.1"},
	{ruleMERenewsKey, SideME, "Does not log in with a key past its lifetime", "TS 33.220 4.4.11"},
}
