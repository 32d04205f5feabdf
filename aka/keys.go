package aka

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// Algorithm is a set of the functions f1 to f5*. The zero value is Milenage.
type Algorithm uint8

// The supported algorithms.
const (
	Milenage Algorithm = iota // TS 35.206
	TUAK                      // TS 35.231, with a 64-bit MAC and 128-bit CK and IK
	XOR                       // TS 34.108, for test cards only
)

var algorithms = [...]struct {
	name       string
	kLengths   []int
	opLength   int // 0 where there is no operator key
	resLengths []int
	defaultRES int
	deriveOPc  func(k *Keys, op []byte)
	functions  func(k Keys) functions // by value, or the keys would go to the heap
}{
	Milenage: {
		name: "milenage", kLengths: []int{16}, opLength: 16,
		resLengths: []int{4, 5, 6, 7, 8}, defaultRES: 8,
		deriveOPc: milenageOPc, functions: newMilenage,
	},
	TUAK: {
		name: "tuak", kLengths: []int{16, 32}, opLength: 32,
		resLengths: []int{4, 8, 16}, defaultRES: 8,
		deriveOPc: tuakTOPc, functions: newTUAK,
	},
	XOR: {
		name: "xor", kLengths: []int{16},
		resLengths: []int{4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16}, defaultRES: 16,
		functions: newXOR,
	},
}

// String returns "milenage", "tuak" or "xor".
func (a Algorithm) String() string {
	if int(a) >= len(algorithms) {
		return fmt.Sprintf("algorithm(%d)", uint8(a))
	}
	return algorithms[a].name
}

// MarshalText returns the algorithm's name.
func (a Algorithm) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads an algorithm's name in either letter case.
func (a *Algorithm) UnmarshalText(text []byte) error {
	for i := range algorithms {
		if strings.EqualFold(string(text), algorithms[i].name) {
			*a = Algorithm(i)
			return nil
		}
	}
	// The text is not echoed: in a file with shifted columns it may be a key.
	return errors.New("unknown algorithm: use milenage, tuak or xor")
}

// Params describes a subscriber's keys in the clear.
type Params struct {
	Algorithm Algorithm
	// K has 16 bytes; for TUAK, 16 or 32.
	K []byte
	// OP or OPc is needed, but not both: 16 bytes for Milenage, 32 for TUAK (TOP, TOPc). XOR ignores them.
	OP, OPc []byte
	// RESLength is in bytes: 4 to 8 for Milenage, 4, 8 or 16 for TUAK, 4 to 16 for XOR.
	// Zero means 8, or 16 for XOR.
	RESLength int
	// Iterations is TUAK's number of Keccak iterations, 1 to 255. Zero means 1.
	Iterations int
}

// Keys holds a subscriber's checked long-term secrets. Values are comparable,
// and hide themselves when printed. The zero value holds no keys.
type Keys struct {
	k, opc     [32]byte
	algorithm  Algorithm
	kLength    uint8
	resLength  uint8
	iterations uint8
}

// NewKeys checks p and derives OPc if OP is given. Its errors never hold a key.
func NewKeys(p Params) (Keys, error) {
	if int(p.Algorithm) >= len(algorithms) {
		return Keys{}, fmt.Errorf("unknown %v", p.Algorithm)
	}
	p.RESLength = cmp.Or(p.RESLength, algorithms[p.Algorithm].defaultRES)
	if err := p.checkSizes(); err != nil {
		return Keys{}, err
	}
	k := Keys{algorithm: p.Algorithm, kLength: uint8(len(p.K)), resLength: uint8(p.RESLength)}
	copy(k.k[:], p.K)
	if p.Algorithm == TUAK {
		k.iterations = uint8(max(p.Iterations, 1))
	}
	return k.withOperatorKey(p.OP, p.OPc)
}

func (p *Params) checkSizes() error {
	spec := &algorithms[p.Algorithm]
	switch {
	case !slices.Contains(spec.kLengths, len(p.K)):
		//nolint:staticcheck // K is a name
		return fmt.Errorf("K has %d bytes, but %v needs %s", len(p.K), p.Algorithm, choices(spec.kLengths))
	case !slices.Contains(spec.resLengths, p.RESLength):
		return fmt.Errorf("a RES of %d bytes is not possible: %v gives %s", p.RESLength, p.Algorithm, choices(spec.resLengths))
	case p.Iterations < 0 || p.Iterations > 255:
		return fmt.Errorf("%d Keccak iterations: want 1 to 255", p.Iterations)
	case p.Iterations > 1 && p.Algorithm != TUAK:
		return fmt.Errorf("%v has no Keccak iterations: they belong to tuak", p.Algorithm)
	}
	return nil
}

// withOperatorKey returns k with OPc, as it is given or derived from OP.
func (k Keys) withOperatorKey(op, opc []byte) (Keys, error) {
	spec := &algorithms[k.algorithm]
	switch {
	case spec.opLength == 0:
		return k, nil
	case len(op) > 0 && len(opc) > 0:
		return Keys{}, errors.New("both OP and OPc are given: give one")
	case len(opc) == spec.opLength:
		copy(k.opc[:], opc)
		return k, nil
	case len(op) == spec.opLength:
		derived := k // keeps k off the heap on the usual path
		spec.deriveOPc(&derived, slices.Clone(op))
		return derived, nil
	case len(opc) > 0:
		return Keys{}, fmt.Errorf("OPc has %d bytes, but %v needs %d", len(opc), k.algorithm, spec.opLength)
	case len(op) > 0:
		return Keys{}, fmt.Errorf("OP has %d bytes, but %v needs %d", len(op), k.algorithm, spec.opLength)
	}
	return Keys{}, fmt.Errorf("%v needs OP or OPc beside K", k.algorithm)
}

func choices(n []int) string {
	first := n[0]
	last := n[len(n)-1]
	switch {
	case len(n) == 1:
		return fmt.Sprint(first)
	case last-first == len(n)-1:
		return fmt.Sprintf("%d to %d", first, last)
	}
	head := strings.Trim(fmt.Sprint(n[:len(n)-1]), "[]")
	return fmt.Sprintf("%s or %d", strings.ReplaceAll(head, " ", ", "), last)
}

// IsZero reports whether k holds no keys.
func (k Keys) IsZero() bool { return k.kLength == 0 }

// Algorithm returns the algorithm that the keys are for.
func (k Keys) Algorithm() Algorithm { return k.algorithm }

// Params returns a copy of the keys in the clear, with OPc and never OP.
func (k Keys) Params() Params {
	return Params{
		Algorithm:  k.algorithm,
		K:          k.k[:k.kLength],
		OPc:        k.opc[:algorithms[k.algorithm].opLength],
		RESLength:  int(k.resLength),
		Iterations: int(k.iterations),
	}
}

// Format writes a placeholder, whatever the verb.
func (Keys) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// MarshalText returns a placeholder.
func (Keys) MarshalText() ([]byte, error) { return []byte(redacted), nil }
