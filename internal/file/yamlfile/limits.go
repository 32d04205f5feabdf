package yamlfile

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

const (
	// maxEntries bounds the parser's memory, which is some hundred bytes for each.
	maxEntries = 200_000
	// maxKeys bounds one mapping, whose keys the library compares each with each.
	maxKeys = 100
	// maxWeight bounds what aliases can multiply a small document into, in bytes.
	maxWeight  = 16 << 20
	nodeWeight = 16
)

// countEntries counts the marks that can start a list's item or a mapping's pair, before anything is parsed.
func countEntries(source []byte) int {
	count := 0
	for i, c := range source {
		switch c {
		case ',', '[', '{':
			count++
		case ':', '-', '?':
			if i+1 < len(source) && strings.IndexByte(" \t\n\"'", source[i+1]) >= 0 {
				count++
			}
		}
	}
	return count
}

// weights holds the size of each anchored node with its aliases spelt out, once all of it is weighed.
type weights map[*yaml.Node]int

func (w weights) weigh(node *yaml.Node) (int, error) {
	if node.Kind == yaml.AliasNode {
		weight, known := w[node.Alias]
		if !known {
			return 0, fmt.Errorf("line %d: an alias stands inside the value that it names", node.Line)
		}
		return weight, nil
	}
	if node.Kind == yaml.MappingNode && len(node.Content) > 2*maxKeys {
		return 0, fmt.Errorf("line %d: a YAML mapping has more than %d keys", node.Line, maxKeys)
	}
	total := nodeWeight + len(node.Value)
	for _, child := range node.Content {
		weight, err := w.weigh(child)
		if err != nil {
			return 0, err
		}
		total += weight
		if total > maxWeight {
			return 0, fmt.Errorf("line %d: with its aliases spelt out, the YAML document is larger than %d MiB", child.Line, maxWeight>>20)
		}
	}
	if node.Anchor != "" {
		w[node] = total
	}
	return total, nil
}

func checkRepeats(node *yaml.Node) error {
	if node.Kind == yaml.MappingNode {
		seen := map[string]bool{}
		for pair := range slices.Chunk(node.Content, 2) {
			key := pair[0]
			if seen[key.Value] {
				return fmt.Errorf("line %d: %.40q is given twice", key.Line, key.Value)
			}
			seen[key.Value] = true
		}
	}
	for _, child := range node.Content {
		if err := checkRepeats(child); err != nil {
			return err
		}
	}
	return nil
}
