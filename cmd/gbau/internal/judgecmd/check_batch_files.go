package judgecmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/file/text"
)

const (
	indexFile   = "index.html"
	summaryFile = "summary.csv"
)

// batchFileName matches the names that a batch writes under.
var batchFileName = text.Pattern(`^(index\.html|summary\.csv|card-\d+\.html|[0-9a-fA-F]{10,20}(-\d+)?\.html)$`)

// batchFiles are the reports of a batch. They are written after each card, so that they survive any end.
type batchFiles struct {
	directory string // may be empty
	reports   *flags.Report
}

// prepare makes sure, before any card is changed, that the reports can be written.
func (f batchFiles) prepare(cmd *cobra.Command) error {
	if f.directory == "" {
		return f.reports.Validate(cmd)
	}
	if err := makeWritable(f.directory); err != nil {
		return cli.BadInput(fmt.Errorf("--reports: %w", err))
	}
	inputs := cli.InputFiles(cmd)
	return cmp.Or(cli.RefuseOverwrite(f.path(indexFile), inputs), cli.RefuseOverwrite(f.path(summaryFile), inputs), f.reports.Validate(cmd))
}

func makeWritable(directory string) error {
	if err := os.MkdirAll(directory, 0o750); err != nil {
		return err
	}
	probe, err := os.CreateTemp(directory, ".gbau")
	if err != nil {
		return err
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

// keepEarlier moves the reports of an earlier batch to a directory of their own, and returns that, or "" if there are none.
// They cannot be made again, since only a card's first run shows card-needs-ks.
func (f batchFiles) keepEarlier() (string, error) {
	if f.directory == "" {
		return "", nil
	}
	entries, err := os.ReadDir(f.directory)
	earlier := slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.IsDir() || !batchFileName().MatchString(e.Name()) })
	if err != nil || len(earlier) == 0 {
		return "", err
	}
	kept, err := makeNumbered(f.path("earlier-"))
	if err != nil {
		return "", err
	}
	for _, e := range earlier {
		if err := os.Rename(f.path(e.Name()), filepath.Join(kept, e.Name())); err != nil {
			return "", err
		}
	}
	return kept, nil
}

// makeNumbered makes a directory whose name is prefix and the first number that is free.
func makeNumbered(prefix string) (string, error) {
	for n := 1; ; n++ {
		directory := prefix + strconv.Itoa(n)
		if err := os.Mkdir(directory, 0o750); !errors.Is(err, fs.ErrExist) {
			return directory, err
		}
	}
}

// path returns "" if no directory was asked for.
func (f batchFiles) path(name string) string {
	if f.directory == "" {
		return ""
	}
	return filepath.Join(f.directory, name)
}

// nameFor names a new card's page. An ICCID is hex digits, whatever the card holds.
func (f batchFiles) nameFor(iccid string, earlier []report.BatchCard) string {
	switch {
	case f.directory == "":
		return ""
	case iccid == "" || slices.ContainsFunc(earlier, func(c report.BatchCard) bool { return c.ICCID == iccid }):
		return fmt.Sprintf("%s-%d.html", cmp.Or(iccid, "card"), len(earlier)+1)
	}
	return iccid + ".html"
}

func (f batchFiles) writeCard(card report.BatchCard) error {
	return flags.WriteReport(f.path(card.File), func(w io.Writer) error { return report.HTML(w, card.Page) })
}

func (f batchFiles) writeSummary(b report.Batch) error {
	return cmp.Or(
		flags.WriteReport(f.path(summaryFile), b.CSV),
		flags.WriteReport(f.path(indexFile), func(w io.Writer) error { return b.HTML(w, ".") }),
		flags.WriteReport(f.reports.HTML, func(w io.Writer) error { return b.HTML(w, f.seenFrom(f.reports.HTML)) }),
		flags.WriteReport(f.reports.JUnit, b.JUnit),
	)
}

// seenFrom returns the way from a page to the directory, or "" if there is none.
func (f batchFiles) seenFrom(page string) string {
	if f.directory == "" {
		return ""
	}
	from, _ := filepath.Abs(filepath.Dir(page))
	to, _ := filepath.Abs(f.directory)
	way, _ := filepath.Rel(from, to) // none leads to another drive
	return filepath.ToSlash(way)
}

func (f batchFiles) String() string {
	return fmt.Sprintf("%s, %s, and ICCID.html for each card", f.path(indexFile), summaryFile)
}
