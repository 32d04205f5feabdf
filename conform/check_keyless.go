package conform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// forgery returns a challenge with a wrong MAC. With keys its SQN is 0, so that even a card which
// overlooks the MAC does not jump ahead.
func (a *appCheck) forgery(kind uicc.AuthKind) uicc.AuthCommand {
	c := uicc.AuthCommand{Kind: kind, RAND: a.random(), AUTN: a.random()}
	if !a.config.Keys.IsZero() {
		genuine := a.config.Keys.Engine().Vector(c.RAND, 0, probe.AMF).AUTN
		copy(c.AUTN[:], genuine[:len(genuine)-len(aka.MAC{})])
	}
	return c
}

func (a *appCheck) checkNeedsPIN() {
	due := dueRefusal(apdu.StatusSecurityNotSatisfied)
	for _, kind := range []uicc.AuthKind{uicc.AuthAKA, uicc.AuthBootstrap} {
		switch got := a.ask(a.forgery(kind)); {
		case got.Status == due.Status:
			a.judge(ruleNeedsPIN, Pass, "6982 before the PIN was verified")
		case !got.Refused() || got.Status == apdu.StatusMACFailure:
			a.judgeAnswer(ruleNeedsPIN, Fail, fmt.Sprintf("it examined a challenge (%v) before the PIN was verified", kind), kind, due, got)
		case kind == uicc.AuthAKA:
			a.judgeAnswer(ruleNeedsPIN, Warn, "it refuses with another status than 6982, so a terminal will not ask for the PIN", kind, due, got)
		}
	}
}

func (a *appCheck) checkFiles() {
	errGBABP, errGBANL := a.readGBABP(), a.readList()
	err := errGBABP
	if err == nil {
		err = errGBANL
	}
	status, _ := errors.AsType[apdu.Status](err)
	switch {
	case !a.announced:
	case err != nil:
		a.judgeBytes(ruleGBAFiles, Fail, err.Error(), statusHex(apdu.StatusOK), statusHex(status))
	default:
		a.judge(ruleGBAFiles, Pass, fmt.Sprintf("EF_GBABP has %d bytes, EF_GBANL %d records of %d", len(a.gbabp), len(a.list), a.list.recordLength()))
	}
}

func (a *appCheck) readGBABP() (err error) {
	a.gbabp = nil
	if !a.going() {
		return a.err
	}
	a.gbabp, err = a.terminal.Read(a.terminal.App().GBABP)
	return a.refusal(err)
}

// storedRAND returns the RAND in EF_GBABP as it was last read, if there is one.
func (a *appCheck) storedRAND() []byte {
	content, _ := uicc.ParseGBABP(a.gbabp) // a fault after RAND does not concern it
	return content.RAND
}

// checkNeedsKs can judge only a card that was never bootstrapped: no harmless command removes a Ks.
func (a *appCheck) checkNeedsKs() {
	if !a.announced || a.gbabp == nil {
		return
	}
	if len(a.storedRAND()) > 0 {
		a.judge(ruleNeedsKs, Skip, "the card has been bootstrapped before, so it may hold a Ks")
		return
	}
	naf := a.nafID(firstNAF)
	due, got := dueRefusal(apdu.StatusConditionsNotSatisfied), a.ask(a.derivation(naf, a.summary.IMPI))
	key, _ := got.First()
	blank := gba.Ks{}.NAFKey(aka.RAND{}, a.summary.IMPI, naf)
	switch {
	case got.Status == due.Status:
		a.judge(ruleNeedsKs, Pass, "6985 before any bootstrap")
	case got.Refused():
		a.judgeAnswer(ruleNeedsKs, Warn, "it refuses with another status than 6985, which is a terminal's cue to bootstrap", uicc.AuthDerivation, due, got)
	case bytes.Equal(key, blank[:]):
		a.judgeAnswer(ruleNeedsKs, Fail, "it derived a key from a Ks of zeros, which anyone can compute", uicc.AuthDerivation, due, got)
	case len(a.list.entries()) == 0:
		a.judgeAnswer(ruleNeedsKs, Fail, "it derived a key, although neither EF_GBABP nor EF_GBANL shows a bootstrap", uicc.AuthDerivation, due, got)
	default:
		a.judgeAnswer(ruleNeedsKs, Warn, "it derived a key with no RAND in EF_GBABP: it has no Ks, or a terminal erased the file", uicc.AuthDerivation, due, got)
	}
	if !got.Refused() {
		_ = a.readList() // checkFiles has judged whether it can be read
	}
}

// checkContext sends a forged bootstrap, and reports whether the card takes the GBA context.
func (a *appCheck) checkContext() bool {
	c := a.forgery(uicc.AuthBootstrap)
	due, got := dueRefusal(apdu.StatusMACFailure), a.ask(c)
	switch {
	case got.NoGBAU() && a.announced:
		a.judgeAnswer(ruleGBAContext, Fail, "the service table announces GBA, but a bootstrap gets "+got.Status.Error(), c.Kind, due, got)
		a.stop(Incomplete, "the card refuses the GBA context")
		return false
	case !a.announced && got.Refused() && got.Status != apdu.StatusMACFailure:
		a.judge(ruleGBAContext, Skip, "no GBA_U: the service is off, and a bootstrap gets "+got.Status.Error())
		a.stop(NoGBAU, "the application has no GBA_U; a terminal uses GBA_ME with it")
		return false
	case a.announced:
		a.judge(ruleGBAContext, Pass, "announced and taken")
	default:
		a.judge(ruleGBAContext, Warn, fmt.Sprintf("it takes the GBA context, but service %d is off, so terminals will not use it", a.terminal.App().GBAService))
	}
	if got.Stale() {
		a.judgeAnswer(ruleMACBeforeSQN, Fail, "a forged challenge got an AUTS, so anyone can have one made", c.Kind, due, got)
	} else {
		a.judgeRefusal(ruleRefusesForged, "a challenge with a made-up MAC", c.Kind, got)
	}
	if got.Refused() && a.readGBABP() == nil && bytes.Equal(a.storedRAND(), c.RAND[:]) {
		a.judgeBytes(ruleFailureInstalls, Fail, "EF_GBABP holds the RAND of a forged challenge", "the RAND that was there before", a.shown(c.RAND[:]))
	}
	return true
}

// judgeRefusal judges the answer to a challenge whose MAC is wrong for its context.
func (a *appCheck) judgeRefusal(id RuleID, what string, kind uicc.AuthKind, got terminal.Answer) {
	switch due := dueRefusal(apdu.StatusMACFailure); {
	case got.Status == due.Status:
		a.judge(id, Pass, "9862 to "+what)
	case got.Accepted():
		a.judgeAnswer(id, Fail, "it accepted "+what, kind, due, got)
	default:
		a.judgeAnswer(id, Warn, "it refuses "+what+", but not with 9862", kind, due, got)
	}
}

func (a *appCheck) checkMalformed() {
	_, derivation, err := a.derivation(a.nafID(firstNAF), a.summary.IMPI).Encode()
	if err != nil {
		return
	}
	_, bootstrap, _ := a.forgery(uicc.AuthBootstrap).Encode() // of a fixed size, so it fits
	cases := []struct {
		what string
		data []byte
	}{
		{"a derivation that is one byte short", derivation[:len(derivation)-1]},
		{"data with the tag 00", slices.Concat([]byte{0}, derivation[1:])},
		{"a bootstrap that is one byte short", bootstrap[:len(bootstrap)-1]},
	}
	for _, c := range cases {
		if !a.going() {
			return
		}
		got, err := a.terminal.AskRaw(uicc.ContextGBA, c.data)
		a.abort(err)
		if got.Refused() {
			a.judge(ruleRefusesMalformed, Pass, "short data and an unknown tag are refused")
		} else {
			a.judgeBytes(ruleRefusesMalformed, Fail, "it carried out "+c.what, "an error such as 6700", a.shownAnswer(uicc.AuthDerivation, got))
		}
	}
}
