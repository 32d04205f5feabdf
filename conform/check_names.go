package conform

import (
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/gba"
)

const (
	// No real NAF has a name in this domain, so a later run knows the check's records.
	nafDomain = ".check.invalid"
	otherIMPI = "somebody-else@ims.invalid"
)

// longNAFs make a NAF_ID of over 127 bytes, whose length takes two bytes in EF_GBANL,
// and for shorter records, one as long as an operator's.
var longNAFs = []string{strings.Repeat("l", 60) + "." + strings.Repeat("o", 56), "xcap.ims.mnc001.mcc001.public"}

// longIMPIs outgrow buffers of 64 and 128 bytes. Their capitals must reach the KDF too.
var longIMPIs = []string{strings.Repeat("U", 60) + "@ims.invalid", strings.Repeat("U", 148) + "@ims.invalid"}

func (a *appRun) nafID(label string) gba.NAFID {
	return a.dialect.NAFID(label+nafDomain, gba.ProtocolDigest)
}

// firstNAF has letters of both cases, which the KDF takes as they come: TS 33.220 B.3.
func (a *appRun) firstNAF() gba.NAFID { return a.nafID("N") }

// secondNAF differs from the first only in its Ua protocol, if the dialect's NAF_Id has one.
func (a *appRun) secondNAF() gba.NAFID {
	if naf := a.dialect.NAFID("N"+nafDomain, gba.ProtocolTLS(0xC02F)); naf != a.firstNAF() {
		return naf
	}
	return a.nafID("b")
}

// mayListOthers is false once the card has listed a NAF twice, or one in the place of another
// of its FQDN. A new NAF could evict the proof, and a later run might find no room to repeat it.
func (a *appRun) mayListOthers() bool {
	confused := func(d *liveDerivation) bool { return d.displacedSameFQDN() && !d.before.full() }
	return a.ks != nil && len(a.list.find(a.firstNAF())) < 2 && !slices.ContainsFunc(a.derivations, confused)
}

func (a *appRun) deriveForOthers() {
	if !a.mayListOthers() {
		return
	}
	a.derive(a.secondNAF(), a.impi)
	if a.application == gba.USIM {
		a.derive(a.secondNAF(), otherIMPI)
	}
	if a.mayListOthers() {
		a.deriveForLongName()
	}
}

// deriveForLongIMPIs must be followed by a bootstrap, since some cards forget Ks at a refusal.
func (a *appRun) deriveForLongIMPIs() {
	if a.application != gba.USIM || !a.derives() {
		return
	}
	for _, impi := range longIMPIs {
		if d := a.deriveOnly(a.firstNAF(), impi); d != nil {
			d.longIMPI = true
		}
	}
	a.readList()
}

// derives reports whether the card has derived a key from its present Ks.
func (a *appRun) derives() bool { return a.ks != nil && a.ks.first != nil && !a.ks.first.Refused() }

// deriveForLongName takes the longest that a record has room for, unless that would cost a real NAF its key.
func (a *appRun) deriveForLongName() {
	fitting := slices.IndexFunc(longNAFs, func(label string) bool { return a.list.fits(a.nafID(label), a.gbabp.btid()) })
	if a.list == nil || fitting < 0 {
		return
	}
	long := a.nafID(longNAFs[fitting])
	if !a.list.full() || len(a.list.find(long)) > 0 || !a.list.hasRealNAF() {
		a.derive(long, a.impi)
	}
}

// overfillList fills EF_GBANL and adds two more NAFs, unless that would cost a real NAF its key.
// The first must take the record that was filled last, and the second another. So neither
// a fixed record nor the order of filling passes for the order of use, whatever the list held.
func (a *appRun) overfillList() {
	if !a.mayListOthers() || a.list == nil || !a.derives() {
		return
	}
	if a.list.hasRealNAF() {
		a.sparedRealNAFs = true
		return
	}
	count := max(a.list.free(), 1)
	names := a.unlistedNAFs(count + 2)
	if !a.deriveForEach(names[:count]) || !a.deriveForEach(a.listedNAFsBut(names[count-1])) {
		return
	}
	for _, naf := range names[count:] {
		a.derive(naf, a.impi)
	}
}

// deriveForEach reports whether all succeeded. It reads EF_GBANL only around the last.
func (a *appRun) deriveForEach(nafs []gba.NAFID) bool {
	succeeded := func(d *liveDerivation) bool { return d != nil && !d.Refused() }
	if len(nafs) == 0 {
		return true
	}
	last := len(nafs) - 1
	for _, naf := range nafs[:last] {
		if !succeeded(a.deriveOnly(naf, a.impi)) {
			return false
		}
	}
	if last > 0 {
		a.readList()
	}
	return succeeded(a.derive(nafs[last], a.impi))
}

func (a *appRun) listedNAFsBut(spared gba.NAFID) []gba.NAFID {
	var nafs []gba.NAFID
	for _, r := range a.list.entries() {
		if r.naf != spared && a.list.fits(r.naf, a.gbabp.btid()) {
			nafs = append(nafs, r.naf)
		}
	}
	return nafs
}

func (a *appRun) unlistedNAFs(count int) []gba.NAFID {
	var names []gba.NAFID
	for n := 0; len(names) < count; n++ {
		if naf := a.nafID(strconv.Itoa(n)); len(a.list.find(naf)) == 0 {
			names = append(names, naf)
		}
	}
	return names
}
