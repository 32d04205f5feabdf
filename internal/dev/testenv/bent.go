package testenv

import (
	"bytes"
	"slices"
	"sync"
)

// Transmitter is apdu.Transmitter, whose package is tested with this one.
type Transmitter interface {
	Transmit(command []byte) ([]byte, error)
}

// TransmitFunc makes a card of a function.
type TransmitFunc func(command []byte) ([]byte, error)

// Transmit calls f.
func (f TransmitFunc) Transmit(command []byte) ([]byte, error) { return f(command) }

// Bent is a card that answers some commands as another make would, and
// remembers what it was sent. A command is named by its start, in hex.
type Bent struct {
	mu    sync.Mutex
	card  Transmitter
	rules []*bend
	sent  [][]byte
}

type bend struct {
	start  []byte
	answer TransmitFunc
	once   bool
}

// Bend returns card with nothing bent yet.
func Bend(card Transmitter) *Bent { return &Bent{card: card} }

// On hands commands to answer. The latest rule that fits a command wins.
func (b *Bent) On(start string, answer TransmitFunc) *Bent {
	return b.add(&bend{start: Hex(start), answer: answer})
}

// Once is On for the next such command alone.
func (b *Bent) Once(start string, answer TransmitFunc) *Bent {
	return b.add(&bend{start: Hex(start), answer: answer, once: true})
}

// Answer gives commands a fixed response, in hex.
func (b *Bent) Answer(start, response string) *Bent {
	return b.On(start, func([]byte) ([]byte, error) { return Hex(response), nil })
}

func (b *Bent) add(rule *bend) *Bent {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.rules = slices.Insert(b.rules, 0, rule)
	return b
}

// Swap puts another card in the place of this one, without a sign to the terminal.
func (b *Bent) Swap(card Transmitter) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.card = card
}

// Count returns how many of the commands so far had that start.
func (b *Bent) Count(start string) (n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, command := range b.sent {
		if bytes.HasPrefix(command, Hex(start)) {
			n++
		}
	}
	return n
}

// Transmit answers by a rule, or else asks the card.
func (b *Bent) Transmit(command []byte) ([]byte, error) {
	b.mu.Lock()
	b.sent = append(b.sent, bytes.Clone(command))
	next := b.card
	if i := slices.IndexFunc(b.rules, func(r *bend) bool { return bytes.HasPrefix(command, r.start) }); i >= 0 {
		next = b.rules[i].answer
		if b.rules[i].once {
			b.rules = slices.Delete(b.rules, i, i+1)
		}
	}
	b.mu.Unlock()
	return next.Transmit(command)
}
