package explain

import (
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// Masks lists every mask, the most common first.
var Masks = []gba.Mask{gba.MaskSHA1, gba.MaskSHA256, gba.MaskDraft}

// Challenge is what an AUTN turns out to be.
type Challenge struct {
	Mode gba.Mode
	Mask gba.Mask // under GBA_U
	SQN  aka.SQN
}

// AUTN verifies an AUTN as it is and under each mask. ok is false if these keys did not make it.
func AUTN(e *aka.Engine, rand aka.RAND, autn aka.AUTN) (c Challenge, ok bool) {
	if sqn, err := e.Verify(rand, autn); err == nil {
		return Challenge{Mode: gba.ModeME, SQN: sqn}, true
	}
	// TS 33.220 5.3.2, step 4.
	for _, mask := range Masks {
		if sqn, err := e.Verify(rand, mask.Apply(autn, e.Outputs(rand).IK)); err == nil {
			return Challenge{gba.ModeU, mask, sqn}, true
		}
	}
	return Challenge{}, false
}

func (q *inquiry) attempt(a Attempt) {
	q.line = a.line
	if a.hexNonce {
		q.blame(newCause(NonceInHex, "The nonce holds RAND and AUTN as hex text, so the terminal takes a wrong challenge from it."))
	}
	c := q.challenge(&a)
	if c != nil {
		q.followResync(*c)
	}
	if a.Request != nil {
		q.line = a.Request.line
	}
	answered := q.resync(a, c)
	answered = q.response(a, c) || answered
	if c == nil {
		return
	}
	q.line = a.line
	if !answered {
		q.compareWithCard(*c, q.GBA || q.Mode != nil || q.NAFKey != nil || a.onUb)
	}
	if q.SQN != nil && !answered {
		q.compareSQN(c.SQN, *q.SQN)
	}
}

// challenge finds the reading under which the attempt's AUTN verifies, and mends swapped halves.
func (q *inquiry) challenge(a *Attempt) *Challenge {
	if a.AUTN == nil {
		return nil
	}
	q.network = nil
	for _, r := range q.readings {
		e := r.Keys.Engine()
		c, ok := AUTN(e, a.RAND, *a.AUTN)
		if !ok {
			rand := aka.RAND(*a.AUTN)
			autn := aka.AUTN(a.RAND)
			c, ok = AUTN(e, rand, autn)
			if !ok {
				continue
			}
			a.RAND = rand
			a.AUTN = &autn
			q.blame(newCause(HalvesSwapped, "RAND and AUTN fit when they change places."))
		}
		q.network = &r
		q.blame(r.Causes...)
		form := "not masked (GBA_ME or ordinary AKA)"
		if c.Mode == gba.ModeU {
			form = fmt.Sprintf("masked for GBA_U with %v", c.Mask)
		}
		amf := a.AUTN.AMF()
		q.note("AUTN verifies: %s, SQN %d, AMF %x.", form, c.SQN, amf[:])
		return &c
	}
	q.note("AUTN does not verify with these keys: not plain, not under any mask, and not with OP and OPc read the other way.")
	q.suggest(tryCheck)
	return nil
}

// compareWithCard names a challenge of a form that the card refuses. isGBA says that something shows GBA.
func (q *inquiry) compareWithCard(c Challenge, isGBA bool) {
	mode := gba.ModeU
	mask := gba.MaskSHA1
	assumption := ""
	if q.Mode != nil {
		mode = *q.Mode
	} else if q.Mask == nil {
		assumption = " This takes the card to be GBA_U with sha1; say otherwise with --uicc and --mask."
	}
	if q.Mask != nil {
		mask = *q.Mask
	}
	switch {
	case c.Mode == gba.ModeME && !isGBA:
		q.note("An AUTN without a mask is right for LTE, 5G, IMS and GBA_ME.")
		q.suggest("If the challenge came from a BSF, a GBA_U card refuses it with 9862 for want of the mask; say so with --uicc gba_u.")
		q.suggest(tryCheck)
	case mode == gba.ModeU && c.Mode == gba.ModeME:
		q.blame(newCause(UnmaskedForU, "The network runs GBA_ME and the card GBA_U: the AUTN is unmasked, which the card refuses with 9862."+assumption))
	case mode == gba.ModeME && c.Mode == gba.ModeU:
		q.blame(newCause(MaskedForME, "The network runs GBA_U and the card GBA_ME: the AUTN is masked, which the card refuses with 9862."))
	case mode == gba.ModeU && c.Mask != mask:
		q.blame(newCause(OtherMask, fmt.Sprintf("The AUTN has the %v mask, which a card with the %v mask refuses with 9862.%s", c.Mask, mask, assumption)))
	default:
		q.suggest("If the card answered 9862, it has other keys, another mask or no GBA_U: 'gbau check --card CARD KEYS' tells which.")
	}
}

// resync judges the attempt's AUTS, and reports whether the keys made it.
func (q *inquiry) resync(a Attempt, c *Challenge) bool {
	if a.AUTS == nil {
		return false
	}
	for _, r := range q.cardReadings() {
		sqn, causes, ok := AUTS(r.Keys.Engine(), a.RAND, *a.AUTS)
		if !ok {
			continue
		}
		q.cardFits(r)
		q.blame(causes...)
		q.note("AUTS holds the card's highest SQN, %d.", sqn)
		if c == nil || !q.compareSQN(c.SQN, sqn) {
			q.blame(newCause(StaleSQN, fmt.Sprintf("The card refused the challenge's SQN as stale; its highest is %d.", sqn)))
		}
		if len(causes) == 0 {
			q.reported = &sqn
		}
		return true
	}
	q.note("AUTS does not verify with these keys and this RAND, whatever the AMF.")
	q.suggest("An AUTS belongs to the RAND of the challenge that the card refused: see that this is that RAND.")
	return false
}

// compareSQN names an SQN that a card with that highest one refuses.
func (q *inquiry) compareSQN(sent, highest aka.SQN) (refused bool) {
	slots := aka.NewSQNArray(highest)
	switch {
	case slots.Fresh(sent):
		return false
	case sent.SEQ() > highest.SEQ():
		q.blame(newCause(SQNTooFar, fmt.Sprintf("The challenge's SQN, %d, is too far ahead of the card's highest, %d.", sent, highest)))
	default:
		q.blame(newCause(StaleSQN, fmt.Sprintf("The challenge's SQN, %d, is stale: the card's highest is %d.", sent, highest)))
	}
	return true
}

// followResync judges the challenge that comes after an AUTS.
func (q *inquiry) followResync(c Challenge) {
	if q.reported == nil {
		return
	}
	if slots := aka.NewSQNArray(*q.reported); slots.Fresh(c.SQN) {
		q.acquit(StaleSQN, SQNTooFar, AUTSIgnored)
		q.note("The network resynchronised: it went on with SQN %d.", c.SQN)
	} else {
		q.blame(newCause(AUTSIgnored, fmt.Sprintf("The network ignored a good AUTS: told %d, it went on with SQN %d.", *q.reported, c.SQN)))
	}
	q.reported = nil
}
