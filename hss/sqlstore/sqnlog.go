package sqlstore

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"math"

	"example.com/gbau/aka"
)

// sqnLog is SQLite's ledger. Updating a subscriber's row for each vector would write a page for
// each, twice over. Instead a commit appends all its new SQNs as one row of gbau_sqn_log, so it
// writes about one page however many subscribers there are. The last entry for a subscriber
// overrides the SQN in its row, and each connection keeps those entries in memory.
//
// Rows are numbered without gaps. Compaction replaces all rows and skips a number, which tells
// other connections to start afresh.
type sqnLog struct {
	latest  map[int64]aka.SQN
	last    int64 // number of the last row read or written
	entries int   // in all rows
	changed bool  // by the open transaction
}

const (
	entrySize    = 16             // id and SQN, big-endian
	deleted      = math.MaxUint64 // in place of an SQN
	snapshotRow  = 1 << 14        // entries in a row written by compaction
	compactAbove = 1 << 16        // superseded entries that are always tolerated
)

var errDamagedLog = errors.New("the database's log of sequence numbers is damaged; restore it from a backup")

func (l *sqnLog) catchUp(ctx context.Context, s *session) error {
	l.changed = false
	return s.each(ctx, func(rows *sql.Rows) error {
		var number int64
		var entries sql.RawBytes
		if err := rows.Scan(&number, &entries); err != nil {
			return err
		}
		if len(entries)%entrySize != 0 {
			return errDamagedLog
		}
		if number != l.last+1 {
			*l = sqnLog{}
		}
		l.apply(number, entries)
		return nil
	}, "SELECT id, entries FROM gbau_sqn_log WHERE id > $1 ORDER BY id", l.last)
}

func (l *sqnLog) apply(number int64, entries []byte) {
	if l.latest == nil {
		l.latest = make(map[int64]aka.SQN)
	}
	l.last = number
	l.entries += len(entries) / entrySize
	for ; len(entries) > 0; entries = entries[entrySize:] {
		id := int64(binary.BigEndian.Uint64(entries))
		sqn := binary.BigEndian.Uint64(entries[8:])
		if sqn == deleted {
			delete(l.latest, id)
		} else {
			l.latest[id] = aka.SQN(sqn)
		}
	}
}

func (l *sqnLog) current(id int64, stored aka.SQN) aka.SQN {
	if sqn, ok := l.latest[id]; ok {
		return sqn
	}
	return stored
}

func appendEntry(b []byte, id int64, sqn uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(id)), sqn)
}

func (l *sqnLog) set(ctx context.Context, s *session, rows []*row) error {
	entries := make([]byte, 0, len(rows)*entrySize)
	for _, r := range rows {
		entries = appendEntry(entries, r.id, uint64(r.sqn))
	}
	return l.append(ctx, s, entries)
}

func (l *sqnLog) forget(ctx context.Context, s *session, ids []int64) error {
	var entries []byte
	for _, id := range ids {
		entries = appendEntry(entries, id, deleted)
	}
	return l.append(ctx, s, entries)
}

func (l *sqnLog) append(ctx context.Context, s *session, entries []byte) error {
	if len(entries) == 0 {
		return nil
	}
	l.changed = true
	l.apply(l.last+1, entries)
	if l.entries > 2*len(l.latest)+compactAbove {
		return l.compact(ctx, s)
	}
	return l.write(ctx, s, entries)
}

func (l *sqnLog) write(ctx context.Context, s *session, entries []byte) error {
	return s.exec(ctx, "INSERT INTO gbau_sqn_log VALUES (?, ?)", l.last, entries)
}

// compact leaves one entry for each subscriber. The number that append took stays unused.
func (l *sqnLog) compact(ctx context.Context, s *session) error {
	if err := s.exec(ctx, "DELETE FROM gbau_sqn_log"); err != nil {
		return err
	}
	l.entries = len(l.latest)
	entries := make([]byte, 0, snapshotRow*entrySize)
	for id, sqn := range l.latest {
		entries = appendEntry(entries, id, uint64(sqn))
		if len(entries) == cap(entries) {
			l.last++
			if err := l.write(ctx, s, entries); err != nil {
				return err
			}
			entries = entries[:0]
		}
	}
	l.last++
	return l.write(ctx, s, entries)
}

func (l *sqnLog) abort() {
	if l.changed {
		*l = sqnLog{}
	}
}
