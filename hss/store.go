package hss

import (
	"context"
	"errors"

	"example.com/gbau/aka"
)

// Errors of a Store.
var (
	ErrNotFound     = errors.New("no such subscriber")
	ErrSQNExhausted = errors.New("the subscriber's sequence numbers are used up")
)

// A Store keeps the subscribers that a Server serves. It must be safe for concurrent use.
// An identity is an IMPI or an IMSI.
type Store interface {
	// Get returns a subscriber, or ErrNotFound.
	Get(ctx context.Context, identity string) (Subscriber, error)
	// Reserve takes consecutive values of SEQ that were never taken before, and has stored that
	// durably when it returns. The subscriber's SQN is the last of them.
	Reserve(ctx context.Context, identity string, r Reservation) (Subscriber, error)
}

// A Reservation asks a Store for sequence numbers.
type Reservation struct {
	// Count is how many are wanted, at least 1.
	Count int
	// Slots are the values of IND to take in turn. Empty means all of them.
	Slots []int
	// Resync says that the card has proved SQNMS to be the highest SQN it accepted.
	// The numbers must then be ones that this card will accept.
	Resync bool
	SQNMS  aka.SQN
	// Refused is the SQN of the challenge that the card refused, or 0 if that is not known.
	// Unless it shows the AUTS to be an old one, values that were taken before are taken again
	// when the card can accept no others.
	Refused aka.SQN
}

// SQN returns the sequence number that has this SEQ, in the slot whose turn it is.
func (r Reservation) SQN(seq uint64) aka.SQN {
	if len(r.Slots) == 0 {
		return aka.NewSQN(seq, int((seq-1)%aka.Slots))
	}
	return aka.NewSQN(seq, r.Slots[(seq-1)%uint64(len(r.Slots))])
}
