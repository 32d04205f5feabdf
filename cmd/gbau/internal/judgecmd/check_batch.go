package judgecmd

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/internal/flow/record"
)

// A batch checks one card after another.
type batch struct {
	flags     *checkFlags
	cmd       *cobra.Command
	recording *recording.Recording
	progress  io.Writer
	files     batchFiles

	summary        report.Batch
	insertions     int
	unfinished     map[int]bool // by index, the cards that may be put in again
	unacceptedPINs map[string]bool
	seenRows       map[int]bool // by line of the key file
}

func (f *checkFlags) runBatch(cmd *cobra.Command) (err error) {
	b := &batch{
		flags:          f,
		cmd:            cmd,
		progress:       cmd.OutOrStdout(),
		files:          batchFiles{directory: f.directory, reports: &f.reports},
		summary:        report.Batch{Stamp: report.NewStamp(), KeyFile: f.keys.File, Cards: []report.BatchCard{}},
		unfinished:     map[int]bool{},
		unacceptedPINs: map[string]bool{},
		seenRows:       map[int]bool{},
	}
	if cli.WantsJSON(cmd) {
		b.progress = cmd.ErrOrStderr()
	}
	watch, err := b.prepare()
	if err != nil {
		return err
	}
	b.recording, err = f.record.Start(cmd, record.UICC, record.ME)
	if err != nil {
		return err
	}
	defer b.recording.Finish(&err)
	if watch == nil {
		err = b.checkOnlyCard()
	} else {
		err = b.checkEach(watch)
	}
	if err != nil && len(b.summary.Cards) == 0 {
		return err
	}
	return b.finish(err)
}

// prepare refuses what would fail every card. It returns no watch for a card file or a modem.
func (b *batch) prepare() (watch *readerWatch, err error) {
	f := b.flags
	if err := f.card.CheckPIN(); err != nil {
		return nil, err
	}
	if f.keys.File != "" {
		b.summary.Subscribers, err = f.keys.CountRows(f.pinFromKeys)
		if err != nil {
			return nil, err
		}
	}
	if kind, selector, _ := strings.Cut(f.card.Name, ":"); strings.EqualFold(kind, "pcsc") {
		watch, err = watchReaders(selector, b.cmd.ErrOrStderr())
		if err != nil {
			return nil, cli.Unreachable(err)
		}
	}
	if err := b.files.prepare(b.cmd); err != nil {
		return nil, err
	}
	notice := keylessNotice
	if f.keys.Given() {
		notice = changeNotice
	}
	report.Paragraph(b.cmd.ErrOrStderr(), notice)
	return watch, nil
}

func (b *batch) keepEarlierReports() error {
	kept, err := b.files.keepEarlier()
	if err != nil {
		return cli.BadInput(fmt.Errorf("--reports: cannot keep the reports of an earlier batch: %w", err))
	}
	if kept != "" {
		report.Paragraph(b.cmd.ErrOrStderr(), "The reports of an earlier batch are now in "+kept)
	}
	return nil
}

func (b *batch) checkOnlyCard() error {
	report.Paragraph(b.cmd.ErrOrStderr(), "Only a PC/SC reader tells when its card is changed, so this batch has one card.")
	c, err := b.flags.card.Open()
	if err != nil {
		return err
	}
	defer c.Close()
	if err := b.keepEarlierReports(); err != nil {
		return err
	}
	check := b.flags.newCardCheck(c.Place)
	check.run(b.cmd.Context(), b.recording.Probes(c.Link))
	if err := c.SaveError(); err != nil {
		return err
	}
	return b.add(check)
}

func (b *batch) checkEach(watch *readerWatch) error {
	defer watch.close()
	if err := b.keepEarlierReports(); err != nil {
		return err
	}
	ctx := b.cmd.Context()
	fmt.Fprintln(b.cmd.ErrOrStderr(), "Insert a card. Ctrl-C ends the batch.")
	for b.flags.count == 0 || len(b.summary.Cards) < b.flags.count {
		reader, inserted := watch.next(ctx)
		if !inserted {
			return nil
		}
		visit := b.visit(ctx, reader.Name)
		result := &visit.check.result
		result.ICCID = cmp.Or(result.ICCID, visit.identity.iccid)
		result.ATR = cmp.Or(result.ATR, hex.EncodeToString(reader.ATR))
		watch.holds(ctx, reader.Name, visit.identity.iccid, visit.check.brokeOff())
		if visit.repeated {
			b.insertions++
			first := visit.identity.find(b.summary.Cards)
			report.BatchRepeat(b.progress, b.insertions, b.summary.Cards[first])
		} else if err := b.add(visit.check); err != nil {
			return err
		}
	}
	return nil
}

// add gives a card its row, or replaces the row of a card whose check was left unfinished.
func (b *batch) add(check *cardCheck) error {
	b.insertions++
	card := check.batchCard()
	if check.leftPINUnaccepted() {
		b.unacceptedPINs[card.ICCID] = true
	}
	b.noteRow(check)
	index := identity{card.ICCID, card.IMSI}.find(b.summary.Cards)
	if b.unfinished[index] {
		first := b.summary.Cards[index]
		card.File = first.File
		card.Page.Facts = append(card.Page.Facts, report.FirstTry(first))
	} else {
		index = len(b.summary.Cards)
		card.File = b.files.nameFor(card.ICCID, b.summary.Cards)
		b.summary.Cards = append(b.summary.Cards, card)
	}
	b.unfinished[index] = check.brokeOff() && check.result.Outcome != conform.Faulty

	err := b.files.writeCard(card)
	card.Page.Messages = nil // a long batch keeps only its verdicts
	b.summary.Cards[index] = card
	err = cmp.Or(err, b.files.writeSummary(b.summary))
	report.BatchRow(b.progress, b.insertions, card)
	return err
}

// noteRow counts the card's row of the key file as seen, even if the check did not get as far as the keys.
func (b *batch) noteRow(check *cardCheck) {
	row := check.row
	if row.Line == 0 && !check.noRow && check.result.ICCID != "" && b.flags.keys.File != "" {
		row, _ = b.flags.keys.Lookup("", check.result.ICCID) // without one, there is nothing to count
	}
	if row.Line > 0 {
		b.seenRows[row.Line] = true
	}
	b.summary.Seen = len(b.seenRows)
}

func (b *batch) finish(failure error) error {
	if len(b.summary.Cards) == 0 && b.flags.strict {
		b.summary.Failure = fmt.Errorf("%w under --strict: no card was checked", cli.ErrReported)
	}
	failure = cmp.Or(failure, b.files.writeSummary(b.summary))
	err := cli.Emit(b.cmd, b.summary.JSON(), func(w io.Writer) {
		report.Paragraph(w, b.summary.Text())
		if b.files.directory != "" && failure == nil {
			report.Paragraph(w, b.files.String())
		}
	})
	return cmp.Or(failure, err, b.summary.Failure, gravestFailure(b.summary.Cards))
}

// gravestFailure returns the lowest exit status that any card has earned. A failed card outweighs wrong keys, and those a mute card.
func gravestFailure(cards []report.BatchCard) error {
	var statuses []int
	for _, c := range cards {
		if c.Page.Failure != nil {
			statuses = append(statuses, cli.ExitStatus(c.Page.Failure))
		}
	}
	if len(statuses) == 0 {
		return nil
	}
	return cli.WithStatus(cli.ErrReported, slices.Min(statuses))
}
