package lab_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/lab"
)

const inFlight = 128

// BenchmarkBootstrap compares the first bootstrap of 100,000 UEs, on a durable database,
// with as many rounds of two HTTP exchanges and a Zh exchange that do no work. The baseline's
// client is net/http's; the floor's is the fleet's own, which is cheaper.
func BenchmarkBootstrap(b *testing.B) {
	const ues = 100_000
	var rates, baselines, floors []float64
	for b.Loop() {
		baselines = append(baselines, idleRate(b, ues, &http.Transport{MaxIdleConnsPerHost: inFlight}))
		rates = append(rates, fleetRate(b, ues))
		floors = append(floors, idleRate(b, ues, lab.NewDirectTransport()))
	}
	b.ReportMetric(median(rates), "bootstraps/s")
	b.ReportMetric(median(baselines), "baseline/s")
	b.ReportMetric(median(rates)/median(baselines), "ratio")
	b.ReportMetric(median(rates)/median(floors), "ratio-to-floor")
}

// BenchmarkScale compares each fleet with one a tenth of its size, run before and after it.
func BenchmarkScale(b *testing.B) {
	for _, ues := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(ues), func(b *testing.B) {
			var large, small []float64
			for b.Loop() {
				small = append(small, fleetRate(b, ues/10))
				large = append(large, fleetRate(b, ues))
				small = append(small, fleetRate(b, ues/10))
			}
			b.ReportMetric(median(large), "bootstraps/s")
			b.ReportMetric(median(small), "baseline/s")
			b.ReportMetric(median(large)/median(small), "ratio")
		})
	}
}

// BenchmarkIdleUE measures the live heap of a UE with its card, after a bootstrap and a NAF request.
func BenchmarkIdleUE(b *testing.B) {
	const ues = 20_000
	for b.Loop() {
		network, fleet := provision(b, ues, 0, func(l *lab.Lab, c *lab.FleetConfig) { c.NAF = l.UaURL })
		report, err := fleet.Run(b.Context(), lab.Load{})
		require.NoError(b, err)
		require.Equal(b, ues, report.Succeeded)
		require.NoError(b, network.Close())
		with := liveHeap()
		runtime.KeepAlive(fleet)
		b.ReportMetric(float64(with-liveHeap())/ues, "B/UE")
	}
}

func liveHeap() int64 {
	runtime.GC()
	runtime.GC() // the second empties the pools
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func fleetRate(b *testing.B, ues int) float64 {
	debug.FreeOSMemory()
	network, fleet, err := newNetwork(b.Context(), ues, 0, nil)
	require.NoError(b, err)
	report, err := fleet.Run(b.Context(), lab.Load{Concurrency: inFlight})
	require.NoError(b, network.Close())
	require.NoError(b, err)
	require.Empty(b, report.Failures)
	return report.PerSecond()
}

// idleRate runs a plain net/http server with empty requests and responses, and a fixed answer on Zh.
func idleRate(b *testing.B, rounds int, transport http.RoundTripper) float64 {
	debug.FreeOSMemory()
	fixed := &zh.Answer{Vectors: []aka.Vector{testenv.Keys().Engine().Vector(aka.RAND{}, 0, aka.AMF{})}}
	hss := zh.NewServer(diameter.ServerConfig{}, gba.Published, func(context.Context, *zh.Request) (*zh.Answer, error) { return fixed, nil })
	client, err := zh.NewClient(diameter.ClientConfig{Peers: []string{diametertest.Serve(b, hss)}}, gba.Published)
	require.NoError(b, err)
	defer client.Close()
	require.NoError(b, client.Ready(b.Context()))

	listener := testenv.Listen(b)
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/first" {
			return
		}
		if _, err := client.Vectors(r.Context(), &zh.Request{IMPI: testenv.IMPI, Vectors: 1}); err != nil {
			b.Error(err)
		}
	})}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()

	defer (&http.Client{Transport: transport}).CloseIdleConnections()
	urls := []string{"http://" + listener.Addr().String() + "/first", "http://" + listener.Addr().String() + "/second"}
	var started atomic.Int64
	var workers sync.WaitGroup
	begin := time.Now()
	for range inFlight {
		workers.Go(func() {
			for started.Add(1) <= int64(rounds) {
				for _, url := range urls {
					request, _ := http.NewRequestWithContext(context.Background(), http.MethodGet, url, nil)
					response, err := transport.RoundTrip(request)
					if err != nil {
						b.Error(err)
						return
					}
					_, _ = io.Copy(io.Discard, response.Body)
					_ = response.Body.Close()
				}
			}
		})
	}
	workers.Wait()
	return float64(rounds) / time.Since(begin).Seconds()
}
