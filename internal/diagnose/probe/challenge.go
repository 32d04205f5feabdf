package probe

import (
	"crypto/subtle"
	"io"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// A form turns a genuine AUTN into the one to send.
type form struct {
	apply   func(aka.AUTN, aka.Key) aka.AUTN
	forgery bool
}

var (
	plain  = form{apply: func(autn aka.AUTN, _ aka.Key) aka.AUTN { return autn }}
	forged = form{apply: func(autn aka.AUTN, _ aka.Key) aka.AUTN { return Forge(autn) }, forgery: true}
)

// Forge makes every byte of the MAC wrong, and each in another way.
func Forge(autn aka.AUTN) aka.AUTN {
	mac := autn[len(autn)-len(aka.MAC{}):]
	subtle.XORBytes(mac, mac, []byte("forgery!"))
	return autn
}

// Opposite returns the RAND that differs in every bit.
func Opposite(rand aka.RAND) aka.RAND {
	for i := range rand {
		rand[i] = ^rand[i]
	}
	return rand
}

// opposites returns two RANDs, so that a fault that hangs on one bit of RAND does not pass for wrong keys.
func (p *prober) opposites() []aka.RAND {
	var rand aka.RAND
	if p.err == nil {
		_, p.err = io.ReadFull(p.config.Rand, rand[:])
	}
	return []aka.RAND{rand, Opposite(rand)}
}

func (p *prober) send(keys aka.Keys, kind uicc.AuthKind, rand aka.RAND, sqn aka.SQN, f form) (uicc.AuthCommand, terminal.Answer) {
	v := keys.Engine().Vector(rand, sqn, AMF)
	command := uicc.AuthCommand{Kind: kind, RAND: rand, AUTN: f.apply(v.AUTN, v.IK)}
	var answer terminal.Answer
	if p.err == nil {
		answer, p.err = p.terminal.Ask(command)
	}
	return command, answer
}

// try sends a challenge with the given keys, and learns what the answer shows.
func (p *prober) try(kind uicc.AuthKind, rand aka.RAND, sqn aka.SQN, f form) terminal.Answer {
	command, a := p.send(p.config.Keys, kind, rand, sqn, f)
	if p.err != nil {
		return a
	}
	if p.config.Observe != nil {
		p.config.Observe(command, a)
	}
	p.examines = p.examines || !a.Refused() || a.Status == apdu.StatusMACFailure
	if highest, ok := staleBy(p.config.Keys, rand, a); ok {
		p.learnSQN(highest)
	}
	if !a.Accepted() {
		return a
	}
	p.SQN = max(p.SQN, sqn)
	p.spent = p.spent || sqn > 0
	p.proven = p.proven || acceptedBy(p.config.Keys, rand, a)
	if kind == uicc.AuthAKA && !f.forgery && otherTailOfK(p.config.Keys, rand, a) {
		p.otherTailOfK = true
	}
	if f.forgery && !p.proven {
		p.err = ErrTookForgery
	}
	return a
}

func (p *prober) learnSQN(highest aka.SQN) {
	if !p.SQNKnown {
		p.FirstSQN = highest
	}
	p.SQN = max(p.SQN, highest)
	p.SQNKnown = true
	p.proven = true
}

// MadeWith reports whether an answer holds a RES or an AUTS of these keys.
func MadeWith(keys aka.Keys, rand aka.RAND, a terminal.Answer) bool {
	_, stale := staleBy(keys, rand, a)
	return stale || acceptedBy(keys, rand, a)
}

// staleBy returns the SQN in an AUTS that these keys made, rightly or not.
func staleBy(keys aka.Keys, rand aka.RAND, a terminal.Answer) (aka.SQN, bool) {
	auts, _ := a.First()
	if !a.Stale() || len(auts) != len(aka.AUTS{}) {
		return 0, false
	}
	sqn, _, ok := explain.AUTS(keys.Engine(), rand, aka.AUTS(auts))
	return sqn, ok
}

// acceptedBy reports a RES that these keys made, at whatever length.
func acceptedBy(keys aka.Keys, rand aka.RAND, a terminal.Answer) bool {
	res, _ := a.First()
	sized, ok := explain.WithRESLength(keys, len(res))
	if !a.Accepted() || !ok {
		return false
	}
	want := sized.Engine().Outputs(rand).RES
	return slices.Equal(res, want.Bytes()) || slices.Equal(res, gba.FlipRES(want).Bytes())
}

// otherTailOfK reports an answer of the XOR algorithm that comes from another K.
func otherTailOfK(keys aka.Keys, rand aka.RAND, a terminal.Answer) bool {
	r, err := uicc.ParseAuthResponse(uicc.AuthAKA, a.Data)
	if err != nil || keys.Algorithm() != aka.XOR {
		return false
	}
	want := keys.Engine().Outputs(rand).CK
	// Whatever K is, IK is CK rotated by a byte. If it is not, the card is at fault.
	return !slices.Equal(r.CK, want[:]) && slices.Equal(r.IK, slices.Concat(r.CK[1:], r.CK[:1]))
}
