package conform

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// appCheck is the check of one application.
type appCheck struct {
	*cardCheck
	terminal *terminal.Terminal
	findings map[RuleID]Finding
	summary  ApplicationReport

	announced bool         // the service table has GBA
	probed    probe.Result // its SQN follows what the card accepts
	engine    *aka.Engine

	gbabp []byte // as last read; nil if it cannot be read
	list  nafList
	used  []gba.NAFID // the NAFs derived for, the latest last

	current  *liveChallenge // the last bootstrap
	btid     []byte         // what EF_GBABP holds for it; nil if that is in doubt
	baseline []byte         // the key that it gave for the first NAF, right or wrong
	offered  []aka.RAND     // the challenges since then
	secrets  [][]byte       // to hide in evidence
}

// run goes through the checks. Each stage reports whether the next one makes sense.
func (a *appCheck) run() {
	if !a.unlock() || !a.identify() {
		return
	}
	a.checkFiles()
	a.checkNeedsKs()
	hasGBA := a.checkContext()
	if a.config.Keys.IsZero() {
		if hasGBA {
			a.checkMalformed()
			a.stop(Incomplete, "the card's keys are needed")
		}
		return
	}
	if !a.probe() {
		return
	}
	if !hasGBA || !a.checkMask() || !a.bootstrap() {
		a.checkOrdinaryAKA()
		a.stop(Incomplete, "no bootstrap succeeded")
		return
	}
	first := a.current
	a.checkDerivations()
	a.checkSecondBootstrap()
	a.checkRefusals(first)
	a.checkBesideAKA()
	a.checkFullList()
}

// stop records why the remaining rules are not judged, unless that is already known.
func (a *appCheck) stop(outcome Outcome, why string) {
	if a.summary.Outcome == "" {
		a.summary.Outcome, a.summary.Detail = outcome, why
	}
}

func (a *appCheck) unlock() bool {
	locked, err := a.terminal.Locked()
	a.abort(err)
	switch {
	case !locked:
		a.judge(ruleNeedsPIN, Skip, "the PIN is disabled or already verified")
	case a.pinUsed && a.config.PIN != "":
		// The PIN that opened the other application may be wrong for this one.
		a.checkNeedsPIN()
		a.stop(Incomplete, "this application has a PIN of its own: check it alone, with that PIN")
		return false
	default:
		a.checkNeedsPIN()
		a.pinUsed = true
		if a.config.PIN == "" && a.findings[ruleNeedsPIN].Verdict == Fail {
			a.stop(Incomplete, "the card's PIN is needed") // an error would hide the finding
			return false
		}
		if a.going() {
			a.abort(a.terminal.Unlock())
		}
	}
	return a.going()
}

func (a *appCheck) identify() bool {
	id, err := a.terminal.Identity()
	if _, lost := errors.AsType[*terminal.LinkError](err); lost {
		a.abort(err)
	}
	if err != nil {
		a.stop(Incomplete, "the identity cannot be read: "+err.Error())
		return false
	}
	a.summary.IMPI = id.IMPI
	mode, err := a.terminal.Mode()
	a.abort(err)
	a.announced = mode == gba.ModeU
	if a.config.Keys.IsZero() && a.config.FindKeys != nil && a.going() {
		a.abort(a.findKeys(id))
	}
	return a.going()
}

func (a *appCheck) findKeys(id terminal.Identity) error {
	user, _, _ := strings.Cut(id.IMPI, "@")
	imsi, _ := gba.ParseIMSI(user) // an ISIM's IMPI need not hold one
	if imsi == "" {
		imsi = a.usimsIMSI()
	}
	iccid, _ := a.terminal.ICCID() // a lost link shows at the next command
	if !a.going() {
		return a.err
	}
	params, err := a.config.FindKeys(imsi, iccid)
	if err != nil {
		return err
	}
	a.op = params.OP
	a.config.Keys, err = aka.NewKeys(params)
	return err
}

// usimsIMSI looks beside an ISIM, without a PIN, and returns to it.
func (a *appCheck) usimsIMSI() gba.IMSI {
	var id terminal.Identity
	if usim, err := terminal.New(a.card, terminal.Config{Application: gba.USIM}); err == nil && usim.Select() == nil {
		id, _ = usim.Identity() // the ICCID may do
	}
	a.abort(a.terminal.Select())
	return id.IMSI
}

func (a *appCheck) probe() bool {
	if !a.going() {
		return false
	}
	var err error
	a.probed, err = probe.Card(a.terminal, probe.Config{Keys: a.config.Keys, OP: a.op, Rand: a.config.Rand})
	if wrong, ok := errors.AsType[*probe.WrongKeysError](err); ok {
		a.summary.Outcome, a.summary.Detail = WrongKeys, wrong.Error()
		return false
	}
	if err != nil {
		a.judge(ruleOrdinaryAKA, Fail, a.refusal(err).Error())
		a.stop(Incomplete, "the card does not authenticate")
		return false
	}
	a.engine = a.config.Keys.Engine()
	if a.probed.SQNKnown {
		a.summary.SQNBefore, a.summary.SQNAfter = new(a.probed.FirstSQN), &a.probed.SQN
	}
	if a.probed.SQN > probe.LastSQN {
		a.stop(Incomplete, "the card's SQN is too near its end to spend any")
		return false
	}
	return true
}

func (a *appCheck) ask(c uicc.AuthCommand) (answer terminal.Answer) {
	if a.going() {
		var err error
		answer, err = a.terminal.Ask(c)
		a.abort(err)
	}
	return answer
}

// judge keeps the verdict that matters most for each rule, and among equals the first.
func (a *appCheck) judge(id RuleID, verdict Verdict, detail string) {
	a.judgeBytes(id, verdict, detail, "", "")
}

func (a *appCheck) judgeBytes(id RuleID, verdict Verdict, detail, expected, actual string) {
	if a.err != nil || !verdict.outranks(a.findings[id].Verdict) {
		return
	}
	f := newFinding(id, verdict, detail)
	f.Application, f.Expected, f.Actual = a.summary.Application.String(), expected, actual
	a.findings[id] = f
}

// unreached says why a rule can stay unjudged although the check ran to its end.
var unreached = map[RuleID]string{
	ruleSeparateKs: "it takes both a USIM and an ISIM that bootstrap",
}

// conclude returns the summary, and a finding for every card rule.
func (a *appCheck) conclude() (ApplicationReport, []Finding) {
	why := a.summary.Detail
	if a.summary.Outcome == WrongKeys {
		why = "the keys are not this application's"
	}
	var findings []Finding
	var broken []string
	for _, rule := range catalogue {
		if rule.Side != SideCard {
			continue
		}
		a.judge(rule.ID, Skip, cmp.Or(why, unreached[rule.ID], "a step that it depends on did not succeed"))
		findings = append(findings, a.findings[rule.ID])
		if a.findings[rule.ID].Verdict == Fail {
			broken = append(broken, string(rule.ID))
		}
	}
	a.stop(Conforms, "no rule is broken")
	if len(broken) > 0 {
		a.summary.Outcome, a.summary.Detail = Faulty, fmt.Sprintf("it breaks %s", strings.Join(broken, ", "))
	}
	return a.summary, findings
}
