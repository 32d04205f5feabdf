package conform

import (
	"bytes"
	"encoding/hex"
	"slices"
	"time"

	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/ub"
)

// A storedBootstrap is what the terminal has written to EF_GBABP so far, and the commands that did it.
type storedBootstrap struct {
	run                      *ubRun
	btid, lifetime           []byte
	btidWrite, lifetimeWrite *decode.Exchange
}

// isWhole is false if the recording may end between two parts of the write.
func (w *storedBootstrap) isWhole() bool {
	return len(w.lifetime) > 0 && !slices.Contains([]byte{0, uicc.Padding}, w.lifetime[len(w.lifetime)-1])
}

// followWrite waits with the verdict, since a terminal may write the fields in several parts.
func (j *flowJudge) followWrite(s *flowState) {
	if s.bootstrap == nil || len(s.btid) == 0 {
		return
	}
	run := j.bootstraps.byRAND.Get(s.bootstrap.rand)
	if run == nil || run.me.stored {
		return
	}
	w := j.terminal.storing
	if w == nil || w.run != run {
		w = &storedBootstrap{run: run}
		j.terminal.storing = w
	}
	if !bytes.Equal(w.btid, s.btid) {
		w.btid = s.btid
		w.btidWrite = j.x
	}
	if len(s.lifetime) > 0 && !bytes.Equal(w.lifetime, s.lifetime) {
		w.lifetime = s.lifetime
		w.lifetimeWrite = j.x
	}
}

// judgeStored compares EF_GBABP with the BSF's answer, once the terminal has moved on. TS 31.102 5.2.20.
func (j *flowJudge) judgeStored() {
	w := j.terminal.storing
	if w == nil || w.run.info.BTID == "" {
		return
	}
	j.terminal.storing = nil
	w.run.me.stored = len(w.lifetime) > 0
	given := []byte(w.run.info.BTID)
	sent := evidence.Command(w.btidWrite).Only(w.btid)
	judgement := evidence.Pass(sent, "EF_GBABP gets the BSF's B-TID")
	if !bytes.Equal(w.btid, given) {
		judgement = evidence.Fail(sent, hex.EncodeToString(given), "the terminal stores the B-TID %q, and the BSF gave %q", w.btid, given)
	}
	j.noteExchange(w.btidWrite, ruleMEBTIDFromBSF, judgement)
	if w.lifetimeWrite != nil {
		j.noteExchange(w.lifetimeWrite, ruleMELifetimeFromBSF, w.judgeLifetime())
	}
}

// judgeLifetime takes any coding of the BSF's time, since no clause gives one.
func (w *storedBootstrap) judgeLifetime() evidence.Judgement {
	given := w.run.info.Lifetime
	text := ub.FormatLifetime(given)
	expected := hex.EncodeToString([]byte(text))
	sent := evidence.Command(w.lifetimeWrite).Only(w.lifetime)
	stored, zoned, ok := readLifetime(w.lifetime)
	offset := stored.Sub(given).Abs()
	switch {
	case given.IsZero():
		return evidence.Skip("the BSF named no lifetime")
	case !ok:
		return evidence.Warn(sent, expected, "the stored lifetime %q is not a time in any coding that gbau knows; the BSF gave %s", w.lifetime, text)
	case offset < time.Second:
		return evidence.Pass(sent, "EF_GBABP gets the BSF's lifetime")
	case bytes.Contains(w.run.success.Body, []byte("currenttime")): // TS 24.109 C.1.
		return evidence.Skip("the BSF sent its clock, by which a terminal may correct the lifetime")
	}
	mayBeLocal := !zoned && offset <= 14*time.Hour && offset%(15*time.Minute) == 0
	return failIf(!mayBeLocal, sent, expected, "the terminal stores the lifetime %q, and the BSF gave %s", w.lifetime, text)
}
