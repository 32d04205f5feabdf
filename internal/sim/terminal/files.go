package terminal

import (
	"cmp"
	"errors"
	"fmt"
	"iter"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

const (
	maxChunk  = 255
	maxOffset = 0x8000 // above it, P1 names a short file identifier
)

// Read returns the whole of a transparent file.
func (t *Terminal) Read(f *uicc.File) ([]byte, error) {
	fcp, err := t.SelectFile(f)
	if err != nil {
		return nil, err
	}
	content, err := t.readCurrent(fcp)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", f, err)
	}
	return content, nil
}

func (t *Terminal) readCurrent(fcp uicc.FCP) ([]byte, error) {
	if fcp.Structure == 0 {
		return t.readUnsized()
	}
	return t.readSized(min(fcp.Size, maxOffset))
}

func (t *Terminal) readSized(size int) ([]byte, error) {
	content := make([]byte, 0, size)
	for len(content) < size {
		chunk, err := t.readBinary(len(content), min(size-len(content), maxChunk))
		if err != nil || len(chunk) == 0 {
			return content, err
		}
		content = append(content, chunk...)
	}
	return content, nil
}

// readUnsized reads until the card says that the file has ended.
func (t *Terminal) readUnsized() ([]byte, error) {
	var content []byte
	for len(content) < maxOffset {
		chunk, err := t.readBinary(len(content), 256)
		if len(content) > 0 && Refused(err) {
			break
		}
		content = append(content, chunk...)
		if err != nil || len(chunk) < 256 {
			return content, err
		}
	}
	return content, nil
}

// ReadStart returns the first n bytes of a transparent file, or all of a
// shorter one. It takes two exchanges where Read takes three.
func (t *Terminal) ReadStart(f *uicc.File, n int) ([]byte, error) {
	if err := t.selectWithoutFCP(f); err != nil {
		return nil, err
	}
	content, err := t.readBinary(0, n)
	if err != nil && wrongSize(err) {
		content, err = t.Read(f)
	} else if err != nil {
		err = fmt.Errorf("reading %s: %w", f, err)
	}
	return content[:min(n, len(content))], err
}

// missing reports whether err says that a file is absent or switched off.
func missing(err error) bool {
	return errors.Is(err, apdu.StatusFileNotFound) || errors.Is(err, apdu.StatusDeactivated)
}

func wrongSize(err error) bool {
	return errors.Is(err, apdu.StatusWrongLength) || errors.Is(err, apdu.StatusWrongParameters)
}

func (t *Terminal) readBinary(offset, n int) ([]byte, error) {
	data, err := t.exchange(apdu.Command{INS: uicc.InsReadBinary, P1: byte(offset >> 8), P2: byte(offset), Le: n})
	if endedEarly(data, err) {
		return data, nil
	}
	return data, err
}

// endedEarly reports that a card had fewer bytes than Le asked for, and has sent them.
func endedEarly(data []byte, err error) bool {
	return len(data) > 0 && errors.Is(err, apdu.StatusEndOfFile)
}

// Records yields a file's records in order. An error is the last thing yielded.
func (t *Terminal) Records(f *uicc.File) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) {
		fcp, err := t.SelectFile(f)
		if err != nil {
			yield(nil, err)
			return
		}
		// Without an FCP the card tells the length with 6Cxx, and the end with 6A83.
		length := min(cmp.Or(fcp.RecordLength, 256), 256)
		for n := 1; n <= min(cmp.Or(fcp.Records, uicc.MaxRecords), uicc.MaxRecords); n++ {
			record, err := t.exchange(apdu.Command{INS: uicc.InsReadRecord, P1: byte(n), P2: uicc.RecordAbsolute, Le: length})
			if errors.Is(err, apdu.StatusRecordNotFound) {
				return
			}
			if err != nil && !endedEarly(record, err) {
				yield(nil, fmt.Errorf("reading record %d of %s: %w", n, f, err))
				return
			}
			if !yield(record, nil) {
				return
			}
		}
	}
}
