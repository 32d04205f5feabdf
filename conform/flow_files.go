package conform

import (
	"bytes"
	"encoding/hex"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/uicc"
)

func (j *flowJudge) selected(s *flowState) {
	x := j.x
	if x.P1 == uicc.SelectByAID {
		for _, other := range j.applications {
			if ends := other != s || x.P2&uicc.SelectTerminate != 0; ends && other.bootstrap != nil {
				other.bootstrap.mayBeLost = true
				other.written.checked = false
			}
		}
		return
	}
	if fcp, err := uicc.ParseFCP(x.Data); err == nil && x.File != nil {
		if s.sizes == nil {
			s.sizes = map[*uicc.File]uicc.FCP{}
		}
		s.sizes[x.File] = fcp
	}
	if !decode.IsGBABP(x.File) && !decode.IsGBANL(x.File) || !x.Answered() {
		return
	}
	// TS 31.102 4.2.79, 4.2.83.
	switch {
	case x.Accepted():
		j.pass(ruleGBAFiles, "%v is there", x.File)
	case x.Status == apdu.StatusFileNotFound && s.gbaOn:
		j.fail(ruleGBAFiles, "9000", j.answerHex(), "the service table announces GBA, but %v is missing", x.File)
	}
	if !x.Accepted() && decode.IsGBABP(x.File) && s.bootstrap != nil {
		s.bootstrap.obstacle = fmt.Sprintf("the card answers %v to SELECT EF_GBABP", x.Status)
	}
}

func (j *flowJudge) readBinary(s *flowState) {
	switch x := j.x; {
	case !x.Complete() || x.File == nil || len(x.Data) == 0:
	case decode.IsGBABP(x.File):
		j.judgeRANDRead(s)
		j.judgeWrittenRead(s)
		j.learnGBABP(s)
	case x.App != nil && x.File == x.App.ServiceTable:
		j.learnServices(s)
	case x.File == uicc.ISIMIMPI && x.Offset() == 0:
		impi, _ := uicc.ParseText(x.Data) // without it, keys cannot be verified
		s.impi = string(impi)
	}
}

// learnServices concludes that GBA is off only from the service's own byte, or from the file's size.
func (j *flowJudge) learnServices(s *flowState) {
	x := j.x
	index := (x.App.GBAService - 1) / 8
	if x.Offset() <= index && index < x.Offset()+len(x.Data) {
		s.gbaOn = uicc.Services(append(make([]byte, x.Offset()), x.Data...)).Has(x.App.GBAService)
		s.gbaOff = !s.gbaOn
	} else if size := s.sizes[x.File].Size; size > 0 && size <= index {
		s.gbaOn = false
		s.gbaOff = true
	}
}

// learnGBABP takes from the file what a recording that starts midway has not shown.
func (j *flowJudge) learnGBABP(s *flowState) {
	if j.x.Offset() != 0 || s.bootstrap != nil {
		return
	}
	fields, err := uicc.ParseGBABP(j.x.Data)
	s.noRAND = err == nil && len(fields.RAND) == 0
	s.btid = fields.BTID
	s.lifetime = fields.Lifetime
	if len(fields.RAND) == len(aka.RAND{}) {
		s.lastRAND = (*aka.RAND)(fields.RAND)
	}
}

// judgeRANDRead judges the RAND in EF_GBABP. TS 31.102 7.1.1.4.
func (j *flowJudge) judgeRANDRead(s *flowState) {
	x := j.x
	b := s.bootstrap
	if b == nil || !b.seen || b.overwritten || x.Offset() >= uicc.GBABPOffsetBTID {
		return
	}
	want, got := overlap(uicc.AppendLV(nil, b.rand[:])[x.Offset():], x.Data)
	expected := hex.EncodeToString(want)
	actual := hex.EncodeToString(got)
	switch {
	case expected == actual && len(got) < len(b.rand):
	case expected == actual:
		j.pass(ruleStoresRAND, "EF_GBABP holds the RAND of the last bootstrap")
	case holdsRAND(got, s.refused):
		j.fail(ruleFailureInstalls, expected, actual, "EF_GBABP holds the RAND of a bootstrap that the card refused")
	case holdsRAND(got, b.previous):
		j.fail(ruleReplacesKs, expected, actual, "EF_GBABP still holds the RAND of the bootstrap before the last")
	case !b.mayBeLost:
		j.fail(ruleStoresRAND, expected, actual, "EF_GBABP does not hold the RAND of the last bootstrap")
	}
}

// judgeWrittenRead judges the B-TID and lifetime that EF_GBABP gives back. TS 33.220 G.1.
func (j *flowJudge) judgeWrittenRead(s *flowState) {
	x := j.x
	start := max(x.Offset(), uicc.GBABPOffsetBTID)
	if !s.written.checked || start-x.Offset() >= len(x.Data) {
		return
	}
	switch want, got := overlap(s.written.from(start), x.Data[start-x.Offset():]); {
	case len(want) == 0:
	case bytes.Equal(want, got):
		j.pass(ruleStoresBTID, "EF_GBABP gives back what the terminal wrote")
	default:
		j.fail(ruleStoresBTID, hex.EncodeToString(want), hex.EncodeToString(got), "EF_GBABP does not give back what the terminal wrote")
	}
}

func (j *flowJudge) updateBinary() {
	x := j.x
	switch {
	case x.Malformed:
	case decode.IsGBABP(x.File) && x.Answered() && !x.Accepted():
		if b := j.state(false).bootstrap; b != nil {
			b.obstacle = fmt.Sprintf("the card answers %v to the terminal's attempt", x.Status)
		}
	case decode.IsGBABP(x.File):
		s := j.state(true)
		s.written.write(x.Offset(), x.Sent)
		s.written.checked = s.written.checked && x.Answered()
		j.judgeWrite(s)
	case x.File == nil && (x.FID == 0 || x.Dir == nil):
		j.state(true).invalidate() // it may have been EF_GBABP
	case x.App != nil && x.File == x.App.ServiceTable:
		s := j.state(true)
		s.gbaOn = false
		s.gbaOff = false
	}
}

// readRecord judges a record of EF_GBANL after a derivation. TS 31.102 7.1.1.5.
func (j *flowJudge) readRecord(s *flowState) {
	x := j.x
	d := s.derivation
	if !decode.IsGBANL(x.File) || !x.Complete() || d == nil {
		return
	}
	naf := gba.NAFID(d.command.NAFID)
	expected := hex.EncodeToString(uicc.GBANLRecord{NAFID: d.command.NAFID, BTID: d.btid}.Append(nil))
	actual := hex.EncodeToString(x.Data[:min(len(x.Data), max(len(uicc.Unpad(x.Data)), len(expected)/2))])
	entry, err := uicc.ParseGBANLRecord(x.Data)
	switch {
	case err != nil:
		// A short Le gives the start of a good record.
		j.flag(ruleListsNAF, len(x.Data) == s.sizes[x.File].RecordLength, expected, actual, "%v", err)
		return
	case gba.NAFID(entry.NAFID) != naf:
	case d.btid != nil && !bytes.Equal(entry.BTID, d.btid):
		j.fail(ruleListsNAF, expected, actual, "EF_GBANL lists %v with the B-TID %q, not %q", naf, entry.BTID, d.btid)
	default:
		j.pass(ruleListsNAF, "EF_GBANL lists %v", naf)
	}

	if _, again := s.listed[x.Record()]; x.Record() == 0 || again {
		return
	}
	if s.listed == nil {
		s.listed = map[int]gba.NAFID{}
	}
	s.listed[x.Record()] = gba.NAFID(entry.NAFID)
	j.judgeList(s, naf, expected, actual)
}

// judgeList counts a NAF's entries among the records that were read since its derivation.
func (j *flowJudge) judgeList(s *flowState, naf gba.NAFID, expected, actual string) {
	entries := 0
	for _, listed := range s.listed {
		if listed == naf {
			entries++
		}
	}
	switch whole := len(s.listed) == s.sizes[j.x.File].Records; {
	case entries > 1 && s.listed[j.x.Record()] == naf:
		j.fail(ruleReplacesNAF, "one entry", actual, "EF_GBANL lists %v in %d records", naf, entries)
	case whole && entries == 0:
		j.fail(ruleListsNAF, expected, actual, "none of the records of EF_GBANL lists %v", naf)
	case whole && entries == 1:
		j.pass(ruleReplacesNAF, "EF_GBANL has one entry for %v", naf)
	}
}
