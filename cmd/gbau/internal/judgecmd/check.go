package judgecmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

type checkFlags struct {
	card    flags.Card
	keys    *flags.Keys
	record  recording.Flags
	reports flags.Report
	dialect gba.Dialect
	strict  bool
}

func NewCheck() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Say whether a card does AKA and GBA_U as specified, and why not",
		Long: `Judge a card's USIM and ISIM by the rules of AKA and GBA_U, with values that
are computed from its keys. Without keys, run the few checks that need none.

The check resets the card. With keys it replaces the stored Ks, takes records of
EF_GBANL, and advances the SQN by a few steps. It tries no PIN but yours, and
needs no ADM.

The exit status is 1 if a rule is broken, and 2 if the keys are not the card's.
Warnings, skipped rules and a card without GBA_U give 0, unless --strict is set.`,
		Example: `  gbau check --card pcsc --k $K --opc $OPC
  gbau check --card pcsc --keys subscribers.csv --strict --junit check.xml --html check.html
  gbau check --card card.json --app isim`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.card.Add(cmd)
	app := cmd.Flags().Lookup("app")
	app.Usage = "check only this `APPLICATION`: usim or isim (default both)"
	app.DefValue = ""
	f.keys = flags.AddKeys(cmd)
	f.record.Add(cmd)
	f.reports.Add(cmd)
	cli.AddDialect(cmd, &f.dialect)
	cmd.Flags().BoolVar(&f.strict, "strict", false, "fail also on a warning, a card without GBA_U, or a check that could not finish")
	return cmd
}

func (f *checkFlags) run(cmd *cobra.Command) (err error) {
	config, err := f.config(cmd)
	if err != nil {
		return err
	}
	if err := f.reports.Validate(cmd); err != nil {
		return err
	}
	c, err := f.card.Open()
	if err != nil {
		return err
	}
	defer c.FinishRun(&err)
	rec, err := f.record.Start(cmd, record.UICC, record.ME)
	if err != nil {
		return err
	}
	defer rec.Finish(&err)
	if f.reports.HTML != "" {
		rec.Keep()
	}

	result, err := conform.Check(cmd.Context(), rec.Probes(c.Link), config)
	if err := cmp.Or(c.SaveError(), flags.AdviseOnCard(err)); err != nil {
		return err
	}
	facts := checkFacts(c.Place, result)
	page := f.page(result, facts)
	page.Messages = rec.Messages()
	if err := rec.Close(); err != nil {
		return err
	}
	err = cli.Emit(cmd, result, func(w io.Writer) {
		report.Verdicts(w, result.Checks, cli.UseColour(w))
		fmt.Fprintln(w)
		cli.PrintFields(w, facts...)
	})
	if err := errors.Join(err, f.reports.Write(page)); err != nil {
		return err
	}
	return page.Failure
}

func (f *checkFlags) page(result conform.CardReport, facts []cli.Field) report.Page {
	page := report.Page{Title: "gbau check", Findings: result.Checks, ShowKeys: f.record.ShowKeys, Failure: f.status(result)}
	for _, fact := range facts {
		page.Facts = append(page.Facts, decode.Text(fact.Name, fact.Value))
	}
	if result.Outcome != conform.Conforms && result.Outcome != conform.Faulty {
		page.Notes = []string{"GBA_U was not judged in full. Result: " + outcomeTexts[result.Outcome] + "."}
	}
	return page
}

func (f *checkFlags) config(cmd *cobra.Command) (conform.CheckConfig, error) {
	t := f.card.TerminalConfig()
	config := conform.CheckConfig{PIN: t.PIN, LastPINTry: t.LastPINTry, Dialect: f.dialect, ShowKeys: f.record.ShowKeys}
	if cmd.Flags().Changed("app") {
		config.Applications = []gba.Application{t.Application}
	}
	if !f.keys.Given() {
		fmt.Fprintln(cmd.ErrOrStderr(), keylessNotice)
		return config, nil
	}
	// The keys are asked for once the card is unlocked, which is the last point before anything changes.
	config.FindKeys = func(imsi gba.IMSI, iccid string) (aka.Params, error) {
		params, err := f.findKeys(imsi, iccid)
		if err == nil {
			fmt.Fprintln(cmd.ErrOrStderr(), changeNotice)
		}
		return params, err
	}
	if f.keys.File != "" {
		return config, nil
	}
	// A mistyped key is refused before the card is touched.
	_, err := f.findKeys("", "")
	return config, err
}

func (f *checkFlags) findKeys(imsi gba.IMSI, iccid string) (aka.Params, error) {
	row, err := f.keys.Lookup(imsi, iccid)
	params := row.Keys.Params()
	if row.OP != nil {
		params.OP = row.OP
		params.OPc = nil
	}
	return params, err
}

const (
	keylessNotice = "No keys are given, so the card is sent only what it should refuse. Some cards forget their Ks at that."
	changeNotice  = "This check replaces the card's stored Ks, takes records of EF_GBANL, and advances its SQN by a few steps."
)

// maxNamedRules keeps the result to a line or two. The list above it has them all.
const maxNamedRules = 6

func resultText(result conform.CardReport) string {
	var names []string
	for _, id := range result.NotJudged {
		names = append(names, string(id))
	}
	switch {
	case len(names) == 0:
		return outcomeTexts[result.Outcome]
	case len(names) > maxNamedRules:
		return fmt.Sprintf("%s; not judged: %d rules", outcomeTexts[result.Outcome], len(names))
	}
	return outcomeTexts[result.Outcome] + "; not judged: " + strings.Join(names, ", ")
}

var outcomeTexts = map[conform.Outcome]string{
	conform.Conforms:   "the card conforms",
	conform.Faulty:     "the card is faulty",
	conform.NoGBAU:     "the card has no GBA_U, and breaks no rule",
	conform.WrongKeys:  "wrong keys, which says nothing against the card",
	conform.Incomplete: "incomplete; no rule that could be judged is broken",
}

func checkFacts(place string, result conform.CardReport) []cli.Field {
	facts := []cli.Field{cli.NewField("Card", place)}
	for _, a := range result.Applications {
		name := strings.ToUpper(a.Application.String())
		var about []string
		if a.IMPI != "" {
			about = append(about, a.IMPI)
		}
		if a.Mask != nil {
			about = append(about, "mask "+a.Mask.String())
		}
		if a.SQNBefore != nil {
			about = append(about, fmt.Sprintf("SQN %d, now %d", *a.SQNBefore, *a.SQNAfter))
		}
		facts = append(facts, cli.NewField(name, strings.Join(about, ", ")), cli.NewField(name+" result", a.Detail))
	}
	for _, note := range result.Notes {
		facts = append(facts, cli.NewField("Note", note))
	}
	return append(facts, cli.NewField("Result", resultText(result)))
}

func (f *checkFlags) status(result conform.CardReport) error {
	warned := slices.ContainsFunc(result.Checks, func(c conform.Finding) bool { return c.Verdict == conform.Warn })
	switch {
	case result.Outcome == conform.WrongKeys:
		return cli.BadInput(fmt.Errorf("%w: %s", cli.ErrReported, outcomeTexts[result.Outcome]))
	case result.Outcome == conform.Faulty:
		return cli.ErrReported
	case f.strict && (warned || result.Outcome != conform.Conforms):
		return fmt.Errorf("%w under --strict: a warning, no GBA_U, or a check that could not finish", cli.ErrReported)
	}
	return nil
}
