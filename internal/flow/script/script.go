package script

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/tracefile"
)

// MaxSize is the size of the largest script.
const MaxSize = 16 << 20

// Step is a reset, or a command with the status words that it should end in.
type Step struct {
	tracefile.Step
	Expected Expectation
	// Unchecked is the line of a comment that looks like an expected status word but is read as prose, or 0.
	Unchecked int
}

// Expectation lists status words as four characters each, with x for any digit. An empty one allows all.
type Expectation []string

// Allows reports whether status is expected.
func (e Expectation) Allows(status apdu.Status) bool {
	digits := fmt.Sprintf("%04x", uint16(status))
	return len(e) == 0 || slices.ContainsFunc(e, func(pattern string) bool {
		for i := range len(digits) {
			if pattern[i] != 'x' && pattern[i] != digits[i] {
				return false
			}
		}
		return true
	})
}

func (e Expectation) String() string { return strings.Join(e, "|") }

var (
	marker   = regexp.MustCompile(`=>?|->`)
	pattern  = regexp.MustCompile(`^[0-9a-fx]{4}$`)
	nearMiss = regexp.MustCompile(`(?i)#\s*expect.*\b[69][0-9a-fox]`)
	wildcard = strings.NewReplacer("?", "x", "*", "x", ",", "|")
)

func parseExpectation(s string) (Expectation, bool) {
	s = strings.Join(strings.Fields(s), "")
	e := Expectation(strings.Split(wildcard.Replace(strings.ToLower(s)), "|"))
	return e, !slices.ContainsFunc(e, func(p string) bool { return !pattern.MatchString(p) })
}

// cutExpectation splits "COMMAND = SW" and "COMMAND # expect SW". scriptor can run the second form too.
func cutExpectation(line string) (command string, e Expectation, err error) {
	command, comment, _ := strings.Cut(line, "#")
	if at := marker.FindStringIndex(command); at != nil {
		e, ok := parseExpectation(command[at[1]:])
		if !ok {
			return "", nil, errors.New("an expected status word has four hex digits, with x for any, as in = 9000|61xx")
		}
		return command[:at[0]], e, nil
	}
	if rest, ok := strings.CutPrefix(strings.ToLower(strings.TrimSpace(comment)), "expect"); ok && strings.TrimSpace(command) != "" {
		if e, ok := parseExpectation(strings.TrimPrefix(rest, ":")); ok { // otherwise it is prose
			return command, e, nil
		}
	}
	return command, nil, nil
}

// Read reads a whole script, so that a damaged one is refused before any of it reaches a card.
func Read(r io.Reader) ([]Step, error) {
	content, err := io.ReadAll(io.LimitReader(text.NewReader(r), MaxSize+1))
	if err != nil {
		return nil, err
	}
	if len(content) > MaxSize {
		return nil, fmt.Errorf("a script has at most %d MiB", MaxSize>>20)
	}
	type placed struct {
		line int
		Expectation
	}
	var (
		plain    strings.Builder
		expected []placed
		mistyped []int
		number   int
	)
	for line := range strings.Lines(string(content)) {
		number++
		command, e, err := cutExpectation(strings.TrimSuffix(line, "\n"))
		if err != nil {
			return nil, &record.Problem{Line: number, Reason: err.Error()}
		}
		plain.WriteString(command + "\n")
		if e != nil {
			expected = append(expected, placed{number, e})
		} else if nearMiss.MatchString(line) {
			mistyped = append(mistyped, number)
		}
		if word := strings.TrimSpace(command); strings.EqualFold(word, "exit") || strings.EqualFold(word, "quit") {
			break
		}
	}
	steps, err := readSteps(plain.String())
	if err != nil {
		return nil, err
	}
	for _, e := range expected {
		step := commandAt(steps, e.line)
		if step == nil || step.Expected != nil {
			return nil, &record.Problem{Line: e.line, Reason: "this expected status word has no command of its own"}
		}
		step.Expected = e.Expectation
	}
	for _, line := range mistyped {
		if step := commandAt(steps, line); step != nil && step.Expected == nil {
			step.Unchecked = line
		}
	}
	return steps, nil
}

// commandAt returns the last step that starts on or before a line, if that is a command.
func commandAt(steps []Step, line int) *Step {
	i, _ := slices.BinarySearchFunc(steps, line+1, func(s Step, line int) int { return s.Line - line })
	if i == 0 || steps[i-1].Reset {
		return nil
	}
	return &steps[i-1]
}

func readSteps(plain string) ([]Step, error) {
	var steps []Step
	for script := tracefile.NewScript(strings.NewReader(plain)); ; {
		step, err := script.Next()
		if errors.Is(err, io.EOF) {
			return steps, nil
		}
		if err != nil {
			return nil, err
		}
		steps = append(steps, Step{Step: step})
	}
}
