package uecmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/flags"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/ue"
)

// ueFlags are the flags of the commands that act as a UE.
type ueFlags struct {
	card    flags.Card
	record  recording.Flags
	config  ue.Config
	http    flags.HTTPClient
	timeout time.Duration
	// keys only explain a failure. A UE that contacts no server has none.
	keys     *flags.Keys
	noTrials bool
}

// addOffline adds the flags of a UE that contacts no server.
func (f *ueFlags) addOffline(cmd *cobra.Command) {
	f.card.Add(cmd)
	f.record.Add(cmd)
	f.timeout = 30 * time.Second
	cli.AddDialect(cmd, &f.config.Dialect)
}

func (f *ueFlags) add(cmd *cobra.Command) {
	f.addOffline(cmd)
	set := cmd.Flags()
	set.StringVar(&f.config.BSF, "bsf", "", "the BSF's `URL`; the default is the home network's, named by the card")
	f.http.Add(cmd)
	f.keys = flags.AddKeys(cmd)
	set.BoolVar(&f.noTrials, "no-trials", false, "after a refusal, try no known mistakes on the server")
	set.DurationVar(&f.timeout, "timeout", f.timeout, "give up after this `time`")
	set.BoolVar(&f.config.NoGBAU, "no-gba-u", false, "use GBA_ME even if the card announces GBA_U")
	set.BoolVar(&f.config.NoTMPI, "no-tmpi", false, "always send the IMPI, never a temporary identity")
	set.BoolVar(&f.config.AllowMissingRspAuth, "allow-missing-rspauth", false, "accept a server that does not prove that it knows the key")
}

// ueRun is a UE with everything that it holds open.
type ueRun struct {
	ue        *ue.UE
	ctx       context.Context // ends after --timeout
	transport *http.Transport // follows --resolve and --cacert; not recorded
	rec       *recording.Recording

	cmd     *cobra.Command
	witness *ubWitness
	flags   *ueFlags
	card    *flags.OpenedCard
	cancel  context.CancelFunc
	stderr  io.Writer
	// settled is set once there is nothing more to say about the choice of application.
	settled bool
}

// start opens the card and makes the UE. Defer finish.
func (f *ueFlags) start(cmd *cobra.Command) (*ueRun, error) {
	if f.timeout <= 0 {
		return nil, cli.BadInput(errors.New("--timeout must be above zero"))
	}
	if err := f.checkKeys(cmd); err != nil {
		return nil, err
	}
	transport, err := f.http.NewTransport()
	if err != nil {
		return nil, cli.BadInput(err)
	}
	r := &ueRun{cmd: cmd, flags: f, transport: transport, stderr: cmd.ErrOrStderr()}
	r.settled = f.card.AppGiven() || f.config.NoGBAU || dialects.Of(f.config.Dialect).NoGBAU
	r.card, err = f.card.Open()
	if err != nil {
		return nil, err
	}
	r.rec, err = f.record.Start(cmd)
	if err != nil {
		_ = r.card.Close()
		return nil, err
	}
	r.ctx, r.cancel = context.WithTimeout(cmd.Context(), f.timeout)
	config := f.config
	onCard := f.card.TerminalConfig()
	config.Application = onCard.Application
	config.PIN = onCard.PIN
	config.LastPINTry = onCard.LastPINTry
	r.witness = &ubWitness{RoundTripper: r.rec.HTTP(transport)}
	config.Transport = r.witness
	r.ue, err = ue.New(r.rec.Card(r.card.Link), config)
	if err != nil {
		err = cli.BadInput(err)
		r.finish(&err)
		return nil, err
	}
	return r, nil
}

// checkKeys refuses a mistyped key or a missing key file before the card is touched.
func (f *ueFlags) checkKeys(cmd *cobra.Command) error {
	if cmd.Flags().Changed("keys") {
		_, err := os.Stat(f.keys.File)
		return cli.BadInput(err)
	}
	if cmd.Flags().Changed("k") {
		_, err := f.keys.Lookup("", "")
		return err
	}
	return nil
}

// onlyISIMHasGBAU looks at the other application if the USIM was taken by default, and says yes once.
// Its commands are no part of the flow, so they are not recorded.
func (r *ueRun) onlyISIMHasGBAU(usimLacksIt bool) bool {
	if r.settled {
		return false
	}
	r.settled = true
	link := r.card.Link
	return (usimLacksIt || !terminal.AnnouncesGBAU(link, gba.USIM)) && terminal.AnnouncesGBAU(link, gba.ISIM)
}

// finish closes everything, and adds the cause to a failure.
func (r *ueRun) finish(err *error) {
	_, lost := errors.AsType[*terminal.LinkError](*err)
	useISIM := !lost && r.ctx.Err() == nil && r.onlyISIMHasGBAU(errors.Is(*err, terminal.ErrNoGBAU))
	r.cancel()
	if *err != nil {
		*err = r.explainFailure(*err)
	}
	r.transport.CloseIdleConnections()
	switch {
	case useISIM && (*err == nil || errors.Is(*err, cli.ErrReported)):
		fmt.Fprintln(r.stderr, "warning:", onlyOnISIM)
	case useISIM:
		*err = fmt.Errorf("%w\nNote: %s", *err, onlyOnISIM)
	}
	r.rec.Finish(err)
	r.card.Finish(err)
}

const onlyOnISIM = "the USIM was taken, but only " + flags.ISIMHasGBAU
