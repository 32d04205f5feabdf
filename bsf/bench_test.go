package bsf_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/bsf"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

// BenchmarkZn compares a BSF that looks up a bootstrap, derives both keys and picks a setting
// with a server that sends one fixed answer of the same size. They take short turns, so that
// other load on the machine falls on both, and the rates are those of the median turn.
func BenchmarkZn(b *testing.B) {
	const callers, perTurn = 64, 16
	store, _ := bsf.NewMemoryStore(func() time.Time { return epoch })
	r := start(b, bsf.Config{Store: store})
	requests := make([]zn.Request, callers*perTurn)
	for i := range requests {
		p := r.phone()
		p.user = fmt.Sprintf("%015d%s", i, impi[15:])
		requests[i] = zn.Request{BTID: p.bootstrap(), NAFID: nafID, Services: []string{"1"}, GBAU: true}
	}
	quiet, err := bsf.New(bsf.Config{Store: store, HSS: []string{diametertest.Serve(b, r.newHSS())}})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, quiet.Shutdown(context.Background())) })
	l := testenv.Listen(b)
	go func() { _ = quiet.ServeZn(l) }() // a failure shows in the requests
	working := r.naf(diameter.ClientConfig{Peers: []string{l.Addr().String()}})

	fixed, err := working.Keys(b.Context(), &requests[0])
	require.NoError(b, err)
	nothing := zn.NewServer(diameter.ServerConfig{Host: bsf.DefaultName}, gba.Published,
		func(context.Context, *zn.Request) (*zn.Answer, error) { return fixed, nil })
	idle := r.naf(diameter.ClientConfig{Peers: []string{diametertest.Serve(b, nothing)}})

	turn := func(c *zn.Client) float64 {
		begin := time.Now()
		var all sync.WaitGroup
		for caller := range callers {
			all.Go(func() {
				for i := range perTurn {
					if _, err := c.Keys(b.Context(), &requests[caller*perTurn+i]); err != nil {
						b.Error(err)
					}
				}
			})
		}
		all.Wait()
		return time.Since(begin).Seconds()
	}
	var workingTimes, idleTimes []float64
	for b.Loop() {
		workingTimes, idleTimes = append(workingTimes, turn(working)), append(idleTimes, turn(idle))
	}
	rate := func(times []float64) float64 {
		slices.Sort(times)
		return callers * perTurn / times[len(times)/2]
	}
	b.ReportMetric(rate(workingTimes), "answers/s")
	b.ReportMetric(rate(idleTimes), "baseline/s")
	b.ReportMetric(rate(workingTimes)/rate(idleTimes), "ratio")
}

// BenchmarkUb is the BSF's share of a bootstrap: both requests on Ub, and both ends
// of a Zh exchange with an HSS that does no work. It is there for its allocations.
func BenchmarkUb(b *testing.B) {
	_, v := vector(b)
	fixed := &zh.Answer{IMPI: impi, GUSS: settings.XML(), Vectors: []aka.Vector{v}}
	hss := zh.NewServer(diameter.ServerConfig{}, gba.Published, func(context.Context, *zh.Request) (*zh.Answer, error) { return fixed, nil })
	server, err := bsf.New(bsf.Config{HSS: []string{diametertest.Serve(b, hss)}})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, server.Shutdown(context.Background())) })

	var requests []*http.Request
	p := (&rig{t: b}).phone()
	p.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests = append(requests, r)
		server.ServeHTTP(w, r)
	})
	p.bootstrap()

	w := &statusOnly{header: http.Header{}}
	b.ReportAllocs()
	for b.Loop() {
		for _, r := range requests {
			clear(w.header)
			server.ServeHTTP(w, r)
		}
		if w.status != http.StatusOK {
			b.Fatal("status ", w.status)
		}
	}
}

type statusOnly struct {
	header http.Header
	status int
}

func (w *statusOnly) Header() http.Header         { return w.header }
func (w *statusOnly) WriteHeader(status int)      { w.status = status }
func (w *statusOnly) Write(b []byte) (int, error) { return len(b), nil }
