package lab

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	defaultConcurrency     = 128
	defaultRateConcurrency = 1024
	defaultTimeout         = 30 * time.Second

	maxConcurrency = 10_000
	minRate        = 0.01
	maxRate        = 10_000_000
	maxDuration    = 7 * 24 * time.Hour

	// grace is how long the turns in flight may go on after an interruption.
	grace = 2 * time.Second
)

// Load says how fast and for how long a Fleet runs. The zero value gives each UE one turn, 128 at a time.
type Load struct {
	// Rate, if set, starts that many turns a second, however slowly the network answers.
	Rate float64
	// Concurrency is the most turns in flight, up to 10,000. The default is 128, or 1024 with a Rate.
	Concurrency int
	// Duration, if set, has the UEs take turns in a circle for that long, up to a week.
	Duration time.Duration
	// Timeout bounds one turn. The default is 30 seconds.
	Timeout time.Duration
	// Progress, if set, is called with each second's Sample.
	Progress func(Sample)
}

// Validate says why a Fleet would refuse the load.
func (l Load) Validate() error {
	switch {
	case l.Rate != 0 && !(l.Rate >= minRate && l.Rate <= maxRate):
		return fmt.Errorf("the rate is %v a second, not between %v and %d", l.Rate, minRate, maxRate)
	case l.Concurrency < 0 || l.Concurrency > maxConcurrency:
		return fmt.Errorf("the concurrency is %d, not between 1 and %d", l.Concurrency, maxConcurrency)
	case l.Duration < 0 || l.Duration > maxDuration:
		return fmt.Errorf("the duration is %v, not between 0 and %v", l.Duration, maxDuration)
	case l.Timeout < 0:
		return fmt.Errorf("the time-out is %v, below zero", l.Timeout)
	}
	return nil
}

// run is the state of one call of Run.
type run struct {
	Load
	fleet *Fleet
	start time.Time
	next  atomic.Int64 // the number of the next turn
	tally tally
}

// Run drives the fleet and reports on it. Failed turns are part of the report, not an error.
// When ctx ends, it stops within two seconds and reports on the turns that were finished.
func (f *Fleet) Run(ctx context.Context, load Load) (Report, error) {
	if err := load.Validate(); err != nil {
		return Report{}, err
	}
	if load.Rate > 0 {
		load.Concurrency = cmp.Or(load.Concurrency, defaultRateConcurrency)
	}
	load.Concurrency = min(cmp.Or(load.Concurrency, defaultConcurrency), f.Len())
	load.Timeout = cmp.Or(load.Timeout, defaultTimeout)
	r := &run{Load: load, fleet: f, start: time.Now()}

	inFlight, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(grace, abandon) })()

	var workers sync.WaitGroup
	shared := f.newConnections(load.Concurrency)
	defer shared.close()
	for range load.Concurrency {
		own := shared
		if f.config.NewConnections {
			own = f.newConnections(1)
		}
		workers.Go(func() { r.work(ctx, inFlight, own) })
	}
	r.sampleUntil(workers.Wait)
	return r.report(ctx.Err() != nil), nil
}

// work takes turns until they run out or ctx ends. A turn that has begun goes on until inFlight ends.
func (r *run) work(ctx, inFlight context.Context, own *connections) {
	// A context of its own keeps the workers from contending for one list of children.
	inFlight, cancel := context.WithCancel(context.WithValue(inFlight, workersTransport{}, own))
	defer cancel()
	for {
		number := r.next.Add(1) - 1
		intended, ok := r.await(ctx, number)
		if !ok {
			return
		}
		turn, cancel := context.WithTimeout(inFlight, r.Timeout)
		outcome := r.fleet.turn(turn, number)
		cancel()
		if r.fleet.config.NewConnections {
			own.close()
		}
		if outcome.err == nil || inFlight.Err() == nil {
			r.tally.add(outcome, time.Since(intended))
		}
	}
}

// await waits for a turn's time and returns it, or reports that the run is over.
// Latency counts from that time, so that a stalled network cannot hide the wait of the turns behind.
func (r *run) await(ctx context.Context, number int64) (intended time.Time, ok bool) {
	now := time.Now()
	intended = now
	if r.Rate > 0 {
		intended = r.start.Add(time.Duration(float64(number) / r.Rate * float64(time.Second)))
	}
	end := r.start.Add(r.Duration)
	if r.Duration == 0 && number >= int64(r.fleet.Len()) || r.Duration > 0 && !(now.Before(end) && intended.Before(end)) {
		return intended, false
	}
	if wait := intended.Sub(now); wait > 0 {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
		}
	}
	return intended, ctx.Err() == nil
}

// sampleUntil takes a sample every second, and a last one when wait returns.
func (r *run) sampleUntil(wait func()) {
	done := make(chan struct{})
	go func() {
		wait()
		close(done)
	}()
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for running := true; running; {
		select {
		case <-ticker.C:
		case <-done:
			running = false
		}
		if sample := r.tally.sample(time.Since(r.start)); r.Progress != nil {
			r.Progress(sample)
		}
	}
}

func (r *run) report(interrupted bool) Report {
	report := r.tally.report()
	report.UEs = r.fleet.Len()
	report.Concurrency = r.Concurrency
	report.Interrupted = interrupted
	if r.Rate > 0 && r.Duration > 0 && !interrupted {
		// The last turn starts before the end, and the rate is that of the whole duration.
		report.Elapsed = max(report.Elapsed, r.Duration)
		report.Missed = max(0, int(r.Rate*r.Duration.Seconds())-report.Succeeded-report.Failed)
	}
	return report
}
