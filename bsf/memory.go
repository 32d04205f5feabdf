package bsf

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/gbau/aka"
)

const (
	sweepEvery = 30 * time.Second
	sweepBatch = 1024 // subscribers swept between chances for others to take the lock
)

// memoryStore is the Store of a BSF that runs alone.
type memoryStore struct {
	now func() time.Time

	mu          sync.Mutex
	subscribers map[string]*subscriber
	byRAND      map[aka.RAND]*subscriber // of bootstraps
	byTMPI      map[string]*subscriber
	challenges  int
}

type subscriber struct {
	impi                   string
	challenges, bootstraps []entry // oldest first
	tmpi                   string
	tmpiUntil              int64
	tmpiIMPI               string // as the UE spelt it, which the KDF takes
}

type entry struct {
	rand  aka.RAND
	until int64 // Unix milliseconds
	data  []byte
}

func newMemoryStore(now func() time.Time) *memoryStore {
	return &memoryStore{
		now: now, subscribers: map[string]*subscriber{},
		byRAND: map[aka.RAND]*subscriber{}, byTMPI: map[string]*subscriber{},
	}
}

func (m *memoryStore) after(d time.Duration) int64 { return m.now().UnixMilli() + d.Milliseconds() }

func find(entries []entry, rand aka.RAND) int {
	return slices.IndexFunc(entries, func(e entry) bool { return e.rand == rand })
}

// subscriber finds or adds one. The sweep removes those that hold nothing.
func (m *memoryStore) subscriber(impi string) *subscriber {
	s := m.subscribers[impi]
	if s == nil {
		s = &subscriber{impi: strings.Clone(impi)} // not a piece of a whole header
		m.subscribers[s.impi] = s
	}
	return s
}

func (m *memoryStore) dropChallenge(s *subscriber, i int) {
	m.challenges--
	s.challenges = slices.Delete(s.challenges, i, i+1)
	if len(s.challenges) == 0 {
		s.challenges = nil
	}
}

func (m *memoryStore) dropBootstrap(s *subscriber, i int) {
	delete(m.byRAND, s.bootstraps[i].rand)
	s.bootstraps = slices.Delete(s.bootstraps, i, i+1)
}

func (m *memoryStore) PutChallenge(_ context.Context, r Record, limit Limit) error {
	until := m.after(r.TTL)
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.subscriber(r.IMPI)
	switch i := find(s.challenges, r.RAND); {
	case i >= 0:
		m.dropChallenge(s, i)
	case len(s.challenges) >= limit.PerSubscriber:
		m.dropChallenge(s, 0)
	case m.challenges >= limit.Total:
		return ErrFull
	}
	s.challenges = append(s.challenges, entry{r.RAND, until, r.Data})
	m.challenges++
	return nil
}

func (m *memoryStore) TakeChallenge(_ context.Context, impi string, rand aka.RAND) ([]byte, error) {
	now := m.after(0)
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.subscribers[impi]
	if s == nil {
		return nil, nil
	}
	i := find(s.challenges, rand)
	if i < 0 {
		return nil, nil
	}
	defer m.dropChallenge(s, i)
	return s.challenges[i].dataAt(now), nil
}

func (e *entry) dataAt(now int64) []byte {
	if now >= e.until {
		return nil
	}
	return e.data
}

func (m *memoryStore) PutBootstrap(_ context.Context, r Record, limit Limit) error {
	until := m.after(r.TTL)
	m.mu.Lock()
	defer m.mu.Unlock()
	if owner := m.byRAND[r.RAND]; owner != nil {
		m.dropBootstrap(owner, find(owner.bootstraps, r.RAND))
	}
	s := m.subscriber(r.IMPI)
	if len(s.bootstraps) >= limit.PerSubscriber {
		m.dropBootstrap(s, 0)
	} else if len(m.byRAND) >= limit.Total {
		return ErrFull
	}
	s.bootstraps = append(s.bootstraps, entry{r.RAND, until, r.Data})
	m.byRAND[r.RAND] = s
	return nil
}

func (m *memoryStore) Bootstrap(_ context.Context, rand aka.RAND) ([]byte, error) {
	now := m.after(0)
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.byRAND[rand]
	if s == nil {
		return nil, nil
	}
	return s.bootstraps[find(s.bootstraps, rand)].dataAt(now), nil
}

func (m *memoryStore) PutTMPI(_ context.Context, impi, tmpi string, ttl time.Duration) error {
	until := m.after(ttl)
	m.mu.Lock()
	defer m.mu.Unlock()
	s := m.subscriber(owner(impi))
	delete(m.byTMPI, s.tmpi)
	s.tmpiIMPI = s.impi // one string serves both, as a rule
	if impi != s.impi {
		s.tmpiIMPI = impi
	}
	s.tmpi = tmpi
	s.tmpiUntil = until
	m.byTMPI[tmpi] = s
	return nil
}

func (m *memoryStore) IMPI(_ context.Context, tmpi string) (string, error) {
	now := m.after(0)
	m.mu.Lock()
	defer m.mu.Unlock()
	if s := m.byTMPI[tmpi]; s != nil && now < s.tmpiUntil {
		return s.tmpiIMPI, nil
	}
	return "", nil
}

func (m *memoryStore) Count(context.Context) (challenges, bootstraps int, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.challenges, len(m.byRAND), nil
}

func (m *memoryStore) keepSweeping(ctx context.Context) {
	for tick := time.Tick(sweepEvery); ; {
		select {
		case <-tick:
			m.sweep()
		case <-ctx.Done():
			return
		}
	}
}

// sweep frees whatever has expired.
func (m *memoryStore) sweep() {
	now := m.after(0)
	seen := 0
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.subscribers {
		m.sweepSubscriber(s, now)
		seen++
		// A map may change between the steps of a range.
		if seen%sweepBatch == 0 {
			m.mu.Unlock()
			runtime.Gosched()
			m.mu.Lock()
		}
	}
}

func (m *memoryStore) sweepSubscriber(s *subscriber, now int64) {
	for i := len(s.challenges) - 1; i >= 0; i-- {
		if now >= s.challenges[i].until {
			m.dropChallenge(s, i)
		}
	}
	for i := len(s.bootstraps) - 1; i >= 0; i-- {
		if now >= s.bootstraps[i].until {
			m.dropBootstrap(s, i)
		}
	}
	if s.tmpi != "" && now >= s.tmpiUntil {
		delete(m.byTMPI, s.tmpi)
		s.tmpi = ""
	}
	if len(s.challenges) == 0 && len(s.bootstraps) == 0 && s.tmpi == "" {
		delete(m.subscribers, s.impi)
	}
}
