package card

import (
	"bytes"
	"encoding/binary"
	"slices"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/uicc"
)

// Fields of SELECT's P2.
const (
	selectOccurrence = 0x03
	selectAnswer     = 0x0C
	selectReserved   = 0xB0
)

// Values of selectOccurrence.
const (
	occurrenceFirst = iota
	occurrenceLast
	occurrenceNext
	occurrencePrevious
)

func (c *Card) selectFile(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	answer := cmd.P2 & selectAnswer
	forApplications := cmd.P2 & (uicc.SelectTerminate | selectOccurrence)
	if cmd.P2&selectReserved != 0 || answer == 0x08 || forApplications != 0 && cmd.P1 != uicc.SelectByAID {
		return nil, apdu.StatusIncorrectP1P2
	}
	f, status := c.locate(ch, cmd)
	switch {
	case status != apdu.StatusOK:
		return nil, status
	case cmd.P2&uicc.SelectTerminate == 0:
		ch.moveTo(f)
	case f.app != ch.app:
		return nil, apdu.StatusConditionsNotSatisfied
	default:
		c.forgetKs(f.app) // TS 33.220 4.4.11.
		*ch = channel{dir: c.layout.mf()}
	}
	if c.isDeactivated(f) {
		status = apdu.StatusDeactivated
	}
	if answer == uicc.SelectNoData {
		return nil, status
	}
	return c.fcp(f), status
}

func (ch *channel) moveTo(f *file) {
	ch.record = 0
	if f.isDir() {
		ch.dir = f
		ch.ef = nil
	} else {
		ch.dir = f.parent
		ch.ef = f
	}
	if f.app != nil {
		ch.app = f.app
	}
}

// locate finds the file that P1 and the data name.
func (c *Card) locate(ch *channel, cmd apdu.Command) (*file, apdu.Status) {
	var f *file
	n := len(cmd.Data)
	var lengthFits bool
	switch cmd.P1 {
	case uicc.SelectByFID:
		f = c.layout.mf()
		lengthFits = n == 0 || n == 2
		if n == 2 {
			f = c.byFID(ch, fidAt(cmd.Data))
		}
	case uicc.SelectChild:
		lengthFits = n == 2
		f = ch.follow(ch.dir, cmd.Data)
		if f != nil && !f.isDir() {
			f = nil
		}
	case uicc.SelectParent:
		f = ch.dir.parent
		lengthFits = n == 0
	case uicc.SelectByAID:
		f = c.byAID(ch, cmd.Data, cmd.P2)
		lengthFits = n > 0 && n <= uicc.MaxAID
	case uicc.SelectFromMF:
		f = ch.follow(c.layout.mf(), cmd.Data)
		lengthFits = n > 0 && n%2 == 0
	case uicc.SelectFromHere:
		f = ch.follow(ch.dir, cmd.Data)
		lengthFits = n > 0 && n%2 == 0
	default:
		return nil, apdu.StatusIncorrectP1P2
	}
	switch {
	case !lengthFits:
		return nil, apdu.StatusWrongLength
	case f == nil:
		return nil, apdu.StatusFileNotFound
	}
	return f, apdu.StatusOK
}

func fidAt(b []byte) uicc.FID { return uicc.FID(binary.BigEndian.Uint16(b)) }

// byFID looks at the MF, the application, the directory's children, its parent, and the DFs beside it, itself included.
func (c *Card) byFID(ch *channel, fid uicc.FID) *file {
	child := ch.dir.child(fid)
	parent := ch.dir.parent
	switch {
	case fid == uicc.FIDMF:
		return c.layout.mf()
	case fid == uicc.FIDApplication && ch.app != nil:
		return ch.app.adf
	case child != nil || parent == nil || fid == 0:
		return child
	case parent.fid == fid:
		return parent
	default:
		return first(parent.children, func(f *file) bool { return f.fid == fid && f.isDir() })
	}
}

// follow walks a path from f. The path may start with 7FFF, the channel's application.
func (ch *channel) follow(f *file, path []byte) *file {
	if len(path) >= 2 && fidAt(path) == uicc.FIDApplication && ch.app != nil {
		f = ch.app.adf
		path = path[2:]
	}
	for ; f != nil && len(path) >= 2; path = path[2:] {
		f = f.child(fidAt(path))
	}
	return f
}

// byAID finds an application by the start of its AID. Next and previous count from the channel's own.
// TS 31.102 5.1.1.1.
func (c *Card) byAID(ch *channel, aid []byte, p2 byte) *file {
	apps := c.layout.apps
	occurrence := p2 & selectOccurrence
	if occurrence == occurrenceLast || occurrence == occurrencePrevious {
		apps = slices.Clone(apps)
		slices.Reverse(apps)
	}
	if occurrence == occurrenceNext || occurrence == occurrencePrevious {
		apps = apps[slices.Index(apps, ch.app)+1:]
	}
	for _, app := range apps {
		if bytes.HasPrefix(app.adf.aid, aid) {
			return app.adf
		}
	}
	return nil
}

// characteristics says that the clock may stop, and that all three voltage classes work.
var characteristics = []byte{0x80, 0x01, 0x71}

// describe returns what both classes say of a file.
func (c *Card) describe(f *file) uicc.FCP {
	return uicc.FCP{
		Structure:    f.structure,
		FID:          f.fid,
		AID:          f.aid,
		SFI:          f.sfi,
		Size:         f.records * f.recordLength,
		Records:      f.records,
		RecordLength: f.recordLength,
		Deactivated:  c.isDeactivated(f),
	}
}

func (c *Card) fcp(f *file) []byte {
	fcp := c.describe(f)
	if f.arr == nil {
		fcp.OwnRule = f.rule.Encode()
	} else {
		fcp.ARR = f.arr.fid
		fcp.ARRRecord = byte(f.arrRecord)
	}
	if f.isDir() {
		fcp.Proprietary = characteristics
		fcp.PINs = make([]uicc.PINStatus, len(pinReferences))
		for i, reference := range pinReferences {
			fcp.PINs[i] = uicc.PINStatus{Reference: reference, Enabled: c.pins[i].enabled}
		}
	}
	return fcp.Append(newResponse(62))
}

func (c *Card) status(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	const wantFCP, wantAID = 0x00, 0x01
	switch {
	case cmd.P1 > 2:
		return nil, apdu.StatusIncorrectP1P2
	case cmd.P2 == uicc.SelectNoData:
		return nil, apdu.StatusOK
	case cmd.P2 == wantFCP:
		return whole(cmd.Le, c.fcp(ch.dir))
	case cmd.P2 != wantAID:
		return nil, apdu.StatusIncorrectP1P2
	case ch.app == nil:
		return nil, apdu.StatusConditionsNotSatisfied
	}
	return whole(cmd.Le, uicc.AppendTLV(nil, uicc.TagDFName, ch.app.adf.aid))
}

func (c *Card) deactivateFile(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	return nil, c.setActive(ch, cmd, false)
}

func (c *Card) activateFile(ch *channel, cmd apdu.Command) ([]byte, apdu.Status) {
	return nil, c.setActive(ch, cmd, true)
}

// setActive switches the EF that the command names, or else the current one.
func (c *Card) setActive(ch *channel, cmd apdu.Command, active bool) apdu.Status {
	if cmd.P2 != 0 || cmd.P1 != uicc.SelectByFID && cmd.P1 != uicc.SelectFromMF && cmd.P1 != uicc.SelectFromHere {
		return apdu.StatusIncorrectP1P2
	}
	if cmd.P1 != uicc.SelectByFID || len(cmd.Data) > 0 {
		f, status := c.locate(ch, cmd)
		if status != apdu.StatusOK {
			return status
		}
		ch.moveTo(f)
	}
	if ch.ef == nil {
		return apdu.StatusNoCurrentEF
	}
	condition := c.rule(ch.ef).Deactivate
	if active {
		condition = c.rule(ch.ef).Activate
	}
	if !c.allows(condition) {
		return apdu.StatusSecurityNotSatisfied
	}
	c.setDeactivated(ch.ef, !active)
	c.dirty = true
	return apdu.StatusOK
}
