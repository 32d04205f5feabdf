package conform

import (
	"bytes"
	"slices"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// TS 31.102 7.1.1.1, 7.1.2.1.
func judgeOrdinaryAKA(o *observations) evidence.Judgement {
	sent := o.in(uicc.AuthAKA)
	if len(sent) > 0 && !o.takes(uicc.AuthAKA) && slices.Contains(contextRefusals, sent[0].Status) {
		return evidence.Fail(sent[0].bytes(), "9862", "a challenge in the ordinary context gets %v", sent[0].Status)
	}
	return gravestOf(sent, func(c *liveChallenge) evidence.Judgement {
		if c.authentic && c.Accepted() {
			return o.judgeAKAAnswer(c)
		}
		return judgeNotAccepted(c, o.expectedAKA(c))
	})
}

// owesKc: TS 31.102 7.1.1.1, service 27.
func (o *observations) owesKc() bool {
	return o.application == gba.USIM && o.services.Has(uicc.USTGSMAccess)
}

func (o *observations) expectedAKA(c *liveChallenge) string {
	fields := []string{lvHex(c.outputs.RES.Bytes()), o.keyLV(c.outputs.CK[:]), o.keyLV(c.outputs.IK[:])}
	if kc := c.outputs.Kc(); o.owesKc() {
		fields = append(fields, o.keyLV(kc[:]))
	}
	return successHex(fields...)
}

func (o *observations) judgeAKAAnswer(c *liveChallenge) evidence.Judgement {
	expected := o.expectedAKA(c)
	kc := c.outputs.Kc()
	r, err := uicc.ParseAuthResponse(uicc.AuthAKA, c.Data)
	switch {
	case err != nil:
		return evidence.Fail(c.bytes(), expected, "%v", err)
	case !bytes.Equal(r.RES, c.outputs.RES.Bytes()):
		return evidence.Fail(c.bytes(), expected, "RES is wrong")
	case !bytes.Equal(r.CK, c.outputs.CK[:]) || !bytes.Equal(r.IK, c.outputs.IK[:]):
		return evidence.Fail(c.bytes(), expected, "RES is right, but CK or IK is not")
	case r.Extra != nil:
		return evidence.Fail(c.bytes(), expected, "%d bytes that do not belong follow the keys", len(r.Extra))
	case r.Kc == nil && o.owesKc():
		return evidence.Fail(c.bytes(), expected, "service 27 is on, but no Kc follows IK")
	case r.Kc != nil && !bytes.Equal(r.Kc, kc[:]):
		return evidence.Fail(c.bytes(), expected, "Kc is not the one that CK and IK give")
	case r.Kc != nil && o.application == gba.USIM && !o.owesKc():
		return evidence.Warn(c.bytes(), expected, "it returns Kc, although service 27 is off")
	}
	return evidence.Gravest(evidence.Pass(c.bytes(), "RES, CK and IK are right"), o.judgeRESLength(c))
}

// judgeRESLength warns of a right RES that is not as long as the keys say.
func (o *observations) judgeRESLength(c *liveChallenge) evidence.Judgement {
	given := o.keys.Engine().Outputs(c.command.RAND).RES.Bytes()
	if o.resLength == len(given) {
		return silent
	}
	res, _ := c.First()
	return evidence.Warn(c.bytes().Only(res), anyHex(len(given)),
		"RES is right but has %d bytes, not %d: the HSS must be set to that length", len(res), len(given))
}

// TS 31.102 7.1.1.2, 7.1.2.1.
func judgeGSMContext(o *observations) evidence.Judgement {
	return gravestOf(o.gsm, func(g gsmRun) evidence.Judgement {
		sres := g.outputs.SRES()
		kc := g.outputs.Kc()
		expected := lvHex(sres[:]) + o.keyLV(kc[:]) + "9000"
		uncut := o.keys.Engine().Outputs(g.command.RAND).SRES() // a card may shorten RES only for the 3G context
		r, err := uicc.ParseAuthResponse(uicc.AuthGSM, g.Data)
		switch {
		case g.Refused():
			return evidence.Fail(g.bytes(), expected, "service 38 is on, but the GSM context gets %v", g.Status)
		case err != nil:
			return evidence.Fail(g.bytes(), expected, "%v", err)
		case r.Extra != nil:
			return evidence.Fail(g.bytes(), expected, "%d more bytes follow Kc", len(r.Extra))
		case !bytes.Equal(r.Kc, kc[:]):
			return evidence.Fail(g.bytes(), expected, "Kc is not the one that CK and IK give")
		case !bytes.Equal(r.RES, sres[:]) && !bytes.Equal(r.RES, uncut[:]):
			return evidence.Fail(g.bytes(), expected, "SRES is not the one that RES gives")
		}
		return evidence.Pass(g.bytes(), "SRES and Kc are right")
	})
}
