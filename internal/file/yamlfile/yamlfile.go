// Package yamlfile is the one reader of YAML, for key files, profiles and policies. It bounds the work
// that a file can cause, and answers bad syntax with advice in place of the parser's words, which may quote a key.
package yamlfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v4"

	"example.com/gbau/internal/file/text"
)

// Each hands read the root of each document that is not empty. r is UTF-8 with "\n" ending each line,
// as from text.NewReader, and limit is the most bytes in one document.
func Each(r io.Reader, limit int, read func(root *yaml.Node) error) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(nil, limit+1)
	var d document
	for lines.Scan() {
		line := lines.Bytes()
		if d.begun && documentStart().Match(line) {
			if err := d.read(read); err != nil {
				return err
			}
			d = document{source: d.source[:0], linesAbove: d.lastLine(), empty: d.empty}
		}
		d.add(line)
		if len(d.source) > limit+1 {
			return d.tooLong(limit)
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return d.tooLong(limit)
	}
	if err := lines.Err(); err != nil {
		return err
	}
	return d.read(read)
}

var (
	documentStart = text.Pattern(`^---(\s|$)`)
	tabIndent     = text.Pattern(`(?m)^ *(- +)*\t`)
	// wideSpace finds what web pages and word processors put for a space, outside comments.
	wideSpace = text.Pattern(`(?m)^[^#\n]*[\x{a0}\x{2000}-\x{200b}\x{202f}\x{3000}]`)
)

// A document is the text of one document. Each is parsed alone, so a long file of them takes little memory.
type document struct {
	source     []byte
	linesAbove int
	empty      int  // the documents so far that were empty
	begun      bool // it holds more than comments and directives
}

func (d *document) add(line []byte) {
	d.source = append(append(d.source, line...), '\n')
	line = bytes.TrimSpace(line)
	if len(line) > 0 && line[0] != '#' && line[0] != '%' {
		d.begun = true
	}
}

func (d *document) lastLine() int { return d.linesAbove + bytes.Count(d.source, []byte{'\n'}) }

func (d *document) tooLong(limit int) error {
	return fmt.Errorf("line %d: the YAML document is longer than %d KiB", d.linesAbove+1, limit>>10)
}

func (d *document) read(read func(*yaml.Node) error) error {
	if err := checkSize(d.source); err != nil {
		return fmt.Errorf("line %d: %w", d.linesAbove+1, err)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(d.source))
	for {
		// Nodes keep each value's text, so digits without quotes are not read as a number.
		var parsed yaml.Node
		err := decoder.Decode(&parsed)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return d.syntaxError(err)
		}
		if len(parsed.Content) == 0 || IsNull(parsed.Content[0]) {
			d.empty++
			if d.empty > maxEmpty {
				return fmt.Errorf("line %d: the file has more than %d empty YAML documents", d.lastLine(), maxEmpty)
			}
			continue
		}
		root := parsed.Content[0]
		shiftLines(root, d.linesAbove)
		if _, err := (weights{}).weigh(root); err != nil {
			return err
		}
		if err := read(root); err != nil {
			return d.addAdvice(withoutKeys(err))
		}
	}
}

func shiftLines(node *yaml.Node, by int) {
	node.Line += by
	for _, child := range node.Content {
		shiftLines(child, by)
	}
}

// find returns the number of the first line that matches, or 0.
func (d *document) find(pattern *regexp.Regexp) int {
	at := pattern.FindIndex(d.source)
	if at == nil {
		return 0
	}
	return d.linesAbove + 1 + bytes.Count(d.source[:at[0]], []byte{'\n'})
}

func (d *document) syntaxError(err error) error {
	if line := d.find(tabIndent()); line > 0 {
		return fmt.Errorf("line %d: YAML indents with spaces, and this line has a tab; indent with spaces", line)
	}
	line := d.lastLine()
	if fault, ok := errors.AsType[*yaml.LoadError](err); ok && fault.Mark.Line > 0 {
		line = min(line, d.linesAbove+fault.Mark.Line)
	}
	if wide := d.find(wideSpace()); wide > 0 {
		return fmt.Errorf("line %d: this is not valid YAML; %s", line, wideSpaceAdvice(wide))
	}
	return fmt.Errorf("line %d: this is not valid YAML; check the quotes, and indent with spaces", line)
}

// quotedValue finds the start of a value as the library quotes it, and anything as long as a key.
var quotedValue = text.Pattern(" `[^`]*`|[[:xdigit:]]{20,}")

// withoutKeys is for a file of keys that was given in the place of another.
func withoutKeys(err error) error {
	if !quotedValue().MatchString(err.Error()) {
		return err
	}
	return errors.New(quotedValue().ReplaceAllString(err.Error(), "…"))
}

// addAdvice points at a no-break space. YAML takes it for a letter, so the document parses, but to another shape.
func (d *document) addAdvice(err error) error {
	if line := d.find(wideSpace()); line > 0 {
		return fmt.Errorf("%w; %s", err, wideSpaceAdvice(line))
	}
	return err
}

func wideSpaceAdvice(line int) string {
	return fmt.Sprintf("line %d has a no-break space or its like: replace it, and indent with spaces", line)
}

// IsNull reports whether a value was left empty.
func IsNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

// Load fills a struct from a node that Each gave. It refuses unknown and repeated keys, and names only the first fault.
func Load(node *yaml.Node, into any) error {
	if err := checkRepeats(node); err != nil {
		return err
	}
	err := node.Load(into, yaml.WithKnownFields(), yaml.WithUniqueKeys(false))
	if all, ok := errors.AsType[*yaml.LoadErrors](err); ok && len(all.Errors) > 0 {
		first := all.Errors[0]
		message, _, _ := strings.Cut(first.Message, " in type ")
		return fmt.Errorf("line %d: %.200s", first.Mark.Line, message)
	}
	return err
}
