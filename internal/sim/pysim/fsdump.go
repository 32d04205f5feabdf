package pysim

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

// fsdumpReader walks the JSON by tokens, to keep the files' order and know their lines.
type fsdumpReader struct {
	*json.Decoder
	text    string
	offset  int // how far line has been counted
	line    int
	entries []*entry
}

type fsdumpFile struct {
	FCP   string          `json:"fcp_raw"`
	Body  json.RawMessage `json:"body"`
	Error *struct {
		Status string `json:"sw_actual"`
	} `json:"error"`
}

var errNotFSDump = errors.New(`this is JSON, but not a dump: fsdump writes an object "files" with an object for each file`)

// readFSDump reads the JSON at the start of text, which is on that line.
func readFSDump(text string, firstLine int) (listing, error) {
	r := &fsdumpReader{Decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: firstLine}
	if err := r.checkSyntax(); err != nil {
		return listing{}, err
	}
	err := r.object(func(name string) error {
		if strings.EqualFold(name, "files") {
			return r.object(r.file)
		}
		return r.Decode(new(json.RawMessage))
	})
	switch {
	case err != nil:
		return listing{}, atLine(r.line, err)
	case len(r.entries) == 0:
		return listing{}, atLine(firstLine, errNotFSDump)
	}
	findIdentifiers(r.entries)
	return listing{entries: r.entries}, nil
}

// checkSyntax comes first, since an error between tokens has no usable offset.
func (r *fsdumpReader) checkSyntax() error {
	err := json.NewDecoder(strings.NewReader(r.text)).Decode(new(json.RawMessage))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return atLine(r.lineAt(int(syntax.Offset)-1), errors.New("the JSON is damaged or cut short"))
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return atLine(r.lineAt(len(r.text)-1), errors.New("the dump is cut short: its JSON does not end"))
	}
	return err
}

// lineAt takes offsets that never go back.
func (r *fsdumpReader) lineAt(offset int) int {
	offset = min(max(offset, r.offset), len(r.text))
	r.line += strings.Count(r.text[r.offset:offset], "\n")
	r.offset = offset
	return r.line
}

// object calls member for each name, to read the value.
func (r *fsdumpReader) object(member func(name string) error) error {
	if opening, err := r.Token(); err != nil || opening != json.Delim('{') {
		return errNotFSDump
	}
	for r.More() {
		name, err := r.Token()
		if err != nil {
			return err
		}
		r.lineAt(int(r.InputOffset()))
		if err := member(fmt.Sprint(name)); err != nil {
			return err
		}
	}
	_, err := r.Token()
	return err
}

func (r *fsdumpReader) file(name string) error {
	if len(r.entries) == maxEntries {
		return errTooMany
	}
	var f fsdumpFile
	if err := r.Decode(&f); err != nil {
		return errNotFSDump
	}
	header, err := parseBytes(f.FCP)
	if err != nil {
		return fmt.Errorf("fcp_raw is damaged: %w", err)
	}
	e := &entry{line: r.line, name: strings.TrimSpace(name), header: header, selected: header != nil}
	if f.Error != nil {
		e.failed = true
		e.status = strings.ToLower(f.Error.Status)
	}
	r.entries = append(r.entries, e)
	if len(f.Body) == 0 {
		return nil
	}
	if header == nil {
		return errors.New("the file has a body but no fcp_raw, so its identifier is not known")
	}
	if fcp, err := parseHeader(header); err == nil && fcp.Structure == uicc.BERTLV {
		return nil
	}
	r.lineAt(r.offset + strings.LastIndex(r.text[r.offset:r.InputOffset()], string(f.Body)))
	return e.readBody(f.Body, r.line)
}

// readBody takes hex, or a list of it for records.
func (e *entry) readBody(body json.RawMessage, line int) error {
	var records []string
	if body[0] == '"' {
		body = json.RawMessage("[" + string(body) + "]")
	}
	if json.Unmarshal(body, &records) != nil {
		return errDecoded
	}
	for _, record := range records {
		data, err := parseBytes(record)
		if err != nil {
			return fmt.Errorf("the body is damaged, or decoded as with --json: %w", err)
		}
		e.content = append(e.content, chunk{line, data})
	}
	return nil
}

// findIdentifiers gives each file the path by identifiers that a script states. fsdump has them only in the FCPs.
func findIdentifiers(entries []*entry) {
	ids := map[string]string{}
	for _, dir := range uicc.Dirs {
		ids[pySimName(dir)] = dir.FID.String()
		if dir.AID != nil {
			ids[pySimName(dir)] = fmt.Sprintf("%x", dir.AID)
		}
	}
	for _, e := range entries {
		name := strings.ToUpper(e.name)
		switch fcp, _ := parseHeader(e.header); {
		case ids[name] != "":
		case len(fcp.AID) > 2 && strings.Contains(name[strings.LastIndexByte(name, '/')+1:], "ADF"):
			ids[name] = fmt.Sprintf("%x", fcp.AID)
		case fcp.FID != 0:
			ids[name] = fcp.FID.String()
		}
	}
	for _, e := range entries {
		names := strings.SplitN(strings.ToUpper(e.name), "/", maxDepth+1)
		for i := range names {
			e.ids = append(e.ids, strings.ToLower(ids[strings.Join(names[:i+1], "/")]))
		}
	}
}

// pySimName returns a path such as MF/ADF.USIM/DF.5GS.
func pySimName(dir *uicc.Dir) string {
	switch {
	case dir.Parent == nil:
		return dir.Name
	case dir.AID != nil:
		return pySimName(dir.Parent) + "/ADF." + dir.Name
	}
	return pySimName(dir.Parent) + "/DF." + strings.TrimPrefix(dir.Name, "DF_")
}
