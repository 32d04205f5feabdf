package hss_test

import (
	"database/sql"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/hss"
	"example.com/gbau/hss/sqlstore"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/zh"
)

// lockout is an HSS whose counter a test can drive far ahead, as unanswered challenges do.
type lockout struct {
	*testing.T
	client *zh.Client
	path   string
}

func newLockout(t *testing.T) lockout {
	path := filepath.Join(t.TempDir(), "hss.db")
	store, err := sqlstore.Open(t.Context(), path)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	require.NoError(t, store.Add(t.Context(), subscriber()))
	return lockout{t, serve(t, hss.Config{Store: store}, subscriber()), path}
}

// spend makes every SEQ up to seq count as issued.
func (l lockout) spend(seq uint64) {
	db, err := sql.Open("sqlite", l.path)
	require.NoError(l, err)
	defer db.Close()
	const entry = `unhex(printf('%016x%016x', id, ?))`
	_, err = db.Exec("INSERT INTO gbau_sqn_log (entries) SELECT "+entry+" FROM gbau_subscribers", int64(aka.NewSQN(seq, 0)))
	require.NoError(l, err)
}

func (l lockout) next(resync *zh.Resync) (aka.Vector, uint64) {
	v := ask(l.T, l.client, resync).Vectors[0]
	return v, sqnOf(l.T, testenv.Keys(), v).SEQ()
}

// refuse answers a new challenge as a card does whose highest SEQ is seq.
func (l lockout) refuse(seq uint64) *zh.Resync {
	v, _ := l.next(nil)
	return &zh.Resync{RAND: v.RAND, AUTS: testenv.Keys().Engine().AUTS(v.RAND, aka.NewSQN(seq, 0))}
}

func TestACardThatProvesItsCounterIsNeverLockedOut(t *testing.T) {
	for _, ahead := range []uint64{1<<28 + 100, 1 << 40, 1 << 20} {
		l := newLockout(t)
		for card := uint64(5); card < 8; card++ {
			l.spend(ahead)
			_, seq := l.next(l.refuse(card))
			assert.Equal(t, card+1, seq)
			_, seq = l.next(nil)
			assert.Equal(t, card+2, seq)
		}
	}
}

func TestAReplayedAUTSBringsBackNoNumber(t *testing.T) {
	const ahead = 1<<28 + 100
	l := newLockout(t)
	l.spend(ahead)
	auts := l.refuse(0)
	for want := range uint64(3) {
		_, seq := l.next(auts)
		assert.Equal(t, want+1, seq)
	}

	l.spend(ahead)
	genuine := l.refuse(3)
	for _, old := range []*zh.Resync{auts, refusal(0)} {
		_, seq := l.next(old)
		assert.Greater(t, seq, uint64(ahead+1))
	}
	_, seq := l.next(genuine)
	assert.EqualValues(t, 4, seq, "the replays did not shut the card out")
}
