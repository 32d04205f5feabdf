package conform

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// maxFill is the longest EF_GBANL that the check fills, since each derivation is followed by reading all of it.
const maxFill = 16

// nafList is the records of EF_GBANL. It is nil if the file cannot be read.
type nafList [][]byte

func (a *appCheck) readList() error {
	a.list = nil
	if !a.going() {
		return a.err
	}
	var list nafList
	for record, err := range a.terminal.Records(a.terminal.App().GBANL) {
		if err != nil {
			return a.refusal(err)
		}
		list = append(list, record)
	}
	a.list = list
	return nil
}

func (l nafList) recordLength() int {
	if len(l) == 0 {
		return 0
	}
	return len(l[0])
}

// fits reports whether a record has room for an entry, as far as is known.
func (l nafList) fits(naf gba.NAFID, btid []byte) bool {
	return len(l) == 0 || len(uicc.GBANLRecord{NAFID: []byte(naf), BTID: btid}.Append(nil)) <= l.recordLength()
}

// entries returns the records that name a NAF.
func (l nafList) entries() nafList {
	return slices.DeleteFunc(slices.Clone(l), func(record []byte) bool { return nafOf(record) == "" })
}

func (l nafList) full() bool { return len(l) > 0 && !slices.ContainsFunc(l, emptyRecord) }

// emptyRecord also allows the zeros and the empty objects with which a card may be personalised.
func emptyRecord(record []byte) bool {
	return len(record) < 2 || record[0] != 0x80 || record[1] == 0
}

func (l nafList) find(naf gba.NAFID) nafList {
	return slices.DeleteFunc(slices.Clone(l), func(record []byte) bool { return nafOf(record) != naf })
}

// missingFrom returns the entries that are not in later as they were, other than naf's.
func (l nafList) missingFrom(later nafList, naf gba.NAFID) nafList {
	return slices.DeleteFunc(l.entries(), func(record []byte) bool {
		return nafOf(record) == naf || slices.ContainsFunc(later, func(r []byte) bool { return bytes.Equal(r, record) })
	})
}

func nafOf(record []byte) gba.NAFID {
	entry, _ := uicc.ParseGBANLRecord(record) // a damaged record names no NAF
	return gba.NAFID(entry.NAFID)
}

func (a *appCheck) shownRecord(naf gba.NAFID) string {
	return a.shown(uicc.GBANLRecord{NAFID: []byte(naf), BTID: a.btid}.Append(nil))
}

// shownChange returns the first record that a command changed.
func (a *appCheck) shownChange(before nafList) string {
	for i, record := range a.list {
		if i < len(before) && !bytes.Equal(record, before[i]) {
			return a.shown(record[:min(len(record), max(1, len(uicc.Unpad(record))))])
		}
	}
	return "no record changed"
}

// judgeList judges what a successful derivation did to EF_GBANL.
func (a *appCheck) judgeList(naf gba.NAFID, before nafList) {
	if before == nil || a.list == nil {
		return
	}
	old, now := before.find(naf), a.list.find(naf)
	crowded := len(old) == 0 && before.full()
	id, did := ruleListsNAF, "a new NAF gets a record with its NAF_ID and the B-TID"
	switch {
	case crowded:
		id, did = ruleFullList, "a new NAF takes the place of another"
	case len(old) > 0:
		id, did = ruleReplacesNAF, "a NAF keeps one record, with the new B-TID"
	}
	switch {
	case len(now) == 0:
		a.judgeBytes(id, Fail, fmt.Sprintf("no record of EF_GBANL names %v", naf), a.shownRecord(naf), a.shownChange(before))
	case len(now) > 1:
		a.judgeBytes(ruleReplacesNAF, Fail, fmt.Sprintf("%d records name %v", len(now), naf), "one record", a.shownChange(before))
	case !a.holdsBTID(now[0]):
		if crowded || a.findings[ruleListsNAF].Verdict == Fail {
			id = ruleListsNAF // the record is wrong, but it was made
		}
		a.judgeBytes(id, Fail, fmt.Sprintf("the record for %v does not hold the B-TID of EF_GBABP", naf), a.shownRecord(naf), a.shown(uicc.Unpad(now[0])))
	default:
		a.judge(ruleListsNAF, Pass, "each NAF has a record with its NAF_ID and the B-TID")
		if len(old) == 0 || !bytes.Equal(old[0], now[0]) { // the same bytes again would prove nothing
			a.judge(id, Pass, did)
		}
	}

	lost := before.missingFrom(a.list, naf)
	switch {
	case crowded && len(lost) == 1:
		a.judgeVictim(before, nafOf(lost[0]))
	case len(lost) > 0:
		a.judgeBytes(ruleKeepsOtherNAFs, Fail, fmt.Sprintf("deriving for %v changed the record of %v", naf, nafOf(lost[0])), a.shown(uicc.Unpad(lost[0])), a.shownChange(before))
	case len(before.entries()) > len(old):
		a.judge(ruleKeepsOtherNAFs, Pass, "the other records stay as they are")
	}
}

func (a *appCheck) holdsBTID(record []byte) bool {
	entry, _ := uicc.ParseGBANLRecord(record) // find has parsed it
	return a.btid == nil || bytes.Equal(entry.BTID, a.btid)
}

// judgeVictim knows the least recently used record only if this run has used them all.
func (a *appCheck) judgeVictim(before nafList, victim gba.NAFID) {
	listed := slices.DeleteFunc(slices.Clone(a.used), func(naf gba.NAFID) bool { return len(before.find(naf)) == 0 })
	if len(listed) == len(before) && listed[0] != victim {
		a.judge(ruleFullList, Warn, fmt.Sprintf("it gave up the record of %v, although that of %v was used least recently", victim, listed[0]))
	}
}

// checkListUntouched follows a bootstrap, which leaves the stored NAF keys.
func (a *appCheck) checkListUntouched() {
	before := a.list
	if a.readList() != nil {
		return
	}
	if lost := before.missingFrom(a.list, ""); len(lost) > 0 {
		a.judgeBytes(ruleKeepsOtherNAFs, Fail, fmt.Sprintf("a bootstrap changed the record of %v", nafOf(lost[0])), a.shown(uicc.Unpad(lost[0])), a.shownChange(before))
	}
}

// checkFullList overfills EF_GBANL, unless that would cost a real NAF its key.
func (a *appCheck) checkFullList() {
	foreign := func(record []byte) bool { return !strings.Contains(string(nafOf(record)), nafDomain) }
	switch {
	case a.baseline == nil || len(a.list) == 0:
	case slices.ContainsFunc(a.list.entries(), foreign):
		a.judge(ruleFullList, Skip, "filling EF_GBANL would remove the keys of real NAFs")
	case len(a.list) > maxFill:
		a.judge(ruleFullList, Skip, fmt.Sprintf("EF_GBANL has over %d records, too many to fill", maxFill))
	default:
		// Names that are not listed yet, until one has had to displace another.
		for n, fresh := 0, len(a.list)+1; fresh > 0 && a.going(); n++ {
			naf := a.nafID(strconv.Itoa(n))
			if len(a.list.find(naf)) > 0 {
				continue
			}
			last := a.list.full()
			if fresh--; a.checkKey(naf, a.summary.IMPI) == nil || last {
				return
			}
		}
	}
}
