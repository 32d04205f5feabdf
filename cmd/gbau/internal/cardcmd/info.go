package cardcmd

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
)

type infoResult struct {
	*terminal.CardReport
	Card     string        `json:"card"`
	ATR      text.Hex      `json:"atr,omitempty"`
	Protocol apdu.Protocol `json:"protocol,omitempty"`
	Route    string        `json:"route,omitempty"`
	// Note says that the ISIM has the GBA_U that the USIM lacks.
	Note  string `json:"note,omitempty"`
	Error string `json:"error,omitempty"`
}

func NewInfo() *cobra.Command {
	var (
		set       flags.Card
		recording recording.Flags
	)
	cmd := &cobra.Command{
		Use:   "info",
		Short: "Show a card's identity, and whether it can do GBA_U",
		Long: `Reads the identity, applications, services, PIN state, provider, numbers, networks, SUCI
settings, EF_GBABP and EF_GBANL, and says whether the files allow GBA_U and if not, why.
It needs no keys and changes nothing.
Without the PIN of a locked card it shows what it can.

For a card file, --show-keys adds each stored Ks_int_NAF.`,
		Example: `  gbau card info --card pcsc
  gbau card info --card card.json --app isim --show-keys`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			result, failure := inspectCard(cmd, &set, &recording)
			if result.CardReport == nil {
				return flags.AdviseOnCard(failure)
			}
			if !set.AppGiven() && onlyOnISIM(result.CardReport) {
				result.Note = flags.ISIMHasGBAU
			}
			if failure != nil {
				result.Error = failure.Error()
			}
			if err := cli.Emit(cmd, result, func(w io.Writer) { printCardInfo(w, result, set.App) }); err != nil {
				return err
			}
			return flags.AdviseOnCard(failure)
		},
	}
	set.Add(cmd)
	recording.Add(cmd)
	return cmd
}

func inspectCard(cmd *cobra.Command, set *flags.Card, recording *recording.Flags) (result infoResult, err error) {
	c, err := set.Open()
	if err != nil {
		return result, err
	}
	defer c.Finish(&err)
	rec, err := recording.Start(cmd, record.UICC, record.ME)
	if err != nil {
		return result, err
	}
	defer rec.Finish(&err)
	result.Card = c.Place
	result.Protocol = apdu.LinkOf(c.Link).Protocol
	result.Route = c.Route
	if reader, ok := c.Link.(apdu.ATRReader); ok {
		result.ATR, err = reader.ATR()
		if err != nil {
			return result, err
		}
	}
	result.CardReport, err = terminal.Inspect(rec.Card(c.Link), set.TerminalConfig())
	if result.CardReport != nil && recording.ShowKeys && c.Software != nil {
		addInternalKeys(result.CardReport, c.Software)
	}
	if result.CardReport != nil && c.Software != nil {
		warnOfMissingFunctions(result.CardReport)
	}
	return result, err
}

func onlyOnISIM(report *terminal.CardReport) bool {
	return report.GBAU.Answer == terminal.No && slices.ContainsFunc(report.Applications, func(app *terminal.AppReport) bool {
		return app.Application == gba.ISIM && (app.GBAU.Answer == terminal.Yes || app.GBAU.Answer == terminal.Partly)
	})
}

func addInternalKeys(report *terminal.CardReport, c *card.Card) {
	for _, app := range report.Applications {
		if app.GBANL == nil {
			continue
		}
		for _, stored := range c.NAFKeys() {
			for i, entry := range app.GBANL.Entries {
				if stored.Application == app.Application && gba.NAFID(entry.NAFID) == stored.NAFID {
					app.GBANL.Entries[i].KsIntNAF = stored.Key[:]
				}
			}
		}
	}
}

// functionServices are the services of a USIM that need more than files: the toolkit,
// the further contexts of AUTHENTICATE, and the SUCI for Wi-Fi offload.
var functionServices = []int{28, 29, 30, 31, 32, 64, 65, 69, 76, 91, 142}

// warnOfMissingFunctions is for a twin, whose EF_UST is that of a card that could do more.
func warnOfMissingFunctions(report *terminal.CardReport) {
	for _, app := range report.Applications {
		missing := slices.DeleteFunc(slices.Clone(app.Services), func(n int) bool { return !slices.Contains(functionServices, n) })
		if app.Application == gba.USIM && len(missing) > 0 {
			app.Warnings = append(app.Warnings, "EF_UST announces services that the software card does not perform: "+numbers(missing))
		}
	}
}

func numbers(list []int) string { return strings.Trim(fmt.Sprint(list), "[]") }

func printCardInfo(w io.Writer, r infoResult, chosen gba.Application) {
	fields := capabilityFields("GBA_U on the "+cli.AppName(chosen), r.GBAU)
	fields = append(fields,
		cli.NewField("  but", r.Note),
		cli.NewField("Card", r.Card),
		cli.NewField("Route", r.Route),
		cli.NewField("ATR", r.ATR.String()),
		cli.NewField("Protocol", string(r.Protocol)),
		cli.NewField("ICCID", r.ICCID),
	)
	for _, entry := range r.Directory {
		fields = append(fields, cli.NewField("EF_DIR", strings.TrimSpace(entry.AID.String()+" "+entry.Label)))
	}
	cli.PrintFields(w, fields...)
	for _, app := range r.Applications {
		fmt.Fprintf(w, "\n%s %s\n", cli.AppName(app.Application), app.AID)
		hint := "; give it with --pin to see more"
		if r.Error != "" { // the error says what to do
			hint = ""
		} else if app.Application != chosen {
			hint = fmt.Sprintf("; give it with --pin and --app %s to see more", app.Application)
		}
		fields := applicationFields(app, hint)
		if app.Application != chosen {
			fields = append(capabilityFields("GBA_U", app.GBAU), fields...)
		}
		for i := range fields {
			fields[i].Name = "  " + fields[i].Name
		}
		cli.PrintFields(w, fields...)
	}
}

func capabilityFields(name string, c terminal.Capability) []cli.Field {
	fields := []cli.Field{cli.NewField(name, string(c.Answer))}
	for _, reason := range c.Reasons {
		fields = append(fields, cli.NewField("  because", reason))
	}
	return fields
}

func applicationFields(app *terminal.AppReport, lockedHint string) []cli.Field {
	pin := app.PIN.State
	if tries := app.PIN.TriesLeft; tries != nil && *tries > 0 {
		pin += ", tries left: " + strconv.Itoa(*tries)
	}
	if app.PIN.State == "enabled" {
		pin += lockedHint
	}
	fields := []cli.Field{cli.NewField("PIN", pin), cli.NewField("IMSI", string(app.IMSI)), cli.NewField("IMPI", app.IMPI), cli.NewField("Domain", app.Domain)}
	for _, impu := range app.IMPUs {
		fields = append(fields, cli.NewField("IMPU", impu))
	}
	fields = append(fields, cli.NewField("BSF", app.BSF), cli.NewField("Services", numbers(app.Services)))
	fields = append(fields, subscriptionFields(app.Subscription)...)
	if f := app.GBABP; f != nil {
		size := fmt.Sprintf("%d bytes", f.Size)
		if len(f.RAND) == 0 {
			size += ", no bootstrap"
		}
		fields = append(fields, cli.NewField("EF_GBABP", size), cli.NewField("  RAND", f.RAND.String()), cli.NewField("  B-TID", f.BTID), cli.NewField("  Lifetime", f.Lifetime))
	}
	if f := app.GBANL; f != nil {
		fields = append(fields, cli.NewField("EF_GBANL", fmt.Sprintf("%d of %d records used, %d bytes each", len(f.Entries), f.Records, f.RecordLength)))
		for _, e := range f.Entries {
			fields = append(fields, cli.NewField("  NAF_Id", e.NAF), cli.NewField("    B-TID", e.BTID), cli.NewField("    Ks_int_NAF", e.KsIntNAF.String()))
		}
	}
	for _, warning := range app.Warnings {
		fields = append(fields, cli.NewField("Warning", warning))
	}
	return fields
}

func subscriptionFields(s terminal.Subscription) []cli.Field {
	fields := []cli.Field{
		cli.NewField("SPN", s.SPN),
		cli.NewField("MSISDN", strings.Join(s.MSISDNs, ", ")),
		cli.NewField("SMS centre", s.SMSCentre),
		cli.NewField("Home networks", strings.Join(s.HomeNetworks, ", ")),
		cli.NewField("Forbidden", strings.Join(s.ForbiddenNetworks, ", ")),
	}
	if s.SUCI == nil {
		return fields
	}
	return append(fields,
		cli.NewField("SUCI", "calculated by the "+s.SUCI.CalculatedBy),
		cli.NewField("  Schemes", strings.Join(s.SUCI.Schemes, ", ")),
		cli.NewField("  Routing", s.SUCI.RoutingIndicator),
	)
}
