package conform

import (
	"bytes"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// checkRefusals sends what the card must refuse, and sees after each kind that Ks is still the same.
func (a *appCheck) checkRefusals(earlier *liveChallenge) {
	kinds := []struct {
		what string
		send func() (accepted bool)
	}{
		{"a forged challenge", a.sendForged},
		{"an unmasked challenge", a.sendUnmasked},
		{"a replayed challenge", func() bool { return a.sendReplays(earlier) }},
	}
	for _, kind := range kinds {
		switch {
		case a.current == nil:
		case kind.send():
			a.bootstrap() // to be sure again which Ks the card holds
		default:
			a.checkKsIntact(ruleFailureInstalls, kind.what)
		}
	}
}

func (a *appCheck) sendForged() bool {
	forgeries := []struct {
		what string
		at   int
	}{
		{"an AUTN with a wrong bit in the MAC's first byte", 8},
		{"an AUTN with a wrong bit in the MAC's last byte", 15},
		{"an AUTN whose AMF was altered", 7},
	}
	for _, f := range forgeries {
		c := a.fresh()
		autn := a.masked(c)
		autn[f.at] ^= 1
		got := a.offer(uicc.AuthBootstrap, c, autn)
		if a.judgeRefusal(ruleRefusesForged, f.what, uicc.AuthBootstrap, got); got.Accepted() {
			return true
		}
	}
	// The last bootstrap's SQN is stale by now.
	autn := a.masked(a.current)
	autn[8] ^= 1
	got := a.offer(uicc.AuthBootstrap, a.current, autn)
	if got.Stale() {
		a.judgeAnswer(ruleMACBeforeSQN, Fail, "a forged challenge with a stale SQN got an AUTS", uicc.AuthBootstrap, dueRefusal(apdu.StatusMACFailure), got)
	} else if got.Refused() {
		a.judge(ruleMACBeforeSQN, Pass, "a forged challenge with a stale SQN gets no AUTS")
	}
	return got.Accepted()
}

func (a *appCheck) sendUnmasked() bool {
	c := a.fresh()
	got := a.offer(uicc.AuthBootstrap, c, c.AUTN)
	a.judgeRefusal(ruleRefusesUnmasked, "a genuine but unmasked AUTN", uicc.AuthBootstrap, got)
	return got.Accepted()
}

func (a *appCheck) sendReplays(earlier *liveChallenge) bool {
	return a.replay(ruleRefusesReplay, a.current, "the last challenge") || a.replay(ruleRefusesReplay, earlier, "an earlier challenge")
}

// replay sends a used challenge in the GBA context, and reports whether it was accepted.
func (a *appCheck) replay(id RuleID, c *liveChallenge, what string) bool {
	const kind = uicc.AuthBootstrap
	got := a.offer(kind, c, a.masked(c))
	if got.Accepted() {
		a.judgeAnswer(id, Fail, fmt.Sprintf("it accepted %s again (SQN %d)", what, c.sqn), kind, a.dueAUTS(c), got)
		return true
	}
	a.judge(id, Pass, "it refuses "+what+" a second time")
	if got.Refused() {
		a.judgeAnswer(ruleAUTS, Fail, "a stale SQN gets an error and no AUTS, so the network cannot resynchronise", kind, a.dueAUTS(c), got)
	} else {
		a.judgeAUTS(kind, c, got)
	}
	return false
}

func (a *appCheck) dueAUTS(c *liveChallenge) terminal.Answer {
	auts := a.engine.AUTS(c.RAND, a.probed.SQN)
	return dueAnswer(uicc.AuthBootstrap, uicc.AuthResponse{AUTS: auts[:]})
}

// judgeAUTS judges a synchronisation failure, and returns its SQN if the keys vouch for that.
func (a *appCheck) judgeAUTS(kind uicc.AuthKind, c *liveChallenge, got terminal.Answer) (highest aka.SQN, ok bool) {
	auts, rest := got.First()
	var causes []explain.Cause
	if len(auts) == len(aka.AUTS{}) {
		highest, causes, ok = explain.AUTS(a.engine, c.RAND, aka.AUTS(auts))
	}
	var fault string
	switch {
	case !ok:
		fault = "AUTS does not verify"
	case len(causes) > 0:
		fault = causes[0].Text
	case len(rest) > 0:
		fault = fmt.Sprintf("%d more bytes follow AUTS", len(rest))
	case highest.SEQ() < a.probed.SQN.SEQ():
		fault = fmt.Sprintf("AUTS holds SQN %d, but the card has accepted %d", highest, a.probed.SQN)
	default:
		a.judge(ruleAUTS, Pass, fmt.Sprintf("it verifies, and holds SQN %d", highest))
		return highest, true
	}
	a.judgeAnswer(ruleAUTS, Fail, fault, kind, a.dueAUTS(c), got)
	return highest, ok
}

// checkKsIntact sees that the card still has the last bootstrap's Ks and RAND, and bootstraps again if not.
func (a *appCheck) checkKsIntact(id RuleID, after string) {
	if a.readGBABP() == nil {
		stored := a.storedRAND()
		if !bytes.Equal(stored, a.current.RAND[:]) && slices.ContainsFunc(a.offered, func(r aka.RAND) bool { return bytes.Equal(r[:], stored) }) {
			a.judgeBytes(id, Fail, "EF_GBABP holds the RAND of "+after, a.shown(a.current.RAND[:]), a.shown(stored))
			a.bootstrap()
			return
		}
	}
	if a.baseline == nil {
		return
	}
	got := a.deriveAgain()
	switch key, _ := got.First(); {
	case got.Refused():
		a.judge(id, Warn, "it forgets Ks after "+after+", so the terminal must bootstrap again")
	case !bytes.Equal(key, a.baseline):
		a.judgeKey(id, Fail, "it derives another key after "+after, a.baseline, key)
	default:
		a.judge(id, Pass, "the same key is derived after "+after)
		return
	}
	a.bootstrap()
}

// checkOrdinaryAKA returns the challenge if the card accepted it.
func (a *appCheck) checkOrdinaryAKA() *liveChallenge {
	const kind = uicc.AuthAKA
	c, got := a.offerFresh(kind)
	res, _ := got.First()
	xres, resized := a.resAsLongAs(c, res)
	due := dueAnswer(kind, uicc.AuthResponse{RES: xres.Bytes(), CK: c.CK[:], IK: c.IK[:]})
	switch right := got.Accepted() && bytes.HasPrefix(got.Data, due.Data); { // Kc may follow
	case right && resized:
		a.judge(ruleOrdinaryAKA, Warn, otherLength(res, c))
	case right:
		a.judge(ruleOrdinaryAKA, Pass, "RES, CK and IK are right")
	case got.Stale() && !a.probed.SQNKnown:
	case !got.Accepted():
		a.judgeAnswer(ruleOrdinaryAKA, Fail, fmt.Sprintf("it refused a genuine challenge with SQN %d", c.sqn), kind, due, got)
	case !bytes.Equal(res, xres.Bytes()):
		a.judgeAnswer(ruleOrdinaryAKA, Fail, "RES is wrong", kind, due, got)
	default:
		a.judgeAnswer(ruleOrdinaryAKA, Fail, "RES is right, but CK or IK is not", kind, due, got)
	}
	if !got.Accepted() {
		return nil
	}
	return c
}

// checkBesideAKA sees that neither context can be used to get at the other's keys.
func (a *appCheck) checkBesideAKA() {
	c := a.fresh()
	got := a.offer(uicc.AuthAKA, c, a.probed.Mask.Apply(c.AUTN, c.IK))
	a.judgeRefusal(ruleAKARefusesMasked, "a masked AUTN in the ordinary context", uicc.AuthAKA, got)

	used := a.checkOrdinaryAKA()
	if a.current == nil || used == nil {
		return
	}
	a.checkKsIntact(ruleAKAKeepsKs, "ordinary AKA")
	a.replay(ruleSharesSQN, used, "a challenge of ordinary AKA")
	a.checkMalformed()
	// Some cards forget Ks at a refusal, which is judged above. The later checks need one.
	if key, _ := a.deriveAgain().First(); !bytes.Equal(key, a.baseline) {
		a.bootstrap()
	}
}

// checkSeparateKs returns to this application after the other has bootstrapped.
func (a *appCheck) checkSeparateKs(other *appCheck) {
	if a.baseline == nil || other.baseline == nil || !a.going() {
		return
	}
	a.abort(a.terminal.Select())
	got := a.deriveAgain()
	key, _ := got.First()
	for _, each := range []*appCheck{a, other} {
		switch {
		case got.Refused():
			each.judge(ruleSeparateKs, Skip, "it forgets Ks when another application is selected")
		case bytes.Equal(key, a.baseline):
			each.judge(ruleSeparateKs, Pass, "one application's bootstrap leaves the other's Ks")
		default:
			each.judgeKey(ruleSeparateKs, Fail, fmt.Sprintf("the %v derives another key after the %v has bootstrapped", a.summary.Application, other.summary.Application), a.baseline, key)
		}
	}
}
