package keyfile

import (
	"fmt"
	"hash/maphash"
	"strconv"
)

// compared are the fields in which two rows of one IMSI must agree. The ICCID is not among them,
// since pySim appends a row for each card that it writes the same subscriber to.
var compared = [...]Field{K, OPc, Algorithm, RESLength, Iterations, AMF, SQN, IMPI, Mask, UICC, Lifetime, Settings}

// A sighting is what is kept of a row to judge a repeat by. It is small, as there may be millions.
type sighting struct {
	sum    uint64 // of all the compared fields
	line   uint32
	fields [len(compared)]uint16 // a little of each one's hash, only to name the column that differs
}

var seed = maphash.MakeSeed()

func sight(rec *Record, row *row) sighting {
	p := rec.Keys.Params()
	number := func(n uint64) uint64 { return maphash.Comparable(seed, n) }
	hashes := [len(compared)]uint64{
		maphash.Bytes(seed, p.K), maphash.Bytes(seed, p.OPc), uint64(p.Algorithm), uint64(p.RESLength), uint64(p.Iterations),
		maphash.Bytes(seed, rec.AMF[:]), number(uint64(rec.SQN)), maphash.String(seed, rec.IMPI),
		uint64(rec.Mask), uint64(rec.Mode), number(uint64(rec.Lifetime)), maphash.String(seed, row.cells[Settings].text),
	}
	s := sighting{sum: maphash.Comparable(seed, hashes), line: uint32(rec.Line)}
	for i, h := range hashes {
		s.fields[i] = uint16(h)
	}
	return s
}

// remember reports whether this is the first row of its IMSI, and refuses one that contradicts the first.
func (r *Reader) remember(rec *Record, row *row) (first bool, err error) {
	number, _ := strconv.ParseUint(string(rec.IMSI), 10, 64) // it is at most 15 digits
	key := number<<4 | uint64(len(rec.IMSI))
	now := sight(rec, row)
	before, ok := r.seen[key]
	switch {
	case !ok:
		r.seen[key] = now
		return true, checkCount(len(r.seen), rec.Line)
	case before.sum == now.sum:
		r.repeats++
		return false, nil
	}
	return false, row.refuse(differing(before, now, row), fmt.Errorf(
		"IMSI %s is also on line %d, with another value; remove the row that is wrong", rec.IMSI, before.line))
}

func checkCount(subscribers, line int) error {
	if subscribers > MaxRecords {
		return &Error{Line: line, Err: fmt.Errorf("the file has more than %d subscribers; split it", MaxRecords)}
	}
	return nil
}

func differing(before, now sighting, row *row) Field {
	for i, f := range compared {
		if before.fields[i] == now.fields[i] {
			continue
		}
		switch {
		case f == OPc:
			f, _, _ = row.operatorKey()
		case f == SQN && row.cells[hexSQN].text != "":
			f = hexSQN
		case f == SQN && row.cells[decimalSQN].text != "":
			f = decimalSQN
		}
		return f
	}
	return IMSI
}
