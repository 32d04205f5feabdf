package ue

import (
	"context"
	"sync"
)

// fairLock is a lock that a context can interrupt. It has a channel only while
// it is held or wanted, since that would be a fifth of an idle UE.
type fairLock struct {
	mu    sync.Mutex
	users int
	slot  chan struct{}
}

var slots = sync.Pool{New: func() any { return make(chan struct{}, 1) }}

func (l *fairLock) acquire(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	l.mu.Lock()
	l.users++
	if l.users == 1 {
		l.slot, _ = slots.Get().(chan struct{})
	}
	l.mu.Unlock()
	select {
	case l.slot <- struct{}{}:
		return nil
	case <-ctx.Done():
		l.leave()
		return ctx.Err()
	}
}

func (l *fairLock) release() {
	<-l.slot
	l.leave()
}

func (l *fairLock) leave() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.users--
	if l.users == 0 {
		slots.Put(l.slot)
		l.slot = nil
	}
}
