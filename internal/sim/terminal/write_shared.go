package terminal

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// sharedAttempts bounds the tries at a file on a channel where others select files too.
const sharedAttempts = 3

// disturbance is our trouble and not the card's, so it comes in a LinkError. Like a
// modem's own refusal it matches errors.ErrUnsupported: the next command may well work.
type disturbance string

func (d disturbance) Error() string { return string(d) + "; keep it off the network, or use a reader" }
func (disturbance) Unwrap() []error { return []error{apdu.ErrUnavailable, errors.ErrUnsupported} }

var (
	errDisturbed error = &LinkError{disturbance("the modem selects other files on the basic channel")}
	// errTooLong is a write that was not sent, since it does not fit its file and might fit another.
	errTooLong = errors.New("the file is too small")
)

// ErrUnsafeWrite is a write that was not sent, since it could have harmed another file.
var ErrUnsafeWrite = errors.New("on the modem's basic channel another file could take the write; use a reader")

// largeFiles are the USIM's transparent files that the PIN opens for writing, and whose size is the issuer's choice.
var largeFiles = []*uicc.File{
	{Dir: uicc.USIM, Name: "NETPAR", FID: 0x6FC4},
	{Dir: uicc.USIM, Name: "PLMNwAcT", FID: 0x6F60},
	{Dir: uicc.USIM, Name: "FPLMN", FID: 0x6F7B},
	{Dir: uicc.USIM, Name: "CBMI", FID: 0x6F45},
	{Dir: uicc.USIM, Name: "CBMIR", FID: 0x6F50},
	{Dir: uicc.USIM, Name: "LI", FID: 0x6F05},
	{Dir: uicc.USIM, Name: "MMSUCP", FID: 0x6FD2},
}

// maxSmallFile bounds the other files that a modem writes. The largest is EF_5GAUTHKEYS.
const maxSmallFile = 110

// updateShared writes where the modem can select another file at any time. UPDATE BINARY
// does not name its file, so unless the link does, the file's size has to: the write runs
// on to the end of f, and is sent only if every file that a modem selects is too small for it.
func (t *Terminal) updateShared(f *uicc.File, offset int, data []byte) error {
	for chunk := range slices.Chunk(data, maxChunk) {
		err := t.updateChunk(f, offset, chunk)
		if filtered(err) && !errors.Is(err, errDisturbed) { // a modem that refuses AT+CRSM still has AT+CSIM
			err = t.updateChunk(f, offset, chunk)
		}
		if err != nil {
			return err
		}
		offset += len(chunk)
	}
	return nil
}

func (t *Terminal) updateChunk(f *uicc.File, offset int, data []byte) error {
	before, err := t.readChecked(f)
	if err != nil {
		return err
	}
	if offset+len(data) > len(before) {
		return errTooLong
	}
	want := slices.Clone(before)
	copy(want[offset:], data)
	end := min(len(want), offset+maxChunk)
	if !apdu.LinkOf(t.card).NamedWrite {
		if err := t.checkOthersAreSmaller(f, end); err != nil {
			return err
		}
		if _, err := t.readChecked(f); err != nil {
			return err
		}
	}
	if err := t.updateBinary(offset, want[offset:end]); err != nil {
		// A refusal is the card's verdict on f only if f is still current.
		if Refused(err) && t.checkSize(len(before)) != nil {
			return errDisturbed
		}
		return err
	}
	after, err := t.readChecked(f)
	if broken(err) && !filtered(err) {
		return err
	}
	if !bytes.Equal(after, want) {
		return &LinkError{fmt.Errorf("%w: the card took the write, but the file does not hold it; "+
			"the modem may have selected another file just then, which is now overwritten from byte %d", apdu.ErrUnavailable, offset)}
	}
	return nil
}

// checkOthersAreSmaller returns ErrUnsafeWrite if a write to f that ends at size
// would fit another file too.
func (t *Terminal) checkOthersAreSmaller(f *uicc.File, size int) error {
	// From the ISIM the USIM's files cannot be seen, and leaving it may cost its Ks.
	if f.Dir != uicc.USIM || size <= maxSmallFile {
		return ErrUnsafeWrite
	}
	for _, other := range largeFiles {
		if err := t.checkSmaller(other, size); err != nil {
			return err
		}
		// A file is missing from any other directory too, so see that the modem has not left the USIM.
		if err := t.selectWithoutFCP(f); err != nil {
			t.inside = false
			return disturbedIfRefused(err)
		}
	}
	return nil
}

func (t *Terminal) checkSmaller(f *uicc.File, size int) error {
	fcp, err := t.SelectFile(f)
	switch {
	case broken(err):
		return err
	case missing(err), err == nil && fcp.Size > 0 && fcp.Size < size:
		return nil
	}
	return ErrUnsafeWrite
}

func disturbedIfRefused(err error) error {
	if Refused(err) {
		return errDisturbed
	}
	return err
}

// readChecked reads the whole of f, and returns only if the current file then has f's size.
func (t *Terminal) readChecked(f *uicc.File) ([]byte, error) {
	var last error
	for range sharedAttempts {
		fcp, err := t.SelectFile(f)
		var content []byte
		if err == nil {
			content, err = t.readCurrent(fcp)
		}
		if err == nil {
			err = t.checkSize(max(fcp.Size, len(content)))
		}
		if err == nil {
			return content, nil
		}
		if !Refused(err) && !errors.Is(err, errDisturbed) {
			return nil, err
		}
		last = err
		t.inside = false // the modem may have left the application too
	}
	if missing(last) || errors.Is(last, apdu.StatusSecurityNotSatisfied) {
		return nil, last
	}
	return nil, errDisturbed
}

// checkSize returns errDisturbed unless the current file has a last byte at size-1.
func (t *Terminal) checkSize(size int) error {
	for _, offset := range []int{size - 1, size} {
		data, err := t.readBinary(max(offset, 0), 1)
		if err != nil && !Refused(err) {
			return err
		}
		if exists := len(data) > 0; exists != (offset < size) {
			return errDisturbed
		}
	}
	return nil
}
