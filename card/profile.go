package card

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"

	"go.yaml.in/yaml/v4"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/file/yamlfile"
	"example.com/gbau/internal/sim/uicc"
)

const (
	profileVersion = 1
	maxProfile     = 2 << 20
)

// Profile describes the files of a batch of cards, where they differ from the
// standard card's. Cards made with one Profile share those files.
type Profile struct {
	document profileDocument
	layouts  sync.Map // from shape to *layout
}

var standardProfile Profile

type profileDocument struct {
	Version           count    `yaml:"version"`
	ICCID             string   `yaml:"iccid"`
	IMPUs             []string `yaml:"impus"`
	GBABPSize         count    `yaml:"gbabp_size"`
	GBANLRecords      count    `yaml:"gbanl_records"`
	GBANLRecordLength count    `yaml:"gbanl_record_length"`
	profileFiles      `yaml:",inline"`
}

// profileFiles is the part of a profile that has no place in Config. A card file holds it too.
type profileFiles struct {
	USIMAID storedHex     `yaml:"usim_aid" json:"usim_aid,omitempty"`
	ISIMAID storedHex     `yaml:"isim_aid" json:"isim_aid,omitempty"`
	Files   []profileFile `yaml:"files" json:"files,omitempty"`
	SUCI    *profileSUCI  `yaml:"suci" json:"suci,omitempty"`
}

// IsZero keeps a profile with an empty list of files out of the card file.
func (p profileFiles) IsZero() bool {
	return p.USIMAID == "" && p.ISIMAID == "" && len(p.Files) == 0 && p.SUCI == nil
}

// count is a whole number. Quotes and leading zeros do not change it, as they would in plain YAML.
type count int

func (n *count) UnmarshalYAML(node *yaml.Node) error {
	digits, isHex := strings.CutPrefix(strings.ToLower(strings.TrimSpace(node.Value)), "0x")
	base := 10
	if isHex {
		base = 16
	}
	value, err := strconv.ParseUint(digits, base, 31)
	if err != nil {
		return fmt.Errorf("%.40q is not a whole number", node.Value)
	}
	*n = count(value)
	return nil
}

// ReadProfile reads a profile in YAML, which docs/software-card.md describes.
func ReadProfile(r io.Reader) (*Profile, error) {
	p, err := parseProfile(r)
	if err != nil {
		return nil, err
	}
	// Building the files once finds their faults now, and not when a card is made.
	s, err := newShape(p.fill(Config{}))
	if err != nil {
		return nil, err
	}
	if _, err := p.layout(s); err != nil {
		return nil, err
	}
	return p, nil
}

func parseProfile(r io.Reader) (*Profile, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxProfile+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > maxProfile {
		return nil, fmt.Errorf("the profile is larger than the limit of %d MiB", maxProfile>>20)
	}
	p := &Profile{}
	if err := p.document.decode(text.NewReader(bytes.NewReader(raw))); err != nil {
		return nil, err
	}
	return p, nil
}

func (d *profileDocument) decode(r io.Reader) error {
	documents := 0
	err := yamlfile.Each(r, maxProfile, func(root *yaml.Node) error {
		documents++
		if documents > 1 {
			return errors.New("the profile holds more than one YAML document")
		}
		foldKeys(root)
		if err := checkProfileVersion(root); err != nil {
			return err
		}
		return yamlfile.Load(root, d)
	})
	if err == nil && documents == 0 {
		return errors.New("the profile is empty")
	}
	return err
}

// checkProfileVersion comes first, since a newer profile may have keys that we do not know.
func checkProfileVersion(root *yaml.Node) error {
	for i := 0; root.Kind == yaml.MappingNode && i < len(root.Content); i += 2 {
		var version count
		if root.Content[i].Value == "version" && version.UnmarshalYAML(root.Content[i+1]) == nil && version > profileVersion {
			return fmt.Errorf("the profile has version %d, but this gbau reads up to %d: use a newer gbau", version, profileVersion)
		}
	}
	return nil
}

var keySpelling = strings.NewReplacer("-", "_", " ", "_")

// foldKeys lets "GBABP-Size" stand for "gbabp_size".
func foldKeys(node *yaml.Node) {
	for i, child := range node.Content {
		if node.Kind == yaml.MappingNode && i%2 == 0 {
			child.Value = keySpelling.Replace(strings.ToLower(strings.TrimSpace(child.Value)))
		}
		foldKeys(child)
	}
}

// fill supplies what config leaves unset.
func (p *Profile) fill(config Config) Config {
	d := &p.document
	config.ICCID = cmp.Or(config.ICCID, d.ICCID)
	config.GBABPSize = cmp.Or(config.GBABPSize, int(d.GBABPSize))
	config.GBANLRecords = cmp.Or(config.GBANLRecords, int(d.GBANLRecords))
	config.GBANLRecordLength = cmp.Or(config.GBANLRecordLength, int(d.GBANLRecordLength))
	if len(config.IMPUs) == 0 {
		config.IMPUs = d.IMPUs
	}
	return config
}

// layout returns the files for cards of that shape, which it builds once.
func (p *Profile) layout(s shape) (*layout, error) {
	if known, ok := p.layouts.Load(s); ok {
		return known.(*layout), nil
	}
	l, err := newLayout(s, p)
	if err != nil {
		return nil, err
	}
	p.layouts.Store(s, l)
	return l, nil
}

// aid returns the whole AID that the profile gives an application, or nil.
func (p *Profile) aid(app *uicc.Dir) ([]byte, error) {
	name := strings.ToLower(app.Name) + "_aid"
	given := p.document.USIMAID
	if app == uicc.ISIM {
		given = p.document.ISIMAID
	}
	if given == "" {
		return nil, nil
	}
	aid, err := given.parse(name, len(app.AID), uicc.MaxAID)
	if err == nil && !bytes.HasPrefix(aid, app.AID) {
		err = fmt.Errorf("%s must start with %X", name, app.AID)
	}
	return aid, err
}
