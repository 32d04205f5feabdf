// Package sqlstore keeps an HSS's subscribers in SQLite or PostgreSQL. Any number of processes may
// share a database: each sees the others' changes at once, and no sequence number is handed out twice.
//
// counter.go keeps SQN_HE (TS 33.102), reserve.go batches commits, and row.go is the stored form.
// sqlite.go, sqlitefile.go, sqnlog.go and postgres.go hold what differs between the two engines.
package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"sync"

	"example.com/gbau/hss"
)

// ErrExists means that an IMSI or IMPI is already a subscriber's.
var ErrExists = errors.New("the subscriber exists")

var errClosed = errors.New("the subscriber database is closed")

// Store is an open database. It implements hss.Store, and is safe for concurrent use.
type Store struct {
	db     *sql.DB
	engine *engine
	guard  guard
	free   chan *session // holds the one session that writes, while nobody uses it
	queue  queue

	life      context.Context // ends with Close
	end       context.CancelFunc
	committer sync.WaitGroup
	close     func() error
}

// Open opens the SQLite file at a path, or the PostgreSQL database at a postgres:// URL. It creates
// the file, readable only by its owner, and the tables if they are missing. A database of a newer
// version is refused untouched, and so is a file that stands beside another file's WAL.
func Open(ctx context.Context, database string) (*Store, error) {
	s := &Store{engine: &sqliteEngine, free: make(chan *session, 1), queue: queue{wake: make(chan struct{}, 1)}}
	open := openSQLite
	name := database
	switch {
	case isPostgres(database):
		s.engine = &postgresEngine
		open = openPostgres
		name = "the PostgreSQL database"
	case database == "" || notAPath.MatchString(database):
		return nil, errors.New("a subscriber database is the path of a SQLite file, or a postgres:// URL")
	}
	var err error
	s.db, s.guard, err = open(ctx, database)
	if err != nil {
		return nil, fmt.Errorf("cannot open %s: %w", name, err)
	}
	s.free <- newSession(s.db, s.engine)
	s.life, s.end = context.WithCancel(context.Background())
	s.committer.Go(s.commitLoop)
	s.close = sync.OnceValue(func() error {
		s.end()
		s.committer.Wait()
		(<-s.free).close()
		defer s.guard.release()
		return s.db.Close()
	})
	return s, nil
}

// notAPath matches other URLs, mistyped ones and libpq's keywords, which as a file's name would show a password.
var notAPath = regexp.MustCompile(`^[a-zA-Z][a-zA-Z0-9+:]+://|^postgres(ql)?:|(^|[ ;])(host|dbname|user|password) *=`)

// Close waits for the open transaction. Nothing is lost without it.
func (s *Store) Close() error { return s.close() }

// Ping reports whether the database can be read and written, as every vector needs.
func (s *Store) Ping(ctx context.Context) error {
	return s.write(ctx, func(tx *session) error { return tx.exec(ctx, tx.probe) })
}

type access int

const (
	reading access = iota
	writing
)

func (s *Store) inTransaction(ctx context.Context, stop <-chan struct{}, mode access, work func(*session) error) error {
	select {
	case tx := <-s.free:
		defer func() { s.free <- tx }()
		err := s.transact(ctx, stop, tx, mode, work)
		// Nothing is confirmed that went into a file which has lost its name.
		return cmp.Or(s.guard.check(), err)
	case <-ctx.Done():
		return ctx.Err()
	case <-s.life.Done():
		return errClosed
	}
}

func (s *Store) transact(ctx context.Context, stop <-chan struct{}, tx *session, mode access, work func(*session) error) error {
	begin := s.engine.beginRead
	if mode == writing {
		begin = s.engine.beginWrite
		if err := s.guard.prepare(ctx, stop, tx); err != nil {
			return err
		}
	}
	return tx.transact(ctx, stop, begin, func() error { return work(tx) })
}

func (s *Store) write(ctx context.Context, work func(*session) error) error {
	return s.inTransaction(ctx, ctx.Done(), writing, work)
}

// All yields every subscriber as of one moment, shorter IMSIs first and then in order, or ends with
// an error. It holds up no writer.
func (s *Store) All(ctx context.Context) iter.Seq2[hss.Subscriber, error] {
	return func(yield func(hss.Subscriber, error) bool) {
		if err := s.guard.check(); err != nil {
			yield(hss.Subscriber{}, err)
			return
		}
		tx := newSession(s.db, s.engine)
		defer tx.close()
		stopped := errors.New("the caller has had enough")
		visit := func(rows *sql.Rows) error {
			r, err := tx.scan(rows)
			if err != nil {
				return err
			}
			sub, err := r.decode()
			if err == nil && !yield(sub, nil) {
				return stopped
			}
			return err
		}
		err := tx.transact(ctx, ctx.Done(), s.engine.beginRead, func() error {
			return tx.passInOrder(ctx, func() error {
				return tx.each(ctx, visit, "SELECT "+columns+" FROM gbau_subscribers s ORDER BY id")
			})
		})
		if err != nil && !errors.Is(err, stopped) {
			yield(hss.Subscriber{}, err)
		}
	}
}

// Add stores new subscribers, all or none. If one exists, the error matches ErrExists.
func (s *Store) Add(ctx context.Context, subscribers ...hss.Subscriber) error {
	_, err := s.Import(ctx, func(yield func(hss.Subscriber, error) bool) {
		for _, sub := range subscribers {
			if !yield(sub, nil) {
				return
			}
		}
	}, ImportOptions{})
	return err
}

// Update lets change edit anything of a subscriber but the IMSI, and stores the result unless it
// returns an error. change must not call the Store. It may lower the SQN: the numbers that this
// database has handed out are then stepped over.
func (s *Store) Update(ctx context.Context, identity string, change func(*hss.Subscriber) error) error {
	return s.write(ctx, func(tx *session) error {
		rows, err := tx.find(ctx, []string{identity})
		if err != nil {
			return err
		}
		stored := rows[0]
		if stored == nil {
			return hss.ErrNotFound
		}
		sub, err := stored.decode()
		if err != nil {
			return err
		}
		if err := change(&sub); err != nil {
			return err
		}
		edited, err := stored.edited(&sub)
		if err != nil {
			return err
		}
		if edited.impi != "" {
			owners, err := tx.owners(ctx, []string{edited.impi})
			if err != nil {
				return err
			}
			if err := checkOwner(owners, edited); err != nil {
				return err
			}
		}
		if err := tx.rewrite(ctx, edited); err != nil {
			return err
		}
		return tx.ledger.set(ctx, tx, []*row{edited})
	})
}

// edited returns the row that holds sub and still knows which SQNs r has used.
func (r *row) edited(sub *hss.Subscriber) (*row, error) {
	edited, err := encode(sub, nil)
	if err != nil {
		return nil, err
	}
	if edited.id != r.id {
		return nil, errors.New("an IMSI cannot be changed; add a new subscriber")
	}
	c, err := r.counter()
	c.move(sub.SQN)
	edited.runs = c.runs()
	return &edited, err
}

func checkOwner(owners map[string]int64, r *row) error {
	if owner, taken := owners[r.impi]; taken && owner != r.id {
		return fmt.Errorf("%w: IMPI %s belongs to IMSI %s", ErrExists, r.impi, idIMSI(owner))
	}
	return nil
}

// Delete removes subscribers with their sequence numbers, all or none.
// If one is missing, the error matches hss.ErrNotFound.
func (s *Store) Delete(ctx context.Context, identities ...string) error {
	return s.write(ctx, func(tx *session) error {
		rows, err := tx.find(ctx, identities)
		if err != nil {
			return err
		}
		ids := make([]int64, len(rows))
		for i, r := range rows {
			if r == nil {
				return fmt.Errorf("%w: %s", hss.ErrNotFound, identities[i])
			}
			ids[i] = r.id
			if err := tx.exec(ctx, "DELETE FROM gbau_subscribers WHERE id = $1", r.id); err != nil {
				return err
			}
		}
		return tx.ledger.forget(ctx, tx, ids)
	})
}
