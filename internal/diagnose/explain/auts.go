package explain

import (
	"fmt"
	"math"
	"slices"

	"example.com/gbau/aka"
)

// AUTS finds the card's SQN in a resynchronisation token, also in one that was built wrongly.
// The causes say how; there are none for a right one. ok is false if these keys did not make it.
func AUTS(e *aka.Engine, rand aka.RAND, auts aka.AUTS) (sqn aka.SQN, causes []Cause, ok bool) {
	concealments := []struct {
		ak     aka.AK
		causes []Cause
	}{
		{e.ResyncAK(rand), nil},
		{e.Outputs(rand).AK, because(AUTSWrongAK, "The SQN in AUTS is concealed with f5, not f5*, so the HSS refuses it.")},
		{aka.AK{}, because(AUTSWrongAK, "The SQN in AUTS is not concealed, so the HSS refuses it.")},
	}
	for _, c := range concealments {
		sqn = auts.SQN(c.ak)
		// TS 31.102 7.1.1.1: MAC-S is computed with an AMF of 0000.
		switch auts.MAC() {
		case e.MACS(rand, sqn, aka.AMF{}):
			return sqn, c.causes, true
		case e.MAC(rand, sqn, aka.AMF{}):
			return sqn, slices.Concat(c.causes, because(AUTSWrongMAC, "MAC-S in AUTS was computed with f1, not f1*, so the HSS refuses it.")), true
		}
	}
	// Trying every AMF is cheap, and the user may not have the AUTN that held it.
	sqn = auts.SQN(e.ResyncAK(rand))
	for n := 1; n <= math.MaxUint16; n++ {
		amf := aka.AMF{byte(n >> 8), byte(n)}
		if e.MACS(rand, sqn, amf) == auts.MAC() {
			return sqn, because(AUTSWrongAMF, fmt.Sprintf("MAC-S in AUTS was computed with the AMF %x, not 0000, so the HSS refuses it.", amf[:])), true
		}
	}
	return 0, nil, false
}
