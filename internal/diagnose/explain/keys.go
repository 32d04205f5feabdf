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

	how      string // an end with this reading "has" that
	operator string // "OP" or "OPc", if the reading differs from what was given in nothing else
}

// Readings returns the keys as given, then as they would be after each common mix-up.
// op is the OP from which keys were derived, or nil if OPc was given.
func Readings(keys aka.Keys, op []byte) []Reading {
	given := keys.Params()
	name := "OPc"
	other := Reading{operator: "OP", Causes: because(OPAsOPc, "OP and OPc are swapped: the value given as OPc fits when it is read as OP.")}
	if len(op) > 0 {
		given.OP = op
		given.OPc = nil
		name = "OP"
		other = Reading{operator: "OPc", Causes: because(OPcAsOP, "OP and OPc are swapped: the value given as OP fits when it is read as OPc.")}
	}
	readings := []Reading{{Keys: keys, how: "the keys as given", operator: name}}
	add := func(r Reading, change func(*aka.Params)) {
		p := given
		change(&p)
		changed, err := aka.NewKeys(p)
		if err == nil && !slices.ContainsFunc(readings, func(known Reading) bool { return known.Keys == changed }) {
			r.Keys = changed
			readings = append(readings, r)
		}
	}
	other.how = "the value given as " + name + " for its " + other.operator
	add(other, func(p *aka.Params) { p.OP, p.OPc = p.OPc, p.OP })
	add(Reading{
		how:    "K and " + name + " in each other's places",
		Causes: because(KSwapped, "K and "+name+" fit when they change places."),
	}, swapK)
	if given.Algorithm != aka.XOR {
		add(Reading{
			how:    "the XOR test algorithm",
			Causes: because(XORAlgorithm, fmt.Sprintf("K fits with the XOR test algorithm, not with %v.", given.Algorithm)),
		}, func(p *aka.Params) { *p = aka.Params{Algorithm: aka.XOR, K: p.K} })
	}
	if given.Algorithm == aka.TUAK {
		// TUAK's RES length is an input, so it changes AK, CK and IK too.
		for _, n := range []int{4, 8, 16} {
			add(Reading{
				how:    fmt.Sprintf("a RES of %d bytes", n),
				Causes: because(RESLength, fmt.Sprintf("The keys fit when TUAK's RES has %d bytes, not %d.", n, given.RESLength)),
			}, func(p *aka.Params) { p.RESLength = n })
		}
	}
	return readings
}

func swapK(p *aka.Params) {
	if len(p.OP) > 0 {
		p.K, p.OP = p.OP, p.K
	} else {
		p.K, p.OPc = p.OPc, p.K
	}
}

// cardReadings are the readings to try on what the card made, the network's first.
func (q *inquiry) cardReadings() []Reading {
	if q.network == nil {
		return q.readings
	}
	isNetworks := func(r Reading) bool { return r.Keys == q.network.Keys }
	return append([]Reading{*q.network}, slices.DeleteFunc(slices.Clone(q.readings), isNetworks)...)
}

// cardFits takes the reading under which the card's answer was reproduced, and reports whether nothing is wrong with it.
// If the network's AUTN fits another, neither is a slip in what was given here: the two ends differ.
func (q *inquiry) cardFits(card Reading) (asGiven bool) {
	if q.network == nil || q.network.Keys == card.Keys {
		q.blame(card.Causes...)
		return len(card.Causes) == 0
	}
	for _, c := range q.network.Causes {
		q.superseded = append(q.superseded, c.ID)
	}
	q.blame(endsDiffer(*q.network, card))
	return false
}

func endsDiffer(network, card Reading) Cause {
	if network.operator != "" && card.operator != "" {
		id := NetworkOPcCardOP
		if network.operator == "OP" {
			id = NetworkOPCardOPc
		}
		return newCause(id, fmt.Sprintf("The network reads the value as %s, and the card reads it as %s: "+
			"AUTN fits the one reading, and the card's answer the other.", network.operator, card.operator))
	}
	id := CardOtherKeys
	if len(card.Causes) == 0 {
		id = NetworkOtherKeys
	}
	return newCause(id, fmt.Sprintf("The network has %s, as its AUTN shows, and the card has %s, as its answer shows.", network.how, card.how))
}

// WithRESLength returns the keys set to a RES of n bytes, if their algorithm gives one.
func WithRESLength(keys aka.Keys, n int) (aka.Keys, bool) {
	p := keys.Params()
	p.RESLength = n
	sized, err := aka.NewKeys(p)
	return sized, err == nil && n > 0
}
