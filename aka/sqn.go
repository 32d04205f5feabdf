package aka

import (
	"encoding/binary"
	"errors"
	"strconv"
	"strings"
)

// SQN is a 48-bit sequence number: SEQ, then five bits of IND.
type SQN uint64

const (
	// MaxSQN is the highest sequence number.
	MaxSQN SQN = 1<<48 - 1
	// Slots is the number of IND values.
	Slots = 1 << indBits

	indBits = 5
	// delta bounds a jump of SEQ, so that one challenge cannot use up a card's numbers.
	delta = 1 << 28
)

// NewSQN joins SEQ and IND. The caller keeps seq within MaxSQN.SEQ().
func NewSQN(seq uint64, ind int) SQN { return SQN(seq<<indBits | uint64(ind)%Slots) }

// ParseSQN reads a sequence number in decimal, or in hex after "0x".
func ParseSQN(s string) (SQN, error) {
	base := 10
	digits, isHex := strings.CutPrefix(strings.ToLower(strings.TrimSpace(s)), "0x")
	if isHex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 48)
	if err != nil {
		return 0, errors.New("an SQN is a number of at most 48 bits, in decimal or in hex after 0x")
	}
	return SQN(n), nil
}

// SEQ returns the counter part.
func (s SQN) SEQ() uint64 { return uint64(s >> indBits) }

// IND returns the slot.
func (s SQN) IND() int { return int(s % Slots) }

func (s SQN) bytes() [6]byte {
	var b [8]byte
	binary.BigEndian.PutUint64(b[:], uint64(s))
	return [6]byte(b[2:])
}

// SQNArray is a card's memory of sequence numbers (TS 33.102).
// The zero value is that of a new card.
type SQNArray struct {
	// Highest is the highest SQN accepted, which an AUTS reports.
	Highest SQN
	// SEQ is the last SEQ accepted in each slot.
	SEQ [Slots]uint64
}

// NewSQNArray returns an array in which every slot has used the SEQ of highest.
func NewSQNArray(highest SQN) SQNArray {
	a := SQNArray{Highest: highest}
	for i := range a.SEQ {
		a.SEQ[i] = highest.SEQ()
	}
	return a
}

// Fresh reports whether a card would accept sqn. By TS 31.102 7.1.1.1, an unused one among the last 32 is good.
func (a *SQNArray) Fresh(sqn SQN) bool {
	return sqn <= MaxSQN && sqn.SEQ() > a.SEQ[sqn.IND()] && sqn.SEQ() <= a.Highest.SEQ()+delta
}

// Accept records sqn if it is fresh, and reports whether it was.
func (a *SQNArray) Accept(sqn SQN) bool {
	if !a.Fresh(sqn) {
		return false
	}
	a.SEQ[sqn.IND()] = sqn.SEQ()
	a.Highest = max(a.Highest, sqn)
	return true
}
