package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strconv"
	"time"

	"example.com/gbau/aka"
)

// An engine is what differs between SQLite and PostgreSQL.
type engine struct {
	connect    []string  // run on each new connection
	inOrder    [2]string // run before and after a pass over rows in order, which gains nothing from a cache
	beginRead  string
	beginWrite string
	byID       string // rows for a list of ids, locked for the transaction
	byIMPI     string // impi and id for a list of IMPIs
	probe      string // a write that changes nothing
	numbered   bool   // parameters must be $1, which SQLite binds slowly when there are many
	brackets   string // around a list of numbers
	strings    func([]string) (any, error)
	busy       func(error) bool // the error only says that another process holds the lock
	bound      func(context.Context) (context.Context, context.CancelFunc)
	turn       time.Duration // how long a server may work before it lets other processes in
	newLedger  func() ledger
}

// A guard looks after the files that a database is kept in.
type guard interface {
	// prepare comes before each transaction that writes.
	prepare(ctx context.Context, stop <-chan struct{}, s *session) error
	// check reports whether what is committed can be found again.
	check() error
	// release follows the close of the last connection.
	release()
}

// A ledger keeps the SQNs of the subscribers that exist.
type ledger interface {
	// catchUp learns what other connections committed. It starts every transaction.
	catchUp(ctx context.Context, s *session) error
	// current returns the SQN of a subscriber whose row says stored.
	current(id int64, stored aka.SQN) aka.SQN
	set(ctx context.Context, s *session, rows []*row) error
	forget(ctx context.Context, s *session, ids []int64) error
	// abort drops what was noted since catchUp.
	abort()
}

// A session is one connection with its prepared statements. It is used by one goroutine at a time.
// It begins and commits by statement, as sql.Tx would start a goroutine for every query.
type session struct {
	*engine
	db         *sql.DB
	conn       *sql.Conn
	statements map[string]*sql.Stmt
	insertions map[int]string // by number of rows
	ledger     ledger
}

func newSession(db *sql.DB, e *engine) *session {
	return &session{engine: e, db: db, insertions: map[int]string{}, ledger: e.newLedger()}
}

func (s *session) dial(ctx context.Context) (err error) {
	s.conn, err = s.db.Conn(ctx)
	if err != nil {
		return err
	}
	s.statements = make(map[string]*sql.Stmt)
	for _, statement := range s.connect {
		if _, err := s.conn.ExecContext(ctx, statement); err != nil {
			s.close()
			return err
		}
	}
	return nil
}

// close ends the connection, and with it any transaction, instead of returning it to the pool.
func (s *session) close() {
	if s.conn == nil {
		return
	}
	for _, statement := range s.statements {
		_ = statement.Close()
	}
	_ = s.conn.Raw(func(any) error { return driver.ErrBadConn })
	s.conn = nil
}

func (s *session) prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	if statement, ok := s.statements[query]; ok {
		return statement, nil
	}
	statement, err := s.conn.PrepareContext(ctx, query)
	if err == nil {
		s.statements[query] = statement
	}
	return statement, err
}

func (s *session) exec(ctx context.Context, query string, args ...any) error {
	statement, err := s.prepare(ctx, query)
	if err == nil {
		_, err = statement.ExecContext(ctx, args...)
	}
	return err
}

// passInOrder runs work, which visits rows in the order of their ids.
func (s *session) passInOrder(ctx context.Context, work func() error) error {
	if s.inOrder[0] == "" {
		return work()
	}
	// Not s.exec: SQLite may act on a pragma as it is prepared.
	if _, err := s.conn.ExecContext(ctx, s.inOrder[0]); err != nil {
		return err
	}
	err := work()
	_, restoring := s.conn.ExecContext(context.WithoutCancel(ctx), s.inOrder[1])
	return cmp.Or(err, restoring)
}

// each calls scan for every row of a query.
func (s *session) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	statement, err := s.prepare(ctx, query)
	if err != nil {
		return err
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// begin starts a transaction, on a new connection if the old one died while it was idle.
func (s *session) begin(ctx context.Context, statement string) error {
	if s.conn != nil {
		err := s.exec(ctx, statement)
		if err == nil || s.busy(err) {
			return err
		}
		s.close()
	}
	if err := s.dial(ctx); err != nil {
		return err
	}
	return s.exec(ctx, statement)
}

// start also reads, since only then does a reader meet a lock.
func (s *session) start(ctx context.Context, begin string) error {
	if err := s.begin(ctx, begin); err != nil {
		return err
	}
	err := s.ledger.catchUp(ctx, s)
	if err != nil {
		s.rollback(ctx)
	}
	return err
}

// transact commits what work does, or none of it. It waits for the lock until stop is closed.
func (s *session) transact(ctx context.Context, stop <-chan struct{}, begin string, work func() error) error {
	if err := s.whenFree(stop, func() error { return s.start(ctx, begin) }); err != nil {
		return err
	}
	committed := false
	defer func() {
		if !committed {
			s.rollback(ctx)
		}
	}()
	if err := work(); err != nil {
		return err
	}
	err := s.exec(ctx, "COMMIT")
	committed = err == nil
	return err
}

func (s *session) rollback(ctx context.Context) {
	s.ledger.abort()
	if s.exec(ctx, "ROLLBACK") != nil {
		s.close()
	}
}

const columns = "s.id, s.impi, s.profile, s.sqn, s.runs"

func (s *session) scan(rows *sql.Rows) (*row, error) {
	r := new(row)
	var impi sql.NullString
	var sqn int64
	if err := rows.Scan(&r.id, &impi, &r.profile, &sqn, &r.runs); err != nil {
		return nil, err
	}
	r.impi = impi.String
	r.sqn = s.ledger.current(r.id, aka.SQN(sqn))
	return r, nil
}

// load returns those of the rows that exist.
func (s *session) load(ctx context.Context, ids []int64) (map[int64]*row, error) {
	found := make(map[int64]*row, len(ids))
	return found, s.each(ctx, func(rows *sql.Rows) error {
		r, err := s.scan(rows)
		if err == nil {
			found[r.id] = r
		}
		return err
	}, s.byID, s.list(ids))
}

// owners returns the id of each IMPI that is stored, which those built from an IMSI are not.
func (s *session) owners(ctx context.Context, impis []string) (map[string]int64, error) {
	if len(impis) == 0 {
		return nil, nil
	}
	list, err := s.strings(impis)
	if err != nil {
		return nil, err
	}
	found := make(map[string]int64, len(impis))
	return found, s.each(ctx, func(rows *sql.Rows) error {
		var impi string
		var id int64
		err := rows.Scan(&impi, &id)
		found[impi] = id
		return err
	}, s.byIMPI, list)
}

// find returns a row for each identity, or nil. Identities of one subscriber share a row.
func (s *session) find(ctx context.Context, identities []string) ([]*row, error) {
	ids := make([]int64, len(identities))
	var impis []string
	for i, identity := range identities {
		ids[i] = identityID(identity)
		if ids[i] == 0 && storable(identity) {
			impis = append(impis, identity)
		}
	}
	owners, err := s.owners(ctx, impis)
	if err != nil {
		return nil, err
	}
	for i, identity := range identities {
		if ids[i] == 0 {
			ids[i] = owners[identity]
		}
	}
	rows, err := s.load(ctx, ids)
	found := make([]*row, len(ids))
	for i, id := range ids {
		found[i] = rows[id]
	}
	return found, err
}

// list writes numbers as one parameter, so that one prepared statement serves any number of them.
func (s *session) list(numbers []int64) string {
	b := append(make([]byte, 0, 2+17*len(numbers)), s.brackets[0])
	for i, n := range numbers {
		if i > 0 {
			b = append(b, ',')
		}
		b = strconv.AppendInt(b, n, 10)
	}
	return string(append(b, s.brackets[1]))
}

// rewrite stores everything of a row but its SQN.
func (s *session) rewrite(ctx context.Context, r *row) error {
	return s.exec(ctx, "UPDATE gbau_subscribers SET impi = $1, profile = $2, runs = $3 WHERE id = $4",
		nullable(r.impi), r.profile, r.runs, r.id)
}

func nullable(s string) any {
	if s == "" {
		return nil
	}
	return s
}

// schemaVersion is the newest layout of the database that this code knows.
const schemaVersion = 1

func checkVersion(version int) error {
	switch {
	case version > schemaVersion:
		return fmt.Errorf("the database has version %d, and this gbau reads only up to %d; use a newer gbau", version, schemaVersion)
	case version < 1:
		return errors.New("the database has no valid version: it is damaged")
	}
	return nil
}
