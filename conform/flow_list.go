package conform

import (
	"bytes"
	"encoding/hex"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/uicc"
)

// readRecord judges a record of EF_GBANL after a derivation. TS 31.102 7.1.1.5.
func (j *flowJudge) readRecord(s *flowState) {
	x := j.x
	d := s.derivation
	if !decode.IsGBANL(x.File) || !x.Complete() {
		return
	}
	if leaks := j.judgeLeak(s); leaks || d == nil {
		return
	}
	naf := gba.NAFID(d.command.NAFID)
	want := uicc.GBANLRecord{NAFID: d.command.NAFID, BTID: d.btid}.Append(nil)
	expected := hex.EncodeToString(want)
	actual := j.answer().Only(x.Data[:min(len(x.Data), max(len(uicc.Unpad(x.Data)), len(want)))])
	entry, err := uicc.ParseGBANLRecord(x.Data)
	differs := err != nil || gba.NAFID(entry.NAFID) == naf && d.btid != nil && !bytes.Equal(entry.BTID, d.btid)
	switch {
	case differs && j.lostBytes(want, x.Data):
		return
	case err != nil:
		// A short Le gives the start of a good record.
		j.flag(ruleListsNAF, len(x.Data) == s.sizes[x.File].RecordLength, expected, actual, "%v", err)
		return
	case differs:
		j.fail(ruleListsNAF, expected, actual, "EF_GBANL lists %v with the B-TID %q, not %q", naf, entry.BTID, d.btid)
	case gba.NAFID(entry.NAFID) != naf:
	case d.btid == nil:
		j.skip(ruleListsNAF, "the recording does not show which B-TID the card must list")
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
func (j *flowJudge) judgeList(s *flowState, naf gba.NAFID, expected string, actual evidence.Bytes) {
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
	case whole && entries == 1 && s.derivation.again:
		j.pass(ruleReplacesNAF, "EF_GBANL has one entry for %v, after two derivations", naf)
	}
}
