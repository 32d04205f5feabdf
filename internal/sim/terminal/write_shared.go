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

// largeFiles are the USIM's transparent files that the PIN opens for writing, and whose size is the issuer's choice.
var largeFiles = []*uicc.File{
	{Dir: uicc.USIM, Name: "NETPAR", FID: 0x6FC4},
	{Dir: uicc.USIM, Name: "PLMNwAcT", FID: 0x6F60},
	{Dir: uicc.USIM, Name: "FPLMN", FID: 0x6F7B},
	{Dir: uicc.USIM, Name: "CBMI", FID: 0x6F45},
	{Dir: uicc.USIM, Name: "CBMIR", FID: 0x6F50},
	{Dir: uicc.USIM, Name: "LI", FID: 0x6F05},
}

// updateShared writes where the modem can select another file at any time. UPDATE BINARY
// does not name its file, so the file's size has to: another size is noticed by the commands
// before the write, and a smaller file refuses a write that runs on to the end of ours.
// That leaves a file at least as large that is selected at the last moment. Reading back
// reveals this, and the file is restored from a copy.
func (t *Terminal) updateShared(f *uicc.File, offset int, data []byte) error {
	copies, err := t.copyLargeFiles(offset + len(data))
	if err != nil {
		return err
	}
	for chunk := range slices.Chunk(data, maxChunk) {
		err := t.updateChunk(f, offset, chunk)
		if filtered(err) && !errors.Is(err, errDisturbed) { // a modem that refuses AT+CRSM still has AT+CSIM
			err = t.updateChunk(f, offset, chunk)
		}
		if errors.Is(err, errStray) {
			return t.restore(copies, offset, chunk)
		}
		if err != nil {
			return err
		}
		offset += len(chunk)
	}
	return nil
}

var errStray = errors.New("the card took the write, but the file does not hold it")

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
	if err := t.updateBinary(offset, chunkAt(want, offset)); err != nil {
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
		return errStray
	}
	return nil
}

// chunkAt returns as much of content, from offset on, as one command carries.
func chunkAt(content []byte, offset int) []byte {
	return content[offset:min(len(content), offset+maxChunk)]
}

// copyLargeFiles reads those that a write which ends at size would fit.
func (t *Terminal) copyLargeFiles(size int) (map[*uicc.File][]byte, error) {
	copies := map[*uicc.File][]byte{}
	for _, f := range largeFiles {
		if f.Dir != t.App().Dir {
			continue
		}
		fcp, err := t.SelectFile(f)
		if err == nil && fcp.Size >= size {
			copies[f], err = t.readChecked(f)
		}
		if broken(err) {
			return nil, err
		}
	}
	return copies, nil
}

// restore finds the file that took a stray write, and puts its copy back.
func (t *Terminal) restore(copies map[*uicc.File][]byte, offset int, stray []byte) error {
	for f, content := range copies {
		now, err := t.readChecked(f)
		if err != nil || len(now) != len(content) || len(now) < offset || bytes.Equal(now, content) || !bytes.HasPrefix(now[offset:], stray) {
			continue
		}
		if err := t.updateChunk(f, offset, chunkAt(content, offset)); err != nil {
			return &LinkError{fmt.Errorf("%w: the modem selected %s, which took the write; it held %X", apdu.ErrUnavailable, f, content)}
		}
		return &LinkError{disturbance(fmt.Sprintf("the modem selected %s, which took the write and has been restored", f))}
	}
	return &LinkError{fmt.Errorf("%w: %w; the modem may have selected another file just then, which is now overwritten from byte %d",
		apdu.ErrUnavailable, errStray, offset)}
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
