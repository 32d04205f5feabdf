package card

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/sim/uicc"
)

const (
	fileFormat  = "gbau-card"
	fileVersion = 1
)

type fileHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

// cardFile is the stored form: how the card was issued, then what commands have changed.
type cardFile struct {
	fileHeader

	IMSI      gba.IMSI `json:"imsi"`
	MNCLength int      `json:"mnc_length"`
	ICCID     string   `json:"iccid"`
	IMPI      string   `json:"impi,omitempty"`
	IMPUs     []string `json:"impus,omitempty"`

	Algorithm  aka.Algorithm `json:"algorithm"`
	K          storedHex     `json:"k"`
	OPc        storedHex     `json:"opc,omitempty"`
	RESLength  int           `json:"res_length"`
	Iterations int           `json:"keccak_iterations,omitempty"`
	Mask       gba.Mask      `json:"mask"`
	Fault      string        `json:"fault,omitempty"`

	NoGBA             bool         `json:"no_gba,omitempty"`
	GBABPSize         int          `json:"gbabp_size"`
	GBANLRecords      int          `json:"gbanl_records"`
	GBANLRecordLength int          `json:"gbanl_record_length"`
	Profile           profileFiles `json:"profile,omitzero"`
	Twin              twin         `json:"twin,omitempty"`

	PIN     storedPIN    `json:"pin"`
	PIN2    storedPIN    `json:"pin2"`
	ADM     storedPIN    `json:"adm"`
	USIM    *storedApp   `json:"usim,omitempty"`
	ISIM    *storedApp   `json:"isim,omitempty"`
	Changed []storedFile `json:"changed_files"`
}

// storedHex is parsed where its field's name is known, so that an error can give the name.
type storedHex string

func toHex(b []byte) storedHex { return storedHex(text.Hex(b).String()) }

type storedPIN struct {
	Value    string `json:"value"`
	Tries    *int   `json:"tries_left"`
	Disabled bool   `json:"disabled,omitempty"`
	PUK      string `json:"puk,omitempty"`
	PUKTries *int   `json:"puk_tries_left,omitempty"`
}

type storedApp struct {
	HighestSQN aka.SQN        `json:"highest_sqn"`
	SEQ        []uint64       `json:"seq_by_ind"`
	Ks         storedHex      `json:"ks,omitempty"`
	RAND       storedHex      `json:"rand,omitempty"`
	NAFKeys    []storedNAFKey `json:"naf_keys,omitempty"`
}

type storedNAFKey struct {
	Record int       `json:"gbanl_record"`
	Key    storedHex `json:"ks_int_naf"`
}

type storedFile struct {
	Path        string            `json:"path"`
	Deactivated bool              `json:"deactivated,omitempty"`
	Data        *storedHex        `json:"data,omitempty"`
	Records     map[int]storedHex `json:"records,omitempty"`
}

func (c *Card) marshal() ([]byte, error) {
	keys := c.keys.Params()
	shape := c.layout.shape
	f := cardFile{
		fileHeader: fileHeader{fileFormat, fileVersion},

		IMSI:      c.imsi,
		MNCLength: int(c.mncLength),
		ICCID:     c.serialNumber(),
		IMPI:      c.impi,
		IMPUs:     c.impus,

		Algorithm:  keys.Algorithm,
		K:          toHex(keys.K),
		OPc:        toHex(keys.OPc),
		RESLength:  keys.RESLength,
		Iterations: keys.Iterations,
		Mask:       c.mask,
		Fault:      c.defect.name(),

		NoGBA:             shape.noGBA,
		GBABPSize:         shape.gbabpSize,
		GBANLRecords:      shape.gbanlRecords,
		GBANLRecordLength: shape.gbanlRecordLength,
		Profile:           c.layout.profile.document.profileFiles,
		Twin:              c.layout.twin,

		PIN:     c.pins[indexPIN].stored(),
		PIN2:    c.pins[indexPIN2].stored(),
		ADM:     c.pins[indexADM].stored(),
		Changed: c.changedFiles(),
	}
	for _, app := range c.layout.apps {
		*f.application(app.kind) = c.appState(app).stored()
	}
	content, err := json.MarshalIndent(f, "", "  ")
	return append(content, '\n'), err
}

func (f *cardFile) application(kind gba.Application) **storedApp {
	if kind == gba.ISIM {
		return &f.ISIM
	}
	return &f.USIM
}

func (p pin) stored() storedPIN {
	s := storedPIN{Value: p.digits(), Tries: new(int(p.tries)), Disabled: !p.enabled}
	if p.puk != (code{}) {
		s.PUK = p.puk.digits()
		s.PUKTries = new(int(p.puk.tries))
	}
	return s
}

func (s *appState) stored() *storedApp {
	app := &storedApp{HighestSQN: s.sqn.Highest, SEQ: s.sqn.SEQ[:]}
	if s.hasKs {
		app.Ks = toHex(s.ks[:])
		app.RAND = toHex(s.rand[:])
	}
	for _, k := range s.nafKeys {
		app.NAFKeys = append(app.NAFKeys, storedNAFKey{int(k.record), toHex(k.key[:])})
	}
	return app
}

func (c *Card) changedFiles() []storedFile {
	changed := []storedFile{}
	blocks := c.written
	for _, f := range c.layout.files {
		if f.target != nil {
			continue
		}
		s := storedFile{Deactivated: c.isDeactivated(f), Records: map[int]storedHex{}}
		for ; len(blocks) > 0 && blocks[0].file == f.id; blocks = blocks[1:] {
			switch {
			case f.isServiceTable(): // whole, since a short one is read as an older card's
				s.Data = new(toHex(c.padded(f, 1)))
			case f.structure == uicc.Transparent:
				s.Data = new(toHex(blocks[0].data))
			default:
				s.Records[int(blocks[0].record)] = toHex(blocks[0].data)
			}
		}
		if s.Deactivated || s.Data != nil || len(s.Records) > 0 {
			s.Path = f.path()
			changed = append(changed, s)
		}
	}
	return changed
}

// decodeCardFile reads the header first, so that a newer file is not taken for a damaged one.
func decodeCardFile(content []byte) (*cardFile, error) {
	if len(bytes.TrimSpace(content)) == 0 {
		return nil, errors.New("the file is empty")
	}
	var header fileHeader
	if err := json.Unmarshal(content, &header); err != nil {
		return nil, explainJSON(content, err)
	}
	switch {
	case header.Format != fileFormat || header.Version < 1:
		return nil, fmt.Errorf("it lacks the format %q and a version: make a card file with 'gbau card new'", fileFormat)
	case header.Version > fileVersion:
		return nil, fmt.Errorf("it has version %d, but this gbau reads up to %d: use a newer gbau", header.Version, fileVersion)
	}
	decoder := json.NewDecoder(bytes.NewReader(content))
	decoder.DisallowUnknownFields()
	var f cardFile
	if err := decoder.Decode(&f); err != nil {
		return nil, explainJSON(content, err)
	}
	return &f, refuseRepeats(json.NewDecoder(bytes.NewReader(content)))
}

// refuseRepeats walks one valid value. encoding/json would take the last of two
// equal names, and the next save would erase the other.
func refuseRepeats(d *json.Decoder) error {
	opening, err := d.Token()
	if _, nested := opening.(json.Delim); !nested {
		return err
	}
	for seen := map[string]bool{}; d.More(); {
		if opening == json.Delim('{') {
			token, _ := d.Token() // the value's Token fails too
			name := strings.ToLower(fmt.Sprint(token))
			if seen[name] {
				return fmt.Errorf("%q is given twice", name)
			}
			seen[name] = true
		}
		if err := refuseRepeats(d); err != nil {
			return err
		}
	}
	_, err = d.Token()
	return err
}

// explainJSON gives the line, and never the value, which may be a key.
func explainJSON(content []byte, err error) error {
	line := func(offset int64) int {
		return 1 + bytes.Count(content[:min(offset, int64(len(content)))], []byte{'\n'})
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return fmt.Errorf("line %d: not valid JSON: %w", line(syntax.Offset), err)
	}
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case strings.HasPrefix(err.Error(), "json: unknown field"): // encoding/json has no type for it
		return fmt.Errorf("%w: it is misspelt, or a newer gbau wrote the file", err)
	case !ok:
		return err
	case mismatch.Field == "":
		return errors.New("not a JSON object: make a card file with 'gbau card new'")
	case slices.Contains([]string{"int", "uint64"}, mismatch.Type.Kind().String()):
		return fmt.Errorf("line %d: %s must be a whole number, without quotes", line(mismatch.Offset), mismatch.Field)
	}
	return fmt.Errorf("line %d: %s must be a %s", line(mismatch.Offset), mismatch.Field, mismatch.Type.Kind())
}
