package bsf

import (
	"context"
	"errors"
	"time"

	"example.com/gbau/aka"
)

// ErrFull is a Store's refusal of a record past Limit.Total.
var ErrFull = errors.New("the store is full")

// Store holds a BSF's state. BSFs that share one can each take any request.
// Its methods are called concurrently, and each must be atomic.
//
// A look-up that finds nothing returns the zero value and no error. A store may
// keep and return the Data that it was given; neither side changes it.
//
// A store that may refuse writes while it answers reads should also have the
// method Ping(context.Context) error, which Server.Health then calls.
type Store interface {
	// PutChallenge adds a challenge, or replaces the subscriber's with that RAND.
	PutChallenge(ctx context.Context, r Record, limit Limit) error
	// TakeChallenge removes a challenge and returns its Data, to one caller only.
	TakeChallenge(ctx context.Context, impi string, rand aka.RAND) ([]byte, error)
	// PutBootstrap adds a bootstrap, or replaces the one with that RAND.
	PutBootstrap(ctx context.Context, r Record, limit Limit) error
	// Bootstrap returns a bootstrap's Data.
	Bootstrap(ctx context.Context, rand aka.RAND) ([]byte, error)
	// PutTMPI gives a subscriber a temporary identity in place of the last one,
	// whatever the letter case of the IMPI's domain. IMPI returns this spelling.
	PutTMPI(ctx context.Context, impi, tmpi string, ttl time.Duration) error
	// IMPI returns the subscriber who has a temporary identity.
	IMPI(ctx context.Context, tmpi string) (string, error)
	// Count returns how many records are held.
	Count(ctx context.Context) (challenges, bootstraps int, err error)
}

// Record is a challenge or a bootstrap.
type Record struct {
	IMPI string // with its domain in lower case
	RAND aka.RAND
	Data []byte        // opaque; it holds keys in the clear
	TTL  time.Duration // after it, the record is gone
}

// Limit bounds the records of one kind.
type Limit struct {
	PerSubscriber int // past it, the subscriber's oldest record makes room
	Total         int // past it, the new record is refused with ErrFull
}
