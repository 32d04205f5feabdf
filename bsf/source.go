package bsf

import (
	"context"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
)

// source gives the BSF its vectors. Each protocol has its client in a package of
// internal/wire, and a source here that adds what the protocol does not carry.
type source interface {
	// fetch gets one vector, after passing on the card's resync if there is one.
	fetch(ctx context.Context, impi string, resync *resync) (subscription, error)
	// classify says what an error of fetch means on Ub: whether the subscriber or the HSS is at fault.
	classify(err error) *result
	// bootstrapped is told of each UE that has proved its key.
	bootstrapped(impi string)
	// mayProbe reports whether a health check may fetch a vector that no UE asked for.
	mayProbe() bool
	// Ready returns nil if fetch can reach an HSS.
	Ready(ctx context.Context) error
	Close() error
}

// resync is a card's refusal of the sequence number in the challenge RAND.
type resync = auc.Resync

// subscription is a plain vector, and what the BSF must know to use it.
type subscription struct {
	impi   string // as the HSS names the subscriber, which may be not at all, or by the IMSI
	vector aka.Vector
	mask   gba.Mask // of the card, under GBA_U
	profile
}

// profile is what the BSF needs of a GUSS. The zero value is that of a
// subscriber without one (TS 33.220 4.2.3).
type profile struct {
	mode     gba.Mode
	lifetime time.Duration
	settings []byte // from encodeSettings
}
