package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

// applicationID marks the file as ours. It is "GBAU" in ASCII.
const applicationID = 0x47424155

var sqliteSchema = fmt.Sprintf(`
CREATE TABLE gbau_subscribers (id INTEGER PRIMARY KEY, impi TEXT, profile BLOB NOT NULL, sqn INTEGER NOT NULL, runs BLOB);
CREATE UNIQUE INDEX gbau_subscribers_impi ON gbau_subscribers (impi) WHERE impi IS NOT NULL;
CREATE TABLE gbau_sqn_log (id INTEGER PRIMARY KEY, entries BLOB NOT NULL);
PRAGMA application_id = %d;
PRAGMA user_version = %d;`, applicationID, schemaVersion)

const largeCache = "PRAGMA cache_size = -131072" // up to 128 MiB, which holds a million subscribers

var sqliteEngine = engine{
	connect: []string{
		"PRAGMA synchronous = FULL",
		"PRAGMA fullfsync = ON", // on macOS, fsync alone stops at the drive's cache
		largeCache,
		"PRAGMA secure_delete = ON", // a deleted subscriber's keys are overwritten
		"PRAGMA journal_size_limit = 16777216",
	},
	inOrder:    [2]string{"PRAGMA cache_size = -16384", largeCache},
	beginRead:  "BEGIN",
	beginWrite: "BEGIN IMMEDIATE",
	byID:       "SELECT " + columns + " FROM json_each($1) j CROSS JOIN gbau_subscribers s ON s.id = j.value",
	byIMPI:     "SELECT s.impi, s.id FROM json_each($1) j CROSS JOIN gbau_subscribers s ON s.impi = j.value",
	// More pages than a batch of vectors takes, so that this fails whenever that would.
	probe:    "INSERT INTO gbau_sqn_log VALUES (0, zeroblob(16384)); DELETE FROM gbau_sqn_log WHERE id = 0",
	brackets: "[]",
	strings: func(list []string) (any, error) {
		b, err := json.Marshal(list)
		return string(b), err
	},
	busy: func(err error) bool { return sqliteCode(err) == sqlite3.SQLITE_BUSY },
	// A context that can end would cost a goroutine for every statement, and a file does not hang.
	bound: func(ctx context.Context) (context.Context, context.CancelFunc) {
		return context.WithoutCancel(ctx), func() {}
	},
	turn:      lockTurn,
	newLedger: func() ledger { return new(sqnLog) },
}

func sqliteCode(err error) int {
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return e.Code() & 0xff
	}
	return 0
}

func openSQLite(ctx context.Context, path string) (*sql.DB, guard, error) {
	db, file, err := connectSQLite(ctx, path)
	if sqliteCode(err) == sqlite3.SQLITE_NOTADB {
		err = errors.New("it is not a subscriber database; a key file is loaded into one with `gbau hss import`")
	}
	return db, file, err
}

func connectSQLite(ctx context.Context, path string) (*sql.DB, *sqliteFile, error) {
	file, err := findSQLiteFile(ctx, path)
	if err != nil {
		return nil, nil, err
	}
	db, err := sql.Open("sqlite", file.uri("mode=rw")) // a later connection must not create it again
	if err != nil {
		return nil, nil, err
	}
	db.SetMaxIdleConns(0) // so a failed attempt leaves no transaction open
	err = sqliteEngine.whenFree(ctx.Done(), func() error { return setUpSQLite(ctx, db) })
	if err != nil {
		return nil, nil, errors.Join(err, db.Close())
	}
	return db, file, nil
}

// setUpSQLite writes nothing to a file that is not empty and not of a version that we know.
func setUpSQLite(ctx context.Context, db *sql.DB) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	empty, err := checkSQLite(ctx, conn)
	if err != nil {
		return err
	}
	if _, err := conn.ExecContext(ctx, "PRAGMA journal_mode = WAL"); err != nil || !empty {
		return err
	}
	if _, err := conn.ExecContext(ctx, "PRAGMA synchronous = FULL; BEGIN IMMEDIATE"); err != nil {
		return err
	}
	empty, err = checkSQLite(ctx, conn)
	if err != nil || !empty {
		return err // another process was quicker
	}
	_, err = conn.ExecContext(ctx, sqliteSchema+"COMMIT")
	return err
}

func checkSQLite(ctx context.Context, conn *sql.Conn) (empty bool, err error) {
	var application, version, objects int
	err = conn.QueryRowContext(ctx, `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &objects)
	switch {
	case err != nil:
		return false, err
	case application == applicationID:
		return false, checkVersion(version)
	case application != 0 || objects > 0:
		return false, errors.New("it is another program's SQLite database; export its keys as CSV, and import them into a new file")
	}
	return true, nil
}
