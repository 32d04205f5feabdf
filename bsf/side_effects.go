package bsf

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// A subscriber's resynchronisations that no bootstrap has followed are limited to so many in a period.
const (
	maxUnprovenResyncs = 3
	resyncPeriod       = time.Minute
)

var errTooManyResyncs = fmt.Errorf("the subscriber has had %d resynchronisations and no bootstrap: "+
	"within a minute of the first, no further AUTS goes to the HSS", maxUnprovenResyncs)

// resyncLimit spares a core that believes any AUTS, as PyHSS does. Anyone can send one
// on Ub, and only the bootstrap that follows shows that it came from the card.
type resyncLimit struct {
	mu       sync.Mutex
	unproven map[gba.IMSI]resyncCount
	swept    time.Time
}

type resyncCount struct {
	count int
	until time.Time
}

// allow counts a resynchronisation, unless the subscriber is at the limit.
func (l *resyncLimit) allow(imsi gba.IMSI, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sweep(now)
	c := l.unproven[imsi]
	if !now.Before(c.until) {
		c = resyncCount{until: now.Add(resyncPeriod)}
	}
	if c.count == maxUnprovenResyncs {
		return false
	}
	c.count++
	l.unproven[imsi] = c
	return true
}

func (l *resyncLimit) sweep(now time.Time) {
	if l.unproven == nil {
		l.unproven = map[gba.IMSI]resyncCount{}
	}
	if now.Sub(l.swept) >= resyncPeriod {
		maps.DeleteFunc(l.unproven, func(_ gba.IMSI, c resyncCount) bool { return !now.Before(c.until) })
		l.swept = now
	}
}

func (l *resyncLimit) empty() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.unproven) == 0
}

func (l *resyncLimit) forget(imsi gba.IMSI) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.unproven, imsi)
}

// recentRANDs notices a core that gives a subscriber a fixed RAND. It keeps the last one with each first byte.
type recentRANDs struct {
	mu    sync.Mutex
	slots [256]struct {
		rand aka.RAND
		seen int
	}
}

// firstRepeat reports whether rand comes for the second time.
func (r *recentRANDs) firstRepeat(rand aka.RAND) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	slot := &r.slots[rand[0]]
	if slot.rand != rand {
		slot.rand = rand
		slot.seen = 0
	}
	slot.seen++
	return slot.seen == 2
}
