package uecmd

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/ue"
)

type bootstrapResult struct {
	IMPI           string    `json:"impi"`
	BTID           gba.BTID  `json:"btid"`
	Lifetime       time.Time `json:"lifetime"`
	Mode           gba.Mode  `json:"mode"`
	BSF            string    `json:"bsf"`
	UsedTMPI       bool      `json:"used_tmpi"`
	Resynchronised bool      `json:"resynchronised"`
	Warnings       []string  `json:"warnings"`
	nafKeyResult
}

type nafKeyResult struct {
	NAFID       text.Hex `json:"naf_id,omitempty"`
	Key         text.Hex `json:"naf_key,omitempty"`
	Password    string   `json:"password,omitempty"`
	PSKIdentity string   `json:"psk_identity,omitempty"`
}

func newNAFKeyResult(id gba.NAFID, key ue.NAFKey) nafKeyResult {
	return nafKeyResult{text.Hex(id), key.Key[:], key.Key.Password(), ua.PSKIdentity(key.BTID)}
}

func (r nafKeyResult) fields(mode gba.Mode) []cli.Field {
	if r.Key == nil {
		return nil
	}
	name := "Ks_NAF"
	if mode == gba.ModeU {
		name = "Ks_ext_NAF"
	}
	return []cli.Field{
		cli.NewField("NAF_Id", gba.NAFID(r.NAFID).String()),
		cli.NewField(name, r.Key.String()),
		cli.NewField("Password", r.Password),
		cli.NewField("PSK identity", r.PSKIdentity),
	}
}

func NewBootstrap() *cobra.Command {
	var (
		set ueFlags
		naf flags.NAFID
	)
	cmd := &cobra.Command{
		Use:   "bootstrap",
		Short: "Run Ub with a BSF, and optionally derive a NAF key",
		Long: `Authenticates the card to a BSF and prints the B-TID and its lifetime. It uses GBA_U
if the card announces it and GBA_ME otherwise, and resynchronises once if the card's
sequence number is ahead. Under GBA_U it replaces the Ks on the card, and stores the
B-TID and the lifetime there for 'gbau ue derive'.

With --naf it also prints that NAF's key, and the key's form as a Digest password.`,
		Example: `  gbau ue bootstrap --card card.json --bsf http://127.0.0.1:8080
  gbau ue bootstrap --card pcsc --bsf https://bsf.example.org --naf xcap.example.org --trace`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			id, err := naf.ID(cmd, set.config.Dialect)
			if err != nil {
				return err
			}
			result, err := runBootstrap(cmd, &set, id)
			for _, warning := range result.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", text.Safe(warning))
			}
			if err != nil {
				return err
			}
			return cli.Emit(cmd, result, func(w io.Writer) { printBootstrap(w, result, set.card.App) })
		},
	}
	set.add(cmd)
	naf.Add(cmd)
	return cmd
}

func runBootstrap(cmd *cobra.Command, set *ueFlags, id gba.NAFID) (result bootstrapResult, err error) {
	run, err := set.start(cmd)
	if err != nil {
		return result, err
	}
	defer run.finish(&err)
	b, err := run.ue.Bootstrap(run.ctx)
	if err != nil {
		return result, err
	}
	result = bootstrapResult{
		IMPI: b.IMPI, BTID: b.BTID, Lifetime: b.Lifetime, Mode: b.Mode, BSF: b.BSF,
		UsedTMPI: b.UsedTMPI, Resynchronised: b.Resynchronised, Warnings: append([]string{}, b.Warnings...),
	}
	run.settled = run.settled || b.Mode == gba.ModeU
	if run.onlyISIMHasGBAU(true) {
		result.Warnings = append(result.Warnings, onlyOnISIM)
	}
	if id == "" {
		return result, nil
	}
	key, err := run.ue.Derive(run.ctx, id)
	if err != nil {
		return result, fmt.Errorf("the bootstrap succeeded as %s, but no key was derived: %w", b.BTID, err)
	}
	result.nafKeyResult = newNAFKeyResult(id, key)
	return result, nil
}

func printBootstrap(w io.Writer, r bootstrapResult, app gba.Application) {
	mode := fmt.Sprintf("%s on the %s", cli.ModeName(r.Mode), cli.AppName(app))
	impi := r.IMPI
	if r.Resynchronised {
		mode += ", after a resynchronisation"
	}
	if r.UsedTMPI {
		impi += " (the BSF was sent the TMPI)"
	}
	cli.PrintFields(w, append([]cli.Field{
		cli.NewField("Mode", mode), cli.NewField("IMPI", impi), cli.NewField("BSF", r.BSF), cli.NewField("B-TID", r.BTID.String()), cli.NewField("Lifetime", r.Lifetime.Format(time.RFC3339)),
	}, r.fields(r.Mode)...)...)
}
