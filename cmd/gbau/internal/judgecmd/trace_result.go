package judgecmd

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/record"
)

// maxPrintedUnreadable is how many unreadable lines standard error names. The reports have more.
const maxPrintedUnreadable = 10

func hasVerdict(result conform.TraceReport, verdict conform.Verdict) bool {
	return slices.ContainsFunc(result.Findings, func(f conform.Finding) bool { return f.Verdict == verdict })
}

func strictFailure(result conform.TraceReport) error {
	switch {
	case !result.Bootstrapped:
		return fmt.Errorf("%w under --strict: no GBA bootstrap is in this recording", cli.ErrReported)
	case result.UnreadableCount > 0:
		return fmt.Errorf("%w under --strict: part of the recording cannot be read", cli.ErrReported)
	case hasVerdict(result, conform.Warn):
		return fmt.Errorf("%w under --strict: a warning", cli.ErrReported)
	}
	return nil
}

// conclusion says in words who is at fault, and what the verdicts do not cover.
func conclusion(result conform.TraceReport, unit string) string {
	sentences := []string{report.Blame(result.Findings)}
	if result.Keys == conform.KeysWrong {
		sentences = append(sentences, "The keys are not the card's, so the rules that need them were not judged.")
	}
	if !result.Bootstrapped {
		sentences = append(sentences, "No GBA bootstrap is in this recording.")
	}
	if n := result.UnreadableCount; n == 1 {
		sentences = append(sentences, fmt.Sprintf("1 %s is unreadable.", unit))
	} else if n > 1 {
		sentences = append(sentences, fmt.Sprintf("%d %ss are unreadable.", n, unit))
	}
	return strings.Join(sentences, " ")
}

// passedOver names the traffic of a capture that was not read.
func passedOver(result conform.TraceReport) string {
	var names []string
	for _, traffic := range result.PassedOver {
		names = append(names, record.Traffic(traffic).String())
	}
	return strings.Join(names, ", ")
}

// unreadableNotes names so many unreadable lines at most, and counts the others.
func unreadableNotes(result conform.TraceReport, unit string, most int) []string {
	var notes []string
	for _, u := range result.Unreadable[:min(most, len(result.Unreadable))] {
		notes = append(notes, fmt.Sprintf("%s %d: %s", unit, u.Line, u.Reason))
	}
	if more := result.UnreadableCount - len(notes); more > 0 {
		notes = append(notes, fmt.Sprintf("and %d more: %d %ss in all cannot be read", more, result.UnreadableCount, unit))
	}
	return notes
}
