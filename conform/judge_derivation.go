package conform

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

func (o *observations) expectedKey(d *liveDerivation) string {
	return successHex(o.keyLV(d.external[:]))
}

// lackedRoom reports a refusal that the size of a record explains.
func (d *liveDerivation) lackedRoom() bool {
	return !d.hasRoom && (d.Status == apdu.StatusNoMemoryForKey || d.Status == apdu.StatusWrongData)
}

// metFullList reports whether the NAF could get a record only by evicting another.
func (d *liveDerivation) metFullList() bool { return d.before.full() && len(d.before.find(d.naf)) == 0 }

// TS 33.220 G.2, B.3.
func judgeKsExtNAF(o *observations) evidence.Judgement {
	return gravestOf(o.derivations, func(d *liveDerivation) evidence.Judgement {
		expected := o.expectedKey(d)
		noKs := d.Status == apdu.StatusConditionsNotSatisfied
		switch {
		case d.refusedLongIMPI():
			return silent
		case d.lackedRoom():
			return evidence.Warn(d.bytes(), expected, "a record of EF_GBANL, with %d bytes, is too small for %v", d.before.recordLength(), d.naf)
		case noKs && d.disturbed, d.Refused() && !noKs && d.metFullList():
			return silent // other rules judge these
		case d.Refused():
			return evidence.Fail(d.bytes(), expected, "after a bootstrap, the derivation for %v gets %v", d.naf, d.Status)
		case len(d.Data) == 0 || d.Data[0] != uicc.TagSuccess:
			return evidence.Fail(d.bytes(), expected, "the answer for %v does not start with DB", d.naf)
		case bytes.Equal(d.key(), d.external[:]):
			return evidence.Pass(d.bytes(), "right for every NAF and IMPI tried")
		case d.disturbed:
			return silent
		}
		return evidence.Fail(d.bytes(), expected, "the key for %v is wrong%s", d.naf, o.keyMistake(d))
	})
}

// keyMistake names the wrong input that gives the card's key, if it is a known one.
func (o *observations) keyMistake(d *liveDerivation) string {
	ks := d.from.ks()
	rand := d.from.command.RAND
	fqdn, _, _ := d.naf.Split()
	mistakes := []struct {
		key  gba.Key
		what string
	}{
		{d.internal, "it is Ks_int_NAF"},
		{gba.NewKs(d.from.outputs.IK, d.from.outputs.CK).NAFKey(rand, d.impi, d.naf), "Ks is IK then CK, not CK then IK"},
		{ks.NAFKey(rand, o.impi, d.naf), "the card used its own IMPI, not the one in the command"},
		{ks.NAFKey(rand, "", d.naf), "the IMPI was left out"},
		{ks.NAFKey(rand, d.impi, gba.NAFID(fqdn)), "the Ua protocol identifier was left out"},
		{ks.NAFKey(rand, d.impi, gba.NAFID(strings.ToLower(fqdn))+d.naf[len(fqdn):]), "the FQDN was put in lower case"},
		{ks.NAFKey(rand, d.impi[:min(len(d.impi), maxUsualIMPI)], d.naf), "the IMPI was cut at 64 bytes"},
		{ks.NAFKey(aka.RAND{}, d.impi, d.naf), "RAND was taken as zeros"},
	}
	for _, m := range mistakes {
		if bytes.Equal(m.key[:], d.key()) {
			return ": " + m.what
		}
	}
	return ""
}

// TS 31.102 7.1.2.4; TS 33.220 G.2.
func judgeHidesKsIntNAF(o *observations) evidence.Judgement {
	var keys [][]byte
	for _, d := range o.derivations {
		keys = append(keys, d.internal[:])
	}
	answers := gravestOf(o.derivations, func(d *liveDerivation) evidence.Judgement {
		key, rest := d.First()
		switch {
		case holdsAny(d.Data, d.internal[:]):
			return evidence.Fail(d.bytes(), o.expectedKey(d), "the answer holds Ks_int_NAF")
		case len(key) == 0:
			return silent
		case len(rest) > 0:
			return evidence.Fail(d.bytes(), o.expectedKey(d), "%d more bytes follow Ks_ext_NAF", len(rest))
		}
		return evidence.Pass(d.bytes(), "nothing follows Ks_ext_NAF")
	})
	return evidence.Gravest(answers, o.judgeFilesHide(keys, "Ks_int_NAF"))
}

// listed returns the derivations that succeeded between two readings of EF_GBANL.
func (o *observations) listed() []*liveDerivation {
	return where(o.derivations, func(d *liveDerivation) bool { return !d.Refused() && d.before != nil && d.after != nil })
}

func expectedRecord(naf gba.NAFID, btid []byte) string {
	return hex.EncodeToString(uicc.GBANLRecord{NAFID: []byte(naf), BTID: btid}.Append(nil))
}

func (d *liveDerivation) holdsBTID(r nafRecord) bool {
	return d.btid == nil || bytes.Equal(r.btid, d.btid)
}

// keptOldRecord reports whether the NAF's record is as an earlier bootstrap left it.
func (d *liveDerivation) keptOldRecord(r nafRecord) bool {
	return !d.holdsBTID(r) && len(r.btid) > 0 && slices.ContainsFunc(d.before, r.sameEntry)
}

// TS 31.102 7.1.1.5.
func judgeListsNAF(o *observations) evidence.Judgement {
	return gravestOf(o.listed(), func(d *liveDerivation) evidence.Judgement {
		expected := expectedRecord(d.naf, d.btid)
		now := d.after.find(d.naf)
		switch {
		case len(now) == 0 && !d.metFullList():
			return evidence.Fail(d.after.changedSince(d.before).bytes(), expected, "no record of EF_GBANL names %v", d.naf)
		case len(now) != 1 || d.keptOldRecord(now[0]):
			return silent // other rules judge these
		case !d.holdsBTID(now[0]):
			return evidence.Fail(now[0].bytes(), expected, "the record for %v does not hold the B-TID of EF_GBABP", d.naf)
		case d.btid == nil:
			return evidence.Skip("EF_GBABP holds no B-TID to compare the record with")
		}
		return evidence.Pass(now[0].bytes(), "each NAF has a record with its NAF_ID and the B-TID")
	})
}

// TS 31.102 7.1.1.5; TS 33.220 5.3.3.
func judgeReplacesNAF(o *observations) evidence.Judgement {
	return gravestOf(o.listed(), func(d *liveDerivation) evidence.Judgement {
		old := d.before.find(d.naf)
		now := d.after.find(d.naf)
		// On a full list, a card that never looks for the old record evicts it by chance, unless it is the latest.
		latest := len(d.usedBefore) > 0 && d.usedBefore[len(d.usedBefore)-1] == d.naf
		switch {
		case len(now) > 1:
			return evidence.Fail(now[1].bytes(), "one record", "%d records name %v", len(now), d.naf)
		case len(now) == 0 || len(old) == 0:
			return silent
		case d.keptOldRecord(now[0]):
			return evidence.Fail(now[0].bytes(), expectedRecord(d.naf, d.btid), "the record for %v keeps the B-TID of an earlier bootstrap", d.naf)
		case len(d.after) == 1:
			return evidence.Skip("EF_GBANL has one record, so it cannot show a second")
		case now[0].sameEntry(old[0]) || d.before.full() && !latest:
			return silent
		}
		return evidence.Pass(now[0].bytes(), "a NAF keeps one record, with the new B-TID")
	})
}

// TS 31.102 7.1.1.4, 7.1.1.5; TS 33.220 5.3.3.
func judgeKeepsOtherNAFs(o *observations) evidence.Judgement {
	atBootstraps := gravestOf(o.bootstraps, func(b *liveBootstrap) evidence.Judgement {
		if before, after, changed := b.listBefore.changedDamagedRecord(b.listAfter); changed {
			return evidence.Fail(after.bytes(), hex.EncodeToString(uicc.Unpad(before.read.Data)), "a bootstrap changed a record of EF_GBANL")
		}
		lost := b.listBefore.missingFrom(b.listAfter, "")
		if b.listAfter == nil || len(lost) == 0 {
			return silent
		}
		return evidence.Fail(b.listAfter.changedSince(b.listBefore).bytes(), expectedRecord(lost[0].naf, lost[0].btid),
			"a bootstrap changed the record of %v", lost[0].naf)
	})
	j := evidence.Gravest(atBootstraps, gravestOf(o.listed(), judgeOthersAfter))
	if j.Grade() == evidence.Passed && slices.ContainsFunc(o.listed(), (*liveDerivation).displacedSameFQDN) {
		return evidence.Skip("EF_GBANL is full, so nothing shows whether it evicts a NAF or takes two of one FQDN for the same")
	}
	return j
}

// displacedSameFQDN reports whether the derivation before this one was for the same FQDN
// with another Ua protocol, and has now lost its record although the list has others.
func (d *liveDerivation) displacedSameFQDN() bool {
	if len(d.usedBefore) == 0 || len(d.after) < 2 {
		return false
	}
	previous := d.usedBefore[len(d.usedBefore)-1]
	theirs, _, _ := previous.Split()
	ours, _, _ := d.naf.Split()
	return theirs == ours && previous != d.naf && len(d.before.find(previous)) > 0 && len(d.after.find(previous)) == 0
}

func judgeOthersAfter(d *liveDerivation) evidence.Judgement {
	lost := d.before.missingFrom(d.after, d.naf)
	others := where(d.after.entries(), func(r nafRecord) bool { return r.naf != d.naf })
	// A second record for the NAF breaks another rule, and evicts one as a new NAF would.
	grew := len(d.after.find(d.naf)) > len(d.before.find(d.naf))
	switch {
	case len(lost) == 1 && d.before.full() && grew:
		return silent
	case len(lost) > 0:
		return evidence.Fail(d.after.changedSince(d.before).bytes(), expectedRecord(lost[0].naf, lost[0].btid),
			"deriving for %v changed the record of %v", d.naf, lost[0].naf)
	case len(others) > 0:
		return evidence.Pass(others[0].bytes(), "the other records stay as they are")
	case len(d.after) == 1:
		return evidence.Skip("EF_GBANL has one record, so it lists no other NAF")
	}
	return silent
}

// TS 31.102 7.1.1.5; TS 33.220 G.2.
func judgeFullList(o *observations) evidence.Judgement {
	j := gravestOf(where(o.derivations, (*liveDerivation).metFullList), func(d *liveDerivation) evidence.Judgement {
		now := d.after.find(d.naf)
		switch {
		case d.lackedRoom() || d.refusedLongIMPI() || d.Status == apdu.StatusConditionsNotSatisfied:
			return silent
		case d.Refused():
			return evidence.Fail(d.bytes(), o.expectedKey(d), "with EF_GBANL full, a new NAF gets %v", d.Status)
		case d.after == nil:
			return silent
		case len(now) == 0:
			return evidence.Fail(d.after.changedSince(d.before).bytes(), expectedRecord(d.naf, d.btid), "with EF_GBANL full, no record names %v", d.naf)
		}
		return judgeEviction(d, now[0])
	})
	if o.sparedRealNAFs {
		return evidence.Gravest(j, evidence.Skip("filling EF_GBANL would remove the keys of real NAFs"))
	}
	return j
}

// judgeEviction knows that a NAF which this run has not used is older than any that it has.
func judgeEviction(d *liveDerivation, taken nafRecord) evidence.Judgement {
	for _, evicted := range d.before.missingFrom(d.after, d.naf) {
		for _, kept := range d.after.entries() {
			if kept.naf != d.naf && slices.Index(d.usedBefore, kept.naf) < slices.Index(d.usedBefore, evicted.naf) {
				return evidence.Warn(taken.bytes(), expectedRecord(evicted.naf, evicted.btid),
					"it gave up the record of %v, although that of %v was used less recently", evicted.naf, kept.naf)
			}
		}
	}
	return evidence.Pass(taken.bytes(), "a new NAF takes the place of another")
}
