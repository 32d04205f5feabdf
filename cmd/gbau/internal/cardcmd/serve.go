package cardcmd

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strconv"

	"github.com/spf13/cobra"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/internal/flow/record"
)

type serveFlags struct {
	card    flags.Card
	record  recording.Flags
	address string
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
	cmd.Flags().StringVar(&f.address, "vpcd", vpcd.DefaultAddress, "the virtual reader's `HOST:PORT`")
	// They come with --card, but here the PC/SC programs select and verify.
	for _, name := range []string{"app", "pin", "last-pin-try"} {
		_ = cmd.Flags().MarkHidden(name)
	}
	return cmd
}

func (f *serveFlags) run(cmd *cobra.Command) (err error) {
	_, port, _ := net.SplitHostPort(f.address)
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return cli.BadInput(fmt.Errorf("--vpcd is %q: give a host and a port, such as %s", f.address, vpcd.DefaultAddress))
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
	link := opened.Link
	if opened.Software != nil {
		link = watchedCard{opened.Software, log}
	}
	if opened.Route != "" {
		link = filteredCard{link, log}
	}
	if err := vpcd.Serve(cmd.Context(), recording.Card(link), vpcd.Config{Address: f.address, Logger: log}); err != nil {
		return err
	}
	return cli.Emit(cmd, serveResult{opened.Place, f.address}, func(io.Writer) { log.Info("stopped") })
}

// watchedCard logs why a change could not be saved, since the PC/SC program sees only 6581.
type watchedCard struct {
	*card.Card
	log *slog.Logger
}

func (c watchedCard) Transmit(command []byte) ([]byte, error) {
	response, err := c.Card.Transmit(command)
	if len(response) == 2 && apdu.Status(response[0])<<8|apdu.Status(response[1]) == apdu.StatusMemoryProblem {
		c.log.Error("cannot save the card file", "error", c.Err())
	}
	return response, err
}

// filteredCard answers 6F00 to a command that a modem will not pass, so that one such command does not take the card out.
type filteredCard struct {
	apdu.Transmitter
	log *slog.Logger
}

func (c filteredCard) Transmit(command []byte) ([]byte, error) {
	response, err := c.Transmitter.Transmit(command)
	if errors.Is(err, errors.ErrUnsupported) {
		c.log.Warn("answering 6F00 in the card's place", "error", err)
		return []byte{0x6F, 0x00}, nil
	}
	return response, err
}
