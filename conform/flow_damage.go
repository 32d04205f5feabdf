package conform

import (
	"bytes"
	"fmt"

	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

const (
	// maxUnreadable bounds the list of unreadable lines; the rest are only counted.
	maxUnreadable = 1000
	// maxLineOfBytes is more than a tool or a mail program puts on one of the lines of an answer.
	maxLineOfBytes = 32
	// minLineOfBytes is less than the first of them holds.
	minLineOfBytes = 8
)

// Problem implements record.Handler.
func (j *flowJudge) Problem(p record.Problem) {
	j.report.UnreadableCount++
	if j.report.UnreadableCount <= maxUnreadable {
		j.report.Unreadable = append(j.report.Unreadable, UnreadableLine(p))
	}
}

// mostlyUnread returns an error if less of the recording was understood than not.
func (j *flowJudge) mostlyUnread() error {
	if j.report.UnreadableCount <= j.understood {
		return nil
	}
	first := j.report.Unreadable[0]
	return fmt.Errorf("most of it cannot be read (%d unreadable, %d read), first at %s %d: %s",
		j.report.UnreadableCount, j.understood, j.source.Unit, first.Line, first.Reason)
}

// noteUnrecordedWrite acquits the terminal if a read of EF_GBABP shows the B-TID of the last bootstrap, and a lifetime.
func (j *flowJudge) noteUnrecordedWrite(s *flowState) {
	b := s.bootstrap
	if b == nil || s.written.data != nil || j.x.Offset() != 0 {
		return
	}
	fields, _ := uicc.ParseGBABP(j.x.Data) // those before a fault will do
	if named, usual := gba.BTID(fields.BTID).RAND(); usual && named == b.rand && len(fields.Lifetime) > 0 {
		b.stored = true
		j.skip(ruleMEStoresBTID, "EF_GBABP holds the B-TID, but its writing is not in the recording")
	}
}

// lostBytesOfGBABP reports a read of EF_GBABP that lacks some of what the card must hold.
func (j *flowJudge) lostBytesOfGBABP(s *flowState) bool {
	want, got := j.storedRAND(s)
	if j.lostBytes(want, got) {
		return true
	}
	want, got = j.storedFields(s)
	return j.lostBytes(want, got)
}

// lostBytes reports the present answer as unreadable, if no length confirms it and a lost
// line would explain how it differs from what the card should give.
func (j *flowJudge) lostBytes(want, got []byte) bool {
	if !j.x.MayBeCut || !isGapIn(want, got) {
		return false
	}
	j.Problem(record.Problem{Line: j.x.Line, Reason: fmt.Sprintf("the answer seems to lack some bytes of %v", j.x.File)})
	j.forget()
	return true
}

// isGapIn reports whether got is want without one run of bytes. More may follow either.
func isGapIn(want, got []byte) bool {
	same := 0
	for same < min(len(want), len(got)) && want[same] == got[same] {
		same++
	}
	switch {
	case same == len(want):
		return false
	case same == len(got), same >= minLineOfBytes && len(want)-same <= maxLineOfBytes:
		return true
	}
	for gap := 1; gap <= maxLineOfBytes && same+gap < len(want); gap++ {
		if rest, seen := overlap(want[same+gap:], got[same:]); bytes.Equal(rest, seen) {
			return true
		}
	}
	return false
}
