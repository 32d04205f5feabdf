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
	key NAFKey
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
// remembers each key, with its B-TID, until it expires, the card is removed or
// changed, or [UE.Bootstrap] or another program replaces Ks. A bootstrap for one NAF
// leaves the keys of others.
// Concurrent callers share one bootstrap, and its failure.
func (u *UE) Key(ctx context.Context, naf gba.NAFID) (NAFKey, error) {
	key, _, err := u.keyAfter(ctx, naf, "")
	return key, err
}

// keyAfter is Key for a caller whose B-TID a NAF has refused: it takes the newest Ks, and bootstraps
// again if that is the refused one. It also tells whether there is a newer Ks than the key's.
func (u *UE) keyAfter(ctx context.Context, naf gba.NAFID, refused gba.BTID) (key NAFKey, older bool, err error) {
	before := u.attempts.Load()
	err = u.withCard(ctx, func() error {
		key, err = u.reuse(naf, refused)
		older = err == nil && key.BTID != u.session.btid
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
	return key, older, err
}

func (u *UE) reuse(naf gba.NAFID, refused gba.BTID) (NAFKey, error) {
	err := u.resume()
	if err != nil && !errors.Is(err, ErrNoBootstrap) {
		return NAFKey{}, err
	}
	// A NAF's key outlives the Ks that it came from (TS 33.220 4.5.3, 5.3.3), but not its lifetime (4.4.11).
	u.keys = slices.DeleteFunc(u.keys, func(c cachedKey) bool { return !u.now().Before(c.key.Expiry) })
	if i := u.cached(naf); i >= 0 && u.keys[i].key.BTID != refused {
		return u.keys[i].key, nil
	}
	if err != nil {
		return NAFKey{}, err
	}
	if u.session.btid == refused || u.session.lifetime.IsZero() {
		return NAFKey{}, ErrNoBootstrap
	}
	return u.derive(naf)
}

func (u *UE) cached(naf gba.NAFID) int {
	return slices.IndexFunc(u.keys, func(c cachedKey) bool { return c.naf == naf })
}

// derive derives a key, and remembers it in place of the NAF's last.
func (u *UE) derive(naf gba.NAFID) (NAFKey, error) {
	secret, err := u.compute(naf)
	if err != nil {
		return NAFKey{}, err
	}
	key := NAFKey{BTID: u.session.btid, Key: secret, Expiry: u.session.lifetime, Mode: u.session.mode()}
	if i := u.cached(naf); i >= 0 {
		u.keys[i].key = key
		return key, nil
	}
	if len(u.keys) == maxCachedKeys {
		u.keys = slices.Delete(u.keys, 0, 1)
	}
	u.keys = append(u.keys, cachedKey{naf, key})
	return key, nil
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
