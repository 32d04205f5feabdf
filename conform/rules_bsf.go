package conform

const (
	ruleBSFChallenge      RuleID = "bsf-challenge"
	ruleBSFMasksMAC       RuleID = "bsf-masks-mac"
	ruleBSFFlipsXRES      RuleID = "bsf-flips-xres"
	ruleBSFAccepts        RuleID = "bsf-accepts-response"
	ruleBSFRspAuth        RuleID = "bsf-rspauth"
	ruleBSFBody           RuleID = "bsf-body"
	ruleBSFBTID           RuleID = "bsf-btid"
	ruleBSFLifetime       RuleID = "bsf-lifetime"
	ruleBSFRefusesWrong   RuleID = "bsf-refuses-wrong-response"
	ruleBSFRefusesReplay  RuleID = "bsf-refuses-replay"
	ruleBSFRefusesUnknown RuleID = "bsf-refuses-unknown-subscriber"
	ruleBSFResynchronises RuleID = "bsf-resynchronises"
	ruleBSFRefusesForged  RuleID = "bsf-refuses-forged-auts"
	ruleBSFFreshRAND      RuleID = "bsf-fresh-rand"
	ruleBSFFreshSQN       RuleID = "bsf-fresh-sqn"
	ruleBSFZnKey          RuleID = "bsf-zn-key"
	ruleBSFZnIntKey       RuleID = "bsf-zn-int-key"
	ruleBSFZnExpiry       RuleID = "bsf-zn-expiry"
	ruleBSFZnUnknownBTID  RuleID = "bsf-zn-unknown-btid"
)

// bsfRules count a BSF and its HSS as one side, since a UE cannot tell them apart.
var bsfRules = []Rule{
	{ruleBSFChallenge, SideBSF, "Challenges with Digest AKA, and a nonce that is base64 of RAND and then AUTN", "TS 24.109 4.2, A.3"},
	{ruleBSFMasksMAC, SideBSF, "Sends a right MAC, masked with a hash of IK exactly when it runs GBA_U", "TS 33.220 5.3.2"},
	{ruleBSFFlipsXRES, SideBSF, "Expects RES with its last bit flipped, and no other, under GBA_U", "TS 33.220 5.3.2"},
	{ruleBSFAccepts, SideBSF, "Accepts a response whose password is RES in binary", "TS 33.220 4.5.2, 5.3.2"},
	{ruleBSFRspAuth, SideBSF, "Proves its 200 with rspauth", "TS 24.109 4.2"},
	{ruleBSFBody, SideBSF, "Answers with a BootstrappingInfo document, under its media type", "TS 24.109 C.1, A.3"},
	{ruleBSFBTID, SideBSF, "Builds the B-TID from base64 of RAND and its name", "TS 33.220 4.5.2, 5.3.2"},
	{ruleBSFLifetime, SideBSF, "Gives the lifetime as a time to come, in UTC", "TS 24.109 C.1"},
	{ruleBSFRefusesWrong, SideBSF, "Refuses a wrong response", "TS 24.109 4.3"},
	{ruleBSFRefusesReplay, SideBSF, "Refuses a response that it has accepted before", "Follows from TS 24.109 4.2; TS 33.102"},
	{ruleBSFRefusesUnknown, SideBSF, "Refuses a subscriber whom the HSS does not know", "Follows from TS 33.220 4.5.2, 5.3.2"},
	{ruleBSFResynchronises, SideBSF, "Answers a right AUTS with a challenge above the card's SQN", "TS 24.109 4.5"},
	{ruleBSFRefusesForged, SideBSF, "Takes no SQN from an AUTS with a wrong MAC-S", "TS 33.102"},
	{ruleBSFFreshRAND, SideBSF, "Never repeats the RAND of a challenge that was used", "TS 33.102"},
	{ruleBSFFreshSQN, SideBSF, "Never repeats the SQN of a challenge that was used", "TS 33.102"},
	{ruleBSFZnKey, SideBSF, "Gives a NAF the Ks_NAF or Ks_ext_NAF that the UE derives", "TS 33.220 5.3.3, B.3"},
	{ruleBSFZnIntKey, SideBSF, "Gives the right Ks_int_NAF under GBA_U, and only to a GBA_U-aware NAF", "TS 33.220 5.3.3, B.3"},
	{ruleBSFZnExpiry, SideBSF, "Gives a NAF the expiry that it gave the UE", "TS 33.220 4.4.6"},
	{ruleBSFZnUnknownBTID, SideBSF, "Gives no key for a B-TID that no bootstrap has made", "TS 33.220 5.3.3; TS 29.230 8.1.4"},
}
