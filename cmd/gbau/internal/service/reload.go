package service

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// reloadable is a setting that comes from files.
type reloadable struct {
	name   string
	reload func() error
}

// OnReload has SIGHUP call reload, which must change nothing if it fails.
func (s *Service) OnReload(name string, reload func() error) {
	s.reloadables = append(s.reloadables, reloadable{name, reload})
}

// catchHangups keeps a SIGHUP from ending the process, even before Run.
func (s *Service) catchHangups() {
	s.hangups = make(chan os.Signal, 1)
	signal.Notify(s.hangups, syscall.SIGHUP)
}

// reloadOnHangup runs beside the drain, which a file that blocks must not hold up.
func (s *Service) reloadOnHangup(ctx context.Context) {
	for {
		select {
		case <-s.hangups:
			s.reload()
		case <-ctx.Done():
			return
		}
	}
}

func (s *Service) reload() {
	if len(s.reloadables) == 0 {
		s.Logger.Info("nothing to reload: this server has no policy and no TLS certificate")
	}
	for _, r := range s.reloadables {
		if err := r.reload(); err != nil {
			s.Logger.Error("reload failed; the old setting stays in force", "setting", r.name, "reason", err)
		} else {
			s.Logger.Info("reloaded", "setting", r.name)
		}
	}
}
