package probe

import (
	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

type prober struct {
	Result
	terminal  *terminal.Terminal
	config    Config
	announced bool

	examines     bool        // the card has shown that it looks at challenges
	refusal      apdu.Status // its answer to a wrong MAC in the ordinary context
	proven       bool        // it has shown that it holds the keys
	otherTailOfK bool
	spent        bool  // it has accepted a fresh SQN
	err          error // the first; nothing is sent after it
}

// proveKeys asks in the ordinary context. Some cards take SQN 0 once, and tell their SQN only then.
func (p *prober) proveKeys() {
	differences := 0
	rands := p.opposites()
	for _, rand := range rands {
		control := p.try(uicc.AuthAKA, rand, 0, forged)
		genuine := p.try(uicc.AuthAKA, rand, 0, plain)
		p.refusal = control.Status
		if p.SQNKnown {
			return
		}
		if control.Refused() && genuine.Status != control.Status {
			differences++
		}
	}
	// The answers are wrong, but the card tells a genuine MAC from a forged one.
	p.proven = p.proven || differences == len(rands)
}

// findMask asks in the GBA context: TS 33.220 5.3.2, step 4.
func (p *prober) findMask() {
	rands := p.opposites()
	control := p.try(uicc.AuthBootstrap, rands[0], 0, forged)
	if p.refusesContext(control) {
		return
	}
	p.Context = Unknown
	if control.Refused() {
		for _, rand := range rands {
			if p.tryForms(rand, 0, func(a terminal.Answer) bool { return !a.Refused() }) {
				p.proven = true
				return
			}
		}
	}
	if (p.proven || control.Refused()) && p.maySpend() {
		p.tryForms(p.opposites()[0], p.next(), terminal.Answer.Accepted)
	}
}

// refusesContext allows for a card that has a status word of its own for a wrong MAC.
func (p *prober) refusesContext(a terminal.Answer) bool {
	wrongMAC := a.Status == apdu.StatusMACFailure || a.Status == p.refusal
	return a.Refused() && !wrongMAC && (a.NoGBAU() || !p.announced)
}

func (p *prober) tryForms(rand aka.RAND, sqn aka.SQN, fits func(terminal.Answer) bool) bool {
	for _, mask := range explain.Masks {
		if fits(p.try(uicc.AuthBootstrap, rand, sqn, form{apply: mask.Apply})) {
			p.Context = Masked
			p.Mask = mask
			return true
		}
	}
	if fits(p.try(uicc.AuthBootstrap, rand, sqn, plain)) {
		p.Context = Unmasked
		return true
	}
	return false
}

// proveKeysWithFreshSQN is for a new card that answers a stale SQN with an error. It is also for the XOR
// algorithm, whose MAC and AUTS prove only nine bytes of K, unless a mask over all of IK has proved the rest.
func (p *prober) proveKeysWithFreshSQN() {
	wholeIK := p.Context == Masked && p.Mask != gba.MaskDraft
	partial := p.config.Keys.Algorithm() == aka.XOR && !wholeIK
	if (!p.proven || partial) && p.maySpend() {
		p.try(uicc.AuthAKA, p.opposites()[0], p.next(), plain)
	}
}

func (p *prober) maySpend() bool { return !p.spent && p.SQN <= LastSQN }

// next returns a fresh SQN in the slot that was used last, which leaves the network the other slots.
func (p *prober) next() aka.SQN { return p.SQN + aka.Slots }

func (p *prober) wrongKeys() error {
	rand := p.opposites()[0]
	for _, r := range explain.Readings(p.config.Keys, p.config.OP)[1:] {
		_, a := p.send(r.Keys, uicc.AuthAKA, rand, 0, plain)
		if p.err != nil {
			return p.err
		}
		if MadeWith(r.Keys, rand, a) {
			return &WrongKeysError{Causes: r.Causes}
		}
	}
	return &WrongKeysError{}
}
