package conform

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

func (a *appRun) readGBAFiles() {
	a.readGBABP()
	a.readList()
}

// unreadable keeps a refusal to read one of the GBA files.
func (a *appRun) unreadable(err error) {
	a.heed(err)
	x := a.lastExchange()
	a.haltIfLocked(x.Status)
	if a.running() {
		a.failedReads = append(a.failedReads, failedRead{err, x})
	}
}

// A gbabpRead is EF_GBABP as it was read once: TS 31.102 4.2.79.
type gbabpRead struct {
	content []byte
	reads   []*decode.Exchange // the first holds all that the check writes
}

func (a *appRun) readGBABP() *gbabpRead {
	a.gbabp = nil
	start := len(a.exchanges)
	content, err := a.terminal.Read(a.terminal.App().GBABP)
	if err != nil {
		a.unreadable(err)
		return nil
	}
	reads := slices.DeleteFunc(slices.Clone(a.exchanges[start:]), func(x *decode.Exchange) bool { return x.INS != uicc.InsReadBinary })
	if len(reads) == 0 { // the FCP gives its size as 0
		reads = append(reads, a.lastExchange())
	}
	a.gbabp = &gbabpRead{content, reads}
	a.gbabpReads = append(a.gbabpReads, a.gbabp)
	return a.gbabp
}

func (g *gbabpRead) fields() uicc.GBABP {
	if g == nil {
		return uicc.GBABP{}
	}
	fields, _ := uicc.ParseGBABP(g.content) // those before a fault will do
	return fields
}

func (g *gbabpRead) rand() []byte { return g.fields().RAND }

func (g *gbabpRead) btid() []byte { return g.fields().BTID }

// part returns as much of a range as the file has.
func (g *gbabpRead) part(offset, length int) []byte {
	rest := g.content[min(offset, len(g.content)):]
	return rest[:min(length, len(rest))]
}

func (g *gbabpRead) bytes(offset, length int) evidence.Bytes {
	return evidence.Answer(g.reads[0]).Only(g.part(offset, length))
}

const (
	// No BSF knows the check's Ks, so it is expired from the start and a terminal will bootstrap anew.
	expiredLifetime = "2000-01-01T00:00:00Z"
	// The name is as long as a usual one, bsf.mnc001.mcc001.pub.3gppnetwork.org.
	checkBSF = "bsf.mnc001.mcc001.gbau-checks.invalid"
)

// A btidWrite is the terminal's part of a bootstrap: TS 31.102 5.2.20.
type btidWrite struct {
	btid     []byte
	data     []byte
	usual    bool             // the files have room for a B-TID of the usual length
	update   *decode.Exchange // nil if not even empty fields fit, or the write was not safe
	refusal  error
	readBack *gbabpRead
}

func (a *appRun) writeBTID(c *liveChallenge) *btidWrite {
	if a.gbabp == nil {
		return nil
	}
	w := a.longestBTID(c)
	if len(a.gbabp.content) < uicc.GBABPOffsetBTID+len(w.data) {
		return w
	}
	start := len(a.exchanges)
	w.refusal = a.terminal.Update(a.terminal.App().GBABP, uicc.GBABPOffsetBTID, w.data)
	if errors.Is(w.refusal, terminal.ErrUnsafeWrite) {
		return w
	}
	w.update = a.lastExchange()
	for _, x := range a.exchanges[start:] { // on a modem's basic channel, reads follow the write
		if x.INS == uicc.InsUpdateBinary {
			w.update = x
		}
	}
	a.heed(w.refusal)
	a.haltIfLocked(w.update.Status)
	if !a.running() {
		return nil
	}
	w.readBack = a.readGBABP()
	return w
}

// longestBTID returns the longest B-TID and lifetime that both files have room for.
func (a *appRun) longestBTID(c *liveChallenge) *btidWrite {
	rand := c.command.RAND
	for i, btid := range [][]byte{[]byte(gba.NewBTID(rand, checkBSF)), fmt.Appendf(nil, "%x@b.invalid", rand[:3])} {
		data := uicc.AppendLV(uicc.AppendLV(nil, btid), []byte(expiredLifetime))
		if uicc.GBABPOffsetBTID+len(data) <= len(a.gbabp.content) && a.list.fits(a.firstNAF(), btid) {
			return &btidWrite{btid: btid, data: data, usual: i == 0}
		}
	}
	return &btidWrite{btid: []byte{}, data: []byte{0, 0}}
}

// A nafList is EF_GBANL as it was read once (TS 31.102 4.2.83), or nil if that failed.
type nafList []nafRecord

type nafRecord struct {
	naf  gba.NAFID // empty for an unused or damaged record
	btid []byte
	read *decode.Exchange
}

func (a *appRun) readList() nafList {
	a.list = nil
	var list nafList
	for content, err := range a.terminal.Records(a.terminal.App().GBANL) {
		if err != nil {
			a.unreadable(err)
			return nil
		}
		entry, _ := uicc.ParseGBANLRecord(content) // a damaged record names no NAF
		list = append(list, nafRecord{gba.NAFID(entry.NAFID), entry.BTID, a.lastExchange()})
	}
	if list == nil {
		a.failedReads = append(a.failedReads, failedRead{errors.New("EF_GBANL has no records"), a.lastExchange()})
		return nil
	}
	a.list = list
	a.listReads = append(a.listReads, list)
	return list
}

// bytes leaves out the padding of a record that has something else.
func (r nafRecord) bytes() evidence.Bytes {
	return evidence.Answer(r.read).Only(uicc.Unpad(r.read.Data))
}

func (r nafRecord) sameEntry(other nafRecord) bool {
	return r.naf == other.naf && bytes.Equal(r.btid, other.btid)
}

// empty also allows the zeros and the empty objects with which a card may be personalised.
func (r nafRecord) empty() bool {
	content := r.read.Data
	return len(content) < 2 || content[0] != 0x80 || content[1] == 0
}

func (l nafList) recordLength() int {
	if len(l) == 0 {
		return 0
	}
	return len(l[0].read.Data)
}

// fits reports whether a record has room for an entry, as far as is known.
func (l nafList) fits(naf gba.NAFID, btid []byte) bool {
	return len(l) == 0 || len(uicc.GBANLRecord{NAFID: []byte(naf), BTID: btid}.Append(nil)) <= l.recordLength()
}

// entries returns the records that name a NAF.
func (l nafList) entries() nafList {
	return where(l, func(r nafRecord) bool { return r.naf != "" })
}

func (l nafList) find(naf gba.NAFID) nafList {
	return where(l, func(r nafRecord) bool { return r.naf == naf })
}

func (l nafList) free() int { return len(where(l, nafRecord.empty)) }

func (l nafList) full() bool { return len(l) > 0 && l.free() == 0 }

func (l nafList) hasRealNAF() bool {
	return slices.ContainsFunc(l.entries(), func(r nafRecord) bool { return !strings.Contains(string(r.naf), nafDomain) })
}

// missingFrom returns the entries that are not in later as they were, other than naf's.
func (l nafList) missingFrom(later nafList, naf gba.NAFID) nafList {
	return where(l.entries(), func(r nafRecord) bool { return r.naf != naf && !slices.ContainsFunc(later, r.sameEntry) })
}

// changedDamagedRecord finds a change that missingFrom cannot see, since the record names no NAF.
func (l nafList) changedDamagedRecord(later nafList) (before, after nafRecord, changed bool) {
	for i, r := range l[:min(len(l), len(later))] {
		if r.naf == "" && !r.empty() && !bytes.Equal(r.read.Data, later[i].read.Data) {
			return r, later[i], true
		}
	}
	return nafRecord{}, nafRecord{}, false
}

// changedSince returns the first record that differs from an earlier reading, or else the first of all.
func (l nafList) changedSince(before nafList) nafRecord {
	for i, r := range l {
		if i < len(before) && !bytes.Equal(r.read.Data, before[i].read.Data) {
			return r
		}
	}
	return l[0]
}
