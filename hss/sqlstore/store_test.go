package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
)

// suite is what every engine must do. Each test gets an empty database.
var suite = map[string]func(t *testing.T, database string){
	"every field is kept":                  testRoundTrip,
	"identities":                           testIdentities,
	"import is all or nothing":             testImportAtomic,
	"import never lowers an SQN":           testImportMerge,
	"reserve":                              testReserve,
	"resynchronisation":                    testResync,
	"changes by another store are seen":    testOtherStore,
	"concurrent stores repeat no SQN":      testConcurrent,
	"stores that start together":           testConcurrentOpen,
	"a busy store starves no other":        testNoStarvation,
	"a damaged row fails only its own":     testDamagedRow,
	"closing releases those who wait":      testClose,
	"a listing is of one moment, and lazy": testSnapshot,
}

func TestSQLite(t *testing.T) {
	for name, test := range suite {
		t.Run(name, func(t *testing.T) { test(t, tempDB(t)) })
	}
}

func TestPostgres(t *testing.T) {
	server := testenv.StartPostgres(t)
	schemas := 0
	fresh := func(t *testing.T) string {
		schemas++
		execute(t, server.URL, fmt.Sprintf("CREATE SCHEMA s%d", schemas))
		return fmt.Sprintf("%s&search_path=s%d", server.URL, schemas)
	}
	for name, test := range suite {
		t.Run(name, func(t *testing.T) { test(t, fresh(t)) })
	}
	t.Run("a newer version is refused", func(t *testing.T) {
		database := fresh(t)
		open(t, database)
		execute(t, database, "UPDATE gbau_version SET version = 2")
		_, err := Open(t.Context(), database)
		require.ErrorContains(t, err, "version 2")
	})
	t.Run("a crash of the server loses no SQN", func(t *testing.T) {
		s := open(t, fresh(t)+"&synchronous_commit=off", subscriber(0))
		for range 20 {
			next(t, s, 0)
		}
		server.Crash()
		_, err := s.Reserve(t.Context(), imsi(0), one)
		require.Error(t, err)
		require.Error(t, s.Ping(t.Context()))
		server.Start(t)
		assert.EqualValues(t, 21, next(t, s, 0).SEQ())
	})
}

var one = hss.Reservation{Count: 1}

func tempDB(t testing.TB) string { return t.TempDir() + "/hss #1%41.db" }

func open(t testing.TB, database string, subscribers ...hss.Subscriber) *Store {
	t.Helper()
	s, err := Open(t.Context(), database)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, s.Close()) })
	require.NoError(t, s.Add(t.Context(), subscribers...))
	return s
}

// execute runs SQL as another program would.
func execute(t testing.TB, database, statement string) {
	t.Helper()
	driver := "pgx"
	if !isPostgres(database) {
		driver, database = "sqlite", "file:"+strings.NewReplacer("%", "%25", "#", "%23").Replace(database)
	}
	db, err := sql.Open(driver, database)
	require.NoError(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), statement)
	require.NoError(t, err)
}

func imsi(i int) string { return fmt.Sprintf("00101%010d", i) }

func subscriber(i int) hss.Subscriber {
	s := hss.NewSubscriber(gba.IMSI(imsi(i)), testenv.Keys())
	s.IMPI = s.IMSI.IMPI(2)
	return s
}

// fleet yields n subscribers out of order, each first shown to edit.
func fleet(n int, edit func(int, *hss.Subscriber)) iter.Seq2[hss.Subscriber, error] {
	return func(yield func(hss.Subscriber, error) bool) {
		for i := range n {
			i = i * 7919 % n
			s := subscriber(i)
			if edit != nil {
				edit(i, &s)
			}
			if !yield(s, nil) {
				return
			}
		}
	}
}

func fill(t testing.TB, s *Store, n int) {
	t.Helper()
	_, err := s.Import(t.Context(), fleet(n, nil), ImportOptions{})
	require.NoError(t, err)
}

func all(t testing.TB, s *Store) (subscribers []hss.Subscriber) {
	t.Helper()
	for sub, err := range s.All(t.Context()) {
		require.NoError(t, err)
		subscribers = append(subscribers, sub)
	}
	return subscribers
}

func get(t testing.TB, s *Store, identity string) hss.Subscriber {
	t.Helper()
	sub, err := s.Get(t.Context(), identity)
	require.NoError(t, err)
	return sub
}

func next(t testing.TB, s *Store, i int) aka.SQN {
	t.Helper()
	sub, err := s.Reserve(t.Context(), imsi(i), one)
	require.NoError(t, err)
	return sub.SQN
}

// assorted has every field in use somewhere.
func assorted(t testing.TB) []hss.Subscriber {
	tuak, err := aka.NewKeys(aka.Params{
		Algorithm: aka.TUAK, K: testenv.Hex(testenv.K + testenv.OPc), OPc: testenv.Hex(testenv.OPc + testenv.K), RESLength: 16, Iterations: 3,
	})
	require.NoError(t, err)
	xor, err := aka.NewKeys(aka.Params{Algorithm: aka.XOR, K: testenv.Hex(testenv.K), RESLength: 5})
	require.NoError(t, err)
	return []hss.Subscriber{
		{IMSI: "262011", IMPI: "262011@ims.mnc011.mcc262.3gppnetwork.org", Keys: xor, SQN: aka.MaxSQN},
		subscriber(1),
		{
			IMSI: "001010000000002", IMPI: "zoë')--@ims.example.org", ICCID: "8900101000000000027", Keys: tuak,
			AMF: aka.AMF{0x90, 1}, SQN: 0xf00000000020, Mask: gba.MaskSHA256, Mode: gba.ModeU, Lifetime: 90 * time.Minute,
			Settings: []gba.USS{
				{ID: "1", Type: gba.ServicePKIPortal, Flags: []int{1, 2}},
				{ID: "7", Type: 300, NAFGroup: "A&B", UIDs: []string{"sip:<a>@example.org", "tel:+1"}, KeyChoice: gba.KeyChoiceUICC},
			},
		},
	}
}

func testRoundTrip(t *testing.T, database string) {
	want := assorted(t)
	require.NoError(t, open(t, database, want[2], want[0], want[1]).Close())
	s := open(t, database)
	assert.Equal(t, want, all(t, s))
	assert.Equal(t, want[2], get(t, s, want[2].IMPI))
}

func testIdentities(t *testing.T, database string) {
	alice := subscriber(1)
	alice.IMPI = "alice@ims.example.org"
	s := open(t, database, alice, subscriber(2))
	for _, identity := range []string{
		imsi(1), alice.IMPI, imsi(1) + "@ims.mnc001.mcc001.3gppnetwork.org", imsi(1) + "@IMS.mnc010.mcc001.3gppnetwork.org",
	} {
		assert.Equal(t, alice, get(t, s, identity))
	}
	for _, identity := range []string{
		"", "@", imsi(3), "0" + imsi(1), imsi(1)[1:], imsi(1) + "@ims.example.org", imsi(1) + "@ims.mnc002.mcc001.3gppnetwork.org",
		"' OR 1=1 --", "a\x00b@c", "\xff@c", `"]{,}\`, "%",
	} {
		_, err := s.Reserve(t.Context(), identity, one)
		require.ErrorIs(t, err, hss.ErrNotFound, "%q", identity)
	}
	rename := func(impi string) error {
		return s.Update(t.Context(), imsi(2), func(s *hss.Subscriber) error { s.IMPI = impi; return nil })
	}
	require.ErrorIs(t, rename(alice.IMPI), ErrExists)
	require.ErrorContains(t, rename(subscriber(3).IMPI), "belongs to IMSI "+imsi(3))
	require.ErrorContains(t, s.Update(t.Context(), imsi(2), func(s *hss.Subscriber) error { *s = subscriber(4); return nil }), "cannot be changed")
	require.ErrorIs(t, s.Delete(t.Context(), imsi(2), imsi(3)), hss.ErrNotFound)
	assert.Equal(t, []hss.Subscriber{alice, subscriber(2)}, all(t, s))
}

func testImportAtomic(t *testing.T, database string) {
	s := open(t, database, subscriber(900))
	takeSQN := func(_ int, stored *hss.Subscriber, given hss.Subscriber) error { stored.SQN = given.SQN; return nil }
	for name, c := range map[string]struct {
		edit  func(int, *hss.Subscriber)
		merge func(int, *hss.Subscriber, hss.Subscriber) error
		want  string
	}{
		"exists":     {want: "IMSI " + imsi(900) + ": the subscriber exists"},
		"twice":      {func(i int, s *hss.Subscriber) { *s = subscriber(i % 1999) }, takeSQN, "given twice"},
		"not valid":  {func(i int, s *hss.Subscriber) { s.Lifetime = time.Duration(i / 1999) }, takeSQN, "whole number of seconds"},
		"IMPI taken": {func(i int, s *hss.Subscriber) { s.SQN, s.IMPI = 640, fmt.Sprintf("u%d@b", i%1999) }, takeSQN, "belongs to IMSI " + imsi(0)},
	} {
		for _, dryRun := range []bool{true, false} {
			_, err := s.Import(t.Context(), fleet(2000, c.edit), ImportOptions{Merge: c.merge, DryRun: dryRun})
			require.ErrorContains(t, err, c.want, name)
			assert.Equal(t, []hss.Subscriber{subscriber(900)}, all(t, s), name)
			assert.Equal(t, subscriber(900), get(t, s, imsi(900)), name)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := s.Import(ctx, fleet(2000, nil), ImportOptions{Merge: takeSQN, Progress: func(int, int) { cancel() }})
	require.ErrorIs(t, err, context.Canceled)
	for _, dryRun := range []bool{true, false} {
		assert.Len(t, all(t, s), 1)
		result, err := s.Import(t.Context(), fleet(2000, nil), ImportOptions{Merge: takeSQN, DryRun: dryRun})
		require.NoError(t, err)
		assert.Equal(t, ImportResult{Added: 1999, Unchanged: 1}, result)
	}
	assert.Len(t, all(t, s), 2000)
}

func testImportMerge(t *testing.T, database string) {
	s := open(t, database, subscriber(0), subscriber(1), subscriber(2))
	for range 5 {
		next(t, s, 0)
		next(t, s, 1)
	}
	result, err := s.Import(t.Context(), fleet(4, func(i int, s *hss.Subscriber) { s.SQN = []aka.SQN{64, 640, 0, 96}[i] }), ImportOptions{
		Merge: func(_ int, stored *hss.Subscriber, given hss.Subscriber) error { *stored = given; return nil },
	})
	require.NoError(t, err)
	assert.Equal(t, ImportResult{Added: 1, Updated: 1, Unchanged: 2}, result)
	for i, want := range []uint64{6, 21, 1, 4} {
		assert.Equal(t, want, next(t, s, i).SEQ())
	}
}

func testReserve(t *testing.T, database string) {
	last := subscriber(1)
	last.SQN = aka.MaxSQN - 32
	s := open(t, database, subscriber(0), last)
	assert.EqualValues(t, 32, next(t, s, 0))
	assert.EqualValues(t, 65, next(t, s, 0))
	sub, err := s.Reserve(t.Context(), imsi(0), hss.Reservation{Count: 3, Slots: []int{7, 9}})
	require.NoError(t, err)
	assert.Equal(t, aka.NewSQN(5, 7), sub.SQN)
	assert.Equal(t, sub, all(t, s)[0], "a listing shows the exact SQN")

	assert.Equal(t, aka.MaxSQN.SEQ(), next(t, s, 1).SEQ())
	_, err = s.Reserve(t.Context(), imsi(1), one)
	require.ErrorIs(t, err, hss.ErrSQNExhausted)
	_, err = s.Reserve(t.Context(), imsi(0), hss.Reservation{})
	require.Error(t, err)
}

func testResync(t *testing.T, database string) {
	s := open(t, database, subscriber(0))
	resync := func(seq uint64) uint64 {
		sub, err := open(t, database).Reserve(t.Context(), imsi(0), hss.Reservation{Count: 1, Resync: true, SQNMS: aka.NewSQN(seq, 3)})
		require.NoError(t, err)
		return sub.SQN.SEQ()
	}
	assert.EqualValues(t, 101, resync(100), "the card is ahead")
	assert.EqualValues(t, 102, resync(100), "the same AUTS again")
	assert.EqualValues(t, uint64(1<<40+1), resync(1<<40), "the card is far ahead")
	assert.EqualValues(t, 103, resync(100), "the card is far behind: down, but past what was issued")
	assert.EqualValues(t, uint64(1<<40+2), resync(1<<40))
	require.NoError(t, s.Update(t.Context(), imsi(0), func(s *hss.Subscriber) error { s.SQN = 0; return nil }))
	assert.EqualValues(t, 104, next(t, s, 0).SEQ())
}

func testOtherStore(t *testing.T, database string) {
	server, admin := open(t, database), open(t, database)
	_, err := server.Reserve(t.Context(), imsi(0), one)
	require.ErrorIs(t, err, hss.ErrNotFound)
	require.NoError(t, admin.Add(t.Context(), subscriber(0)))
	assert.EqualValues(t, 1, next(t, server, 0).SEQ())

	require.NoError(t, admin.Update(t.Context(), imsi(0), func(s *hss.Subscriber) error {
		assert.EqualValues(t, 32, s.SQN)
		s.Mask, s.SQN = gba.MaskSHA256, 3200
		return nil
	}))
	sub, err := server.Reserve(t.Context(), imsi(0), one)
	require.NoError(t, err)
	assert.Equal(t, gba.MaskSHA256, sub.Mask)
	assert.EqualValues(t, 101, sub.SQN.SEQ())

	require.NoError(t, admin.Delete(t.Context(), imsi(0)))
	_, err = server.Reserve(t.Context(), imsi(0), one)
	require.ErrorIs(t, err, hss.ErrNotFound)
	again := subscriber(0)
	again.SQN = 32000
	require.NoError(t, admin.Add(t.Context(), again))
	assert.EqualValues(t, 1001, next(t, server, 0).SEQ())
}

func testConcurrent(t *testing.T, database string) {
	const subscribers, workers, each = 3, 24, 25
	stores := []*Store{open(t, database), open(t, database), open(t, database)}
	fill(t, stores[0], subscribers)
	var issued sync.Map
	var wg sync.WaitGroup
	for w := range workers {
		wg.Go(func() {
			for i := range each {
				sub, err := stores[w%len(stores)].Reserve(t.Context(), imsi((w+i)%subscribers), one)
				assert.NoError(t, err)
				_, repeated := issued.LoadOrStore(fmt.Sprint(sub.IMSI, " ", sub.SQN.SEQ()), true)
				assert.False(t, repeated)
			}
		})
	}
	wg.Wait()
	for _, sub := range all(t, stores[1]) {
		assert.EqualValues(t, workers*each/subscribers, sub.SQN.SEQ(), "none is skipped either")
	}
}

func testConcurrentOpen(t *testing.T, database string) {
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			if s, err := Open(t.Context(), database); assert.NoError(t, err) {
				assert.NoError(t, errors.Join(s.Add(t.Context(), subscriber(i)), s.Close()))
			}
		})
	}
	wg.Wait()
	assert.Len(t, all(t, open(t, database)), 8)
}

// load keeps s busy until the test ends or s closes.
func load(t *testing.T, s *Store) *sync.WaitGroup {
	wg := new(sync.WaitGroup)
	for range 100 {
		wg.Go(func() {
			for {
				if _, err := s.Reserve(t.Context(), imsi(0), one); err != nil {
					return
				}
			}
		})
	}
	t.Cleanup(wg.Wait)
	testenv.Eventually(t, "load", func() bool { return get(t, s, imsi(0)).SQN > 1000 })
	return wg
}

func testNoStarvation(t *testing.T, database string) {
	admin := open(t, database, subscriber(0))
	load(t, open(t, database))
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	for i := range 10 {
		require.NoError(t, admin.Add(ctx, subscriber(1+i)))
		require.NoError(t, admin.Update(ctx, imsi(0), func(s *hss.Subscriber) error { s.AMF[1]++; return nil }))
	}
}

func testClose(t *testing.T, database string) {
	s := open(t, database, subscriber(0))
	workers := load(t, s)
	require.NoError(t, s.Close())
	workers.Wait()
	require.ErrorIs(t, s.Ping(t.Context()), errClosed)
	require.ErrorIs(t, s.Add(t.Context(), subscriber(1)), errClosed)
}

func testDamagedRow(t *testing.T, database string) {
	s := open(t, database, subscriber(0), subscriber(1))
	execute(t, database, "UPDATE gbau_subscribers SET profile = substr(profile, 1, 30) WHERE id = 1"+imsi(0))
	_, err := s.Reserve(t.Context(), imsi(0), one)
	require.ErrorIs(t, err, errDamagedRow)
	assert.EqualValues(t, 32, next(t, s, 1))
	require.NoError(t, s.Delete(t.Context(), imsi(0)))
	assert.Len(t, all(t, s), 1)
}

func testSnapshot(t *testing.T, database string) {
	s := open(t, database)
	fill(t, s, 50)
	for sub, err := range s.All(t.Context()) {
		require.NoError(t, err)
		assert.Zero(t, sub.SQN)
		next(t, s, 40)
		if string(sub.IMSI) == imsi(45) {
			break
		}
	}
	assert.EqualValues(t, 46, get(t, s, imsi(40)).SQN.SEQ())
}
