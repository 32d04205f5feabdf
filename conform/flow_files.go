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
	j.judgeGBAFile(s)
	if !x.Accepted() && decode.IsGBABP(x.File) && s.bootstrap != nil {
		s.bootstrap.obstacle = fmt.Sprintf("the card answers %v to SELECT EF_GBABP", x.Status)
	}
}

// judgeGBAFile judges the answer to a SELECT of EF_GBABP or EF_GBANL. TS 31.102 4.2.79, 4.2.83.
func (j *flowJudge) judgeGBAFile(s *flowState) {
	x := j.x
	owed := s.gbaOn && x.App != nil && x.Dir == x.App.Dir
	switch size := s.sizes[x.File].Size; {
	case x.Status == apdu.StatusFileNotFound && owed:
		j.fail(ruleGBAFiles, "9000", j.answer(), "the service table announces GBA, but %v is missing", x.File)
	case !x.Accepted():
	case decode.IsGBABP(x.File) && len(x.Data) > 0 && size > 0 && size < uicc.GBABPOffsetBTID:
		j.flag(ruleGBAFiles, owed || s.bootstrap != nil && s.bootstrap.seen, "a size of 17 bytes or more", j.answer(),
			"EF_GBABP has %d bytes, and cannot hold RAND", size)
	default:
		if s.gbaFiles == nil {
			s.gbaFiles = map[*uicc.File]bool{}
		}
		s.gbaFiles[x.File] = true
		if len(s.gbaFiles) > 1 {
			j.pass(ruleGBAFiles, "EF_GBABP and EF_GBANL are there")
		} else {
			j.skip(ruleGBAFiles, "the recording shows only one of the two files")
		}
	}
}

func (j *flowJudge) readBinary(s *flowState) {
	switch x := j.x; {
	case !x.Complete() || x.File == nil || len(x.Data) == 0:
	case decode.IsGBABP(x.File):
		if j.lostBytesOfGBABP(s) {
			return
		}
		j.noteUnrecordedWrite(s)
		if j.judgeLeak(s) {
			return
		}
		j.judgeRANDRead(s)
		j.judgeWrittenRead(s)
		j.learnGBABP(s)
	case x.App != nil && x.File == x.App.ServiceTable:
		j.learnServices(s)
	case x.File == uicc.ISIMIMPI && x.Offset() == 0:
		impi, _ := uicc.ParseText(x.Data) // without it, keys cannot be verified
		s.impi = string(impi)
	case x.File == uicc.USIMIMSI && x.Offset() == 0:
		imsi, _ := uicc.ParseIMSI(x.Data) // it stays unknown, then
		s.imsi = gba.IMSI(imsi)
	case x.File == uicc.USIMAD && x.Offset() == 0:
		if length, ok := uicc.MNCLength(x.Data); ok {
			s.mncLength = length
		}
	}
	if j.x.Probe {
		s.surveyed = s.cardFacts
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

// storedRAND returns the card's own field of EF_GBABP as it must be, if that is known, and what was read from there on.
func (j *flowJudge) storedRAND(s *flowState) (want, got []byte) {
	b := s.bootstrap
	if b == nil || !b.seen || b.overwritten || j.x.Offset() >= uicc.GBABPOffsetBTID {
		return nil, nil
	}
	return uicc.AppendLV(nil, b.rand[:])[j.x.Offset():], j.x.Data
}

// storedFields is storedRAND for the fields that the terminal wrote.
func (j *flowJudge) storedFields(s *flowState) (want, got []byte) {
	if !s.written.checked {
		return nil, nil
	}
	start := max(j.x.Offset(), uicc.GBABPOffsetBTID)
	return s.written.from(start), j.x.Data[min(start-j.x.Offset(), len(j.x.Data)):]
}

// judgeRANDRead judges the RAND in EF_GBABP. TS 31.102 7.1.1.4.
func (j *flowJudge) judgeRANDRead(s *flowState) {
	b := s.bootstrap
	want, got := overlap(j.storedRAND(s))
	expected := hex.EncodeToString(want)
	actual := j.answer().Only(got)
	switch same := bytes.Equal(want, got); {
	case same && len(got) < len(aka.RAND{}):
	case same:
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
	switch want, got := overlap(j.storedFields(s)); {
	case len(want) == 0:
	case bytes.Equal(want, got):
		j.pass(ruleStoresBTID, "EF_GBABP gives back what the terminal wrote")
	default:
		j.fail(ruleStoresBTID, hex.EncodeToString(want), j.answer().Only(got), "EF_GBABP does not give back what the terminal wrote")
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
		j.followWrite(s)
	case x.File == nil && (x.FID == 0 || x.Dir == nil):
		j.state(true).invalidate() // it may have been EF_GBABP
	case x.App != nil && x.File == x.App.ServiceTable:
		s := j.state(true)
		s.gbaOn = false
		s.gbaOff = false
	}
}
