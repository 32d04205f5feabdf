package ue

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
)

// maxCachedKeys bounds the keys that a UE remembers. An older one is derived again.
const maxCachedKeys = 64

// NAFKey is the key that a UE shares with one NAF.
type NAFKey struct {
	BTID gba.BTID
	// Key is Ks_ext_NAF under GBA_U, and Ks_NAF under GBA_ME.
	Key gba.Key
	// Expiry is zero if the key comes from a card that had no room for the lifetime.
	Expiry time.Time
	Mode   gba.Mode
}

type cachedKey struct {
	naf gba.NAFID
	key gba.Key
}

// Derive derives a NAF's key from the Ks that is there: this UE's own, or under
// GBA_U one that another program left on the card. It never contacts the BSF,
// and its error wraps [ErrNoBootstrap] if no Ks is within its lifetime.
func (u *UE) Derive(ctx context.Context, naf gba.NAFID) (key NAFKey, err error) {
	err = u.withCard(ctx, func() error {
		if err := u.resume(); err != nil {
			return err
		}
		key, err = u.derive(naf)
		return err
	})
	return key, err
}

// Key returns a NAF's key, bootstrapping first if there is no valid Ks. It
// remembers keys until they expire or the card is removed or changed.
// Concurrent callers share one bootstrap, and its failure.
func (u *UE) Key(ctx context.Context, naf gba.NAFID) (NAFKey, error) {
	return u.keyAfter(ctx, naf, "")
}

// keyAfter is Key for a caller whose B-TID a NAF has refused: it bootstraps
// again unless another caller has done so meanwhile.
func (u *UE) keyAfter(ctx context.Context, naf gba.NAFID, refused gba.BTID) (key NAFKey, err error) {
	before := u.attempts.Load()
	err = u.withCard(ctx, func() error {
		key, err = u.reuse(naf, refused)
		if !errors.Is(err, ErrNoBootstrap) {
			return err
		}
		if u.failure != nil && u.attempts.Load() != before {
			return u.failure
		}
		if _, err := u.attempt(ctx); err != nil {
			return err
		}
		if u.session.expired(u.now()) {
			return fmt.Errorf("%w: %s", ErrNoBootstrap, u.clockProblem())
		}
		key, err = u.derive(naf)
		return err
	})
	return key, err
}

func (u *UE) reuse(naf gba.NAFID, refused gba.BTID) (NAFKey, error) {
	if err := u.resume(); err != nil {
		return NAFKey{}, err
	}
	s := &u.session
	if s.btid == refused || s.lifetime.IsZero() {
		return NAFKey{}, ErrNoBootstrap
	}
	if i := s.cached(naf); i >= 0 {
		return s.nafKey(s.keys[i].key), nil
	}
	return u.derive(naf)
}

func (s *session) cached(naf gba.NAFID) int {
	return slices.IndexFunc(s.keys, func(c cachedKey) bool { return c.naf == naf })
}

func (s *session) nafKey(key gba.Key) NAFKey {
	return NAFKey{BTID: s.btid, Key: key, Expiry: s.lifetime, Mode: s.mode()}
}

// derive derives a key and remembers it.
func (u *UE) derive(naf gba.NAFID) (NAFKey, error) {
	key, err := u.compute(naf)
	if err != nil {
		return NAFKey{}, err
	}
	s := &u.session
	if s.cached(naf) < 0 {
		if len(s.keys) == maxCachedKeys {
			s.keys = slices.Delete(s.keys, 0, 1)
		}
		s.keys = append(s.keys, cachedKey{naf, key})
	}
	return s.nafKey(key), nil
}

func (u *UE) compute(naf gba.NAFID) (gba.Key, error) {
	s := &u.session
	if naf == "" {
		return gba.Key{}, errors.New("the NAF_Id is empty")
	}
	if s.ks != nil {
		return s.ks.NAFKey(s.rand, u.impi, naf), nil // TS 33.220 B.3
	}
	key, err := u.terminal.Derive(naf, u.impi)
	if errors.Is(err, terminal.ErrNoKs) || errors.Is(err, terminal.ErrNoGBAU) {
		// Some cards lose Ks at a reset or a failed bootstrap, and keep EF_GBABP.
		*s = session{}
		return gba.Key{}, fmt.Errorf("%w: %w", ErrNoBootstrap, err)
	}
	return key, err
}
