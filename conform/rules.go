package conform

import "slices"

// Side says whose duty a rule is.
type Side string

// The parties of TS 33.220.
const (
	SideCard Side = "card"
	SideME   Side = "me"
	SideBSF  Side = "bsf"
	SideHSS  Side = "hss"
	SideNAF  Side = "naf"
)

// sides is the order of a report.
var sides = []Side{SideCard, SideME, SideBSF, SideHSS, SideNAF}

// RuleID names a rule. It never changes, so scripts may depend on it.
type RuleID string

// Rule is one entry of the catalogue.
type Rule struct {
	ID     RuleID `json:"id"`
	Side   Side   `json:"side"`
	Text   string `json:"text"`
	Source string `json:"source"`
}

var catalogue = slices.Concat(describe(cardRules), terminalRules, bsfRules, zhRules, nafRules)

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

// Unobservable returns the duties that no APDU shows, and that therefore no rule judges.
func Unobservable() []string {
	return []string{
		"the value of the Ks_int_NAF that the card stores",
		"that the terminal forgets its keys at power-down or card removal",
	}
}
