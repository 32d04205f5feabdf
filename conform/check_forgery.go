package conform

import (
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/uicc"
)

// Where the fields of an AUTN start.
const (
	amfOffset = 6
	macOffset = 8
)

type forgedAUTN struct {
	what string
	autn aka.AUTN
}

// forgedAUTNs finds a comparison that skips a bit, adds up differences, leaves out AMF, or lets a blank MAC through.
// A skipped bit shows only if no other is wrong, so each takes a challenge.
func (a *appRun) forgedAUTNs(kind uicc.AuthKind, v aka.Vector) []forgedAUTN {
	genuine := a.autnFor(kind, v)
	var all []forgedAUTN
	for i := range len(aka.MAC{}) {
		for bit := range 8 {
			what := fmt.Sprintf("an AUTN with bit %d wrong in byte %d of its MAC", bit+1, i+1)
			all = append(all, forgedAUTN{what, flipped(genuine, 1<<bit, macOffset+i)})
		}
	}
	all = append(all,
		forgedAUTN{"an AUTN with the same bit wrong in two bytes of its MAC", flipped(genuine, 1, macOffset+1, macOffset+5)},
		forgedAUTN{"an AUTN whose AMF was altered", flipped(genuine, 1, amfOffset+1)},
	)
	clear(v.AUTN[macOffset:])
	all = append(all, forgedAUTN{"an AUTN with a MAC of zeros", v.AUTN})
	if masked := a.autnFor(kind, v); masked != v.AUTN {
		all = append(all, forgedAUTN{"an AUTN with a MAC of zeros under its mask", masked})
	}
	return all
}

func flipped(autn aka.AUTN, bits byte, offsets ...int) aka.AUTN {
	for _, at := range offsets {
		autn[at] ^= bits
	}
	return autn
}

// sendForgeries stops at the first that the card accepts.
func (a *appRun) sendForgeries(kind uicc.AuthKind) {
	if used := a.spent(kind); len(used) > 0 {
		const what = "a forged challenge with a used SQN"
		v := a.engine.Vector(a.anyRAND(kind, what), used[len(used)-1].sqn, probe.AMF)
		a.offer(kind, v.RAND, probe.Forge(a.autnFor(kind, v)), what)
	}
	// The MAC starts with a zero, at which a comparison of strings would end.
	rand := a.drawRAND(kind, "forged", func(r *aka.RAND) bool { return a.freshVector(*r).AUTN.MAC()[0] == 0 })
	for _, forged := range a.forgedAUTNs(kind, a.freshVector(rand)) {
		if c := a.offer(kind, rand, forged.autn, forged.what); c == nil || c.Accepted() {
			return
		}
	}
}

// sendOtherMasks uses a spent SQN, so a card that takes a second mask answers with an AUTS and changes nothing.
func (a *appRun) sendOtherMasks() {
	const kind = uicc.AuthBootstrap
	used := a.spent(kind)
	if a.context != probe.Masked || len(used) == 0 {
		return
	}
	v := a.engine.Vector(a.anyRAND(kind, "other masks"), used[len(used)-1].sqn, probe.AMF)
	for _, mask := range explain.Masks {
		if mask != a.mask {
			a.offer(kind, v.RAND, mask.Apply(v.AUTN, v.IK), fmt.Sprintf("an AUTN under the %v mask", mask))
		}
	}
}
