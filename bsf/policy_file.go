package bsf

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/file/yamlfile"
	"example.com/gbau/internal/wire/diameter"
)

const (
	policyVersion = 1
	maxPolicySize = 1 << 20
	// maxPolicyValues bounds what YAML's aliases can multiply a small file into.
	maxPolicyValues = 1_000_000
)

// ReadPolicy reads a policy in YAML or JSON, of at most 1 MiB, in any usual
// encoding. Its errors name the line. A misspelt key is an error.
//
//	version: 1
//	nafs:
//	  - host: naf.example.org
//	    addresses: [192.0.2.0/24]
//	    names: [naf.example.org, "*.api.example.org"]
//	    services: [1, 2]
//	    required: [1]
//	    group: A
//	    impi: true
//	    uicc_key: true
//	relays:
//	  - host: dra.example.org
//	    addresses: [198.51.100.4]
func ReadPolicy(r io.Reader) (*Policy, error) {
	source, err := io.ReadAll(io.LimitReader(text.NewReader(r), maxPolicySize+1))
	if err != nil {
		return nil, err
	}
	if len(source) > maxPolicySize {
		return nil, fmt.Errorf("a policy may have %d bytes", maxPolicySize)
	}
	var policy *Policy
	err = yamlfile.Each(bytes.NewReader(source), maxPolicySize, func(root *yaml.Node) (err error) {
		if policy != nil {
			return at(root, errors.New("a second document starts here, and a policy has one"))
		}
		policy, err = readPolicyDocument(root)
		return err
	})
	if err != nil {
		return nil, err
	}
	if policy == nil {
		return nil, errors.New("the policy is empty")
	}
	return policy, nil
}

func readPolicyDocument(root *yaml.Node) (*Policy, error) {
	if err := checkVersion(root); err != nil {
		return nil, err
	}
	p := policyReader{rules: rules{nafs: map[string]*NAF{}, relays: map[string][]netip.Prefix{}}}
	err := p.mapping(root, fields{"version": func(*yaml.Node) error { return nil }, "nafs": p.each(p.naf), "relays": p.each(p.relay)})
	if err != nil {
		return nil, err
	}
	if len(p.policy.NAFs) == 0 {
		return nil, errors.New("the policy lists no nafs, so it would refuse every request")
	}
	return &p.policy, nil
}

// checkVersion comes first, since a newer file may have keys that we do not know. No version means 1.
func checkVersion(root *yaml.Node) error {
	for i := 0; root.Kind == yaml.MappingNode && i < len(root.Content); i += 2 {
		if value := root.Content[i+1]; keyName(root.Content[i]) == "version" {
			if n, err := strconv.ParseFloat(strings.TrimSpace(value.Value), 64); err != nil || n != policyVersion {
				return at(value, fmt.Errorf("the version is %.20q, and this gbau reads version %d", value.Value, policyVersion))
			}
		}
	}
	return nil
}

// field reads the value of one key.
type field func(*yaml.Node) error

type fields map[string]field

type policyReader struct {
	policy Policy
	rules  rules // only to find an entry's faults while its line is known
	values int
}

func (p *policyReader) naf(node *yaml.Node) error {
	var naf NAF
	err := p.mapping(node, fields{
		"host": scalar(&naf.Host), "addresses": p.addresses(&naf.Addresses), "names": p.list(&naf.Names),
		"services": p.list(&naf.Services), "required": p.list(&naf.Required), "group": scalar(&naf.Group),
		"impi": boolean(&naf.IMPI), "uicc_key": boolean(&naf.UICCKey),
	})
	if err != nil {
		return err
	}
	p.policy.NAFs = append(p.policy.NAFs, naf)
	return at(node, p.rules.addNAF(naf))
}

func (p *policyReader) relay(node *yaml.Node) error {
	var relay Relay
	if err := p.mapping(node, fields{"host": scalar(&relay.Host), "addresses": p.addresses(&relay.Addresses)}); err != nil {
		return err
	}
	p.policy.Relays = append(p.policy.Relays, relay)
	return at(node, p.rules.addRelay(relay))
}

func (p *policyReader) mapping(node *yaml.Node, known fields) error {
	names := func() string { return strings.Join(slices.Sorted(maps.Keys(known)), ", ") }
	if node.Kind != yaml.MappingNode {
		return at(node, fmt.Errorf("expected keys with values, from %s", names()))
	}
	seen := map[string]bool{}
	for pair := range slices.Chunk(node.Content, 2) {
		name := keyName(pair[0])
		switch {
		case known[name] == nil:
			return at(pair[0], fmt.Errorf("unknown key %.40q: use %s", pair[0].Value, names()))
		case seen[name]:
			return at(pair[0], fmt.Errorf("%s is given twice", name))
		}
		seen[name] = true
		if name == "addresses" && yamlfile.IsNull(cmp.Or(pair[1].Alias, pair[1])) {
			return at(pair[0], errNoAddresses)
		}
		if err := p.visit(pair[1], known[name]); err != nil {
			return err
		}
	}
	return nil
}

// visit follows an alias and passes over an empty value.
func (p *policyReader) visit(node *yaml.Node, read field) error {
	p.values++
	if p.values > maxPolicyValues {
		return at(node, fmt.Errorf("a policy may hold %d values", maxPolicyValues))
	}
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if yamlfile.IsNull(node) {
		return nil
	}
	return read(node)
}

// each reads a list, or one item that stands for a list of one.
func (p *policyReader) each(item field) field {
	return func(node *yaml.Node) error {
		if node.Kind != yaml.SequenceNode {
			return item(node)
		}
		for _, member := range node.Content {
			if err := p.visit(member, item); err != nil {
				return err
			}
		}
		return nil
	}
}

// list also splits "a, b", which people type for a list.
func (p *policyReader) list(into *[]string) field {
	return p.each(func(node *yaml.Node) error {
		var value string
		err := scalar(&value)(node)
		for item := range strings.SplitSeq(value, ",") {
			item = strings.TrimSpace(item)
			if item != "" {
				*into = append(*into, item)
				p.values++
			}
		}
		return err
	})
}

// errNoAddresses keeps the removal of a peer's last address from letting it in from anywhere.
var errNoAddresses = errors.New("addresses is empty: list some, or remove the key to allow any")

func (p *policyReader) addresses(into *[]netip.Prefix) field {
	return func(node *yaml.Node) error {
		var items []string
		err := p.list(&items)(node)
		if err != nil {
			return err
		}
		if len(items) == 0 {
			return at(node, errNoAddresses)
		}
		*into, err = diameter.ParsePrefixes(items)
		return at(node, err)
	}
}

func scalar(into *string) field {
	return func(node *yaml.Node) error {
		if node.Kind != yaml.ScalarNode {
			return at(node, errors.New("expected a single value"))
		}
		*into = strings.TrimSpace(node.Value)
		return nil
	}
}

var booleans = map[string]bool{"true": true, "yes": true, "on": true, "1": true, "false": false, "no": false, "off": false, "0": false}

func boolean(into *bool) field {
	return func(node *yaml.Node) error {
		value, ok := booleans[strings.ToLower(strings.TrimSpace(node.Value))]
		if !ok {
			return at(node, fmt.Errorf("%.20q is neither true nor false", node.Value))
		}
		*into = value
		return nil
	}
}

func keyName(key *yaml.Node) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key.Value)), "-", "_")
}

func at(node *yaml.Node, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("line %d: %w", node.Line, err)
}
