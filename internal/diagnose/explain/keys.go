package explain

import (
	"fmt"
	"slices"

	"example.com/gbau/aka"
)

// Reading is one way to understand the keys that a user gave.
type Reading struct {
	Keys aka.Keys
	// Causes says how the reading differs from what was given. It is empty for the first.
	Causes []Cause
}

// Readings returns the keys as given, then as they would be after each common mix-up.
// op is the OP from which keys were derived, or nil if OPc was given.
func Readings(keys aka.Keys, op []byte) []Reading {
	given := keys.Params()
	if len(op) > 0 {
		given.OP = op
		given.OPc = nil
	}
	readings := []Reading{{Keys: keys}}
	add := func(id CauseID, text string, change func(*aka.Params)) {
		p := given
		change(&p)
		other, err := aka.NewKeys(p)
		if err == nil && !slices.ContainsFunc(readings, func(r Reading) bool { return r.Keys == other }) {
			readings = append(readings, Reading{other, because(id, text)})
		}
	}
	exchange := func(p *aka.Params) { p.OP, p.OPc = p.OPc, p.OP }
	if len(op) > 0 {
		add(OPcAsOP, "OP and OPc are swapped: the value given as OP fits when it is read as OPc.", exchange)
		add(KSwapped, "K and OP fit when they change places.", func(p *aka.Params) { p.K, p.OP = p.OP, p.K })
	} else {
		add(OPAsOPc, "OP and OPc are swapped: the value given as OPc fits when it is read as OP.", exchange)
		add(KSwapped, "K and OPc fit when they change places.", func(p *aka.Params) { p.K, p.OPc = p.OPc, p.K })
	}
	if given.Algorithm != aka.XOR {
		add(XORAlgorithm, fmt.Sprintf("K fits with the XOR test algorithm, not with %v.", given.Algorithm),
			func(p *aka.Params) { *p = aka.Params{Algorithm: aka.XOR, K: p.K} })
	}
	if given.Algorithm == aka.TUAK {
		// TUAK's RES length is an input, so it changes AK, CK and IK too.
		for _, n := range []int{4, 8, 16} {
			add(RESLength, fmt.Sprintf("The keys fit when TUAK's RES has %d bytes, not %d.", n, given.RESLength),
				func(p *aka.Params) { p.RESLength = n })
		}
	}
	return readings
}

// WithRESLength returns the keys set to a RES of n bytes, if their algorithm gives one.
func WithRESLength(keys aka.Keys, n int) (aka.Keys, bool) {
	p := keys.Params()
	p.RESLength = n
	sized, err := aka.NewKeys(p)
	return sized, err == nil && n > 0
}
