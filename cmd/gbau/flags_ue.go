package main

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/gba"
	"example.com/gbau/ue"
)

// ueFlags are the flags of the commands that act as a UE.
type ueFlags struct {
	card    cardFlags
	record  recordFlags
	config  ue.Config
	http    httpClientFlags
	timeout time.Duration
}

// addOffline adds the flags of a UE that contacts no server.
func (f *ueFlags) addOffline(cmd *cobra.Command) {
	f.card.add(cmd)
	f.record.add(cmd)
	f.timeout = 30 * time.Second
	cmd.Flags().TextVar(&f.config.Dialect, "dialect", gba.Published, "the protocols' `version`: published, or draft for those of 2004")
}

func (f *ueFlags) add(cmd *cobra.Command) {
	f.addOffline(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.config.BSF, "bsf", "", "the BSF's `URL`; the default is the home network's, named by the card")
	f.http.add(cmd)
	flags.DurationVar(&f.timeout, "timeout", f.timeout, "give up after this `time`")
	flags.BoolVar(&f.config.NoGBAU, "no-gba-u", false, "use GBA_ME even if the card announces GBA_U")
	flags.BoolVar(&f.config.NoTMPI, "no-tmpi", false, "always send the IMPI, never a temporary identity")
	flags.BoolVar(&f.config.AllowMissingRspAuth, "allow-missing-rspauth", false, "accept a server that does not prove that it knows the key")
}

// ueRun is a UE with everything that it holds open.
type ueRun struct {
	ue        *ue.UE
	ctx       context.Context // ends after --timeout
	transport *http.Transport // follows --resolve and --cacert; not recorded
	rec       *recording

	flags  *ueFlags
	card   *openedCard
	cancel context.CancelFunc
}

// start opens the card and makes the UE. Defer finish.
func (f *ueFlags) start(cmd *cobra.Command) (*ueRun, error) {
	if f.timeout <= 0 {
		return nil, badInput(errors.New("--timeout must be above zero"))
	}
	transport, err := f.http.newTransport()
	if err != nil {
		return nil, badInput(err)
	}
	r := &ueRun{flags: f, transport: transport}
	if r.card, err = f.card.open(); err != nil {
		return nil, err
	}
	if r.rec, err = f.record.start(cmd); err != nil {
		_ = r.card.Close()
		return nil, err
	}
	r.ctx, r.cancel = context.WithTimeout(cmd.Context(), f.timeout)
	config, onCard := f.config, f.card.terminalConfig()
	config.Application, config.PIN, config.LastPINTry = onCard.Application, onCard.PIN, onCard.LastPINTry
	config.Transport = r.rec.HTTP(transport)
	if r.ue, err = ue.New(r.rec.Card(r.card.link), config); err != nil {
		err = badInput(err)
		r.finish(&err)
		return nil, err
	}
	return r, nil
}

// finish closes everything, and adds the likely causes to a failure.
func (r *ueRun) finish(err *error) {
	r.cancel()
	r.transport.CloseIdleConnections()
	if *err != nil {
		*err = r.flags.advise(*err)
	}
	r.rec.finish(err)
	r.card.finish(err)
}
