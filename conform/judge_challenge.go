package conform

import (
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/dialects"
)

// TS 33.220 5.3.2, step 4.
func judgeAcceptsMasked(o *observations) evidence.Judgement {
	sent := o.in(uicc.AuthBootstrap)
	if o.context == probe.Masked {
		return evidence.Gravest(gravestOf(sent, o.judgeGenuineBootstrap), o.judgeOtherMasks())
	}
	masked := where(sent, func(c *liveChallenge) bool { return c.mac == maskedMAC && c.Refused() })
	switch {
	case len(masked) == 0 || !o.takes(uicc.AuthBootstrap):
		return silent
	case o.context == probe.Unmasked:
		return evidence.Fail(masked[0].bytes(), "RES' or AUTS", "it refuses an AUTN under each mask, and takes an unmasked one")
	}
	return evidence.Fail(masked[0].bytes(), "RES' or AUTS", "the keys are right, but it refuses an AUTN under each mask: sha1, sha256 and draft")
}

func (o *observations) judgeGenuineBootstrap(c *liveChallenge) evidence.Judgement {
	if !c.authentic || !c.Accepted() {
		return judgeNotAccepted(c, expectedBootstrap(c))
	}
	if _, mismatch := dialectMask(o.dialect, o.mask); mismatch != "" {
		return evidence.Warn(c.bytes(), statusHex(apdu.StatusMACFailure), "it %s", mismatch)
	}
	return evidence.Pass(c.bytes(), "it uses the %v mask", o.mask)
}

// judgeOtherMasks only warns, since no clause forbids a second mask.
// An AUTS shows that the MAC was taken only if a forged challenge gets none.
func (o *observations) judgeOtherMasks() evidence.Judgement {
	sent := o.in(uicc.AuthBootstrap)
	if slices.ContainsFunc(sent, func(c *liveChallenge) bool { return c.mac == forgedMAC && !c.Refused() }) {
		return silent
	}
	return gravestOf(where(sent, (*liveChallenge).underOtherMask), func(c *liveChallenge) evidence.Judgement {
		if c.Refused() {
			return silent
		}
		return evidence.Warn(c.bytes(), statusHex(apdu.StatusMACFailure),
			"it uses the %v mask, but also takes the MAC of %s", o.mask, c.what)
	})
}

// dialectMask returns the mask that a BSF of the dialect would apply for a card, and says so if that is not the card's.
func dialectMask(dialect gba.Dialect, card gba.Mask) (applied gba.Mask, mismatch string) {
	draftCard := card == gba.MaskDraft
	draftNetwork := dialects.Of(dialect).DraftMask
	switch {
	case dialects.Of(dialect).NoGBAU: // its BSF applies none, so no mask is wrong
	case draftCard && !draftNetwork:
		return gba.MaskSHA1, "uses the draft mask of 2004, which no published BSF applies; it passes with --dialect draft"
	case !draftCard && draftNetwork:
		return gba.MaskDraft, fmt.Sprintf("uses the %v mask, but a BSF in the draft dialect applies the draft mask", card)
	}
	return card, ""
}

// judgeNotAccepted blames the card only for a challenge that was genuine, and that it cannot have seen before.
func judgeNotAccepted(c *liveChallenge, expected string) evidence.Judgement {
	behind := c.toldSQN && c.told.SEQ() < c.sqn.SEQ()
	switch {
	case !c.authentic || !c.fresh:
		return silent
	case c.Refused(), behind && c.resynchronised:
		return evidence.Fail(c.bytes(), expected, "it refused %v, with SQN %d", c, c.sqn)
	case behind && !c.refusedBefore: // TS 33.102 leaves the length of IND to the operator
		return evidence.Warn(c.bytes(), expected, "it asks to resynchronise at SQN %d, although its own is %d", c.sqn, c.told)
	}
	return silent
}

// TS 31.102 7.1.1.4: the card always unmasks, so the MAC differs.
func judgeRefusesUnmasked(o *observations) evidence.Judgement {
	return o.judgeWrongForm(uicc.AuthBootstrap, plainMAC)
}

// TS 31.102 7.1.1.1.
func judgeAKARefusesMasked(o *observations) evidence.Judgement {
	return o.judgeWrongForm(uicc.AuthAKA, maskedMAC)
}

// judgeWrongForm judges challenges that are genuine, but for the other context.
func (o *observations) judgeWrongForm(kind uicc.AuthKind, form macForm) evidence.Judgement {
	return gravestOf(o.in(kind), func(c *liveChallenge) evidence.Judgement {
		switch {
		case c.mac != form:
			return silent
		case c.Stale() && c.fresh && !c.refusedBefore && !c.authentic && c.told < c.sqn:
			return evidence.Fail(c.bytes(), statusHex(apdu.StatusMACFailure), "it answers %v with an AUTS", c)
		}
		return o.judgeWrongMAC(c)
	})
}

// TS 31.102 7.1.1.1, 7.1.1.4.
func judgeRefusesForged(o *observations) evidence.Judgement {
	return o.eachChallenge(func(c *liveChallenge) evidence.Judgement {
		if c.mac != forgedMAC {
			return silent
		}
		return o.judgeWrongMAC(c)
	})
}

// judgeWrongMAC leaves an AUTS to judgeMACBeforeSQN. TS 31.102 7.3.1 gives 9862 its meaning.
func (o *observations) judgeWrongMAC(c *liveChallenge) evidence.Judgement {
	expected := statusHex(apdu.StatusMACFailure)
	switch {
	case c.Accepted():
		return evidence.Fail(c.bytes(), expected, "it accepted %v", c)
	case c.Stale() || !o.takes(c.command.Kind):
		return silent
	case len(c.Data) > 0:
		return evidence.Fail(c.bytes(), expected, "it refuses %v, but returns %d bytes all the same", c, len(c.Data))
	case c.Status == apdu.StatusMACFailure:
		return evidence.Pass(c.bytes(), "9862 to %v", c)
	}
	return evidence.Warn(c.bytes(), expected, "it refuses %v, but not with 9862", c)
}

// TS 31.102 7.1.1.1, 7.1.1.4.
func judgeMACBeforeSQN(o *observations) evidence.Judgement {
	return o.eachChallenge(func(c *liveChallenge) evidence.Judgement {
		switch {
		case c.mac != forgedMAC:
			return silent
		case c.Stale():
			return evidence.Fail(c.bytes(), statusHex(apdu.StatusMACFailure), "%v got an AUTS, so anyone can have one made", c)
		case c.Refused() && c.usedIn == c.command.Kind:
			return evidence.Pass(c.bytes(), "a forged challenge with a used SQN gets no AUTS")
		}
		return silent
	})
}

// TS 31.102 7.1.1.1, 7.1.1.4.
func judgeRefusesReplay(o *observations) evidence.Judgement {
	return o.eachChallenge(func(c *liveChallenge) evidence.Judgement {
		if c.usedIn != c.command.Kind {
			return silent
		}
		return o.judgeUsedSQN(c)
	})
}

// TS 31.102 7.1.1.4 has the bootstrap make the check of the 3G context.
func judgeSharesSQN(o *observations) evidence.Judgement {
	crossed := where(o.challenges, func(c *liveChallenge) bool { return c.usedIn != 0 && c.usedIn != c.command.Kind })
	return gravestOf(crossed, o.judgeUsedSQN)
}

func (o *observations) judgeUsedSQN(c *liveChallenge) evidence.Judgement {
	switch {
	case c.Accepted() && (c.authentic || c.underOtherMask()):
		return evidence.Fail(c.bytes(), o.expectedAUTS(c), "it accepted %v, although SQN %d was used", c, c.sqn)
	case !c.authentic:
		return silent
	}
	return evidence.Pass(c.bytes(), "it refuses %v", c)
}

func (o *observations) expectedAUTS(c *liveChallenge) string {
	auts := o.keys.Engine().AUTS(c.command.RAND, max(c.highest, c.told))
	return "dc" + lvHex(auts[:]) + "9000"
}

// TS 31.102 7.1.1.1, 7.1.1.4.
func judgeAUTS(o *observations) evidence.Judgement {
	return o.eachChallenge(func(c *liveChallenge) evidence.Judgement {
		if !c.authentic || c.Accepted() || c.Refused() && c.fresh {
			return silent
		}
		if fault := autsFault(c); fault != "" {
			return evidence.Fail(c.bytes(), o.expectedAUTS(c), "%s", fault)
		}
		return evidence.Pass(c.bytes(), "it verifies, and holds SQN %d", c.told)
	})
}

func autsFault(c *liveChallenge) string {
	auts, rest := c.First()
	switch {
	case c.Refused():
		return fmt.Sprintf("%v, with the stale SQN %d, gets an error and no AUTS, so the network cannot resynchronise", c, c.sqn)
	case len(auts) != len(aka.AUTS{}):
		return "the answer does not hold an AUTS of 14 bytes"
	case !c.toldSQN:
		return "AUTS does not verify"
	case len(c.autsMistakes) > 0:
		return c.autsMistakes[0].Text
	case len(rest) > 0:
		return fmt.Sprintf("%d more bytes follow AUTS", len(rest))
	case c.told.SEQ() < c.highest.SEQ():
		return fmt.Sprintf("AUTS holds SQN %d, but the card has accepted %d", c.told, c.highest)
	}
	return ""
}

// TS 31.102 7.1.1.1, 7.1.1.4: at a wrong MAC the card gives up before it looks at SQN.
func judgeFailureKeepsSQN(o *observations) evidence.Judgement {
	return o.eachChallenge(func(c *liveChallenge) evidence.Judgement {
		switch {
		case !c.authentic || !c.fresh || !c.refusedBefore:
			return silent
		case c.Accepted():
			return evidence.Pass(c.bytes(), "the SQN of a refused challenge is still fresh")
		case c.toldSQN && c.told.SEQ() <= c.sqn.SEQ(): // or else a network has used the card meanwhile
			return evidence.Fail(c.bytes(), "db and RES", "a challenge with a wrong MAC has used up SQN %d, so %v gets an AUTS", c.sqn, c)
		}
		return silent
	})
}
