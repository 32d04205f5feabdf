package conform

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// The check's NAFs have names that no real one can, so that a later run knows their records.
const (
	nafDomain = ".check.invalid"
	firstNAF  = "a"
	secondNAF = "b"
	otherIMPI = "somebody-else@ims.invalid"
)

// longNAF makes a NAF_ID of over 127 bytes, whose length takes two bytes in EF_GBANL.
var longNAF = strings.Repeat("l", 60) + "." + strings.Repeat("o", 56)

func (a *appCheck) nafID(label string) gba.NAFID {
	protocol := gba.ProtocolDigest
	if label == secondNAF {
		protocol = gba.ProtocolTLS(0xC02F)
	}
	return a.config.Dialect.NAFID(label+nafDomain, protocol)
}

func (a *appCheck) derivation(naf gba.NAFID, impi string) uicc.AuthCommand {
	c := uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte(naf)}
	if a.summary.Application == gba.USIM {
		c.IMPI = []byte(impi)
	}
	return c
}

// derive sends a derivation, and returns the answer with EF_GBANL as it was before.
func (a *appCheck) derive(naf gba.NAFID, impi string) (got terminal.Answer, before nafList) {
	got, before = a.ask(a.derivation(naf, impi)), a.list
	if !got.Refused() {
		a.used = append(slices.DeleteFunc(a.used, func(id gba.NAFID) bool { return id == naf }), naf)
		_ = a.readList() // checkFiles has judged whether it can be read
	}
	return got, before
}

// deriveAgain asks for the baseline key.
func (a *appCheck) deriveAgain() terminal.Answer {
	got, _ := a.derive(a.nafID(firstNAF), a.summary.IMPI)
	return got
}

func (a *appCheck) judgeKey(id RuleID, verdict Verdict, detail string, due, got []byte) {
	const kind = uicc.AuthDerivation
	a.judgeAnswer(id, verdict, detail, kind, dueAnswer(kind, uicc.AuthResponse{KsExtNAF: due}), dueAnswer(kind, uicc.AuthResponse{KsExtNAF: got}))
}

// checkDerivations follows the first NAF's, which every bootstrap makes.
func (a *appCheck) checkDerivations() {
	a.checkKey(a.nafID(secondNAF), a.summary.IMPI)
	if a.summary.Application == gba.USIM {
		a.checkKey(a.nafID(secondNAF), otherIMPI)
	}
	long := a.nafID(longNAF)
	_, _, tooLong := a.derivation(long, a.summary.IMPI).Encode()
	if tooLong == nil && a.btid != nil && a.list.fits(long, a.btid) && (!a.list.full() || len(a.list.find(long)) > 0) {
		a.checkKey(long, a.summary.IMPI)
	}
}

// checkKey derives a key from the current Ks, judges it and its record, and returns it, right or wrong.
func (a *appCheck) checkKey(naf gba.NAFID, impi string) []byte {
	const kind = uicc.AuthDerivation
	external, internal := a.current.ks().NAFKeys(a.current.RAND, impi, naf)
	a.conceal(external[:], internal[:])
	due := dueAnswer(kind, uicc.AuthResponse{KsExtNAF: external[:]})
	got, before := a.derive(naf, impi)
	if got.Refused() {
		a.judgeRefusedKey(naf, due, got)
		return nil
	}
	key, rest := got.First()
	if bytes.HasPrefix(got.Data, due.Data) {
		a.judge(ruleKsExtNAF, Pass, "right for every NAF and IMPI tried")
	} else {
		a.judgeAnswer(ruleKsExtNAF, Fail, fmt.Sprintf("the key for %v is wrong%s", naf, a.keyMistake(naf, impi, key)), kind, due, got)
	}
	switch {
	case holdsAny(got.Data, internal[:]):
		a.judgeAnswer(ruleHidesKsIntNAF, Fail, "the answer holds Ks_int_NAF", kind, due, got)
	case len(rest) > 0:
		a.judgeAnswer(ruleHidesKsIntNAF, Fail, fmt.Sprintf("%d more bytes follow Ks_ext_NAF", len(rest)), kind, due, got)
	default:
		a.judge(ruleHidesKsIntNAF, Pass, "nothing follows Ks_ext_NAF")
	}
	for _, record := range a.list {
		if holdsAny(record, internal[:]) {
			a.judgeBytes(ruleHidesKsIntNAF, Fail, "Ks_int_NAF can be read in EF_GBANL", a.shownRecord(naf), a.shown(uicc.Unpad(record)))
		}
	}
	a.judgeList(naf, before)
	return key
}

func (a *appCheck) judgeRefusedKey(naf gba.NAFID, due, got terminal.Answer) {
	const kind = uicc.AuthDerivation
	noRoom := got.Status == apdu.StatusNoMemoryForKey || got.Status == apdu.StatusWrongData
	switch {
	case noRoom && !a.list.fits(naf, a.btid):
		a.judgeAnswer(ruleKsExtNAF, Warn, fmt.Sprintf("a record of EF_GBANL, with %d bytes, is too small for %v", a.list.recordLength(), naf), kind, due, got)
	case got.Status != apdu.StatusConditionsNotSatisfied && a.list.full() && len(a.list.find(naf)) == 0:
		a.judgeAnswer(ruleFullList, Fail, "with EF_GBANL full, a new NAF gets "+got.Status.Error(), kind, due, got)
	default:
		a.judgeAnswer(ruleKsExtNAF, Fail, fmt.Sprintf("after a bootstrap, the derivation for %v gets %v", naf, got.Status), kind, due, got)
	}
}

// keyMistake names the wrong input that gives this key, if it is a known one.
func (a *appCheck) keyMistake(naf gba.NAFID, impi string, key []byte) string {
	c := a.current
	fqdn, _, _ := naf.Split()
	_, internal := c.ks().NAFKeys(c.RAND, impi, naf)
	mistakes := []struct {
		key  gba.Key
		what string
	}{
		{internal, "it is Ks_int_NAF"},
		{gba.NewKs(c.IK, c.CK).NAFKey(c.RAND, impi, naf), "Ks is IK then CK, not CK then IK"},
		{c.ks().NAFKey(c.RAND, a.summary.IMPI, naf), "the card used its own IMPI, not the one in the command"},
		{c.ks().NAFKey(c.RAND, "", naf), "the IMPI was left out"},
		{c.ks().NAFKey(c.RAND, impi, gba.NAFID(fqdn)), "the Ua protocol identifier was left out"},
		{c.ks().NAFKey([16]byte{}, impi, naf), "RAND was taken as zeros"},
	}
	for _, m := range mistakes {
		if bytes.Equal(m.key[:], key) {
			return ": " + m.what
		}
	}
	return ""
}
