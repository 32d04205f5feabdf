package service

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/cmd/gbau/internal/recording"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
)

// Flags are what every command that serves has. Such a command calls Start,
// builds its role from the service's Logger and Observe, adds listeners, and calls Run.
type Flags struct {
	Dialect   gba.Dialect
	record    recording.Flags
	admin     string
	logLevel  slog.Level
	logFormat string
	drain     time.Duration
}

func (f *Flags) Add(cmd *cobra.Command) {
	set := cmd.Flags()
	cli.AddDialect(cmd, &f.Dialect)
	f.record.Add(cmd)
	set.StringVar(&f.admin, "admin", "", "serve /metrics and /healthz on this `address`")
	set.TextVar(&f.logLevel, "log-level", slog.LevelInfo, "the least `level` to log: debug (every success too), info, warn or error")
	set.StringVar(&f.logFormat, "log-format", "text", "the logs' `format`: text or json")
	set.DurationVar(&f.drain, "drain", 15*time.Second, "how long open requests may take after SIGTERM or Ctrl-C")
}

// Start returns a service without listeners, the admin one aside. Defer its close.
// The ladder of --trace has the given lanes, or all five.
func (f *Flags) Start(cmd *cobra.Command, lanes ...record.Party) (*Service, error) {
	options := &slog.HandlerOptions{Level: f.logLevel}
	s := &Service{Cmd: cmd, drain: f.drain, metrics: newMetrics()}
	switch f.logFormat {
	case "text":
		s.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), options))
	case "json":
		s.Logger = slog.New(slog.NewJSONHandler(cmd.ErrOrStderr(), options))
	default:
		return nil, cli.BadInput(fmt.Errorf("--log-format is %q: use text or json", f.logFormat))
	}
	if f.drain <= 0 {
		return nil, cli.BadInput(fmt.Errorf("--drain is %v: it must be above zero", f.drain))
	}
	var err error
	s.Recording, err = f.record.Start(cmd, lanes...)
	if err != nil {
		return nil, err
	}
	s.catchHangups()
	if f.admin == "" {
		return s, nil
	}
	s.Observe = s.metrics.observe
	s.admin, err = s.Listen("admin", f.admin, nil)
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}
