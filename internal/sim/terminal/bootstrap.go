package terminal

import (
	"bytes"
	"errors"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// GBABP reads what the last bootstrap left on the card.
func (t *Terminal) GBABP() (uicc.GBABP, error) {
	content, err := t.Read(t.App().GBABP)
	if err != nil {
		return uicc.GBABP{}, err
	}
	return uicc.ParseGBABP(content)
}

// GBANL reads the used records of EF_GBANL.
func (t *Terminal) GBANL() ([]uicc.GBANLRecord, error) {
	var used []uicc.GBANLRecord
	for content, err := range t.Records(t.App().GBANL) {
		if err != nil {
			return used, err
		}
		record, err := uicc.ParseGBANLRecord(content)
		if err != nil {
			return used, err
		}
		if len(record.NAFID) > 0 {
			used = append(used, record)
		}
	}
	return used, nil
}

// PeekRAND reports, in one exchange, whether the current file is EF_GBABP and holds rand.
func (t *Terminal) PeekRAND(rand aka.RAND) (bool, error) {
	var want [uicc.GBABPOffsetBTID]byte
	return t.peekEqual(uicc.AppendLV(want[:0], rand[:]))
}

// Stored is the outcome of StoreBootstrap.
type Stored struct {
	// HasRAND reports that EF_GBABP is the current file and holds RAND.
	HasRAND bool
	// Problem says what the card would not take, if anything.
	Problem string
}

// StoreBootstrap writes the B-TID and the lifetime after the RAND that the card
// put into EF_GBABP (TS 31.102 5.2.20). A card that cannot take them has still
// bootstrapped, so the only error is a failure of the link.
func (t *Terminal) StoreBootstrap(rand aka.RAND, btid gba.BTID, lifetime string) (Stored, error) {
	file := t.App().GBABP
	head, err := t.ReadStart(file, uicc.GBABPOffsetBTID)
	if err != nil {
		return notStored(Stored{}, err)
	}
	var stored Stored
	offset := 0
	if value, _, _ := uicc.NextLV(head); bytes.Equal(value, rand[:]) {
		stored.HasRAND = true
		offset = uicc.GBABPOffsetBTID
	}
	whole := uicc.GBABP{RAND: rand[:], BTID: []byte(btid), Lifetime: []byte(lifetime)}
	content, err := whole.Encode()
	if err == nil {
		err = t.updateCurrent(file, offset, content[offset:])
	}
	switch {
	case err == nil && !stored.HasRAND:
		return Stored{true, "the card did not put RAND into EF_GBABP, so the terminal did"}, nil
	case err == nil:
		return stored, nil
	case broken(err), errors.Is(err, ErrUnsafeWrite):
		return notStored(stored, err)
	}
	return t.storePart(stored, whole, offset, err)
}

// storePart stores the B-TID alone in a file too small for everything, or else
// clears it, so that an older B-TID does not pass for this bootstrap's.
func (t *Terminal) storePart(stored Stored, whole uicc.GBABP, offset int, refusal error) (Stored, error) {
	file := t.App().GBABP
	old, err := t.Read(file)
	if err != nil {
		return notStored(stored, err)
	}
	needed := 3 + len(whole.RAND) + len(whole.BTID) + len(whole.Lifetime)
	if needed <= len(old) && Refused(refusal) {
		return notStored(stored, refusal)
	}
	lost := "the lifetime was"
	content, err := uicc.GBABP{RAND: whole.RAND, BTID: whole.BTID}.Encode()
	if err != nil || len(content)-1 > len(old) {
		lost = "the B-TID and the lifetime were"
		content, _ = uicc.GBABP{RAND: whole.RAND}.Encode()
	}
	content = content[:min(len(content), len(old))]
	if len(content) > offset {
		if err := t.updateCurrent(file, offset, content[offset:]); err != nil {
			return notStored(stored, err)
		}
	}
	stored.Problem = fmt.Sprintf("%s not stored on the card: EF_GBABP has %d bytes, and this bootstrap needs %d", lost, len(old), needed)
	if !Refused(refusal) && !errors.Is(refusal, errTooLong) {
		stored.Problem = fmt.Sprintf("%s not stored on the card: %v", lost, refusal)
	}
	return stored, nil
}

func notStored(stored Stored, err error) (Stored, error) {
	if broken(err) && !filtered(err) {
		return stored, err
	}
	stored.Problem = "the B-TID and the lifetime were not stored on the card: " + err.Error()
	return stored, nil
}

// DisownBTID clears the B-TID that some cards keep beside a new RAND, after a
// bootstrap that replaced Ks and then failed. One of the usual form is left,
// since it shows by itself that it is stale. The bootstrap's error is the one
// that matters, so this has none.
func (t *Terminal) DisownBTID() {
	stored, _ := t.GBABP()
	if _, usual := gba.BTID(stored.BTID).RAND(); len(stored.BTID) > 0 && !usual {
		_ = t.updateCurrent(t.App().GBABP, 1+len(stored.RAND), []byte{0, 0})
	}
}
