package conform

import (
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"

	"example.com/gbau/aka"
	"example.com/gbau/internal/diagnose/probe"
	"example.com/gbau/internal/sim/uicc"
)

// A randChoice says which RAND a genuine challenge needs.
type randChoice struct {
	shape    func(*aka.RAND)
	fits     func(aka.Outputs) bool
	opposite bool // of the one before
}

// randChoices are the values at which arithmetic and string handling go wrong. Each context gets them all.
var randChoices = []randChoice{
	// RAND ends as padding does, and Ks starts with a zero.
	{shape: func(r *aka.RAND) { r[len(r)-1] = uicc.Padding }, fits: func(o aka.Outputs) bool { return o.CK[0] == 0 }},
	// Each bit of RAND takes both values.
	{opposite: true},
	// RES starts with a zero, and its last bit must be set.
	{fits: func(o aka.Outputs) bool { return o.RES.Bytes()[0] == 0 && lastByte(o.RES)&1 == 0 }},
	// Its last bit must be cleared, which leaves a zero at its end.
	{fits: func(o aka.Outputs) bool { return lastByte(o.RES) == 1 }},
	// RAND starts with a zero, and so does IK, which the mask hashes.
	{shape: func(r *aka.RAND) { r[0] = 0 }, fits: func(o aka.Outputs) bool { return o.IK[0] == 0 }},
}

// maxDraws is 32 times what the rarest choice takes on average.
const maxDraws = 1 << 14

func lastByte(res aka.RES) byte {
	b := res.Bytes()
	return b[len(b)-1]
}

// source returns the random bytes for one purpose. They do not depend on what else the run has
// drawn, so that a card meets the same challenges whatever its history.
func (a *appRun) source(kind uicc.AuthKind, purpose string) io.Reader {
	if a.config.Rand != nil {
		return a.config.Rand
	}
	return rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%v, %v, %s", a.application, kind, purpose)))
}

func (a *appRun) anyRAND(kind uicc.AuthKind, purpose string) aka.RAND {
	return a.drawRAND(kind, purpose, func(*aka.RAND) bool { return true })
}

// drawRAND returns the first RAND that suits, as suits has shaped it, or else the last one drawn.
func (a *appRun) drawRAND(kind uicc.AuthKind, purpose string, suits func(*aka.RAND) bool) aka.RAND {
	source := a.source(kind, purpose)
	var drawn, previous, candidate aka.RAND
	for range maxDraws {
		if _, err := io.ReadFull(source, drawn[:]); err != nil {
			a.abort(err)
			break
		}
		if drawn == previous { // the caller's source gives one fixed vector
			break
		}
		previous = drawn
		candidate = drawn
		if suits(&candidate) {
			return candidate
		}
	}
	return drawn
}

// nextRAND returns the RAND for the next genuine challenge in a context.
func (a *appRun) nextRAND(kind uicc.AuthKind) aka.RAND {
	earlier := a.chosen(kind)
	choice := randChoices[len(earlier)%len(randChoices)]
	if choice.opposite {
		return probe.Opposite(earlier[len(earlier)-1].command.RAND)
	}
	return a.drawRAND(kind, fmt.Sprint("genuine ", len(earlier)), func(r *aka.RAND) bool {
		if choice.shape != nil {
			choice.shape(r)
		}
		return choice.fits(a.engine.Outputs(*r))
	})
}
