package terminal

import (
	"fmt"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Update writes into a transparent file.
func (t *Terminal) Update(f *uicc.File, offset int, data []byte) error {
	return t.Transaction(func() error {
		if err := t.selectWithoutFCP(f); err != nil {
			return err
		}
		return t.updateCurrent(f, offset, data)
	})
}

// updateCurrent writes into f, which the caller has selected. It leaves f current.
func (t *Terminal) updateCurrent(f *uicc.File, offset int, data []byte) error {
	if offset+len(data) > maxOffset {
		return fmt.Errorf("writing %s: no command reaches past byte %d", f, maxOffset)
	}
	var err error
	if apdu.LinkOf(t.card).Shared {
		err = t.updateShared(f, offset, data)
	} else {
		err = t.updateBinary(offset, data)
	}
	if err != nil {
		return fmt.Errorf("writing %s: %w", f, err)
	}
	return nil
}

func (t *Terminal) updateBinary(offset int, data []byte) error {
	for chunk := range slices.Chunk(data, maxChunk) {
		c := apdu.Command{INS: uicc.InsUpdateBinary, P1: byte(offset >> 8), P2: byte(offset), Data: chunk}
		if _, err := t.exchange(c); err != nil {
			return err
		}
		offset += len(chunk)
	}
	return nil
}
