package conform

import (
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/uicc"
)

// offer sends a challenge, and keeps it with what the keys say of it. It returns nil once the check has ended.
func (a *appRun) offer(kind uicc.AuthKind, rand aka.RAND, autn aka.AUTN, what string) *liveChallenge {
	r, ok := a.sendUnlocked(uicc.AuthCommand{Kind: kind, RAND: rand, AUTN: autn})
	if !ok {
		return nil
	}
	return a.keepChallenge(r, what)
}

func (a *appRun) keepChallenge(r reply, what string) *liveChallenge {
	c := &liveChallenge{reply: r, what: what}
	if a.engine != nil {
		a.followRESLength(r)
		a.verify(c)
		a.placeInSequence(c)
		a.followSQN(c)
	}
	a.challenges = append(a.challenges, c)
	return c
}

// followRESLength lets the first RES say to which length the card is set.
func (a *appRun) followRESLength(r reply) {
	if a.resLength != 0 || !r.Accepted() {
		return
	}
	res, _ := r.First()
	sized, ok := explain.WithRESLength(a.keys, len(res))
	if ok && probe.MadeWith(sized, r.command.RAND, r.Answer) {
		a.resLength = len(res)
		a.engine = sized.Engine()
	}
}

// verify does what the card should: TS 31.102 7.1.1.1, and TS 33.220 5.3.2, step 4.
func (a *appRun) verify(c *liveChallenge) {
	rand := aka.RAND(c.command.RAND)
	autn := aka.AUTN(c.command.AUTN)
	c.outputs = a.engine.Outputs(rand)
	c.sqn = autn.SQN(c.outputs.AK)
	a.conceal(c.outputs.CK[:], c.outputs.IK[:])

	v := a.engine.Vector(rand, c.sqn, autn.AMF())
	c.authentic = autn == a.autnFor(c.command.Kind, v)
	switch {
	case autn == v.AUTN:
		c.mac = plainMAC
	case slices.ContainsFunc(explain.Masks, func(m gba.Mask) bool { return autn == m.Apply(v.AUTN, v.IK) }):
		c.mac = maskedMAC
	}
	if c.command.Kind == uicc.AuthBootstrap && !a.canBootstrap() {
		c.authentic = false
	}
	if auts, _ := c.First(); c.Stale() && len(auts) == len(aka.AUTS{}) {
		c.told, c.autsMistakes, c.toldSQN = explain.AUTS(a.engine, rand, aka.AUTS(auts))
	}
}

// placeInSequence notes what had become of the challenge's SQN before.
func (a *appRun) placeInSequence(c *liveChallenge) {
	c.fresh = a.probed.SQNKnown && c.sqn > a.probed.SQN
	refusedGenuine := false
	for _, earlier := range a.challenges {
		sameContext := earlier.command.Kind == c.command.Kind
		if earlier.Accepted() && sameContext {
			c.highest = max(c.highest, earlier.sqn)
		}
		switch {
		case earlier.sqn != c.sqn:
		case c.sqn == 0: // no network sends it, and a card may not tell it from "none yet"
		case earlier.Accepted() && (sameContext || c.usedIn == 0):
			c.usedIn = earlier.command.Kind
		case earlier.Refused() && earlier.fresh:
			// A genuine challenge that was refused may be what used the SQN.
			c.refusedBefore = !earlier.authentic && a.takes(earlier.command.Kind) && !refusedGenuine
			refusedGenuine = refusedGenuine || earlier.authentic
		}
	}
}

func (a *appRun) followSQN(c *liveChallenge) {
	if c.Accepted() {
		a.probed.SQN = max(a.probed.SQN, c.sqn)
	}
	if c.toldSQN && c.authentic { // a network may use the card meanwhile
		a.probed.SQN = max(a.probed.SQN, c.told)
		a.probed.SQNKnown = true
	}
}

// autnFor returns the AUTN that the card takes in a context.
func (a *appRun) autnFor(kind uicc.AuthKind, v aka.Vector) aka.AUTN {
	if kind == uicc.AuthBootstrap && a.context != probe.Unmasked {
		return a.mask.Apply(v.AUTN, v.IK)
	}
	return v.AUTN
}

// freshVector is one step above the card's SQN. It stays in the slot that was
// used last, so the network's next vectors, in other slots, remain good.
func (a *appRun) freshVector(rand aka.RAND) aka.Vector {
	return a.engine.Vector(rand, a.probed.SQN+aka.Slots, probe.AMF)
}

// spareSQNs are left to a card whose SQN a network has moved near its end during the check.
const spareSQNs = 32 * aka.Slots

// offerGenuine sends the next chosen challenge, resynchronises once, and returns the challenge if it is accepted.
func (a *appRun) offerGenuine(kind uicc.AuthKind) *liveChallenge {
	rand := a.nextRAND(kind)
	for try := range 2 {
		if a.probed.SQN > aka.MaxSQN-spareSQNs {
			a.halt("the card's SQN is too near its end to spend more")
		}
		c := a.offer(kind, rand, a.autnFor(kind, a.freshVector(rand)), "a genuine challenge")
		if c == nil {
			return nil
		}
		c.chosen = try == 0
		c.resynchronised = try > 0
		if c.Accepted() {
			return c
		}
		if !c.toldSQN {
			break
		}
		a.probed.SQN = max(a.probed.SQN, c.sqn)
	}
	return nil
}

// forgery returns a challenge with a wrong MAC. With keys its SQN is 0, so that even a card which
// overlooks the MAC does not jump ahead. Without them nobody knows which SQN it carries.
func (a *appRun) forgery(kind uicc.AuthKind, purpose string) uicc.AuthCommand {
	rand := a.anyRAND(kind, purpose)
	autn := aka.AUTN(a.anyRAND(kind, purpose+", AUTN"))
	if !a.config.Keys.IsZero() {
		autn = probe.Forge(a.config.Keys.Engine().Vector(rand, 0, probe.AMF).AUTN)
	}
	return uicc.AuthCommand{Kind: kind, RAND: rand, AUTN: autn}
}

// haltIfHarmed follows a forgery. A card that skips the MAC check, and whose keys we lack, would move its SQN at each.
func (a *appRun) haltIfHarmed(r reply) {
	if r.Refused() || !r.command.Kind.Context().Challenge {
		return
	}
	if !a.config.Keys.IsZero() && (a.engine != nil || probe.MadeWith(a.config.Keys, r.command.RAND, r.Answer)) {
		return
	}
	if r.Accepted() {
		a.notes = append(a.notes, fmt.Sprintf("The %s took a forged challenge, so its SQN has moved by an unknown amount. "+
			"No further challenge was sent. The network must resynchronise before it can use this card.", a.terminal.App().Name))
	}
	a.halt("the card does not refuse a forged challenge, and another could move its SQN anywhere")
}

const madeUpMAC = "a challenge with a made-up MAC"

// sendFirstForgeries needs no keys. The answers show which contexts the card takes.
func (a *appRun) sendFirstForgeries() {
	for _, kind := range []uicc.AuthKind{uicc.AuthBootstrap, uicc.AuthAKA} {
		command := a.forgery(kind, madeUpMAC)
		c := a.offer(kind, command.RAND, command.AUTN, madeUpMAC)
		if c == nil {
			return
		}
		if kind == uicc.AuthBootstrap {
			a.noGBA = !a.announced && !c.examined()
		}
		a.haltIfHarmed(c.reply)
		if kind == uicc.AuthBootstrap && c.Refused() && a.gbabp != nil {
			a.readGBABPAfter(&disturbance{cause: refusedBootstrap, what: "a forged challenge", offered: []*liveChallenge{c}})
		}
	}
}

// sendReplays tries the oldest first, since a card that lets it lower its SQN shows that at the next.
func (a *appRun) sendReplays(kind uicc.AuthKind) {
	used := a.spent(kind)
	if len(used) == 0 {
		return
	}
	last := used[len(used)-1]
	a.replay(kind, used[0], "an earlier challenge")
	a.replay(kind, last, "the last challenge")
	a.reuseSQN(kind, last, "a new RAND with the last SQN")
}

func (a *appRun) replay(kind uicc.AuthKind, used *liveChallenge, what string) {
	v := a.engine.Vector(used.command.RAND, used.sqn, probe.AMF)
	a.offer(kind, v.RAND, a.autnFor(kind, v), what)
}

func (a *appRun) reuseSQN(kind uicc.AuthKind, used *liveChallenge, what string) {
	v := a.engine.Vector(a.anyRAND(kind, what), used.sqn, probe.AMF)
	a.offer(kind, v.RAND, a.autnFor(kind, v), what)
}

// sendMalformed sends data that is cut short, or has no known tag, in each context that the card takes.
func (a *appRun) sendMalformed() {
	cutShort := func(data []byte) []byte { return data[:len(data)-1] }
	untagged := func(data []byte) []byte { return slices.Concat([]byte{0}, data[1:]) }
	derivation := a.derivationFor(a.firstNAF(), a.impi)
	a.needKs()
	for _, m := range []struct {
		what    string
		context uicc.AuthKind
		command uicc.AuthCommand
		damage  func([]byte) []byte
	}{
		{"a derivation that is one byte short", uicc.AuthBootstrap, derivation, cutShort},
		{"GBA data with the tag 00", uicc.AuthBootstrap, derivation, untagged},
		{"a bootstrap that is one byte short", uicc.AuthBootstrap, a.forgery(uicc.AuthBootstrap, "short"), cutShort},
		{"an ordinary challenge that is one byte short", uicc.AuthAKA, a.forgery(uicc.AuthAKA, "short"), cutShort},
	} {
		p2, data, err := m.command.Encode()
		if err != nil || !a.takes(m.context) {
			continue
		}
		answer, err := a.terminal.AskRaw(p2, m.damage(data))
		if r, ok := a.replyTo(m.command, answer, err); ok {
			a.malformed = append(a.malformed, malformedCommand{r, m.context, m.what})
			a.haltIfHarmed(r)
		}
	}
	if a.ks != nil {
		a.ks = nil // some cards forget it at a refusal
		a.readList()
	}
}
