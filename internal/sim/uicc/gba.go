package uicc

import (
	"bytes"
	"errors"
	"fmt"
)

// GBABP is the content of EF_GBABP. The card writes RAND; the terminal writes the rest. TS 31.102 4.2.79.
type GBABP struct {
	RAND     []byte
	BTID     []byte
	Lifetime []byte // the BSF's dateTime text
}

// GBABPOffsetBTID is where the terminal's part of EF_GBABP starts.
const GBABPOffsetBTID = 17

// Encode returns the content without padding.
func (g GBABP) Encode() ([]byte, error) {
	if max(len(g.RAND), len(g.BTID), len(g.Lifetime)) >= Padding {
		return nil, errors.New("EF_GBABP: a field is longer than 254 bytes")
	}
	b := make([]byte, 0, 3+len(g.RAND)+len(g.BTID)+len(g.Lifetime))
	return AppendLV(AppendLV(AppendLV(b, g.RAND), g.BTID), g.Lifetime), nil
}

// ParseGBABP reads EF_GBABP, with or without its padding. Fields that are not
// yet written come back empty. With an error come the fields before the fault.
func ParseGBABP(b []byte) (GBABP, error) {
	var fields [3][]byte
	for i, name := range [...]string{"RAND", "B-TID", "lifetime"} {
		if len(b) == 0 || b[0] == Padding {
			break
		}
		v, rest, ok := NextLV(b)
		if !ok {
			return GBABP{fields[0], fields[1], nil}, fmt.Errorf("EF_GBABP: the %s runs past the end", name)
		}
		fields[i] = v
		b = rest
	}
	return GBABP{fields[0], fields[1], fields[2]}, nil
}

// GBANLRecord is one record of EF_GBANL. TS 31.102 4.2.83.
type GBANLRecord struct {
	NAFID []byte
	BTID  []byte // empty when the key was derived before the terminal wrote the B-TID
}

const (
	tagNAFID = 0x80
	tagBTID  = 0x81
)

// Append appends the record without padding.
func (r GBANLRecord) Append(dst []byte) []byte {
	return AppendTLV(AppendTLV(dst, tagNAFID, r.NAFID), tagBTID, r.BTID)
}

// ParseGBANLRecord reads a record of EF_GBANL. An unused one gives no NAFID and no error,
// also if the card was personalised with zeros.
func ParseGBANLRecord(b []byte) (GBANLRecord, error) {
	if Unused(bytes.TrimLeft(b, "\x00")) {
		return GBANLRecord{}, nil
	}
	naf, rest, err := NextTLV(b)
	if err != nil {
		return GBANLRecord{}, fmt.Errorf("EF_GBANL: %w", err)
	}
	if naf.Tag != tagNAFID {
		return GBANLRecord{}, fmt.Errorf("EF_GBANL: the record starts with tag %02X, not 80", naf.Tag)
	}
	if Unused(rest) {
		return GBANLRecord{NAFID: naf.Value}, nil
	}
	btid, _, err := NextTLV(rest)
	if err != nil {
		return GBANLRecord{}, fmt.Errorf("EF_GBANL: %w", err)
	}
	if btid.Tag != tagBTID {
		return GBANLRecord{}, fmt.Errorf("EF_GBANL: tag %02X follows the NAF_ID, not 81", btid.Tag)
	}
	return GBANLRecord{naf.Value, btid.Value}, nil
}
