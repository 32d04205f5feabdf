package card

import (
	"bytes"
	"cmp"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

func (c *Card) gsmSelect(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	f := c.byFID(ch, fidAt(cmd.Data))
	if f == nil {
		return nil, apdu.StatusFileNotFound
	}
	ch.moveTo(f)
	return c.gsmHeader(f), apdu.StatusOK
}

func (c *Card) gsmStatus(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	header := c.gsmHeader(ch.dir)
	n, status := upTo(cmd.Le, len(header))
	return header[:n], status
}

func (c *Card) gsmHeader(f *file) []byte {
	chv1 := &c.pins[indexPIN]
	chv2 := &c.pins[indexPIN2]
	header := uicc.GSMHeader{
		FCP:          c.describe(f),
		Rule:         c.rule(f),
		CHV1Disabled: !chv1.enabled,
		Tries:        uicc.GSMTries{CHV1: chv1.tries, PUK1: chv1.puk.tries, CHV2: chv2.tries, PUK2: chv2.puk.tries},
	}
	header.FID = cmp.Or(f.fid, uicc.FIDApplication)
	for _, child := range f.children {
		switch {
		case child.fid == 0: // an application, which class A0 cannot name
		case child.isDir():
			header.ChildDFs++
		default:
			header.ChildEFs++
		}
	}
	return header.Encode()
}

// withoutSFIInP1 takes a P1 that would name a file in class 00 as an offset, which lies past every file's end.
func withoutSFIInP1(handle handler, op operation) handler {
	return func(c *Card, ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
		if cmd.P1&0x80 == 0 {
			return handle(c, ch, cmd)
		}
		if status := c.access(ch, 0, op, uicc.Transparent); status != apdu.StatusOK {
			return nil, status
		}
		return nil, uicc.GSMStatusOutOfRange
	}
}

// withoutSFIInP2 refuses a P2 that holds more than a mode.
func withoutSFIInP2(handle handler) handler {
	return func(c *Card, ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
		if cmd.P2 != recordMode(cmd) {
			return nil, apdu.StatusIncorrectP1P2
		}
		return handle(c, ch, cmd)
	}
}

// gsmUpdateRecord says what the right length is.
func (c *Card) gsmUpdateRecord(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	_, status := c.updateRecord(ch, cmd)
	if status == apdu.StatusWrongLength {
		status = withLength(status, ch.ef.recordLength)
	}
	return nil, status
}

// P2 of SEEK.
const (
	seekBackward    = 0x01
	seekFromPointer = 0x02
	seekWithNumber  = 0x10
)

// gsmSeek moves the record pointer to the next record that starts with the data.
func (c *Card) gsmSeek(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if cmd.P1 != 0 || cmd.P2&^(seekBackward|seekFromPointer|seekWithNumber) != 0 {
		return nil, apdu.StatusIncorrectP1P2
	}
	if status := c.access(ch, 0, reading, uicc.LinearFixed); status != apdu.StatusOK {
		return nil, status
	}
	if len(cmd.Data) == 0 || len(cmd.Data) > ch.ef.recordLength {
		return nil, apdu.StatusWrongLength
	}
	mode := byte(uicc.RecordNext)
	if cmd.P2&seekBackward != 0 {
		mode = uicc.RecordPrevious
	}
	if cmd.P2&seekFromPointer == 0 {
		ch.record = 0
	}
	for {
		record, ok := ch.seek(mode, 0)
		switch {
		case !ok:
			return nil, uicc.GSMStatusNotFound
		case !bytes.HasPrefix(c.padded(ch.ef, record), cmd.Data):
			continue
		case cmd.P2&seekWithNumber == 0:
			return nil, apdu.StatusOK
		}
		return []byte{byte(record)}, apdu.StatusOK
	}
}

// onCHV runs a PIN command on the key that P2 names in class A0.
func onCHV(handle handler) handler {
	return func(c *Card, ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
		key, ok := uicc.CHVReference(cmd.INS, cmd.P2)
		if !ok {
			return nil, apdu.StatusReferenceNotFound
		}
		cmd.P2 = byte(key)
		_, status := handle(c, ch, cmd)
		if status == apdu.StatusDataInvalidated || status == apdu.StatusConditionsNotSatisfied {
			status = uicc.GSMStatusCHVState
		}
		return nil, status
	}
}

// gsmSwitchCHV is ENABLE CHV and DISABLE CHV, which only CHV1 has.
func (c *Card) gsmSwitchCHV(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	if uicc.Access(cmd.P2) != uicc.PIN {
		return nil, apdu.StatusIncorrectP1P2
	}
	return c.switchPIN(ch, cmd)
}

// runGSMAlgorithm computes what AUTHENTICATE does in the GSM context. It touches no sequence number and no Ks.
func (c *Card) runGSMAlgorithm(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	switch {
	case !ch.dir.isIn(uicc.DFGSM):
		return nil, uicc.GSMStatusWrongStructure
	case !c.allows(uicc.PIN):
		return nil, apdu.StatusSecurityNotSatisfied
	}
	out := c.keys.Engine().Outputs(aka.RAND(cmd.Data))
	sres := out.SRES()
	kc := out.Kc()
	return slices.Concat(sres[:], kc[:]), apdu.StatusOK
}
