package ue

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ub"
)

// session is what a UE keeps of one bootstrap. The zero value is none.
type session struct {
	btid     gba.BTID
	lifetime time.Time // zero if the card had no room for it
	ks       *gba.Ks   // nil under GBA_U, where it stays on the card
	rand     aka.RAND
	// onCard is set if EF_GBABP holds rand, and so shows whether Ks is still this one.
	onCard bool
}

func (s *session) mode() gba.Mode {
	if s.ks == nil {
		return gba.ModeU
	}
	return gba.ModeME
}

func (s *session) expired(now time.Time) bool { return !s.lifetime.IsZero() && !now.Before(s.lifetime) }

// resume makes sure that the session is the one that the card in the reader has
// now, which is how a change is noticed on a Transmitter that reports none.
// It wraps ErrNoBootstrap if there is no session to use.
func (u *UE) resume() error {
	s := &u.session
	same, err := u.sameCardState()
	if err != nil {
		return err
	}
	if !same {
		if err := u.reopen(); err != nil {
			return err
		}
	}
	// TS 33.220 4.4.11.
	if s.expired(u.now()) {
		return fmt.Errorf("%w: the lifetime of Ks ended at %s", ErrNoBootstrap, s.lifetime.Format(time.RFC3339))
	}
	return nil
}

func (u *UE) reopen() error {
	if _, err := u.open(); err != nil {
		return err
	}
	if u.session.btid != "" && !u.session.onCard {
		return nil
	}
	return u.loadSession()
}

// sameCardState takes one exchange: each operation leaves a file current that
// only this card, unlocked and with this Ks, can show.
func (u *UE) sameCardState() (bool, error) {
	switch s := &u.session; {
	case s.btid == "":
		return false, nil
	case s.onCard:
		return u.terminal.PeekRAND(s.rand)
	}
	return u.terminal.PeekIdentity(u.impi)
}

// loadSession takes the session from EF_GBABP (TS 31.102 5.2.21), where another program may have left it.
func (u *UE) loadSession() error {
	s := &u.session
	if u.mode != gba.ModeU {
		return fmt.Errorf("%w: under GBA_ME, Ks lives in the terminal that bootstrapped, not on the card", ErrNoBootstrap)
	}
	stored, err := u.terminal.GBABP()
	if _, lost := errors.AsType[*terminal.LinkError](err); lost {
		return err
	}
	if s.btid != "" && bytes.Equal(stored.RAND, s.rand[:]) {
		return nil
	}
	if s.btid != "" {
		u.keys = nil // the card has been in other hands, or is another
	}
	*s = session{}
	if err == nil {
		*s, err = u.sessionFrom(stored)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrNoBootstrap, err)
	}
	return nil
}

func (u *UE) sessionFrom(stored uicc.GBABP) (session, error) {
	btid := gba.BTID(stored.BTID)
	switch named, usual := btid.RAND(); {
	case len(stored.RAND) != len(aka.RAND{}):
		return session{}, errors.New("EF_GBABP is empty")
	case btid == "":
		return session{}, errors.New("EF_GBABP holds a RAND but no B-TID: the last bootstrap did not finish, or the file is too small")
	case !ub.IsText(btid) && !dialects.Of(u.dialect).BinaryBTID:
		return session{}, fmt.Errorf("the B-TID in EF_GBABP, %q, is not printable text", stored.BTID)
	case usual && named != aka.RAND(stored.RAND):
		return session{}, errors.New("the B-TID in EF_GBABP belongs to an older RAND: the last bootstrap did not finish")
	}
	s := session{btid: btid, rand: aka.RAND(stored.RAND), onCard: true}
	if len(stored.Lifetime) == 0 {
		return s, nil
	}
	lifetime, err := ub.ParseLifetime(string(stored.Lifetime))
	if err != nil {
		return session{}, err
	}
	s.lifetime = lifetime
	return s, nil
}
