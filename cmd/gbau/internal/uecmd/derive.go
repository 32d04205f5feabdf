package uecmd

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/gba"
	"example.com/gbau/ue"
)

func NewDerive() *cobra.Command {
	var (
		set ueFlags
		naf flags.NAFID
	)
	cmd := &cobra.Command{
		Use:   "derive",
		Short: "Derive a NAF key from the Ks that is on the card",
		Long: `Has the card derive Ks_ext_NAF from its last GBA_U bootstrap, whichever terminal ran
it, and prints the key with its B-TID. It contacts no server, and refuses a Ks past its
lifetime. The card keeps the matching Ks_int_NAF, and lists the NAF in EF_GBANL.`,
		Example: `  gbau ue derive --card card.json --naf xcap.example.org
  gbau ue derive --card pcsc --naf xcap.example.org --ua 010001c02f`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			id, err := naf.ID(cmd, set.config.Dialect)
			if err != nil {
				return err
			}
			key, err := runDerive(cmd, &set, id)
			if err != nil {
				return err
			}
			result := struct {
				BTID     gba.BTID  `json:"btid"`
				Lifetime time.Time `json:"lifetime,omitzero"`
				nafKeyResult
			}{key.BTID, key.Expiry, newNAFKeyResult(id, key)}
			lifetime := key.Expiry.Format(time.RFC3339)
			if key.Expiry.IsZero() {
				lifetime = ""
				fmt.Fprintln(cmd.ErrOrStderr(), "warning: EF_GBABP holds no lifetime, so the key may have expired")
			}
			return cli.Emit(cmd, result, func(w io.Writer) {
				cli.PrintFields(w, append([]cli.Field{cli.NewField("B-TID", key.BTID.String()), cli.NewField("Lifetime", lifetime)}, result.fields(key.Mode)...)...)
			})
		},
	}
	set.addOffline(cmd)
	naf.Add(cmd)
	_ = cmd.MarkFlagRequired("naf")
	return cmd
}

func runDerive(cmd *cobra.Command, set *ueFlags, id gba.NAFID) (key ue.NAFKey, err error) {
	set.config.NoTMPI = true // nothing here needs one
	run, err := set.start(cmd)
	if err != nil {
		return key, err
	}
	defer run.finish(&err)
	return run.ue.Derive(run.ctx, id)
}
