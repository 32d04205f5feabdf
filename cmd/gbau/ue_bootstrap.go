package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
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
	NAFID    text.Hex `json:"naf_id,omitempty"`
	Key      text.Hex `json:"naf_key,omitempty"`
	Password string   `json:"password,omitempty"`
}

func newNAFKeyResult(id gba.NAFID, key ue.NAFKey) nafKeyResult {
	return nafKeyResult{text.Hex(id), key.Key[:], key.Key.Password()}
}

func (r nafKeyResult) fields(mode gba.Mode) []field {
	if r.Key == nil {
		return nil
	}
	name := "Ks_NAF"
	if mode == gba.ModeU {
		name = "Ks_ext_NAF"
	}
	return []field{{"NAF_Id", gba.NAFID(r.NAFID).String()}, {name, r.Key.String()}, {"Password", r.Password}}
}

func newUEBootstrapCommand() *cobra.Command {
	var (
		flags ueFlags
		naf   nafIDFlags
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
			id, err := naf.id(cmd, flags.config.Dialect)
			if err != nil {
				return err
			}
			result, err := ueBootstrap(cmd, &flags, id)
			for _, warning := range result.Warnings {
				fmt.Fprintln(cmd.ErrOrStderr(), "warning:", text.Safe(warning))
			}
			if err != nil {
				return err
			}
			return emit(cmd, result, func(w io.Writer) { printBootstrap(w, result, flags.card.app) })
		},
	}
	flags.add(cmd)
	naf.add(cmd)
	return cmd
}

func ueBootstrap(cmd *cobra.Command, flags *ueFlags, id gba.NAFID) (result bootstrapResult, err error) {
	run, err := flags.start(cmd)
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
	mode, impi := fmt.Sprintf("%s on the %s", modeName(r.Mode), appName(app)), r.IMPI
	if r.Resynchronised {
		mode += ", after a resynchronisation"
	}
	if r.UsedTMPI {
		impi += " (the BSF was sent the TMPI)"
	}
	printFields(w, append([]field{
		{"Mode", mode}, {"IMPI", impi}, {"BSF", r.BSF}, {"B-TID", string(r.BTID)}, {"Lifetime", r.Lifetime.Format(time.RFC3339)},
	}, r.fields(r.Mode)...)...)
}
