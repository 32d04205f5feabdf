package conform

import (
	"bytes"
	"encoding/hex"
	"errors"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

func expectedBootstrap(c *liveChallenge) string {
	return successHex(lvHex(gba.FlipRES(c.outputs.RES).Bytes()))
}

// TS 33.220 5.3.2, step 4.
func judgeFlipsRES(o *observations) evidence.Judgement {
	return gravestOf(o.accepted(uicc.AuthBootstrap), func(c *liveChallenge) evidence.Judgement {
		res, _ := c.First()
		switch {
		case bytes.Equal(res, c.outputs.RES.Bytes()):
			return evidence.Fail(c.bytes(), expectedBootstrap(c), "RES is not flipped")
		case !bytes.Equal(res, gba.FlipRES(c.outputs.RES).Bytes()) || c.Data[0] != uicc.TagSuccess:
			return evidence.Fail(c.bytes(), expectedBootstrap(c), "the answer does not hold RES with its last bit flipped")
		}
		return evidence.Gravest(evidence.Pass(c.bytes(), "%d bytes, the last bit flipped", len(res)), o.judgeRESLength(c))
	})
}

// TS 33.220 5.2.1; TS 31.102 7.1.2.3.
func judgeRESOnly(o *observations) evidence.Judgement {
	var keys [][]byte
	for _, b := range o.bootstraps {
		keys = append(keys, b.outputs.CK[:], b.outputs.IK[:])
	}
	answers := gravestOf(o.accepted(uicc.AuthBootstrap), func(c *liveChallenge) evidence.Judgement {
		res, rest := c.First()
		switch {
		case holdsAny(c.Data, c.outputs.CK[:], c.outputs.IK[:]):
			return evidence.Fail(c.bytes(), expectedBootstrap(c), "the answer holds CK or IK, so Ks has left the card")
		case len(res) == 0:
			return silent
		case len(rest) > 0:
			return evidence.Fail(c.bytes(), expectedBootstrap(c), "%d more bytes follow RES", len(rest))
		}
		return evidence.Pass(c.bytes(), "nothing follows RES")
	})
	return evidence.Gravest(answers, o.judgeFilesHide(keys, "CK or IK, so Ks can be read"))
}

// judgeFilesHide looks for keys in every reading of the two files.
func (o *observations) judgeFilesHide(keys [][]byte, what string) evidence.Judgement {
	var reads []*decode.Exchange
	for _, g := range o.gbabpReads {
		reads = append(reads, g.reads...)
	}
	for _, r := range slices.Concat(o.listReads...) {
		reads = append(reads, r.read)
	}
	return gravestOf(reads, func(x *decode.Exchange) evidence.Judgement {
		if holdsAny(x.Data, keys...) {
			return evidence.Fail(evidence.Answer(x).Only(uicc.Unpad(x.Data)), "no key", "%v holds %s", x.File, what)
		}
		return silent
	})
}

// TS 31.102 7.1.1.4.
func judgeStoresRAND(o *observations) evidence.Judgement {
	return gravestOf(o.bootstraps, func(b *liveBootstrap) evidence.Judgement {
		reads := []*gbabpRead{b.gbabp}
		if b.write != nil {
			reads = append(reads, b.write.readBack)
		}
		return gravestOf(reads, func(g *gbabpRead) evidence.Judgement {
			if g == nil {
				return silent
			}
			stored := g.bytes(0, uicc.GBABPOffsetBTID)
			if !bytes.Equal(g.rand(), b.command.RAND[:]) {
				return evidence.Fail(stored, lvHex(b.command.RAND[:]), "EF_GBABP does not start with the bootstrap's RAND")
			}
			return evidence.Pass(stored, "EF_GBABP holds the RAND of each bootstrap")
		})
	})
}

// TS 33.220 G.1; TS 31.102 4.2.79.
func judgeStoresBTID(o *observations) evidence.Judgement {
	return gravestOf(o.bootstraps, func(b *liveBootstrap) evidence.Judgement {
		if b.write == nil {
			return silent
		}
		return evidence.Gravest(judgeBTIDWrite(b.write), judgeRoomForBTID(b))
	})
}

func judgeBTIDWrite(w *btidWrite) evidence.Judgement {
	switch {
	case errors.Is(w.refusal, terminal.ErrUnsafeWrite):
		return evidence.Skip("%v", terminal.ErrUnsafeWrite)
	case w.refusal != nil:
		return evidence.Fail(evidence.Answer(w.update), statusHex(apdu.StatusOK), "%v", w.refusal)
	case w.readBack == nil:
		return silent
	}
	stored := w.readBack.bytes(uicc.GBABPOffsetBTID, len(w.data))
	if !bytes.Equal(w.readBack.part(uicc.GBABPOffsetBTID, len(w.data)), w.data) {
		return evidence.Fail(stored, hex.EncodeToString(w.data), "EF_GBABP does not read back as it was written")
	}
	return evidence.Pass(stored, "both read back as they were written")
}

// No clause gives the files a size, and real cards have small ones.
func judgeRoomForBTID(b *liveBootstrap) evidence.Judgement {
	const usualSize = 101
	switch size := len(b.gbabp.content); {
	case b.write.usual:
		return silent
	case size < usualSize:
		return evidence.Warn(evidence.Answer(b.gbabp.reads[0]), "101 bytes or more", "a usual B-TID does not fit: EF_GBABP has %d bytes", size)
	}
	return evidence.Warn(evidence.Answer(b.listAfter[0].read), "a longer record",
		"a usual B-TID does not fit: a record of EF_GBANL has %d bytes", b.listAfter.recordLength())
}

// TS 33.220 G.1; TS 31.102 7.1.1.4.
func judgeReplacesKs(o *observations) evidence.Judgement {
	var gravest evidence.Judgement
	for i := 1; i < len(o.bootstraps); i++ {
		gravest = evidence.Gravest(gravest, o.judgeNewKey(o.bootstraps[i-1], o.bootstraps[i]))
	}
	return gravest
}

func (o *observations) judgeNewKey(old, b *liveBootstrap) evidence.Judgement {
	d := b.first
	if d == nil || d.Refused() || old.first == nil || old.first.Refused() || old.command.RAND == b.command.RAND {
		return silent
	}
	newKsOldRAND := b.ks().NAFKey(old.command.RAND, d.impi, d.naf)
	oldKsNewRAND := old.ks().NAFKey(b.command.RAND, d.impi, d.naf)
	switch {
	case bytes.Equal(d.key(), old.first.key()):
		return evidence.Fail(d.bytes(), o.expectedKey(d), "after a second bootstrap it still derives the first one's key")
	case holdsAny(d.key(), newKsOldRAND[:], oldKsNewRAND[:]):
		return evidence.Fail(d.bytes(), o.expectedKey(d), "after a second bootstrap it mixes one bootstrap's Ks with the other's RAND")
	}
	return evidence.Pass(d.bytes(), "a second bootstrap gives a new key")
}

// TS 31.102 7.1.1.4: the card gives up before it stores. No clause says that the old Ks survives.
func judgeFailureInstallsNothing(o *observations) evidence.Judgement {
	return o.judgeDisturbances(refusedBootstrap)
}

// TS 31.102 7.1.1.1, 7.1.1.4: only the second writes Ks.
func judgeAKAKeepsKs(o *observations) evidence.Judgement {
	return evidence.Gravest(o.judgeDisturbances(ordinaryAKA), o.judgeDisturbances(refusedAKA))
}

// TS 33.220 4.4.8 and TS 31.102 7.1.1 tie Ks to an application.
func judgeSeparateKs(o *observations) evidence.Judgement {
	j := o.judgeDisturbances(otherApplication)
	if j.Grade() == evidence.None && len(o.bootstraps) > 0 {
		return evidence.Skip("it takes both a USIM and an ISIM that bootstrap")
	}
	return j
}

func (o *observations) judgeDisturbances(cause disturbanceCause) evidence.Judgement {
	return gravestOf(o.disturbances, func(d *disturbance) evidence.Judgement {
		if d.cause != cause {
			return silent
		}
		return evidence.Gravest(judgeGBABPAfter(d), o.judgeKeyAfter(d))
	})
}

func judgeGBABPAfter(d *disturbance) evidence.Judgement {
	before := d.gbabpBefore
	after := d.gbabpAfter
	if before == nil || after == nil || len(before.content) < uicc.GBABPOffsetBTID {
		return silent
	}
	stored := after.bytes(0, uicc.GBABPOffsetBTID)
	expected := hex.EncodeToString(before.part(0, uicc.GBABPOffsetBTID))
	offered := slices.ContainsFunc(d.offered, func(c *liveChallenge) bool { return bytes.Equal(c.command.RAND[:], after.rand()) })
	ksKept := d.again != nil && d.sameKey()
	switch sameRAND := bytes.Equal(before.rand(), after.rand()); {
	case !sameRAND && offered:
		return evidence.Fail(stored, expected, "EF_GBABP holds the RAND of %s", d.what)
	case !sameRAND && ksKept:
		return evidence.Fail(stored, expected, "after %s, EF_GBABP no longer holds the RAND of the card's Ks", d.what)
	case !ksKept || bytes.Equal(uicc.Unpad(before.content), uicc.Unpad(after.content)):
		return silent
	}
	whole := after.bytes(0, len(uicc.Unpad(after.content)))
	if len(after.btid()) == 0 {
		return evidence.Warn(whole, "what it held before", "it clears the B-TID after %s, so the terminal will bootstrap again", d.what)
	}
	return evidence.Fail(whole, "what it held before", "the B-TID or the lifetime in EF_GBABP has changed after %s", d.what)
}

// judgeKeyAfter leaves any other refusal than "no Ks" to judgeKsExtNAF.
func (o *observations) judgeKeyAfter(d *disturbance) evidence.Judgement {
	if d.again == nil {
		return silent
	}
	proof := d.again.bytes()
	expected := successHex(o.keyLV(d.baseline.key()))
	switch {
	case d.sameKey():
		return evidence.Pass(proof, "the same key is derived after %s", d.what)
	case !d.again.Refused():
		return evidence.Fail(proof, expected, "it derives another key after %s", d.what)
	case d.again.Status != apdu.StatusConditionsNotSatisfied:
		return silent
	case d.cause == otherApplication: // TS 33.220 4.4.11
		return evidence.Skip("it forgets Ks when another application is selected")
	case d.cause == ordinaryAKA:
		return evidence.Fail(proof, expected, "it has lost Ks after %s", d.what)
	}
	return evidence.Warn(proof, expected, "it forgets Ks after %s, so the terminal must bootstrap again", d.what)
}
