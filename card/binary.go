package card

import (
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// An operation picks its condition from a file's rule.
type operation func(uicc.Rule) uicc.Access

func reading(r uicc.Rule) uicc.Access    { return r.Read }
func updating(r uicc.Rule) uicc.Access   { return r.Update }
func increasing(r uicc.Rule) uicc.Access { return r.Increase }

// access makes the file with that SFI current, if there is an SFI, and checks
// that the current EF has one of the structures and allows the operation.
func (c *Card) access(ch *channel, sfi byte, op operation, structures ...uicc.Structure) apdu.Status {
	if sfi != 0 {
		f := ch.dir.childBySFI(sfi)
		if f == nil {
			return apdu.StatusFileNotFound
		}
		if f != ch.ef {
			ch.moveTo(f)
		}
	}
	switch {
	case ch.ef == nil:
		return apdu.StatusNoCurrentEF
	case !slices.Contains(structures, ch.ef.structure):
		return apdu.StatusWrongFileStructure
	case c.isDeactivated(ch.ef):
		return apdu.StatusDataInvalidated
	case !c.allows(op(c.rule(ch.ef))), c.withholdsCalcInfo(ch.ef):
		return apdu.StatusSecurityNotSatisfied
	}
	return apdu.StatusOK
}

// sfiInP1 reads a P1 of the form 80 + SFI.
func sfiInP1(p1 byte) (sfi byte, ok bool) { return p1 & 0x1F, p1&0xE0 == 0x80 }

// accessBinary returns the offset that P1 and P2 give in the transparent file that they name.
func (c *Card) accessBinary(ch *channel, cmd apdu.Command, op operation) (int, apdu.Status) {
	offset := int(cmd.P1)<<8 | int(cmd.P2)
	sfi, hasSFI := sfiInP1(cmd.P1)
	switch {
	case hasSFI:
		offset = int(cmd.P2)
	case offset > uicc.MaxFileSize:
		return 0, apdu.StatusIncorrectP1P2
	default:
		sfi = 0
	}
	status := c.access(ch, sfi, op, uicc.Transparent)
	if status == apdu.StatusOK && offset >= ch.ef.recordLength {
		status = apdu.StatusWrongParameters
	}
	return offset, status
}

func (c *Card) readBinary(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	offset, status := c.accessBinary(ch, cmd, reading)
	if status != apdu.StatusOK {
		return nil, status
	}
	n, status := upTo(cmd.Le, ch.ef.recordLength-offset)
	if status != apdu.StatusOK {
		return nil, status
	}
	return c.read(ch.ef, 1, offset, n), apdu.StatusOK
}

func (c *Card) updateBinary(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	offset, status := c.accessBinary(ch, cmd, updating)
	if status != apdu.StatusOK {
		return nil, status
	}
	end := offset + len(cmd.Data)
	if len(cmd.Data) == 0 || end > ch.ef.recordLength {
		return nil, apdu.StatusWrongLength
	}
	content := c.read(ch.ef, 1, 0, max(end, len(c.stored(ch.ef, 1))))
	copy(content[offset:], cmd.Data)
	c.write(ch.ef, 1, content)
	return nil, apdu.StatusOK
}
