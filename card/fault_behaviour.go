package card

import (
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// Defects in what the card accepts.

func ignorePIN(x *faultyCall) ([]byte, apdu.Status) {
	verified := x.verified
	defer func() { x.verified = verified }()
	x.verified[slices.Index(pinReferences[:], uicc.PIN)] = true
	return x.normal()
}

func refuseContext(*faultyCall) ([]byte, apdu.Status) { return nil, apdu.StatusContextNotSupported }

func hideGBANL(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if status == apdu.StatusOK && x.ch.ef != nil && x.ch.ef.app != nil && x.ch.ef == x.ch.ef.app.gbanl {
		return nil, apdu.StatusFileNotFound
	}
	return data, status
}

func deriveFromZeros(x *faultyCall) ([]byte, apdu.Status) {
	hasKs := x.own().hasKs
	defer func() { x.own().hasKs = hasKs }()
	x.own().hasKs = true
	return x.normal()
}

func fillShortData(x *faultyCall) ([]byte, apdu.Status) {
	if x.malformed != nil && x.auth.Kind == uicc.AuthDerivation {
		x.cmd.Data = append(slices.Clone(x.cmd.Data), 0)
	}
	return x.normal()
}

func unmaskWithCK(x *faultyCall) ([]byte, apdu.Status) {
	return x.normalWith(x.mask.Apply(x.toggled(), x.outputs().CK))
}

func skipUnmasking(x *faultyCall) ([]byte, apdu.Status) { return x.normalWith(x.toggled()) }

func mendSecondHalf(x *faultyCall) aka.AUTN {
	autn := x.auth.AUTN
	genuine := x.genuine()
	copy(autn[12:], genuine[12:])
	return autn
}

func ignoreSQN(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if !isAUTS(data) {
		return data, status
	}
	used := x.own().sqn
	defer func() { x.own().sqn = used }()
	x.own().sqn = aka.SQNArray{}
	x.auth.AUTN = x.keys.Engine().Vector(x.auth.RAND, aka.Slots, aka.AMF{}).AUTN
	return x.normalWith(x.genuine())
}

func checkSQNFirst(x *faultyCall) ([]byte, apdu.Status) {
	if x.own().sqn.Fresh(x.sqn()) {
		return x.normal()
	}
	auts := x.keys.Engine().AUTS(x.auth.RAND, x.own().sqn.Highest)
	return answer(x.auth.Kind, &uicc.AuthResponse{AUTS: auts[:]}), apdu.StatusOK
}

func useOwnIMPI(x *faultyCall) ([]byte, apdu.Status) {
	if x.app.kind != gba.USIM || len(x.auth.IMPI) == 0 {
		return x.normal()
	}
	x.auth.IMPI = []byte(x.imsi.IMPI(int(x.mncLength)))
	return x.derive(x.app, x.auth)
}

func refuseWhenFull(x *faultyCall) ([]byte, apdu.Status) {
	if x.listedAs(nil) == 0 && x.listedAs(x.auth.NAFID) == 0 {
		return nil, apdu.StatusNoMemoryForKey
	}
	return x.normal()
}

// Defects in what it answers.

func isAUTS(answer []byte) bool { return len(answer) > 0 && answer[0] == uicc.TagSyncFailure }

func autsWithRealAMF(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if isAUTS(data) {
		mac := x.keys.Engine().MACS(x.auth.RAND, x.own().sqn.Highest, aka.AUTN(x.auth.AUTN).AMF())
		copy(data[len(data)-len(mac):], mac[:])
	}
	return data, status
}

func withholdAUTS(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if isAUTS(data) {
		return nil, apdu.StatusMACFailure
	}
	return data, status
}

// An answer's first field starts after the tag and its length.
const firstField = 2

func flipLastBit(_ *faultyCall, _ appState, answer []byte) []byte {
	answer[firstField+int(answer[1])-1] ^= 1
	return answer
}

func setLastBit(_ *faultyCall, _ appState, answer []byte) []byte {
	answer[firstField+int(answer[1])-1] |= 1
	return answer
}

func cutRES(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if status == apdu.StatusOK {
		copy(data[1:], x.outputs().RES.Bytes()[:data[0]])
	}
	return data, status
}

func flipFirstByte(x *faultyCall, before appState, answer []byte) []byte {
	answer[firstField] ^= 1
	return flipLastBit(x, before, answer)
}

func appendKs(x *faultyCall, _ appState, answer []byte) []byte {
	out := x.outputs()
	return uicc.AppendLV(uicc.AppendLV(answer, out.CK[:]), out.IK[:])
}

func returnInternal(x *faultyCall, _ appState, answer []byte) []byte {
	key := x.lastKey().key
	return append(answer[:firstField], key[:]...)
}

func appendInternal(x *faultyCall, _ appState, answer []byte) []byte {
	key := x.lastKey().key
	return uicc.AppendLV(answer, key[:])
}

// Defects in what it keeps. The normal command has already marked the state as changed.

func blankRAND(x *faultyCall, _ appState, answer []byte) []byte {
	x.write(x.app.gbabp, 1, append(uicc.AppendLV(nil, make([]byte, len(aka.RAND{}))), 0, 0))
	return answer
}

func dropUpdate(x *faultyCall) ([]byte, apdu.Status) {
	old := slices.Clone(x.stored(x.app.gbabp, 1))
	defer x.write(x.app.gbabp, 1, old)
	return x.normal()
}

func swapKs(x *faultyCall, _ appState, answer []byte) []byte {
	out := x.outputs()
	x.own().ks = gba.NewKs(out.IK, out.CK)
	return answer
}

func dropRecord(x *faultyCall, _ appState, answer []byte) []byte {
	x.unlist(int(x.lastKey().record))
	return answer
}

func dropBTID(x *faultyCall, _ appState, answer []byte) []byte {
	x.write(x.app.gbanl, int(x.lastKey().record), uicc.GBANLRecord{NAFID: x.auth.NAFID}.Append(nil))
	return answer
}

func keepKs(x *faultyCall, before appState, answer []byte) []byte {
	if before.hasKs {
		x.own().ks = before.ks
	}
	return keepRAND(x, before, answer)
}

func keepRAND(x *faultyCall, before appState, answer []byte) []byte {
	if before.hasKs {
		x.own().rand = before.rand
	}
	return answer
}

func installOnFailure(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if status == apdu.StatusMACFailure {
		out := x.outputs()
		x.installKs(x.app, gba.NewKs(out.CK, out.IK), x.auth.RAND)
	}
	return data, status
}

func spendOnFailure(x *faultyCall) ([]byte, apdu.Status) {
	data, status := x.normal()
	if status == apdu.StatusMACFailure && x.own().sqn.Accept(x.sqn()) {
		x.dirty = true
	}
	return data, status
}

func keepOldRecord(x *faultyCall) ([]byte, apdu.Status) {
	var old []byte
	record := x.listedAs(x.auth.NAFID)
	if record != 0 {
		old = slices.Clone(x.stored(x.app.gbanl, record))
	}
	data, status := x.normal()
	if empty := x.listedAs(nil); status == apdu.StatusOK && old != nil && empty != 0 {
		x.write(x.app.gbanl, empty, old)
	}
	return data, status
}

func clearList(x *faultyCall, _ appState, answer []byte) []byte {
	for record := 1; record <= x.app.gbanl.records; record++ {
		x.unlist(record)
	}
	return answer
}

func overwriteKs(x *faultyCall, before appState, answer []byte) []byte {
	if out := x.outputs(); before.hasKs {
		x.own().ks = gba.NewKs(out.CK, out.IK)
	}
	return answer
}

func forgetSQN(x *faultyCall, before appState, answer []byte) []byte {
	x.own().sqn = before.sqn
	return answer
}

func shareKs(x *faultyCall, _ appState, answer []byte) []byte {
	for _, app := range x.layout.apps {
		other := x.appState(app)
		other.hasKs = true
		other.ks = x.own().ks
		other.rand = x.own().rand
	}
	return answer
}
