package conform

import (
	"bytes"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// runGBA follows each kind of refusal with a bootstrap on the same SQN, which must still be fresh.
func (a *appRun) runGBA() {
	const kind = uicc.AuthBootstrap
	a.bootstrap()
	a.deriveForLongIMPIs()
	a.bootstrap() // with no other NAF between, so that even a list of two records shows a duplicate
	if len(a.bootstraps) == 0 {
		return
	}
	a.deriveForOthers()
	a.disturb(refusedBootstrap, "a forged challenge", func() {
		a.sendForgeries(kind)
		a.sendOtherMasks()
	})
	a.bootstrap()
	a.disturb(refusedBootstrap, "an unmasked challenge", a.sendUnmasked)
	a.bootstrap()
	a.disturb(refusedBootstrap, "a replayed challenge", func() { a.sendReplays(kind) })
}

// finishBootstraps sends the RANDs that are left, and leaves the card with a Ks that is marked as expired.
func (a *appRun) finishBootstraps() {
	if len(a.bootstraps) == 0 {
		return
	}
	for range len(randChoices) - len(a.chosen(uicc.AuthBootstrap)) {
		a.bootstrap()
	}
	a.needKs()
}

// bootstrap installs a new Ks, does the terminal's part, and derives for the first NAF.
func (a *appRun) bootstrap() {
	if !a.canBootstrap() {
		return
	}
	a.ks = nil
	c := a.offerGenuine(uicc.AuthBootstrap)
	if c == nil {
		return
	}
	b := &liveBootstrap{liveChallenge: c, listBefore: a.list}
	a.bootstraps = append(a.bootstraps, b)
	a.ks = b
	b.gbabp = a.readGBABP()
	b.listAfter = a.readList()
	b.write = a.writeBTID(c)
	b.first = a.derive(a.firstNAF(), a.impi)
}

// needKs bootstraps again if the card has lost its Ks, or may hold another.
func (a *appRun) needKs() {
	if a.ks == nil && len(a.bootstraps) > 0 {
		a.bootstrap()
	}
}

func (a *appRun) sendUnmasked() {
	const what = "a genuine but unmasked AUTN"
	v := a.freshVector(a.anyRAND(uicc.AuthBootstrap, what))
	a.offer(uicc.AuthBootstrap, v.RAND, v.AUTN, what)
}

// disturb sends what must leave Ks as it is, and then looks whether it has.
func (a *appRun) disturb(cause disturbanceCause, what string, send func()) {
	a.needKs()
	start := len(a.challenges)
	send()
	d := &disturbance{cause: cause, what: what, offered: a.challenges[start:]}
	newKs := slices.ContainsFunc(d.offered, func(c *liveChallenge) bool {
		return c.command.Kind == uicc.AuthBootstrap && c.Accepted()
	})
	if newKs || a.ks == nil {
		a.ks = nil
		return
	}
	a.readGBABPAfter(d)
	a.deriveAfter(d)
}

func (a *appRun) readGBABPAfter(d *disturbance) {
	d.gbabpBefore = a.gbabp
	d.gbabpAfter = a.readGBABP()
	a.disturbances = append(a.disturbances, d)
}

// deriveAfter asks again for the key that the last bootstrap gave.
func (a *appRun) deriveAfter(d *disturbance) {
	d.baseline = a.ks.first
	if d.baseline == nil || d.baseline.Refused() {
		return
	}
	d.again = a.derive(d.baseline.naf, d.baseline.impi)
	if d.again == nil {
		return
	}
	d.again.disturbed = true
	if !d.sameKey() {
		a.ks = nil
	}
}

func (a *appRun) derivationFor(naf gba.NAFID, impi string) uicc.AuthCommand {
	c := uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte(naf)}
	if a.application == gba.USIM {
		c.IMPI = []byte(impi)
	}
	return c
}

// deriveWithoutKs can try only a card that was never bootstrapped: no harmless command removes a Ks.
func (a *appRun) deriveWithoutKs() {
	if !a.announced || a.gbabp == nil || len(a.gbabp.rand()) > 0 {
		return
	}
	a.withoutKs = a.sendDerivation(a.firstNAF(), a.impi)
	if a.withoutKs != nil && !a.withoutKs.Refused() {
		a.readList()
	}
}

func (a *appRun) sendDerivation(naf gba.NAFID, impi string) *liveDerivation {
	command := a.derivationFor(naf, impi)
	if _, _, tooLong := command.Encode(); tooLong != nil {
		return nil
	}
	r, ok := a.sendUnlocked(command)
	if !ok {
		return nil
	}
	return &liveDerivation{reply: r, naf: naf, impi: impi, before: a.list, hasRoom: a.list.fits(naf, a.gbabp.btid())}
}

// deriveOnly derives from the current Ks, and leaves EF_GBANL unread.
func (a *appRun) deriveOnly(naf gba.NAFID, impi string) *liveDerivation {
	d := a.sendDerivation(naf, impi)
	if d == nil {
		return nil
	}
	d.from = a.ks
	d.external, d.internal = a.ks.ks().NAFKeys(a.ks.command.RAND, impi, naf)
	a.conceal(d.external[:], d.internal[:])
	// Where the file does not hold what was written, the card may list either.
	if w := a.ks.write; w != nil && a.gbabp != nil && bytes.Equal(a.gbabp.btid(), w.btid) {
		d.btid = w.btid
	}
	d.usedBefore = slices.Clone(a.used)
	if !d.Refused() {
		a.used = append(slices.DeleteFunc(a.used, func(id gba.NAFID) bool { return id == naf }), naf)
	}
	a.derivations = append(a.derivations, d)
	return d
}

func (a *appRun) derive(naf gba.NAFID, impi string) *liveDerivation {
	d := a.deriveOnly(naf, impi)
	if d != nil {
		d.after = a.readList()
	}
	return d
}
