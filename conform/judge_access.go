package conform

import (
	"bytes"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// TS 31.102 7.1.1, which names no status.
func judgeNeedsPIN(o *observations) evidence.Judgement {
	if o.verifiedBefore {
		return evidence.Skip("the PIN is already verified, and this card cannot be reset")
	}
	const denied = apdu.StatusSecurityNotSatisfied
	return gravestOf(o.withoutPIN, func(r reply) evidence.Judgement {
		switch {
		case r.examined():
			return evidence.Fail(r.bytes(), statusHex(denied), "it examined AUTHENTICATE (%v) before the PIN was verified", r.command.Kind)
		case r.Status == denied:
			return evidence.Pass(r.bytes(), "6982 before the PIN was verified")
		case r.command.Kind == uicc.AuthAKA: // a card may lack the others
			return evidence.Warn(r.bytes(), statusHex(denied), "it refuses with another status than 6982, so a terminal will not ask for the PIN")
		}
		return silent
	})
}

// contextRefusals say that a card does not know a context, or the command's layout in it.
var contextRefusals = []apdu.Status{
	apdu.StatusContextNotSupported, apdu.StatusFunctionNotSupported, apdu.StatusIncorrectP1P2,
	apdu.StatusWrongParameters, apdu.StatusWrongLength, apdu.StatusUnknownInstruction,
}

// TS 31.102 7.1.1.4.
func judgeGBAContext(o *observations) evidence.Judgement {
	sent := o.in(uicc.AuthBootstrap)
	if len(sent) == 0 {
		return silent
	}
	examined := where(sent, (*liveChallenge).examined)
	switch {
	case len(examined) > 0 && o.announced:
		return evidence.Pass(examined[0].bytes(), "announced and taken")
	case len(examined) > 0:
		return evidence.Warn(examined[0].bytes(), statusHex(apdu.StatusContextNotSupported),
			"it takes the GBA context, but the service table does not announce it, so terminals will not use it")
	}
	first := sent[0]
	// Without keys only a forgery was sent, and a card may have a status of its own for that.
	ownMACFailure := slices.ContainsFunc(o.in(uicc.AuthAKA), func(c *liveChallenge) bool { return c.Status == first.Status })
	refused := first.NoGBAU() || slices.Contains(contextRefusals, first.Status)
	if o.keys.IsZero() && (ownMACFailure || !refused) {
		return silent
	}
	return evidence.Fail(first.bytes(), statusHex(apdu.StatusMACFailure), "the service table announces GBA, but a bootstrap gets %v", first.Status)
}

// TS 31.102 4.2.79, 4.2.83.
func judgeGBAFiles(o *observations) evidence.Judgement {
	if o.services != nil && !o.announced {
		return evidence.Skip("the service table does not announce GBA")
	}
	unreadable := gravestOf(o.failedReads, func(f failedRead) evidence.Judgement {
		return evidence.Fail(evidence.Answer(f.exchange), statusHex(apdu.StatusOK), "%v", f.err)
	})
	sizes := gravestOf(o.gbabpReads, func(g *gbabpRead) evidence.Judgement {
		proof := evidence.Answer(g.reads[0])
		switch {
		case len(g.content) < uicc.GBABPOffsetBTID:
			return evidence.Fail(proof, "17 bytes or more", "EF_GBABP has %d bytes, and cannot hold RAND", len(g.content))
		case len(o.listReads) == 0:
			return silent
		}
		list := o.listReads[0]
		return evidence.Pass(proof, "EF_GBABP has %d bytes, EF_GBANL %d records of %d", len(g.content), len(list), list.recordLength())
	})
	return evidence.Gravest(unreadable, sizes)
}

// TS 31.102 7.1.1.5, which requires 6985.
func judgeNeedsKs(o *observations) evidence.Judgement {
	d := o.withoutKs
	if d == nil {
		if len(o.gbabpReads) > 0 && len(o.gbabpReads[0].rand()) > 0 {
			return evidence.Skip("the card has been bootstrapped before, and only a new card can show this")
		}
		return silent
	}
	const noKs = apdu.StatusConditionsNotSatisfied
	blank := gba.Ks{}.NAFKey(aka.RAND{}, d.impi, d.naf)
	switch {
	case d.Refused() && !o.takes(uicc.AuthBootstrap):
		return evidence.Skip("the card was not seen to take any GBA command")
	case d.Status == noKs:
		return evidence.Pass(d.bytes(), "6985 before any bootstrap")
	case d.Refused() && !d.hasRoom:
		return evidence.Skip("a record of EF_GBANL is too small to try it")
	case d.Refused():
		return evidence.Fail(d.bytes(), statusHex(noKs), "it refuses with another status than 6985, which is a terminal's cue to bootstrap")
	case bytes.Equal(d.key(), blank[:]):
		return evidence.Fail(d.bytes(), statusHex(noKs), "it derived a key from a Ks of zeros, which anyone can compute")
	case d.before != nil && len(d.before.entries()) == 0:
		return evidence.Fail(d.bytes(), statusHex(noKs), "it derived a key, although neither EF_GBABP nor EF_GBANL shows a bootstrap")
	}
	return evidence.Warn(d.bytes(), statusHex(noKs), "it derived a key with no RAND in EF_GBABP: it has no Ks, or a terminal erased the file")
}

// TS 31.102 7.1.2.1, 7.1.2.3 and 7.1.2.4 give the layouts, and no status.
func judgeRefusesMalformed(o *observations) evidence.Judgement {
	return o.inEachContext(func(context uicc.AuthKind) evidence.Judgement {
		return gravestOf(o.malformed, func(m malformedCommand) evidence.Judgement {
			forWantOfKs := m.command.Kind == uicc.AuthDerivation && m.Status == apdu.StatusConditionsNotSatisfied && len(o.bootstraps) == 0
			switch {
			case m.context != context || forWantOfKs:
				return silent
			case m.Refused():
				return evidence.Pass(m.bytes(), "it refuses %s", m.what)
			}
			return evidence.Fail(m.bytes(), "an error such as 6700", "it carried out %s", m.what)
		})
	})
}
