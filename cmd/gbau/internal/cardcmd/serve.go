package cardcmd

import (
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/internal/flow/record"
)

type serveFlags struct {
	card   flags.Card
	record recording.Flags
	reader flags.VPCD
}

type serveResult struct {
	Card string `json:"card"`
	VPCD string `json:"vpcd"`
}

func NewServe() *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Put a card into pcscd's virtual reader",
		Long: `Put a card into the virtual reader of vsmartcard (vpcd), where every PC/SC program
sees it as a card in a slot. It waits for pcscd, comes back when pcscd restarts,
and takes the card out on Ctrl-C or SIGTERM.

vpcd listens on every address and asks for no password: whoever reaches its port
can put in a card of their own and be sent your PINs. Firewall ports 35963 and 35964.`,
		Example: `  gbau card serve --card card.json --trace
  gbau card serve --card second.json --vpcd 127.0.0.1:35964`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.card.Add(cmd)
	f.record.Add(cmd)
	f.reader.Add(cmd)
	// They come with --card, but here the PC/SC programs select and verify.
	for _, name := range []string{"app", "pin", "last-pin-try"} {
		_ = cmd.Flags().MarkHidden(name)
	}
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command) (err error) {
	if err := f.reader.Validate(); err != nil {
		return err
	}
	opened, err := f.card.Open()
	if err != nil {
		return err
	}
	defer opened.Finish(&err)
	recording, err := f.record.Start(cmd, record.UICC, record.ME)
	if err != nil {
		return err
	}
	defer recording.Finish(&err)

	log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
	link := recording.Card(opened.ForReader(log))
	if err := vpcd.Serve(cmd.Context(), link, vpcd.Config{Address: f.reader.Address, Logger: log}); err != nil {
		return err
	}
	return cli.Emit(cmd, serveResult{opened.Place, f.reader.Address}, func(io.Writer) { log.Info("stopped") })
}
