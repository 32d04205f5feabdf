package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/bsf"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
	"example.com/gbau/naf"
	"example.com/gbau/ue"
)

const (
	soakUEs     = 2000
	soakWorkers = 16
	soakPeriods = 20
)

var errWrongKey = errors.New("the NAF's key is not the UE's")

// TestSoak runs UEs, a BSF and a NAF in this process, with short-lived keys, against an HSS process
// that is killed or stopped in every period. GBAU_SOAK=10m runs it long enough to judge memory.
func TestSoak(t *testing.T) {
	length, err := time.ParseDuration(cmp.Or(os.Getenv("GBAU_SOAK"), "2s"))
	require.NoError(t, err)
	long, periods := length >= 10*time.Minute, 2
	if long {
		periods = soakPeriods
	}
	s := startSoak(t)
	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for share := range slices.Chunk(s.phones, soakUEs/soakWorkers) {
		workers.Go(func() { s.work(ctx, t, share) })
	}
	var heaps, goroutines []int
	for period := range periods {
		time.Sleep(length / time.Duration(periods))
		s.awaitSuccess(t)
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		heaps, goroutines = append(heaps, int(stats.HeapAlloc>>10)), append(goroutines, runtime.NumGoroutine())
		s.restartHSS(t, period%2 == 0)
	}
	t.Logf("%d succeeded, %d failed in %d outages\nlive heap, KiB: %v\ngoroutines: %v", s.succeeded.Load(), s.failed.Load(), periods, heaps, goroutines)
	if long {
		for _, series := range [][]int{heaps, goroutines} {
			assert.LessOrEqual(t, slices.Max(series[periods*3/4:]), slices.Max(series[periods/4:periods*3/4])*110/100, "still growing: %v", series)
		}
	}
}

type soak struct {
	database, zh, url string
	hss               *testenv.Process
	bsf               *bsf.Server
	naf               *naf.NAF
	phones            []soakPhone
	// epoch is odd during an outage.
	epoch, succeeded, failed atomic.Int64
}

type soakPhone struct {
	card *card.Card
	*ue.Transport
}

func startSoak(t *testing.T) *soak {
	s := &soak{database: filepath.Join(t.TempDir(), "hss.db"), zh: testenv.FreeAddr(t)}
	var subscribers []hss.Subscriber
	for subscriber, err := range lab.Subscribers(soakUEs, 0.2) {
		require.NoError(t, err)
		subscribers = append(subscribers, subscriber)
	}
	store, err := sqlstore.Open(t.Context(), s.database)
	require.NoError(t, err)
	require.NoError(t, errors.Join(store.Add(t.Context(), subscribers...), store.Close()))

	s.bsf, err = bsf.New(bsf.Config{HSS: []string{s.zh}, KeyLifetime: 20 * time.Second})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.bsf.Shutdown(context.Background())) })
	zn := testenv.Listen(t)
	go func() { _ = s.bsf.ServeZn(zn) }() // a failure shows in the requests
	s.naf, err = naf.New(naf.Config{Name: "127.0.0.1", BSF: []string{zn.Addr().String()}})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.naf.Close()) })
	ub, ua := httptest.NewServer(s.bsf), httptest.NewServer(s.naf.Protect(http.HandlerFunc(naf.WhoAmI), naf.Service{}))
	t.Cleanup(ub.Close)
	t.Cleanup(ua.Close)
	s.url = ua.URL
	s.startHSS(t)
	require.NoError(t, s.naf.Health(t.Context()))

	connections := &http.Transport{MaxIdleConnsPerHost: soakWorkers}
	for _, subscriber := range subscribers {
		sim, err := card.New(card.Config{IMSI: subscriber.IMSI, Keys: subscriber.Keys, NoGBA: subscriber.Mode == gba.ModeME})
		require.NoError(t, err)
		phone, err := ue.New(sim, ue.Config{BSF: ub.URL, Transport: connections})
		require.NoError(t, err)
		s.phones = append(s.phones, soakPhone{sim, &ue.Transport{UE: phone, Base: connections}})
	}
	return s
}

func (s *soak) startHSS(t *testing.T) {
	s.hss = testenv.Start(t, exec.Command("gbau", "hss", "serve", "--db", s.database, "--zh", s.zh))
	testenv.Eventually(t, "the BSF to reach the HSS", func() bool { return s.bsf.Health(t.Context()) == nil })
}

func (s *soak) restartHSS(t *testing.T, kill bool) {
	s.epoch.Add(1)
	failed := s.failed.Load()
	if kill || runtime.GOOS == "windows" {
		s.hss.Kill()
	} else {
		require.NoError(t, s.hss.Stop())
	}
	testenv.Eventually(t, "a failure", func() bool { return s.failed.Load() > failed })
	s.startHSS(t)
	s.epoch.Add(1)
	s.awaitSuccess(t)
}

func (s *soak) awaitSuccess(t *testing.T) {
	succeeded := s.succeeded.Load()
	testenv.Eventually(t, "successes", func() bool { return s.succeeded.Load() > succeeded+soakWorkers })
}

func (s *soak) work(ctx context.Context, t *testing.T, phones []soakPhone) {
	for i := 0; ctx.Err() == nil; i++ {
		began := s.epoch.Load()
		err := s.turn(context.WithoutCancel(ctx), phones[i%len(phones)])
		refusal, refused := errors.AsType[*ue.BSFError](err)
		switch {
		case err == nil:
			s.succeeded.Add(1)
		case refused && refusal.StatusCode == http.StatusServiceUnavailable && (began%2 == 1 || began != s.epoch.Load()):
			s.failed.Add(1)
			time.Sleep(10 * time.Millisecond)
		default:
			t.Errorf("a failure that no outage explains: %v", err)
			return
		}
	}
}

// turn bootstraps, compares the NAF's keys with those of terminal and card, and logs in.
func (s *soak) turn(ctx context.Context, phone soakPhone) error {
	bootstrap, err := phone.UE.Bootstrap(ctx)
	if err != nil {
		return err
	}
	if bootstrap.Resynchronised {
		return errors.New("the HSS issued a stale sequence number")
	}
	id := gba.Published.NAFID("127.0.0.1", gba.ProtocolDigest)
	external, err := phone.UE.Derive(ctx, id)
	if err != nil {
		return err
	}
	want := map[gba.KeyChoice]gba.Key{gba.KeyChoiceME: external.Key}
	for _, stored := range phone.card.NAFKeys() {
		if stored.NAFID == id {
			want[gba.KeyChoiceUICC] = stored.Key
		}
	}
	if _, stored := want[gba.KeyChoiceUICC]; stored != (bootstrap.Mode == gba.ModeU) {
		return errWrongKey
	}
	for choice, key := range want {
		caller, got, err := s.naf.Lookup(ctx, bootstrap.BTID, naf.Service{Keys: choice})
		if err != nil || !got.Equal(key) || caller.IMPI != bootstrap.IMPI {
			return cmp.Or(err, errWrongKey)
		}
	}
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	response, err := phone.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if login, _ := ue.LoginOf(response); response.StatusCode != http.StatusOK || login.BTID != bootstrap.BTID {
		return fmt.Errorf("the NAF refused the new key: %s", response.Status)
	}
	_, err = io.Copy(io.Discard, response.Body)
	return err
}
