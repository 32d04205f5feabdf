package judgecmd

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/peer"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

// peerFlags are those that check bsf and check naf share.
type peerFlags struct {
	party   record.Party
	http    flags.HTTPClient
	record  recording.Flags
	reports flags.Report
	impi    string
	dialect gba.Dialect
	timeout time.Duration
	strict  bool
}

func (f *peerFlags) add(cmd *cobra.Command, party record.Party) {
	f.party = party
	f.http.Add(cmd)
	f.record.Add(cmd)
	f.reports.Add(cmd)
	f.reports.AddQuiet(cmd)
	cli.AddDialect(cmd, &f.dialect)
	cmd.Flags().DurationVar(&f.timeout, "timeout", 45*time.Second, "end the whole check after this `time`; no answer may take more than 10s")
	cmd.Flags().BoolVar(&f.strict, "strict", false, "fail also on a warning, or a check that could not finish")
}

// validate refuses bad usage before anything is sent.
func (f *peerFlags) validate(cmd *cobra.Command, address string) error {
	if _, err := peer.ParseURL(address); err != nil {
		return cli.BadInput(err)
	}
	switch {
	case f.timeout <= 0:
		return cli.BadInput(errors.New("--timeout must be above zero"))
	case text.Safe(f.impi) != f.impi || strings.Contains(f.impi, " "):
		return cli.BadInput(errors.New("--impi must be printable text without spaces, like user@ims.example.org"))
	}
	return f.reports.Validate(cmd)
}

// A peerCheck runs the judge, with what it is to send through.
type peerCheck func(rec *recording.Recording, transport http.RoundTripper) (conform.PeerReport, error)

type peerResult struct {
	conform.PeerReport
	report.Stamp
	URL string `json:"url"`
	// Error is why the check could not go on.
	Error string `json:"error,omitempty"`
}

// judge records a check, and reports it however far it came.
func (f *peerFlags) judge(cmd *cobra.Command, address string, check peerCheck) (err error) {
	transport, err := f.http.NewTransport()
	if err != nil {
		return cli.BadInput(err)
	}
	defer transport.CloseIdleConnections()
	rec, err := f.record.Start(cmd, record.ME, record.BSF, record.NAF)
	if err != nil {
		return err
	}
	defer rec.Finish(&err)
	if f.reports.HTML != "" {
		rec.Keep()
	}

	result := peerResult{Stamp: report.NewStamp(), URL: address}
	var ended error
	result.PeerReport, ended = check(rec, rec.HTTPProbes(transport))
	if result.Checks == nil {
		return cli.BadInput(ended)
	}
	if ended != nil {
		ended = adviseOnPeer(ended)
		result.Error = ended.Error()
	}
	page := f.page(result, ended)
	page.Messages = rec.Messages()
	if err := rec.Close(); err != nil {
		return err
	}
	return f.reports.Emit(cmd, result, page)
}

// adviseOnPeer adds the next thing to try to the error that ended a check.
func adviseOnPeer(err error) error {
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return fmt.Errorf("%w\nGive the peer's CA with --cacert, or on Zn with --zn-ca. The address must hold a name of the certificate", err)
	}
	return err
}

func (f *peerFlags) page(result peerResult, ended error) report.Page {
	page := report.Page{
		Title:        "gbau check " + strings.ToLower(string(f.party)) + " " + result.URL,
		Result:       f.resultText(result.PeerReport),
		Inconclusive: result.Outcome != conform.Conforms && result.Outcome != conform.Faulty,
		Failure:      f.status(result.PeerReport, ended),
		Stamp:        result.Stamp,
		Facts:        []decode.Field{decode.Text(string(f.party), result.URL), decode.Text("IMPI", result.IMPI)},
		Findings:     result.Checks,
		ShowKeys:     f.record.ShowKeys,
	}
	if result.Mode != nil {
		page.Facts = append(page.Facts, decode.Text("Mode", cli.ModeName(*result.Mode)))
	}
	if result.Mask != nil {
		page.Facts = append(page.Facts, decode.Text("Mask", result.Mask.String()))
	}
	for _, note := range result.Notes {
		page.Facts = append(page.Facts, decode.Text("Note", note))
	}
	return page
}

func (f *peerFlags) resultText(result conform.PeerReport) string {
	switch result.Outcome {
	case conform.Faulty:
		return fmt.Sprintf("the %s is faulty: %s", f.party, result.Detail)
	case conform.WrongKeys:
		return "wrong keys, which says nothing against the BSF: " + result.Detail
	case conform.UnknownSubscriber:
		return "unknown subscriber, which says nothing against the BSF: " + result.Detail
	case conform.Incomplete:
		return "incomplete: " + result.Detail
	}
	conforms := fmt.Sprintf("the %s conforms", f.party)
	if len(result.NotJudged) == 0 {
		return conforms
	}
	var names []string
	for _, id := range result.NotJudged {
		names = append(names, string(id))
	}
	return conforms + "; not judged: " + strings.Join(names, ", ")
}

func (f *peerFlags) status(result conform.PeerReport, ended error) error {
	warned := slices.ContainsFunc(result.Checks, func(c conform.Finding) bool { return c.Verdict == conform.Warn })
	switch {
	case result.Outcome == conform.Faulty && ended != nil:
		return cli.WithStatus(ended, cli.ExitFailed)
	case result.Outcome == conform.Faulty:
		return cli.ErrReported
	case ended != nil:
		return cli.Unreachable(ended)
	case result.Outcome == conform.WrongKeys || result.Outcome == conform.UnknownSubscriber:
		return cli.BadInput(fmt.Errorf("%w: %s", cli.ErrReported, f.resultText(result)))
	case f.strict && (warned || result.Outcome != conform.Conforms):
		return fmt.Errorf("%w under --strict: a warning, or a check that could not finish", cli.ErrReported)
	}
	return nil
}
