package card

import (
	"bytes"
	"cmp"
	"math/big"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Modes of SEARCH RECORD. In P2, 6 announces an enhanced search, whose mode is in its data.
const (
	searchForward      = 4
	searchBackward     = 5
	searchFromNext     = 6
	searchFromPrevious = 7
	searchEnhanced     = 6
	searchAfterValue   = 0x08
)

const reservedSFI = 0x1F

func recordMode(cmd apdu.Command) byte { return cmd.P2 & 0x07 }

// accessRecords checks that P2 holds a mode from lowest to highest, and names a file of records.
func (c *Card) accessRecords(ch *channel, cmd apdu.Command, op operation, lowest, highest byte) apdu.Status {
	if recordMode(cmd) < lowest || recordMode(cmd) > highest || cmd.P2>>3 == reservedSFI {
		return apdu.StatusIncorrectP1P2
	}
	return c.access(ch, cmd.P2>>3, op, uicc.LinearFixed, uicc.Cyclic)
}

// seek returns the record that a mode and P1 name. Next and previous move the pointer to it.
func (ch *channel) seek(mode, p1 byte) (record int, ok bool) {
	last := ch.ef.records
	cyclic := ch.ef.structure == uicc.Cyclic
	switch {
	case mode == uicc.RecordAbsolute:
		record = cmp.Or(int(p1), ch.record)
		return record, record >= 1 && record <= last
	case mode == uicc.RecordNext && cyclic:
		ch.record = ch.record%last + 1
	case mode == uicc.RecordNext:
		ch.record++
	case ch.record == 0, ch.record == 1 && cyclic:
		ch.record = last
	default:
		ch.record--
	}
	return ch.record, ch.record >= 1 && ch.record <= last
}

func (c *Card) readRecord(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if status := c.accessRecords(ch, cmd, reading, uicc.RecordNext, uicc.RecordAbsolute); status != apdu.StatusOK {
		return nil, status
	}
	record, ok := ch.seek(recordMode(cmd), cmd.P1)
	if !ok {
		return nil, apdu.StatusRecordNotFound
	}
	return whole(cmd.Le, c.read(ch.ef, record, 0, ch.ef.recordLength))
}

func (c *Card) updateRecord(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	status := c.accessRecords(ch, cmd, updating, uicc.RecordNext, uicc.RecordAbsolute)
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case ch.ef.structure == uicc.Cyclic && recordMode(cmd) != uicc.RecordPrevious:
		return nil, apdu.StatusWrongFileStructure
	case len(cmd.Data) != ch.ef.recordLength:
		return nil, apdu.StatusWrongLength
	case ch.ef.structure == uicc.Cyclic:
		c.push(ch, cmd.Data)
		return nil, apdu.StatusOK
	}
	record, ok := ch.seek(recordMode(cmd), cmd.P1)
	if !ok {
		return nil, apdu.StatusRecordNotFound
	}
	c.write(ch.ef, record, cmd.Data)
	if app := ch.ef.app; app != nil && ch.ef == app.gbanl {
		c.appState(app).dropNAFKey(record) // the key belonged to the NAF that the record named
	}
	return nil, apdu.StatusOK
}

// push makes data record 1 of the current cyclic file, in place of the oldest.
func (c *Card) push(ch *channel, data []byte) {
	for record := ch.ef.records; record > 1; record-- {
		c.write(ch.ef, record, c.stored(ch.ef, record-1))
	}
	c.write(ch.ef, 1, data)
	ch.record = 1
}

func (c *Card) increase(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	sfi, hasSFI := sfiInP1(cmd.P1)
	if cmd.P1 != 0 && !hasSFI || cmd.P2 != 0 {
		return nil, apdu.StatusIncorrectP1P2
	}
	if status := c.access(ch, sfi, increasing, uicc.Cyclic); status != apdu.StatusOK {
		return nil, status
	}
	length := ch.ef.recordLength
	if len(cmd.Data) == 0 || len(cmd.Data) > length {
		return nil, apdu.StatusWrongLength
	}
	sum := new(big.Int).SetBytes(c.padded(ch.ef, 1))
	sum.Add(sum, new(big.Int).SetBytes(cmd.Data))
	if sum.BitLen() > 8*length {
		return nil, apdu.StatusMaximumReached
	}
	record := sum.FillBytes(make([]byte, length))
	c.push(ch, record)
	return slices.Concat(record, cmd.Data), apdu.StatusOK
}

// search is the data of SEARCH RECORD.
type search struct {
	mode byte
	// from is an offset, or with afterValue the byte after which to look.
	from       byte
	afterValue bool
	pattern    []byte
}

func parseSearch(cmd apdu.Command) (search, apdu.Status) {
	s := search{mode: recordMode(cmd), pattern: cmd.Data}
	switch {
	case len(cmd.Data) == 0, s.mode == searchEnhanced && len(cmd.Data) < 3:
		return s, apdu.StatusWrongLength
	case s.mode != searchEnhanced:
		return s, apdu.StatusOK
	}
	s = search{
		mode:       cmd.Data[0] &^ searchAfterValue,
		from:       cmd.Data[1],
		afterValue: cmd.Data[0]&searchAfterValue != 0,
		pattern:    cmd.Data[2:],
	}
	if s.mode < searchForward || s.mode > searchFromPrevious {
		return s, apdu.StatusWrongData
	}
	return s, apdu.StatusOK
}

func (s search) matches(record []byte) bool {
	if s.afterValue {
		_, after, _ := bytes.Cut(record, []byte{s.from})
		return bytes.Contains(after, s.pattern)
	}
	return bytes.Contains(record[min(int(s.from), len(record)):], s.pattern)
}

var searchDirections = map[byte]struct {
	start byte
	step  int
}{
	searchForward:      {uicc.RecordAbsolute, 1},
	searchBackward:     {uicc.RecordAbsolute, -1},
	searchFromNext:     {uicc.RecordNext, 1},
	searchFromPrevious: {uicc.RecordPrevious, -1},
}

func (c *Card) searchRecord(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if status := c.accessRecords(ch, cmd, reading, searchForward, searchEnhanced); status != apdu.StatusOK {
		return nil, status
	}
	s, status := parseSearch(cmd)
	if status != apdu.StatusOK {
		return nil, status
	}
	direction := searchDirections[s.mode]
	var found []byte
	start, ok := ch.seek(direction.start, cmd.P1)
	for record := start; ok && record >= 1 && record <= ch.ef.records; record += direction.step {
		if s.matches(c.padded(ch.ef, record)) {
			found = append(found, byte(record))
		}
	}
	if len(found) == 0 {
		return nil, apdu.StatusRecordNotFound
	}
	ch.record = int(found[0])
	return found, apdu.StatusOK
}
