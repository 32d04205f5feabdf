package aka

import (
	"crypto/sha3"
	"slices"
)

// Bits of TUAK's INSTANCE byte.
const (
	instanceTOPc   = 0x00
	instanceF1     = 0x00
	instanceF1Star = 0x80
	instanceF2345  = 0x40
	instanceF5Star = 0xC0
	instanceK256   = 0x01
)

// instanceSize encodes the length in bytes of a MAC or RES.
var instanceSize = [...]byte{4: 0x00, 8: 0x08, 16: 0x10, 32: 0x20}

// shakeRate is how much of the Keccak state SHAKE256 puts out per permutation.
const shakeRate = 136

type tuak struct {
	keys Keys
	rand RAND
}

// tuakState is the start of the Keccak state, which holds every field backwards.
type tuakState [shakeRate]byte

func (s *tuakState) put(offset int, field []byte) {
	n := copy(s[offset:], field)
	slices.Reverse(s[offset : offset+n])
}

func (s *tuakState) get(offset, length int) []byte {
	field := slices.Clone(s[offset : offset+length])
	slices.Reverse(field)
	return field
}

func newTUAK(k Keys) functions { return &tuak{keys: k} }

func tuakTOPc(k *Keys, top []byte) {
	t := tuak{keys: *k}
	copy(t.keys.opc[:], top)
	copy(k.opc[:], t.permute(instanceTOPc, 0, AMF{}).get(0, 32))
}

// permute relies on TUAK padding its 96 bytes of input just as SHAKE256 does:
// the n-th block of SHAKE's output is then the state after n iterations.
func (t *tuak) permute(instance byte, sqn SQN, amf AMF) *tuakState {
	if t.keys.kLength == 32 {
		instance |= instanceK256
	}
	var s tuakState
	sqnBytes := sqn.bytes()
	s.put(0, t.keys.opc[:])
	s[32] = instance
	s.put(33, []byte("TUAK1.0"))
	s.put(40, t.rand[:])
	s.put(56, amf[:])
	s.put(58, sqnBytes[:])
	s.put(64, t.keys.k[:t.keys.kLength])
	shake := sha3.NewSHAKE256()
	_, _ = shake.Write(s[:96])
	for range t.keys.iterations {
		_, _ = shake.Read(s[:])
	}
	return &s
}

func (t *tuak) load(rand RAND) Outputs {
	t.rand = rand
	s := t.permute(instanceF2345|instanceSize[t.keys.resLength], 0, AMF{})
	return Outputs{
		RES: makeRES(s.get(0, int(t.keys.resLength))),
		CK:  Key(s.get(32, 16)),
		IK:  Key(s.get(64, 16)),
		AK:  AK(s.get(96, 6)),
	}
}

func (t *tuak) f1(sqn SQN, amf AMF) MAC {
	return MAC(t.permute(instanceF1|instanceSize[8], sqn, amf).get(0, 8))
}

func (t *tuak) f1star(sqn SQN, amf AMF) MAC {
	return MAC(t.permute(instanceF1Star|instanceSize[8], sqn, amf).get(0, 8))
}

func (t *tuak) f5star() AK { return AK(t.permute(instanceF5Star, 0, AMF{}).get(96, 6)) }
