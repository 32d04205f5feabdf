package bsf

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

// loneFailureFor is how long one IMPI's failure counts against an HSS that has served no other.
const loneFailureFor = time.Minute

// Health returns nil when Ub can bootstrap a UE: the store takes records and
// has room, and an HSS can be reached. After a request for which Zh gave no
// vector, it asks for one itself, until one comes.
func (s *Server) Health(ctx context.Context) error {
	if err := s.storeHealth(ctx); err != nil {
		return fmt.Errorf("the store: %w", err)
	}
	if err := s.HSSReady(ctx); err != nil {
		return fmt.Errorf("the HSS: %w", err)
	}
	if err := s.retryFailedFetch(ctx); err != nil {
		return fmt.Errorf("the HSS gives no vector: %w", err)
	}
	return nil
}

// HSSReady returns nil when the BSF has a connection to an HSS, or else why it has none.
func (s *Server) HSSReady(ctx context.Context) error { return s.source.Ready(ctx) }

func (s *Server) storeHealth(ctx context.Context) error {
	_, bootstraps, err := s.Stored(ctx)
	if err != nil {
		return err
	}
	if bootstraps >= s.config.MaxBootstraps {
		return fmt.Errorf("%w, with %d bootstraps", ErrFull, bootstraps)
	}
	if store, ok := s.config.Store.(interface{ Ping(context.Context) error }); ok {
		return store.Ping(ctx)
	}
	return nil
}

// vectorHealth is what requests have shown of the HSS.
type vectorHealth struct {
	lastServed atomic.Pointer[string]      // an IMPI
	failure    atomic.Pointer[failedFetch] // nil if the last request got its vector
}

type failedFetch struct {
	impi string
	at   time.Time
}

// fetch is source.fetch, with the outcome noted for Health.
func (s *Server) fetch(ctx context.Context, impi string, resync *resync) (subscription, error) {
	sub, err := s.source.fetch(ctx, impi, resync)
	if err == nil {
		s.vectors.lastServed.Store(&impi)
		s.vectors.failure.Store(nil)
	} else if s.source.mayProbe() && s.isHSSFault(err) && ctx.Err() == nil {
		s.vectors.failure.Store(&failedFetch{impi, s.config.Time()})
	}
	return sub, err
}

// retryFailedFetch sees the recovery of an HSS, which no request will: a load
// balancer sends none to a BSF that is unhealthy.
func (s *Server) retryFailedFetch(ctx context.Context) error {
	failure := s.vectors.failure.Load()
	if failure == nil {
		return nil
	}
	// The fault may be that of one subscriber alone, so prefer one who has been served.
	impi := s.vectors.lastServed.Load()
	if impi == nil && s.config.Time().Sub(failure.at) < loneFailureFor {
		impi = &failure.impi
	}
	if impi != nil {
		if _, err := s.source.fetch(ctx, *impi, nil); err != nil && s.isHSSFault(err) {
			return err
		}
	}
	s.vectors.failure.CompareAndSwap(failure, nil)
	return nil
}

func (s *Server) isHSSFault(err error) bool {
	result := s.source.classify(err)
	return result == hssDown || result == hssFault
}
