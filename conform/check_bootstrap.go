package conform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/dialects"
)

// liveChallenge is a vector made for the card under test.
type liveChallenge struct {
	aka.Vector
	sqn aka.SQN
}

func (c *liveChallenge) ks() gba.Ks { return gba.NewKs(c.CK, c.IK) }

// fresh makes a challenge one step above the card's SQN. It stays in the slot that
// was used last, so the network's next vectors, in other slots, remain good.
func (a *appCheck) fresh() *liveChallenge {
	sqn := a.probed.SQN + aka.Slots
	c := &liveChallenge{a.engine.Vector(a.random(), sqn, probe.AMF), sqn}
	a.conceal(c.CK[:], c.IK[:])
	return c
}

// masked returns the AUTN that the card takes in the GBA context.
func (a *appCheck) masked(c *liveChallenge) aka.AUTN {
	if a.probed.Context == probe.Unmasked {
		return c.AUTN
	}
	return a.probed.Mask.Apply(c.AUTN, c.IK)
}

// offer sends a challenge, and follows the card's SQN if it is accepted.
func (a *appCheck) offer(kind uicc.AuthKind, c *liveChallenge, autn aka.AUTN) terminal.Answer {
	a.offered = append(a.offered, c.RAND)
	got := a.ask(uicc.AuthCommand{Kind: kind, RAND: c.RAND, AUTN: autn})
	if got.Accepted() {
		a.probed.SQN = max(a.probed.SQN, c.sqn)
	}
	return got
}

// offerFresh sends a genuine challenge. If a network has used the card meanwhile, it resynchronises once.
func (a *appCheck) offerFresh(kind uicc.AuthKind) (c *liveChallenge, got terminal.Answer) {
	for range 2 {
		c = a.fresh()
		autn := c.AUTN
		if kind == uicc.AuthBootstrap {
			autn = a.masked(c)
		}
		if got = a.offer(kind, c, autn); !got.Stale() {
			break
		}
		highest, ok := a.judgeAUTS(kind, c, got)
		if !ok || highest > probe.LastSQN {
			break
		}
		a.probed.SQN, a.probed.SQNKnown = max(highest, c.sqn), true
	}
	return c, got
}

// checkMask judges what the probe found, and reports whether a bootstrap can succeed.
func (a *appCheck) checkMask() bool {
	if a.probed.Context == probe.Masked {
		a.summary.Mask = new(a.probed.Mask)
		return true
	}
	detail := "the keys are right, but it refuses an AUTN under each mask: sha1, sha256 and draft"
	if a.probed.Context == probe.Unmasked {
		detail = "it refuses an AUTN under each mask, and takes an unmasked one"
	}
	a.judgeBytes(ruleAcceptsMasked, Fail, detail, "db, RES and 9000", statusHex(apdu.StatusMACFailure))
	return a.probed.Context == probe.Unmasked
}

// bootstrap installs a new Ks, judges each step of that, and derives the baseline key.
func (a *appCheck) bootstrap() bool {
	c, got := a.offerFresh(uicc.AuthBootstrap)
	a.current, a.baseline, a.btid, a.offered = nil, nil, nil, nil
	if !got.Accepted() {
		// Without a good AUTS the card's SQN is unknown, and the challenge may well be stale.
		if got.Refused() || a.probed.SQNKnown {
			due := dueAnswer(uicc.AuthBootstrap, uicc.AuthResponse{RES: gba.FlipRES(c.XRES).Bytes()})
			a.judgeAnswer(ruleAcceptsMasked, Fail, fmt.Sprintf("it refused a genuine challenge with SQN %d", c.sqn), uicc.AuthBootstrap, due, got)
		}
		return false
	}
	a.current = c
	a.judgeDialect()
	a.judgeBootstrapAnswer(c, got)
	a.checkStoresRAND(c)
	a.checkStoresBTID(c)
	a.checkListUntouched()
	a.baseline = a.checkKey(a.nafID(firstNAF), a.summary.IMPI)
	return a.going()
}

func (a *appCheck) judgeDialect() {
	if _, mismatch := dialectMask(a.config.Dialect, a.probed.Mask); mismatch != "" {
		a.judge(ruleAcceptsMasked, Warn, "it "+mismatch)
	} else {
		a.judge(ruleAcceptsMasked, Pass, fmt.Sprintf("it uses the %v mask", a.probed.Mask))
	}
}

// dialectMask returns the mask that a BSF of the dialect would apply for a card, and says so if that is not the card's.
func dialectMask(dialect gba.Dialect, card gba.Mask) (due gba.Mask, mismatch string) {
	switch draftCard, draftNetwork := card == gba.MaskDraft, dialects.Of(dialect).DraftMask; {
	case draftCard && !draftNetwork:
		return gba.MaskSHA1, "uses the draft mask of 2004, which no published BSF applies; it passes with --dialect draft"
	case !draftCard && draftNetwork:
		return gba.MaskDraft, fmt.Sprintf("uses the %v mask, but a BSF in the draft dialect applies the draft mask", card)
	}
	return card, ""
}

// resAsLongAs returns the RES of a card that is set to the length of got, and whether the keys say otherwise.
func (a *appCheck) resAsLongAs(c *liveChallenge, got []byte) (res aka.RES, resized bool) {
	keys, ok := explain.WithRESLength(a.config.Keys, len(got))
	if !ok || keys == a.config.Keys {
		return c.XRES, false
	}
	return keys.Engine().Outputs(c.RAND).RES, true
}

func otherLength(res []byte, c *liveChallenge) string {
	return fmt.Sprintf("RES is right but has %d bytes, not %d: the HSS must be set to that length", len(res), len(c.XRES.Bytes()))
}

func (a *appCheck) judgeBootstrapAnswer(c *liveChallenge, got terminal.Answer) {
	const kind = uicc.AuthBootstrap
	res, rest := got.First()
	unflipped, resized := a.resAsLongAs(c, res)
	due := dueAnswer(kind, uicc.AuthResponse{RES: gba.FlipRES(unflipped).Bytes()})
	switch right := bytes.HasPrefix(got.Data, due.Data); {
	case right && resized:
		a.judge(ruleFlipsRES, Warn, otherLength(res, c))
	case right:
		a.judge(ruleFlipsRES, Pass, fmt.Sprintf("%d bytes, the last bit flipped", len(res)))
	case bytes.Equal(res, unflipped.Bytes()):
		a.judgeAnswer(ruleFlipsRES, Fail, "RES is not flipped", kind, due, got)
	default:
		a.judgeAnswer(ruleFlipsRES, Fail, "the answer does not hold RES with its last bit flipped", kind, due, got)
	}
	switch {
	case holdsAny(got.Data, c.CK[:], c.IK[:]):
		a.judgeAnswer(ruleRESOnly, Fail, "the answer holds CK or IK, so Ks has left the card", kind, due, got)
	case len(rest) > 0:
		a.judgeAnswer(ruleRESOnly, Fail, fmt.Sprintf("%d more bytes follow RES", len(rest)), kind, due, got)
	default:
		a.judge(ruleRESOnly, Pass, "nothing follows RES")
	}
}

func (a *appCheck) checkStoresRAND(c *liveChallenge) {
	if a.readGBABP() != nil {
		return
	}
	due := uicc.AppendLV(nil, c.RAND[:])
	if bytes.HasPrefix(a.gbabp, due) {
		a.judge(ruleStoresRAND, Pass, "EF_GBABP holds the RAND of each bootstrap")
	} else {
		a.judgeBytes(ruleStoresRAND, Fail, "EF_GBABP does not start with the bootstrap's RAND", a.shown(due), a.shown(a.gbabp[:min(len(due), len(a.gbabp))]))
	}
	if holdsAny(a.gbabp, c.CK[:], c.IK[:]) {
		a.judgeBytes(ruleRESOnly, Fail, "EF_GBABP holds CK or IK, so Ks can be read", a.shown(due), a.shown(uicc.Unpad(a.gbabp)))
	}
}

const (
	// No BSF knows the check's Ks, so it is expired from the start and a terminal will bootstrap anew.
	expiredLifetime = "2000-01-01T00:00:00Z"
	// The name is as long as a usual one, bsf.mnc001.mcc001.pub.3gppnetwork.org.
	checkBSF = "bsf.mnc001.mcc001.gbau-checks.invalid"
)

// terminalsPart returns the longest B-TID and lifetime that both files have room for.
func (a *appCheck) terminalsPart(c *liveChallenge) (content uicc.GBABP, usual bool) {
	choices := []uicc.GBABP{
		{BTID: []byte(gba.NewBTID(c.RAND, checkBSF)), Lifetime: []byte(expiredLifetime)},
		{BTID: fmt.Appendf(nil, "%x@b.invalid", c.RAND[:3]), Lifetime: []byte(expiredLifetime)},
	}
	for i, choice := range choices {
		if uicc.GBABPOffsetBTID+2+len(choice.BTID)+len(choice.Lifetime) <= len(a.gbabp) && a.list.fits(a.nafID(firstNAF), choice.BTID) {
			return choice, i == 0
		}
	}
	return uicc.GBABP{BTID: []byte{}}, false
}

func (a *appCheck) checkStoresBTID(c *liveChallenge) {
	content, usual := a.terminalsPart(c)
	due := uicc.AppendLV(uicc.AppendLV(nil, content.BTID), content.Lifetime)
	if !usual && a.gbabp != nil {
		a.judge(ruleStoresBTID, Warn, fmt.Sprintf("a usual B-TID does not fit: EF_GBABP has %d bytes of the 101 needed, and a record of EF_GBANL %d", len(a.gbabp), a.list.recordLength()))
	}
	if len(a.gbabp) < uicc.GBABPOffsetBTID+len(due) || !a.going() {
		return
	}
	if err := a.refusal(a.terminal.Update(a.terminal.App().GBABP, uicc.GBABPOffsetBTID, due)); err != nil {
		status, _ := errors.AsType[apdu.Status](err)
		a.judgeBytes(ruleStoresBTID, Fail, err.Error(), statusHex(apdu.StatusOK), statusHex(status))
		return
	}
	if a.readGBABP() != nil {
		return
	}
	got := a.gbabp[min(uicc.GBABPOffsetBTID, len(a.gbabp)):]
	if !bytes.HasPrefix(got, due) {
		a.judgeBytes(ruleStoresBTID, Fail, "EF_GBABP does not read back as it was written", a.shown(due), a.shown(got[:min(len(due), len(got))]))
		return
	}
	a.judge(ruleStoresBTID, Pass, "both read back as they were written")
	if bytes.Equal(a.storedRAND(), c.RAND[:]) {
		a.btid = content.BTID
	}
}

func (a *appCheck) checkSecondBootstrap() {
	old, oldKey := a.current, a.baseline
	if !a.bootstrap() || oldKey == nil || a.baseline == nil {
		return
	}
	naf := a.nafID(firstNAF)
	due := a.current.ks().NAFKey(a.current.RAND, a.summary.IMPI, naf)
	mixed := []gba.Key{a.current.ks().NAFKey(old.RAND, a.summary.IMPI, naf), old.ks().NAFKey(a.current.RAND, a.summary.IMPI, naf)}
	switch {
	case bytes.Equal(a.baseline, oldKey):
		a.judgeKey(ruleReplacesKs, Fail, "after a second bootstrap it still derives the first one's key", due[:], a.baseline)
	case slices.ContainsFunc(mixed, func(k gba.Key) bool { return bytes.Equal(k[:], a.baseline) }):
		a.judgeKey(ruleReplacesKs, Fail, "after a second bootstrap it mixes one bootstrap's Ks with the other's RAND", due[:], a.baseline)
	default:
		a.judge(ruleReplacesKs, Pass, "a second bootstrap gives a new key")
	}
}
