package aka

import (
	"crypto/subtle"
	"fmt"
	"io"
)

// functions is one algorithm, keyed. load comes first and fixes RAND for the others.
type functions interface {
	load(rand RAND) Outputs
	f1(sqn SQN, amf AMF) MAC
	f1star(sqn SQN, amf AMF) MAC
	f5star() AK
}

// Engine computes with one subscriber's keys. It is not safe for concurrent use.
// With Milenage and XOR its methods do not allocate.
type Engine struct {
	f       functions
	loaded  bool
	rand    RAND
	outputs Outputs
}

// Engine prepares the keys for use. They must come from NewKeys.
func (k Keys) Engine() *Engine {
	if k.IsZero() {
		panic("aka: Engine called on zero Keys")
	}
	return &Engine{f: algorithms[k.algorithm].functions(k)}
}

// Format writes a placeholder, whatever the verb.
func (*Engine) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

func (e *Engine) load(rand RAND) functions {
	if !e.loaded || e.rand != rand {
		e.loaded = true
		e.rand = rand
		e.outputs = e.f.load(rand)
	}
	return e.f
}

// Outputs computes f2 to f5.
func (e *Engine) Outputs(rand RAND) Outputs {
	e.load(rand)
	return e.outputs
}

// MAC computes f1.
func (e *Engine) MAC(rand RAND, sqn SQN, amf AMF) MAC { return e.load(rand).f1(sqn, amf) }

// MACS computes f1*. A correct AUTS uses a zero AMF.
func (e *Engine) MACS(rand RAND, sqn SQN, amf AMF) MAC { return e.load(rand).f1star(sqn, amf) }

// ResyncAK computes f5*.
func (e *Engine) ResyncAK(rand RAND) AK { return e.load(rand).f5star() }

// Vector makes the network's authentication vector.
func (e *Engine) Vector(rand RAND, sqn SQN, amf AMF) Vector {
	mac := e.MAC(rand, sqn, amf)
	v := Vector{RAND: rand, XRES: e.outputs.RES, CK: e.outputs.CK, IK: e.outputs.IK}
	conceal(v.AUTN[:], sqn, e.outputs.AK)
	copy(v.AUTN[6:], amf[:])
	copy(v.AUTN[8:], mac[:])
	return v
}

// Verify checks an unmasked AUTN as a card does, and returns its SQN or ErrMACFailure.
// Whether the SQN is fresh is for an SQNArray to say.
func (e *Engine) Verify(rand RAND, autn AUTN) (SQN, error) {
	sqn := autn.SQN(e.Outputs(rand).AK)
	return verified(sqn, e.MAC(rand, sqn, autn.AMF()), autn.MAC())
}

// AUTS makes a card's resynchronisation token for its highest accepted SQN.
func (e *Engine) AUTS(rand RAND, sqnMS SQN) (auts AUTS) {
	conceal(auts[:], sqnMS, e.ResyncAK(rand))
	mac := e.MACS(rand, sqnMS, AMF{}) // TS 31.102 7.1.1.1: an AMF of 0000.
	copy(auts[6:], mac[:])
	return auts
}

// VerifyAUTS checks a resynchronisation token, and returns the card's SQN or ErrMACFailure.
func (e *Engine) VerifyAUTS(rand RAND, auts AUTS) (SQN, error) {
	sqn := auts.SQN(e.ResyncAK(rand))
	return verified(sqn, e.MACS(rand, sqn, AMF{}), auts.MAC())
}

func verified(sqn SQN, want, got MAC) (SQN, error) {
	if subtle.ConstantTimeCompare(want[:], got[:]) != 1 {
		return 0, ErrMACFailure
	}
	return sqn, nil
}
