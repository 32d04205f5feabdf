package ca

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"example.com/gbau/internal/file/safefile"
	"example.com/gbau/internal/file/text"
)

const (
	journalFormat  = "gbau-portal"
	relayFormat    = "gbau-portal-ra" // a registration authority's
	journalVersion = 1
	maxLine        = 1 << 20
)

// header is the journal's first line.
type header struct {
	Format  string   `json:"format"`
	Version int      `json:"version"`
	Key     text.Hex `json:"ca_key_sha256"`
}

// journal is the record on disk: a header, then one JSON entry a line, only ever
// appended to.
type journal struct {
	file   journalFile
	header header
	lines  int   // that have been read or written
	size   int64 // of the part that counts
	failed int   // the size of the last write, if that failed
	torn   int   // bytes after it, from a write that a crash interrupted
	open   bool  // the last line lacks its line end
}

// journalFile is an *os.File, or a test's disk.
type journalFile interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Name() string
	Stat() (fs.FileInfo, error)
	Sync() error
	Truncate(size int64) error
}

func createJournal(path, format string, key []byte) error {
	line, err := json.Marshal(header{format, journalVersion, key})
	if err != nil {
		return err
	}
	return safefile.Create(path, append(line, '\n'))
}

// openJournal replays the file into l, and changes nothing in it.
func openJournal(path string, l *ledger) (*journal, error) {
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	j := &journal{file: file}
	if err := j.replay(file, l); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	return j, nil
}

// catchUp replays what has been appended since the last read or write.
func (j *journal) catchUp(l *ledger) error {
	info, err := j.file.Stat()
	if err != nil {
		return err
	}
	added := info.Size() - j.size
	if added < 0 {
		return fmt.Errorf("%s has been cut short while in use: restore it, and restart", j.file.Name())
	}
	j.torn = 0
	if added == 0 {
		return nil
	}
	if j.open {
		j.lines-- // what was added begins with that line's end
	}
	if err := j.replay(io.NewSectionReader(j.file, j.size, added), l); err != nil {
		return fmt.Errorf("%s: %w", j.file.Name(), err)
	}
	return nil
}

func (j *journal) replay(r io.Reader, l *ledger) error {
	lines := bufio.NewReaderSize(r, maxLine)
	for {
		number := j.lines + 1
		raw, err := lines.ReadSlice('\n')
		last := errors.Is(err, io.EOF)
		if errors.Is(err, bufio.ErrBufferFull) {
			return fmt.Errorf("line %d is longer than 1 MiB", number)
		}
		if err != nil && !last {
			return err
		}
		line := bytes.TrimSpace(bytes.TrimPrefix(raw, []byte("\ufeff")))
		switch {
		case len(line) == 0:
		case j.header.Version == 0:
			if err := j.readHeader(line); err != nil {
				return err
			}
			l.relayOnly = j.header.Format == relayFormat
		case last && isTorn(line):
			j.torn = len(raw)
			return nil
		default:
			if err := readEntry(line, l); err != nil {
				return fmt.Errorf("line %d is damaged: %w: mend it, or restore the file from a backup", number, err)
			}
		}
		j.size += int64(len(raw))
		if len(raw) > 0 {
			j.lines++
			j.open = last
		}
		if last && j.header.Version == 0 {
			return errors.New("the record is empty: restore it from a backup")
		}
		if last {
			return nil
		}
	}
}

// isTorn tells the start of an entry, perhaps followed by the zeros of a block
// that was never written, from other damage.
func isTorn(line []byte) bool {
	var value json.RawMessage
	err := json.NewDecoder(bytes.NewReader(bytes.TrimRight(line, "\x00"))).Decode(&value)
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

func (j *journal) readHeader(line []byte) error {
	// A newer version may have changed every other field.
	var common struct {
		Format  string `json:"format"`
		Version int    `json:"version"`
	}
	if json.Unmarshal(line, &common) != nil || common.Format != journalFormat && common.Format != relayFormat || common.Version < 1 {
		return errors.New("this is not a portal's record, which is UTF-8 and has its format and version on the first line")
	}
	if common.Version > journalVersion {
		return fmt.Errorf("the record has version %d, and this gbau reads up to %d: upgrade gbau", common.Version, journalVersion)
	}
	return json.Unmarshal(line, &j.header)
}

func readEntry(line []byte, l *ledger) error {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields()
	var e entry
	if err := decoder.Decode(&e); err != nil {
		return err
	}
	if decoder.InputOffset() != int64(len(line)) {
		return errors.New("something follows the entry")
	}
	return l.apply(e)
}

// append returns once the entries are on the disk.
func (j *journal) append(entries []entry) error {
	var lines bytes.Buffer
	if j.open {
		lines.WriteByte('\n')
	}
	encoder := json.NewEncoder(&lines)
	for _, e := range entries {
		if err := encoder.Encode(e); err != nil {
			return err
		}
	}
	if err := j.write(lines.Bytes()); err != nil {
		j.torn = lines.Len()
		j.failed = lines.Len()
		return fmt.Errorf("write the CA's record: %w", errors.Join(err, j.dropTorn()))
	}
	j.size += int64(lines.Len())
	j.lines += len(entries)
	j.failed = 0
	j.open = false
	return nil
}

// probe repeats a failed write with spaces, which do no harm if a crash leaves them there.
func (j *journal) probe() error {
	if j.failed == 0 {
		return nil
	}
	err := j.write(bytes.Repeat([]byte{' '}, j.failed))
	j.torn = j.failed
	if err := errors.Join(err, j.dropTorn()); err != nil {
		return fmt.Errorf("write the CA's record: %w", err)
	}
	j.failed = 0
	return nil
}

func (j *journal) write(lines []byte) error {
	if err := j.dropTorn(); err != nil {
		return err
	}
	if _, err := j.file.WriteAt(lines, j.size); err != nil {
		return err
	}
	return j.file.Sync()
}

func (j *journal) dropTorn() error {
	if j.torn == 0 {
		return nil
	}
	if err := j.file.Truncate(j.size); err != nil {
		return err
	}
	j.torn = 0
	return nil
}
