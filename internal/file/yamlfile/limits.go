package yamlfile

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"
)

const (
	// maxEntries bounds the parser's memory, which is some hundred bytes for each.
	maxEntries = 150_000
	// maxKeys bounds one mapping, whose keys the library compares each with each.
	maxKeys = 100
	// maxDirectives bounds the lines such as %TAG, which it compares likewise.
	maxDirectives = 100
	// maxEmpty bounds the documents that cost a parser each, and give nothing.
	maxEmpty = 10_000
	// maxWeight bounds what aliases can multiply a small document into, in bytes.
	maxWeight  = 16 << 20
	nodeWeight = 16
)

// checkSize judges a document before it is parsed.
func checkSize(source []byte) error {
	if bytes.Count(source, []byte("\n%")) > maxDirectives {
		return fmt.Errorf("the YAML document has more than %d directives", maxDirectives)
	}
	if countEntries(source) > maxEntries {
		return fmt.Errorf("the YAML document has more than %d entries", maxEntries)
	}
	return nil
}

// countEntries counts the marks that can start a list's item, a key, a value or a comment.
func countEntries(source []byte) int {
	count := 0
	inBraces := false // or after them
	hasValue := false // since the last comma
	for i, c := range source {
		switch c {
		case '[', '{':
			count++
			inBraces = inBraces || c == '{'
		case ',':
			count++
			if inBraces && !hasValue { // {a, b} has an empty value for each key
				count++
			}
			hasValue = false
		case '#':
			if i > 0 && source[i-1] <= ' ' {
				count++
			}
		case ':', '-', '?':
			if i+1 < len(source) && strings.IndexByte(" \t\n\"'", source[i+1]) >= 0 {
				count++
				hasValue = true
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
