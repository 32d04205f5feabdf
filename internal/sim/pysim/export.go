package pysim

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

const (
	keywordDirectory = "# directory:"
	keywordHeader    = "# RAW FCP Template:"
	keywordVisited   = "# total files visited:"
	keywordStopped   = "# Stopping early here"
)

var errStopped = errors.New("pySim stopped early, so the dump is cut short; to use what it has, delete this line")

// exportReader follows a script, in which a block of comments and commands stands for each file.
type exportReader struct {
	listing
	line    int
	current *entry // nil after the summary
}

// exportLines has the lines that say something, by their start. The longer of two like starts comes first.
var exportLines = []struct {
	keyword string
	read    func(r *exportReader, rest string) error
}{
	{"# file:", (*exportReader).file},
	{"# structure:", (*exportReader).structure},
	{keywordHeader, (*exportReader).header},
	{"# bad file:", (*exportReader).badFile},
	{"# Export summary", (*exportReader).summary},
	{keywordStopped, func(*exportReader, string) error { return errStopped }},
	{"select", (*exportReader).selected},
	{"update_binary_decoded", (*exportReader).decoded},
	{"update_record_decoded", (*exportReader).decoded},
	{"update_binary", (*exportReader).binary},
	{"update_record", (*exportReader).record},
	// Other comments, and the content of what is left out: BER-TLV files and applets.
	{"#", nil}, {"delete_all", nil}, {"set_data", nil}, {"aram_", nil},
}

// readExport reads a script that starts at its first block, on that line.
func readExport(script string, firstLine int) (listing, error) {
	r := &exportReader{line: firstLine - 1}
	for line := range strings.Lines(script) {
		r.line++
		if err := r.read(normalise(line)); err != nil {
			return listing{}, atLine(r.line, err)
		}
	}
	if r.current != nil {
		return listing{}, atLine(r.line, errors.New("the dump is cut short: it ends before its summary"))
	}
	return r.listing, nil
}

func (r *exportReader) read(line string) error {
	if hasKeyword(line, keywordDirectory) {
		return r.directory(line[len(keywordDirectory):])
	}
	if hasKeyword(line, keywordVisited) { // older summaries have no heading
		visited, _ := strconv.Atoi(strings.TrimSpace(line[len(keywordVisited):])) // a count that is cut off checks nothing
		r.visited += visited
		return r.summary("")
	}
	if r.current == nil || line == "" {
		return nil
	}
	for _, kind := range exportLines {
		if !hasKeyword(line, kind.keyword) {
			continue
		}
		if kind.read == nil {
			return nil
		}
		return kind.read(r, strings.TrimSpace(line[len(kind.keyword):]))
	}
	return errors.New("export writes no such line: was the script edited, or a long line wrapped?")
}

// splitName reads "NAME (ID)".
func splitName(s string) (name, id string, err error) {
	open := strings.LastIndexByte(s, '(')
	if open < 0 || !strings.HasSuffix(s, ")") {
		return "", "", errors.New("the identifier in brackets is missing or cut short")
	}
	return strings.TrimSpace(s[:open]), strings.ToLower(s[open+1 : len(s)-1]), nil
}

func (r *exportReader) directory(rest string) error {
	name, ids, err := splitName(rest)
	if err != nil {
		return err
	}
	if len(r.entries) == maxEntries {
		return errTooMany
	}
	r.current = &entry{line: r.line, name: name, ids: strings.Split(ids, "/")}
	r.entries = append(r.entries, r.current)
	return nil
}

// file completes the path in scripts from before July 2024, where the line before names the file's parent.
func (r *exportReader) file(rest string) error {
	name, id, err := splitName(rest)
	e := r.current
	switch {
	case err != nil:
		return err
	case e.selected:
		return errors.New("the '# directory:' line of this file is missing")
	case id != "none" && id != e.ids[len(e.ids)-1] && !strings.HasSuffix(e.name, "/"+name):
		e.name += "/" + name
		e.ids = append(e.ids, id)
	}
	e.selected = true
	return nil
}

var structures = map[string]uicc.Structure{
	"transparent": uicc.Transparent, "linear_fixed": uicc.LinearFixed, "cyclic": uicc.Cyclic, "ber_tlv": uicc.BERTLV,
}

func (r *exportReader) structure(rest string) error {
	r.current.structure = structures[strings.ToLower(rest)]
	return nil
}

func (r *exportReader) header(rest string) error {
	header, err := parseBytes(rest)
	if err != nil {
		return fmt.Errorf("the FCP is damaged or cut short: %w", err)
	}
	r.current.header = header
	return nil
}

func (r *exportReader) selected(string) error {
	r.current.selected = true
	return nil
}

var statusInMessage = text.Pattern(`(?i)\bgot ([0-9a-f]{4})\b`)

func (r *exportReader) badFile(rest string) error {
	e := r.current
	e.failed = true
	if match := statusInMessage().FindStringSubmatch(rest); match != nil {
		e.status = strings.ToLower(match[1])
	}
	// In an older script only this line names a file that could not be selected. A newer one repeats the last name.
	path, _, _ := strings.Cut(rest, ",")
	if last := path[strings.LastIndexByte(path, '/')+1:]; !e.selected && !strings.HasSuffix(e.name, "/"+last) {
		e.name = path
	}
	return nil
}

func (r *exportReader) summary(string) error {
	r.current = nil
	return nil
}

func (*exportReader) decoded(string) error { return errDecoded }

func (r *exportReader) binary(rest string) error {
	if len(r.current.content) > 0 {
		return errors.New("the file has content already")
	}
	return r.add(rest)
}

func (r *exportReader) record(rest string) error {
	number, data, _ := strings.Cut(rest, " ")
	if want := len(r.current.content) + 1; number != strconv.Itoa(want) {
		return fmt.Errorf("record %d is missing here", want)
	}
	return r.add(data)
}

func (r *exportReader) add(digits string) error {
	data, err := parseBytes(digits)
	if err != nil {
		return fmt.Errorf("the content is damaged or cut short: %w", err)
	}
	r.current.content = append(r.current.content, chunk{r.line, data})
	return nil
}
