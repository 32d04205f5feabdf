package conform

const (
	ruleBSFUsesVector     RuleID = "bsf-uses-vector"
	ruleHSSAnswer         RuleID = "hss-answer"
	ruleHSSVector         RuleID = "hss-vector"
	ruleHSSFreshRAND      RuleID = "hss-fresh-rand"
	ruleHSSFreshSQN       RuleID = "hss-fresh-sqn"
	ruleHSSResynchronises RuleID = "hss-resynchronises"
	ruleHSSRefusesForged  RuleID = "hss-refuses-forged-auts"
)

// zhRules need a recording of Zh. Without one, what an HSS does counts as its BSF's.
var zhRules = []Rule{
	{ruleBSFUsesVector, SideBSF, "Challenges a subscriber with the RAND and AUTN that the HSS gave for that subscriber, as a recording of Zh shows", "TS 33.220 4.5.2, 5.3.2"},
	{ruleHSSAnswer, SideHSS, "Answers with a whole vector: RAND, AUTN, XRES, CK and IK", "TS 33.220 4.5.2, 5.3.2"},
	{ruleHSSVector, SideHSS, "Computes the vector from the subscriber's keys, and leaves the mask and the flip to the BSF", "TS 33.220 5.3.2; TS 33.102"},
	{ruleHSSFreshRAND, SideHSS, "Never repeats a RAND", "TS 33.102"},
	{ruleHSSFreshSQN, SideHSS, "Never repeats a subscriber's SQN", "TS 33.102"},
	{ruleHSSResynchronises, SideHSS, "Answers a right AUTS with a vector above the card's SQN", "TS 33.102"},
	{ruleHSSRefusesForged, SideHSS, "Takes no SQN from an AUTS with a wrong MAC-S", "TS 33.102"},
}
