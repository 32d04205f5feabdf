package pysim

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

// Limits. The largest real dumps have some 320 files with 60 kB of content, in 650 kB of text.
const (
	maxText    = 16 << 20
	maxEntries = 2000
	maxContent = 1 << 20
	maxDepth   = 8
)

// Dump is what a software card can take from a dump.
type Dump struct {
	Files   []File // directories before their files; the MF is implied
	NotRead []Note // among Files, but with none or only part of their content
	LeftOut []Note
	Keys    aka.Keys // zero unless a vendor's key file was read
}

// File is a directory or an EF.
type File struct {
	Path        string // by identifiers, as uicc.File.Path gives it
	Structure   uicc.Structure
	FID         uicc.FID
	AID         []byte // of the USIM or the ISIM
	SFI         byte
	Deactivated bool
	// A transparent file counts as one record.
	Records, RecordLength int
	Content               [][]byte

	Rule      uicc.Rule
	ARR       string // the path of the EF_ARR whose record ARRRecord states just that rule, if there is one
	ARRRecord int
}

// Note names a file as pySim does, and says what happened to it.
type Note struct{ Path, Reason string }

// listing is a dump in either format.
type listing struct {
	entries []*entry
	visited int // the files that a script's summary counts
}

// entry is a file as either format gives it.
type entry struct {
	line      int
	name      string   // such as MF/ADF.USIM/EF.IMSI
	ids       []string // the same path by FIDs and short AIDs, in lower case; nil if it is not known
	selected  bool
	header    []byte         // the answer to SELECT, if the dump has it
	structure uicc.Structure // what a script says, for a file without a header
	content   []chunk
	failed    bool
	status    string // of the failure, if the card gave one
}

// chunk is a record, or the content of a transparent file.
type chunk struct {
	line int
	data []byte
}

var (
	errNotADump = errors.New("this is not a dump: it is not JSON, and lacks the '# directory:' comments that give a script's identifiers")
	errDecoded  = errors.New("the content is decoded and has no bytes, as with --json")
	errTooMany  = fmt.Errorf("the dump has more than the limit of %d files", maxEntries)
)

// colourCode is in a dump that was saved from a terminal.
var colourCode = text.Pattern("\x1b\\[[0-9;]*[A-Za-z]")

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }

// Read reads a dump in either format. Its errors give the line and never the content, which may be a key.
func Read(r io.Reader) (*Dump, error) {
	raw, err := io.ReadAll(io.LimitReader(text.NewReader(r), maxText+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxText {
		return nil, fmt.Errorf("the dump is larger than the limit of %d MiB", maxText>>20)
	}
	d, err := parse(colourCode().ReplaceAllString(string(raw), ""))
	if err != nil {
		return nil, fmt.Errorf("%w\nTo make a good dump, give pySim-shell 'select MF' and then "+
			"'export > card.script' or 'fsdump > card.json', without --json", err)
	}
	return d, nil
}

func parse(content string) (*Dump, error) {
	list, err := readListing(content)
	if err != nil {
		return nil, err
	}
	d, err := build(list.entries)
	if missing := list.visited - len(list.entries); err == nil && missing > 0 {
		d.LeftOut = append(d.LeftOut, Note{uicc.MF.Name, fmt.Sprintf("the script lacks %d of the %d files that its summary counts", missing, list.visited)})
	}
	return d, err
}

// readListing passes over whatever pySim-shell printed before the dump.
func readListing(content string) (listing, error) {
	number := 0
	stray := 0 // the first line that belongs in a block
	rest := content
	for line := range strings.Lines(content) {
		number++
		switch line := normalise(line); {
		case strings.HasPrefix(line, "{"):
			return readFSDump(rest, number)
		case hasKeyword(line, keywordDirectory) && stray != 0:
			return listing{}, atLine(stray, errors.New("the dump is cut short: it starts in the middle of a file"))
		case hasKeyword(line, keywordDirectory):
			return readExport(rest, number)
		case hasKeyword(line, keywordStopped):
			return listing{}, atLine(number, errStopped)
		case hasKeyword(line, "update_"), hasKeyword(line, keywordHeader):
			stray = cmp.Or(stray, number)
		}
		rest = rest[len(line):]
	}
	if strings.TrimSpace(content) == "" {
		return listing{}, atLine(1, errors.New("the file is empty"))
	}
	return listing{}, atLine(1, errNotADump)
}

// normalise leaves single spaces between a line's words.
func normalise(line string) string { return strings.Join(strings.Fields(line), " ") }

func hasKeyword(line, keyword string) bool {
	return len(line) >= len(keyword) && strings.EqualFold(line[:len(keyword)], keyword)
}

// parseBytes also takes Python's word for no bytes.
func parseBytes(s string) ([]byte, error) {
	if s == "" || strings.EqualFold(s, "None") {
		return nil, nil
	}
	return text.ParseHex(s)
}
