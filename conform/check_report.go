package conform

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/uicc"
)

const onlyChance = "Only a card that was never bootstrapped can show " + string(ruleNeedsKs) +
	". This run was the only chance: keep its result, since later runs will not judge that rule."

func (c *cardRun) report() CardReport {
	r := CardReport{
		ICCID:        c.iccid,
		IMSI:         c.imsi,
		ATR:          hex.EncodeToString(c.atr),
		Applications: []ApplicationReport{},
		Checks:       []Finding{},
		NotJudged:    []RuleID{},
		Notes:        append([]string{}, c.notes...),
	}
	if c.err != nil {
		c.halted = "the check ended before this was judged"
	}
	withGBA := where(c.apps, func(a *appRun) bool { return !a.noGBA })
	for _, a := range c.apps {
		a.alone = len(withGBA) == 1 && len(c.config.Applications) != 1
		findings, notJudged := a.judge()
		summary := a.summarise(findings)
		r.Checks = append(r.Checks, findings...)
		r.NotJudged = append(r.NotJudged, notJudged...)
		r.Applications = append(r.Applications, summary)
		r.Mask = cmp.Or(r.Mask, summary.Mask)
	}
	slices.SortFunc(r.NotJudged, func(a, b RuleID) int { return a.index() - b.index() })
	r.NotJudged = slices.Compact(r.NotJudged)
	if slices.ContainsFunc(c.apps, func(a *appRun) bool { return a.withoutKs != nil && len(a.bootstraps) > 0 }) {
		r.Notes = append(r.Notes, onlyChance)
	}
	r.Outcome = c.outcome(r.Applications)
	return r
}

func (c *cardRun) outcome(applications []ApplicationReport) Outcome {
	has := func(o Outcome) bool {
		return slices.ContainsFunc(applications, func(a ApplicationReport) bool { return a.Outcome == o })
	}
	keysFit := slices.ContainsFunc(c.apps, func(a *appRun) bool { return !a.keys.IsZero() })
	switch {
	case has(Faulty):
		return Faulty
	case c.err != nil:
		return Incomplete
	case has(WrongKeys) && !keysFit:
		return WrongKeys
	case has(WrongKeys), has(Incomplete): // an ISIM may have keys of its own
		return Incomplete
	case has(Conforms):
		return Conforms
	}
	return NoGBAU
}

// judge returns a finding for every card rule, and the rules that bind the application but were not judged.
func (a *appRun) judge() (findings []Finding, notJudged []RuleID) {
	for _, rule := range cardRules {
		exempt := rule.exempts(&a.observations)
		j := evidence.Skip("%s", exempt)
		if exempt == "" {
			j = evidence.Gravest(rule.judge(&a.observations), evidence.Skip("%s", a.whyNotJudged()))
		}
		if exempt == "" && j.Grade() == evidence.NotJudged {
			notJudged = append(notJudged, rule.id)
		}
		f := rule.id.Rule().finding(j.Hiding(a.secrets...), a.showKeys)
		f.Application = a.application.String()
		findings = append(findings, f)
	}
	return findings, notJudged
}

func (a *appRun) whyNotJudged() string {
	return cmp.Or(a.stopped, a.halted, a.unverified(), "a step that it depends on did not succeed")
}

// unverified names the first thing that a card must be seen to do before it conforms.
func (a *appRun) unverified() string {
	derived := func(d *liveDerivation) bool { return d.Accepted() }
	switch {
	case len(a.spent(uicc.AuthAKA)) < len(randChoices):
		return "ordinary AKA did not succeed with every challenge"
	case a.noGBA:
		return ""
	case len(a.bootstraps) == 0:
		return "no bootstrap succeeded"
	case len(a.bootstraps) < len(randChoices):
		return "not every bootstrap succeeded"
	case !slices.ContainsFunc(a.derivations, derived):
		return "no key could be derived"
	}
	return ""
}

func (a *appRun) summarise(findings []Finding) ApplicationReport {
	r := ApplicationReport{Application: a.application, IMPI: a.impi}
	if a.context == probe.Masked {
		r.Mask = new(a.mask)
	}
	if a.firstSQN != nil {
		r.SQNBefore = a.firstSQN
		r.SQNAfter = new(a.probed.SQN)
	}
	r.Outcome, r.Detail = a.conclude(findings)
	return r
}

func (a *appRun) conclude(findings []Finding) (Outcome, string) {
	var broken []string
	for _, f := range findings {
		if f.Verdict == Fail {
			broken = append(broken, string(f.ID))
		}
	}
	const noGBA = "the application has no GBA_U; a terminal uses GBA_ME with it"
	unfinished := cmp.Or(a.halted, a.stopped, a.unverified())
	switch {
	case len(broken) > 0:
		return Faulty, fmt.Sprintf("it breaks %s", strings.Join(broken, ", "))
	case a.wrongKeys != "":
		return WrongKeys, a.wrongKeys
	case a.noGBA && (unfinished == "" || unfinished == needsKeys):
		return NoGBAU, noGBA
	case unfinished != "":
		return Incomplete, unfinished
	}
	return Conforms, "no rule is broken"
}
