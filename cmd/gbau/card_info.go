package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/terminal"
)

type cardInfoResult struct {
	*terminal.CardReport
	Card  string   `json:"card"`
	ATR   text.Hex `json:"atr,omitempty"`
	Error string   `json:"error,omitempty"`
}

func newCardInfoCommand() *cobra.Command {
	var (
		flags     cardFlags
		recording recordFlags
	)
	cmd := &cobra.Command{
		Use:   "info",
		Short: "Show a card's identity, and whether it can do GBA_U",
		Long: `Reads the identity, applications, services, PIN state, EF_GBABP and EF_GBANL, and says
whether the files allow GBA_U and if not, why. It needs no keys and changes nothing.
Without the PIN of a locked card it shows what it can.

For a card file, --show-keys adds each stored Ks_int_NAF.`,
		Example: `  gbau card info --card pcsc
  gbau card info --card card.json --app isim --show-keys`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			result, failure := inspectCard(cmd, &flags, &recording)
			if result.CardReport == nil {
				return adviseOnCard(failure)
			}
			if failure != nil {
				result.Error = failure.Error()
			}
			if err := emit(cmd, result, func(w io.Writer) { printCardInfo(w, result, flags.app) }); err != nil {
				return err
			}
			return adviseOnCard(failure)
		},
	}
	flags.add(cmd)
	recording.add(cmd)
	return cmd
}

func inspectCard(cmd *cobra.Command, flags *cardFlags, recording *recordFlags) (result cardInfoResult, err error) {
	c, err := flags.open()
	if err != nil {
		return result, err
	}
	defer c.finish(&err)
	rec, err := recording.start(cmd, record.UICC, record.ME)
	if err != nil {
		return result, err
	}
	defer rec.finish(&err)
	result.Card = c.place
	if reader, ok := c.link.(apdu.ATRReader); ok {
		if result.ATR, err = reader.ATR(); err != nil {
			return result, err
		}
	}
	result.CardReport, err = terminal.Inspect(rec.Card(c.link), flags.terminalConfig())
	if result.CardReport != nil && recording.showKeys && c.software != nil {
		addInternalKeys(result.CardReport, c.software)
	}
	return result, err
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

func printCardInfo(w io.Writer, r cardInfoResult, chosen gba.Application) {
	fields := capabilityFields("GBA_U on the "+appName(chosen), r.GBAU)
	fields = append(fields, field{"Card", r.Card}, field{"ATR", r.ATR.String()}, field{"ICCID", r.ICCID})
	for _, entry := range r.Directory {
		fields = append(fields, field{"EF_DIR", strings.TrimSpace(entry.AID.String() + " " + entry.Label)})
	}
	printFields(w, fields...)
	for _, app := range r.Applications {
		fmt.Fprintf(w, "\n%s %s\n", appName(app.Application), app.AID)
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
			fields[i].name = "  " + fields[i].name
		}
		printFields(w, fields...)
	}
}

func capabilityFields(name string, c terminal.Capability) []field {
	fields := []field{{name, string(c.Answer)}}
	for _, reason := range c.Reasons {
		fields = append(fields, field{"  because", reason})
	}
	return fields
}

func applicationFields(app *terminal.AppReport, lockedHint string) []field {
	pin := app.PIN.State
	if tries := app.PIN.TriesLeft; tries != nil && *tries > 0 {
		pin += ", tries left: " + strconv.Itoa(*tries)
	}
	if app.PIN.State == "enabled" {
		pin += lockedHint
	}
	fields := []field{{"PIN", pin}, {"IMSI", string(app.IMSI)}, {"IMPI", app.IMPI}, {"Domain", app.Domain}}
	for _, impu := range app.IMPUs {
		fields = append(fields, field{"IMPU", impu})
	}
	fields = append(fields, field{"BSF", app.BSF}, field{"Services", strings.Trim(fmt.Sprint(app.Services), "[]")})
	if f := app.GBABP; f != nil {
		size := fmt.Sprintf("%d bytes", f.Size)
		if len(f.RAND) == 0 {
			size += ", no bootstrap"
		}
		fields = append(fields, field{"EF_GBABP", size}, field{"  RAND", f.RAND.String()}, field{"  B-TID", f.BTID}, field{"  Lifetime", f.Lifetime})
	}
	if f := app.GBANL; f != nil {
		fields = append(fields, field{"EF_GBANL", fmt.Sprintf("%d of %d records used, %d bytes each", len(f.Entries), f.Records, f.RecordLength)})
		for _, e := range f.Entries {
			fields = append(fields, field{"  NAF_Id", e.NAF}, field{"    B-TID", e.BTID}, field{"    Ks_int_NAF", e.KsIntNAF.String()})
		}
	}
	for _, warning := range app.Warnings {
		fields = append(fields, field{"Warning", warning})
	}
	return fields
}
