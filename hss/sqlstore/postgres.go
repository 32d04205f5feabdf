package sqlstore

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"example.com/gbau/aka"
)

// postgresTimeout bounds connecting and each batch of vectors, so that a silent server is left.
const postgresTimeout = 15 * time.Second

var postgresSchema = fmt.Sprintf(`
CREATE TABLE gbau_subscribers (id bigint PRIMARY KEY, impi text, profile bytea NOT NULL, sqn bigint NOT NULL, runs bytea)
	WITH (fillfactor = 90);
CREATE UNIQUE INDEX gbau_subscribers_impi ON gbau_subscribers (impi) WHERE impi IS NOT NULL;
CREATE TABLE gbau_version (version integer NOT NULL);
INSERT INTO gbau_version VALUES (%d)`, schemaVersion)

var postgresEngine = engine{
	connect: []string{
		"SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
		// An HSS that is cut off within a transaction must not keep its rows locked.
		"SET idle_in_transaction_session_timeout = '60s'",
		// Every query is by key, also right after an import, when the statistics say otherwise.
		"SET enable_seqscan = off; SET jit = off",
	},
	beginRead:  "BEGIN ISOLATION LEVEL READ COMMITTED",
	beginWrite: "BEGIN ISOLATION LEVEL READ COMMITTED",
	// Everyone locks rows in the order of their ids, so there is no deadlock.
	byID:     "SELECT " + columns + " FROM gbau_subscribers s WHERE id = ANY($1::text::bigint[]) ORDER BY id FOR UPDATE",
	byIMPI:   "SELECT impi, id FROM gbau_subscribers WHERE impi = ANY($1::text[])",
	probe:    "UPDATE gbau_version SET version = version",
	numbered: true,
	brackets: "{}",
	strings:  func(list []string) (any, error) { return list, nil },
	busy:     func(error) bool { return false }, // PostgreSQL queues those who wait
	bound: func(ctx context.Context) (context.Context, context.CancelFunc) {
		return context.WithTimeout(ctx, postgresTimeout)
	},
	turn:      math.MaxInt64,
	newLedger: func() ledger { return sqnColumn{} },
}

// splitsPassword matches a URL with an @ in its path or fragment, or in its query outside a value:
// an unescaped character has ended the password early, and its rest would pass for a database's name.
var splitsPassword = regexp.MustCompile(`://[^/?#]*(/[^?]*@|#.*@|\?([^=]*|.*&[^=]*)@)`)

func isPostgres(database string) bool {
	return strings.HasPrefix(database, "postgres://") || strings.HasPrefix(database, "postgresql://")
}

func openPostgres(ctx context.Context, url string) (*sql.DB, guard, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil || splitsPassword.MatchString(url) {
		// The parser's message may quote the password, and so may that of a failed connection.
		return nil, nil, errors.New("the URL or one of its options is not valid; " +
			"write postgres://USER:PASSWORD@HOST:PORT/NAME, with special characters percent-encoded")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = postgresTimeout
	}
	db := stdlib.OpenDB(*config)
	if err := setUpPostgres(ctx, db); err != nil {
		return nil, nil, errors.Join(err, db.Close())
	}
	return db, noFile{}, nil
}

func setUpPostgres(ctx context.Context, db *sql.DB) error {
	tx, err := db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	// Servers that start together must not both create the tables.
	if _, err := tx.ExecContext(ctx, "SELECT pg_advisory_xact_lock($1)", applicationID); err != nil {
		return err
	}
	var exists bool
	err = tx.QueryRowContext(ctx, `SELECT EXISTS (SELECT FROM pg_tables
		WHERE tablename = 'gbau_version' AND schemaname = ANY (current_schemas(false)))`).Scan(&exists)
	if err != nil {
		return err
	}
	if exists {
		var version int
		if err := tx.QueryRowContext(ctx, "SELECT coalesce(max(version), 0) FROM gbau_version").Scan(&version); err != nil {
			return err
		}
		return checkVersion(version)
	}
	if _, err := tx.ExecContext(ctx, postgresSchema); err != nil {
		return err
	}
	return tx.Commit()
}

// noFile is PostgreSQL's guard: the server looks after its files.
type noFile struct{}

func (noFile) prepare(context.Context, <-chan struct{}, *session) error { return nil }
func (noFile) check() error                                             { return nil }
func (noFile) release()                                                 {}

// sqnColumn is PostgreSQL's ledger: the SQN stays in the row, so that servers lock only the
// subscribers they are serving.
type sqnColumn struct{}

func (sqnColumn) catchUp(context.Context, *session) error         { return nil }
func (sqnColumn) current(_ int64, stored aka.SQN) aka.SQN         { return stored }
func (sqnColumn) forget(context.Context, *session, []int64) error { return nil }
func (sqnColumn) abort()                                          {}

func (sqnColumn) set(ctx context.Context, s *session, rows []*row) error {
	if len(rows) == 0 {
		return nil
	}
	ids := make([]int64, len(rows))
	sqns := make([]int64, len(rows))
	for i, r := range rows {
		ids[i] = r.id
		sqns[i] = int64(r.sqn)
	}
	return s.exec(ctx, `UPDATE gbau_subscribers s SET sqn = new.sqn
		FROM unnest($1::bigint[], $2::bigint[]) AS new (id, sqn) WHERE s.id = new.id AND s.id = ANY($1)`, ids, sqns)
}
