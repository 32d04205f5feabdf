package sqlstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
)

// ImportOptions adjusts Import. The zero value adds new subscribers and refuses any that exists.
type ImportOptions struct {
	// Merge decides what becomes of a subscriber that is already stored, by changing stored or
	// returning an error. index counts the input from 0. It must not call the Store.
	// Whatever it does, the SQN stays at least what it was.
	Merge func(index int, stored *hss.Subscriber, given hss.Subscriber) error
	// DryRun checks and counts everything, and stores nothing.
	DryRun bool
	// Progress is told now and then how many subscribers are written, once all are read.
	Progress func(done, total int)
}

// ImportResult counts what an import did.
type ImportResult struct {
	Added, Updated, Unchanged int
}

// An ImportError says which subscriber stopped an import.
type ImportError struct {
	Index int // in the input, from 0
	IMSI  gba.IMSI
	Err   error
}

func (e *ImportError) Error() string {
	if e.IMSI == "" {
		return e.Err.Error()
	}
	return fmt.Sprintf("IMSI %s: %v", e.IMSI, e.Err)
}

func (e *ImportError) Unwrap() error { return e.Err }

const (
	importChunk = 256
	blockSize   = 1 << 20
)

// Import stores the subscribers, all or none. It reads them all before it takes any lock, keeping
// about 150 bytes for each. On SQLite, vectors wait while it writes.
func (s *Store) Import(ctx context.Context, subscribers iter.Seq2[hss.Subscriber, error], options ImportOptions) (ImportResult, error) {
	staged, err := stage(ctx, subscribers)
	if err != nil {
		return ImportResult{}, err
	}
	im := importer{ImportOptions: options, impis: map[string]int64{}}
	mode := writing
	if options.DryRun {
		mode = reading
	}
	err = s.inTransaction(ctx, ctx.Done(), mode, func(tx *session) error {
		im.tx = tx
		return tx.passInOrder(ctx, func() error { return im.all(ctx, staged) })
	})
	if err != nil {
		return ImportResult{}, err
	}
	return im.result, nil
}

// A stagedRow is a row in as little memory as is convenient.
type stagedRow struct {
	id         int64
	sqn        aka.SQN
	data       []byte // the profile, then the IMPI
	index      int32
	impiLength int32
}

func (s *stagedRow) row() *row {
	profile := s.data[:len(s.data)-int(s.impiLength)]
	impi := s.data[len(s.data)-int(s.impiLength):]
	return &row{id: s.id, impi: string(impi), profile: profile, sqn: s.sqn, runs: newRuns(s.sqn)}
}

func (s *stagedRow) refuse(err error) error { return &ImportError{int(s.index), idIMSI(s.id), err} }

// stage encodes and sorts the input. A database takes rows in the order of their key several times
// as fast, and PostgreSQL must lock them in that order.
func stage(ctx context.Context, subscribers iter.Seq2[hss.Subscriber, error]) ([]stagedRow, error) {
	var staged []stagedRow
	var scratch, block []byte
	for sub, err := range subscribers {
		err = cmp.Or(err, ctx.Err())
		if err != nil {
			return nil, err
		}
		r, err := encode(&sub, scratch[:0])
		if err != nil {
			imsi, _ := gba.ParseIMSI(string(sub.IMSI)) // one that is not valid may be a misplaced key
			return nil, &ImportError{len(staged), imsi, err}
		}
		scratch = r.profile
		scratch = append(scratch, r.impi...)
		if len(scratch) > cap(block)-len(block) {
			block = make([]byte, 0, min(blockSize, 64*len(staged))+len(scratch))
		}
		block = append(block, scratch...)
		staged = append(staged, stagedRow{r.id, r.sqn, block[len(block)-len(scratch):], int32(len(staged)), int32(len(r.impi))})
	}
	slices.SortFunc(staged, func(a, b stagedRow) int { return cmp.Or(cmp.Compare(a.id, b.id), cmp.Compare(a.index, b.index)) })
	for i := 1; i < len(staged); i++ {
		if staged[i].id == staged[i-1].id {
			return nil, staged[i].refuse(fmt.Errorf("%w: it is given twice", ErrExists))
		}
	}
	return staged, nil
}

type importer struct {
	ImportOptions
	tx     *session
	impis  map[string]int64 // given out, but not yet written
	result ImportResult
}

func (im *importer) all(ctx context.Context, staged []stagedRow) error {
	done := 0
	for chunk := range slices.Chunk(staged, importChunk) {
		if err := im.chunk(ctx, chunk); err != nil {
			return err
		}
		done += len(chunk)
		if im.Progress != nil {
			im.Progress(done, len(staged))
		}
	}
	return ctx.Err()
}

func (im *importer) chunk(ctx context.Context, chunk []stagedRow) error {
	rows := make([]*row, len(chunk))
	ids := make([]int64, len(chunk))
	for i := range chunk {
		rows[i] = chunk[i].row()
		ids[i] = chunk[i].id
	}
	stored, err := im.tx.load(ctx, ids)
	if err != nil {
		return err
	}
	var added, rewritten, moved []*row
	for i, r := range rows {
		old := stored[r.id]
		if old == nil {
			added = append(added, r)
			continue
		}
		r, err = im.merge(int(chunk[i].index), old, r)
		if err != nil {
			return chunk[i].refuse(err)
		}
		rows[i] = r
		same := r.impi == old.impi && bytes.Equal(r.profile, old.profile) && bytes.Equal(r.runs, old.runs)
		if !same {
			rewritten = append(rewritten, r)
		}
		if r.sqn != old.sqn {
			moved = append(moved, r)
		} else if same {
			im.result.Unchanged++
			continue
		}
		im.result.Updated++
	}
	im.result.Added += len(added)
	if err := im.checkIMPIs(ctx, chunk, rows); err != nil || im.DryRun {
		return err
	}
	clear(im.impis)
	for _, r := range rewritten {
		if err := im.tx.rewrite(ctx, r); err != nil {
			return err
		}
	}
	if err := im.tx.ledger.set(ctx, im.tx, moved); err != nil {
		return err
	}
	return im.insert(ctx, added)
}

func (im *importer) merge(index int, old, given *row) (*row, error) {
	if im.Merge == nil {
		return nil, ErrExists
	}
	stored, err := old.decode()
	if err != nil {
		return nil, err
	}
	sub, err := given.decode()
	if err != nil {
		return nil, err
	}
	if err := im.Merge(index, &stored, sub); err != nil {
		return nil, err
	}
	stored.SQN = max(stored.SQN, old.sqn)
	return old.edited(&stored)
}

// checkIMPIs finds what the unique index would, but can say whose IMPI it is.
func (im *importer) checkIMPIs(ctx context.Context, chunk []stagedRow, rows []*row) error {
	var impis []string
	for _, r := range rows {
		if r.impi != "" {
			impis = append(impis, r.impi)
		}
	}
	owners, err := im.tx.owners(ctx, impis)
	if err != nil {
		return err
	}
	for i, r := range rows {
		if r.impi == "" {
			continue
		}
		if err := cmp.Or(checkOwner(owners, r), checkOwner(im.impis, r)); err != nil {
			return chunk[i].refuse(err)
		}
		im.impis[r.impi] = r.id
	}
	return nil
}

// insert writes rows in statements of a few sizes, each prepared once.
func (im *importer) insert(ctx context.Context, rows []*row) error {
	for size := importChunk; len(rows) > 0; size /= 4 {
		for ; len(rows) >= size; rows = rows[size:] {
			args := make([]any, 0, 5*size)
			for _, r := range rows[:size] {
				args = append(args, r.id, nullable(r.impi), r.profile, int64(r.sqn), r.runs)
			}
			if err := im.tx.exec(ctx, im.tx.insertion(size), args...); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *session) insertion(rows int) string {
	if s.insertions[rows] == "" {
		values := make([]string, rows)
		for i := range values {
			values[i] = "(?, ?, ?, ?, ?)"
			if s.numbered {
				values[i] = fmt.Sprintf("($%d, $%d, $%d, $%d, $%d)", 5*i+1, 5*i+2, 5*i+3, 5*i+4, 5*i+5)
			}
		}
		s.insertions[rows] = "INSERT INTO gbau_subscribers VALUES " + strings.Join(values, ", ")
	}
	return s.insertions[rows]
}
