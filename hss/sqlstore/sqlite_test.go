package sqlstore

import (
	"context"
	"database/sql"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/hss"
)

func TestVersion1FileOpensWhole(t *testing.T) {
	content, err := os.ReadFile("testdata/version1.db")
	require.NoError(t, err)
	path := tempDB(t)
	require.NoError(t, os.WriteFile(path, content, 0o600))
	s := open(t, path)
	// Subscriber 1 was issued SEQ 1 to 3, and then set back to 0. Only the log and the runs say so.
	want := assorted(t)
	want[2].SQN = aka.NewSQN(want[2].SQN.SEQ()+1, 1)
	assert.Equal(t, want, all(t, s))
	assert.EqualValues(t, 4, next(t, s, 1).SEQ())
}

func TestOtherFilesAreRefusedUntouched(t *testing.T) {
	for want, prepare := range map[string]func(path string){
		"version 2, and this gbau reads only up to 1": func(path string) {
			require.NoError(t, open(t, path, subscriber(0)).Close())
			execute(t, path, "PRAGMA user_version = 2")
		},
		"another program's SQLite database": func(path string) { execute(t, path, "CREATE TABLE auc_3g (k TEXT)") },
		"not a subscriber database":         func(path string) { require.NoError(t, os.WriteFile(path, []byte("imsi,ki,opc\n"), 0o600)) },
	} {
		path := tempDB(t)
		prepare(path)
		before, err := os.ReadFile(path)
		require.NoError(t, err)
		_, err = Open(t.Context(), path)
		require.ErrorContains(t, err, want)
		after, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, before, after, want)
	}
}

func TestOpenNamesTheCause(t *testing.T) {
	for database, want := range map[string]string{
		t.TempDir():                                    "directory",
		t.TempDir() + "/absent/hss.db":                 "cannot open",
		"":                                             "path of a SQLite file",
		"mysql://u:hunter2@localhost/hss":              "path of a SQLite file",
		"postgres:/u:hunter2@localhost/hss":            "path of a SQLite file",
		"host=localhost password=hunter2":              "path of a SQLite file",
		"postgres://u:hunter2@localhost:x":             "not valid",
		"postgres://localhost:1/hunter2@localhost/hss": "not valid",
		"postgres:///u:hunter2@localhost/hss":          "not valid",
	} {
		_, err := Open(t.Context(), database)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestCommitsAreSyncedAndFilesPrivate(t *testing.T) {
	path := tempDB(t)
	s := open(t, path, subscriber(0))
	const full = 2
	var synchronous int
	require.NoError(t, s.write(t.Context(), func(tx *session) error {
		return tx.each(t.Context(), func(r *sql.Rows) error { return r.Scan(&synchronous) }, "PRAGMA synchronous")
	}))
	assert.Equal(t, full, synchronous)
	for _, suffix := range []string{"", "-wal", "-shm"} {
		info, err := os.Stat(path + suffix)
		require.NoError(t, err)
		assert.True(t, info.Mode().Perm() == 0o600 || runtime.GOOS == "windows", "%s has mode %v", suffix, info.Mode())
	}
}

func TestFailedCommitGivesNoSQN(t *testing.T) {
	path := tempDB(t)
	s := open(t, path, subscriber(0))
	next(t, s, 0)
	execute(t, path, "CREATE TRIGGER full BEFORE INSERT ON gbau_sqn_log BEGIN SELECT raise(ABORT, 'disk full'); END")
	_, err := s.Reserve(t.Context(), imsi(0), one)
	require.ErrorContains(t, err, "disk full")
	execute(t, path, "DROP TRIGGER full")
	assert.EqualValues(t, 2, next(t, open(t, path), 0).SEQ())
	assert.EqualValues(t, 3, next(t, s, 0).SEQ())
}

func TestCompactionIsSeenByOtherStores(t *testing.T) {
	path := tempDB(t)
	s, other := open(t, path), open(t, path)
	const subscribers = snapshotRow + 10
	fill(t, s, subscribers)
	next(t, other, 0)
	require.NoError(t, s.Delete(t.Context(), imsi(0)))
	var rows []*row
	for i := 1; i < subscribers; i++ {
		rows = append(rows, &row{id: imsiID(imsi(i))})
	}
	for round := range 8 {
		for _, r := range rows {
			r.sqn = aka.NewSQN(uint64(round), 0)
		}
		require.NoError(t, s.write(t.Context(), func(tx *session) error { return tx.ledger.set(t.Context(), tx, rows) }))
	}
	var size int
	require.NoError(t, s.db.QueryRowContext(t.Context(), "SELECT sum(length(entries)) FROM gbau_sqn_log").Scan(&size))
	assert.Less(t, size, 3*subscribers*entrySize)

	again := subscriber(0)
	again.SQN = 3200
	require.NoError(t, s.Add(t.Context(), again))
	assert.EqualValues(t, 101, next(t, other, 0).SEQ(), "the deletion went with the old rows")
	assert.EqualValues(t, 8, next(t, other, 1).SEQ())
	for _, sub := range all(t, other)[2:] {
		require.EqualValues(t, 7, sub.SQN.SEQ())
	}
}

func TestWaitingForTheLockEndsWithTheContext(t *testing.T) {
	path := tempDB(t)
	holder, waiter := open(t, path, subscriber(0)), open(t, path)
	require.NoError(t, holder.Update(t.Context(), imsi(0), func(*hss.Subscriber) error {
		assert.Equal(t, subscriber(0), get(t, waiter, imsi(0)), "reading needs no lock")
		ctx, cancel := context.WithTimeout(t.Context(), 20*lockPoll)
		defer cancel()
		require.Error(t, waiter.Delete(ctx, imsi(0)))
		_, err := waiter.Reserve(ctx, imsi(0), one)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		return nil
	}))
	assert.EqualValues(t, 1, next(t, waiter, 0).SEQ(), "an abandoned request takes no number")
}
