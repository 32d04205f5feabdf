package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/file/safefile"
)

// reportFlags name the files that a command's report goes to.
type reportFlags struct{ html, junit string }

func (f *reportFlags) add(cmd *cobra.Command) {
	f.addHTML(cmd)
	cmd.Flags().StringVar(&f.junit, "junit", "", "write the verdicts to `FILE` as JUnit XML")
}

// addHTML is add for a command that gives no verdicts.
func (f *reportFlags) addHTML(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.html, "html", "", "write a report to `FILE` as one self-contained page")
}

// validate refuses, before the work is done, a report that has nowhere to go or would replace one of the inputs.
func (f *reportFlags) validate(cmd *cobra.Command) error {
	if f.html != "" && filepath.Clean(f.html) == filepath.Clean(f.junit) {
		return badInput(fmt.Errorf("--html and --junit both name %s", f.html))
	}
	for _, path := range []string{f.html, f.junit} {
		if path == "" {
			continue
		}
		if _, err := os.Stat(filepath.Dir(path)); err != nil {
			return badInput(fmt.Errorf("cannot write the report %s: %w", path, err))
		}
		if err := refuseOverwrite(path, inputFiles(cmd)); err != nil {
			return err
		}
	}
	return nil
}

// write creates the reports that were asked for.
func (f *reportFlags) write(page report.Page) error {
	if err := writeReport(f.junit, func(w io.Writer) error { return report.JUnit(w, page) }); err != nil {
		return err
	}
	return writeReport(f.html, func(w io.Writer) error { return report.HTML(w, page) })
}

func writeReport(path string, fill func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	if err := safefile.Stream(path, fill); err != nil {
		return badInput(fmt.Errorf("cannot write the report %s: %w", path, err))
	}
	return nil
}
