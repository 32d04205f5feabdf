package judgecmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/aka"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/internal/diagnose/explain"
	"example.com/gbau/internal/file/keyfile"
	"example.com/gbau/internal/wire/dialects"
)

const (
	maxBody    = 1 << 20
	noCause    = "no cause found"
	noEvidence = "there is nothing to explain: give --rand with --autn, --auts or --res, or --nonce, or pasted Digest headers"
)

type explainFlags struct {
	keys               *flags.Keys
	evidence           explain.Evidence
	values             explain.Values
	headers            []string
	method, body, imsi string
	mode               gba.Mode
	mask               gba.Mask
	sqn                aka.SQN
}

type explainResult struct {
	Summary string `json:"summary"`
	explain.Result
}

func NewExplain() *cobra.Command {
	var f explainFlags
	cmd := &cobra.Command{
		Use:   "explain [FILE]",
		Short: "Say why an authentication failed",
		Long: `Take a subscriber's keys and whatever is left of a failed authentication, and
name the cause: OP and OPc swapped, another mask, GBA_U against GBA_ME, a stale
SQN, a wrong AUTS, RES unflipped, cut or in hex, a wrong MNC length, a wrong
NAF_Id. A cause is named only if computing with it gives the bytes that were seen.

FILE holds pasted Digest headers of Ub, Ua or SIP, as in the text of curl -v,
Wireshark or Kamailio's log; "-" is standard input, which is also read when it is
piped and nothing else is given. A capture is refused: give it to 'gbau trace'.
No card or server is contacted. The exit status is 0 whether or not a cause is found.`,
		Example: `  gbau explain --k $K --opc $OPC --rand $RAND --autn $AUTN
  gbau explain --k $K --opc $OPC --nonce $NONCE --auts $AUTS
  gbau explain --keys subscribers.csv --imsi 001010123456789 headers.txt`,
		Args: cobra.MaximumNArgs(1),
		RunE: f.run,
	}
	f.keys = flags.AddKeys(cmd)
	set := cmd.Flags()
	e := &f.evidence
	set.StringVar(&f.values.RAND, "rand", "", "the challenge's RAND, in `HEX`")
	set.StringVar(&f.values.AUTN, "autn", "", "the challenge's AUTN as the card got it, in `HEX`")
	set.StringVar(&f.values.Nonce, "nonce", "", "the Digest `NONCE` that holds RAND and AUTN")
	set.StringVar(&f.values.AUTS, "auts", "", "the card's `AUTS`, in hex or base64")
	set.StringVar(&f.values.RES, "res", "", "the card's RES, in `HEX`")
	set.StringArrayVar(&f.headers, "headers", nil, "Digest headers as `TEXT`, or a file that holds them; repeat it for more")
	set.StringVar(&f.method, "method", "GET", "the requests' `METHOD`, where the headers do not show it")
	set.StringVar(&f.body, "body", "", "`FILE` with the request's body, for qop=auth-int")
	set.TextVar(&f.mode, "uicc", gba.ModeU, "`MODE` in which the card was asked: gba_u or gba_me")
	set.TextVar(&f.mask, "mask", gba.MaskSHA1, "the card's `MASK`: sha1, sha256 or draft")
	flags.AddSQN(cmd, &f.sqn, "the highest SQN that the card has accepted")
	set.StringVar(&f.imsi, "imsi", "", "the subscriber's `IMSI`")
	set.IntVar(&e.MNCLength, "mnc-length", 0, "`DIGITS` of the MNC in the IMSI: 2 or 3")
	set.StringVar(&e.IMPI, "impi", "", "the IMPI that the HSS holds, a `NAI`")
	set.StringVar(&f.values.NAFKey, "naf-key", "", "a NAF `KEY` that one end derived, in hex or base64")
	set.StringVar(&e.NAF, "naf", "", "the NAF's `FQDN`")
	set.TextVar(&e.Protocol, "ua", gba.ProtocolDigest, "the Ua protocol identifier, in `HEX`")
	cli.AddDialect(cmd, &e.Dialect)
	cmd.MarkFlagsMutuallyExclusive("nonce", "rand")
	cmd.MarkFlagsMutuallyExclusive("nonce", "autn")
	return cmd
}

func (f *explainFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.gather(cmd, args); err != nil {
		return cli.BadInput(err)
	}
	result := explainResult{noCause, explain.Explain(f.evidence)}
	if len(result.Causes) > 0 {
		result.Summary = result.Causes[0].Text
	}
	return cli.Emit(cmd, result, result.print)
}

func (f *explainFlags) gather(cmd *cobra.Command, args []string) error {
	e := &f.evidence
	loose := f.values != explain.Values{}
	identities := e.IMPI != "" && f.imsi != "" && e.MNCLength != 0
	pastes := append(args, f.headers...) //nolint:gocritic // args is not used again
	if len(pastes) == 0 && !loose && !identities {
		if cli.IsTerminal(cmd.InOrStdin()) || !f.keys.Given() {
			return errors.New(noEvidence)
		}
		pastes = []string{"-"}
	}
	if !cmd.Flags().Changed("method") {
		f.method = ""
	}
	for _, paste := range pastes {
		if err := f.addPaste(cmd.InOrStdin(), paste); err != nil {
			return err
		}
	}
	return cmp.Or(e.AddValues(f.values), f.addSubscriber(cmd))
}

// addPaste takes a file's name, "-", or the headers themselves.
func (f *explainFlags) addPaste(stdin io.Reader, paste string) error {
	name := paste
	source := stdin
	switch _, err := os.Stat(paste); {
	case paste == "-":
		name = "standard input"
	case err != nil && strings.Contains(paste, "="):
		name = "--headers"
		source = strings.NewReader(paste)
	default:
		file, err := os.Open(paste)
		if err != nil {
			return err
		}
		defer file.Close()
		source = file
	}
	content, err := explain.ReadPaste(source)
	if err != nil {
		return named(name, err)
	}
	if paste == "-" && strings.TrimSpace(content) == "" {
		return errors.New(noEvidence)
	}
	body, err := f.readBody()
	if err != nil {
		return err
	}
	return named(name, f.evidence.AddHeaders(content, strings.ToUpper(f.method), body))
}

func (f *explainFlags) readBody() ([]byte, error) {
	if f.body == "" {
		return nil, nil
	}
	file, err := os.Open(f.body)
	if err != nil {
		return nil, fmt.Errorf("--body: %w", err)
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxBody+1))
	if err == nil && len(content) > maxBody {
		err = fmt.Errorf("it is larger than the limit of %d MiB", maxBody>>20)
	}
	return content, named(f.body, err)
}

// named puts the name of a flag or file before err, if there is one.
func named(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", name, err)
}

// addSubscriber adds the keys, and what the flags or else the key file say of the card.
func (f *explainFlags) addSubscriber(cmd *cobra.Command) (err error) {
	e := &f.evidence
	given := cmd.Flags().Changed
	e.IMSI, err = optionalIMSI(f.imsi, e.MNCLength)
	if err != nil {
		return err
	}
	row, err := f.keys.Lookup(cmp.Or(e.IMSI, e.NamedIMSI()), "")
	if err != nil {
		return err
	}
	e.Keys = row.Keys
	e.OP = row.OP
	e.IMSI = cmp.Or(e.IMSI, row.IMSI)
	e.IMPI = cmp.Or(e.IMPI, row.IMPI)
	e.MNCLength = cmp.Or(e.MNCLength, row.MNCLength)
	if given("uicc") {
		e.Mode = &f.mode
	} else if row.Given.Has(keyfile.UICC) && row.Mode == gba.ModeME {
		e.Mode = &row.Mode
	}
	if dialects.Of(e.Dialect).NoGBAU {
		e.Mode = new(gba.ModeME)
	}
	e.GBA = given("mask") || given("dialect") || given("naf")
	e.Mask = statedMask(cmd, f.mask, e.Dialect, row)
	if given("sqn") {
		e.SQN = &f.sqn
	}
	return nil
}

// statedMask returns the mask that --mask, the dialect or the key file gives, in that order, or nil.
func statedMask(cmd *cobra.Command, flag gba.Mask, dialect gba.Dialect, row keyfile.Record) *gba.Mask {
	switch {
	case cmd.Flags().Changed("mask"):
		return &flag
	case dialects.Of(dialect).DraftMask:
		return new(gba.MaskDraft)
	case row.Given.Has(keyfile.Mask):
		return &row.Mask
	}
	return nil
}

// optionalIMSI checks --imsi and --mnc-length, either of which may be unset.
func optionalIMSI(digits string, mncLength int) (gba.IMSI, error) {
	if mncLength != 0 && mncLength != 2 && mncLength != 3 {
		return "", fmt.Errorf("--mnc-length: an MNC has 2 or 3 digits, not %d", mncLength)
	}
	if digits == "" {
		return "", nil
	}
	imsi, err := gba.ParseIMSI(digits)
	return imsi, named("--imsi", err)
}

func (r explainResult) print(w io.Writer) {
	var lines []cli.Field
	for _, fact := range r.Facts {
		lines = append(lines, cli.NewField("Seen", fact))
	}
	for _, c := range r.Causes {
		cause := fmt.Sprintf("%s [%s]", c.Text, c.ID)
		if c.Line > 0 {
			cause = fmt.Sprintf("Line %d: %s", c.Line, cause)
		}
		lines = append(lines, cli.NewField("Cause", cause), cli.NewField("Fix", c.Fix))
	}
	if len(r.Causes) == 0 {
		lines = append(lines, cli.NewField("Result", noCause))
	}
	for _, step := range r.Next {
		lines = append(lines, cli.NewField("Next", step))
	}
	cli.PrintFields(w, lines...)
}
