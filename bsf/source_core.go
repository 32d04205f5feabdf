package bsf

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"example.com/gbau/aka"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/cx"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/gsup"
)

// coreSource asks an open core, which has no Zh and so no GUSS, over GSUP, SWx or Cx.
type coreSource struct {
	coreClient
	config  *Config
	resyncs resyncLimit
	rands   recentRANDs
}

// coreClient is the client of one of those protocols.
type coreClient interface {
	vector(ctx context.Context, s *Subscriber, resync *resync) (aka.Vector, error)
	Ready(ctx context.Context) error
	Close() error
}

func (c *coreSource) fetch(ctx context.Context, impi string, resync *resync) (subscription, error) {
	s, err := c.config.subscriber(impi)
	if err != nil {
		return subscription{}, err
	}
	if resync != nil && !c.resyncs.allow(s.IMSI, c.config.Time()) {
		return subscription{}, errTooManyResyncs
	}
	vector, err := c.vector(ctx, s, resync)
	if err != nil {
		return subscription{}, c.withAdvice(err)
	}
	if c.rands.firstRepeat(vector.RAND) {
		c.config.Logger.WarnContext(ctx, "the core repeats a RAND, so bootstraps share their B-TID and key: "+
			"in Open5GS, remove security.rand from the subscriber's record", "impi", s.IMPI)
	}
	return subscription{
		impi:    s.IMPI,
		vector:  vector,
		mask:    s.Mask,
		profile: profile{mode: s.Mode, lifetime: s.Lifetime, settings: encodeSettings(s.Settings)},
	}, nil
}

// withAdvice names the flag that may mend a failure.
func (c *coreSource) withAdvice(err error) error {
	refusal, refused := errors.AsType[*diameter.Error](err)
	switch {
	case errors.Is(err, cx.ErrNoSCSCF):
		return fmt.Errorf("%w: give the real S-CSCF's URI with --scscf", err)
	case refused && refusal.Code == diameter.UnableToDeliver && c.config.HSSRealm != "":
		return fmt.Errorf("%w: without --hss-realm the BSF takes the core's own realm", err)
	}
	return err
}

var (
	// Whatever a core gets wrong, the UE can only try again later.
	coreFault = &result{hssFault.name, http.StatusServiceUnavailable, hssFault.level, hssFault.public}
	noSCSCF   = &result{rejected.name, rejected.status, hssFault.level, "the BSF cannot ask the HSS for this subscriber's vector: its log says why"}
)

var coreResults = []struct {
	err    error
	result *result
}{
	{errForeignIMPI, unknownUser},
	{auc.ErrUnknownUser, unknownUser},
	{auc.ErrRejected, rejected},
	{gsup.ErrOnly2G, rejected},
	{errTooManyResyncs, rejected},
	{cx.ErrNoSCSCF, noSCSCF},
	{auc.ErrMalformed, coreFault},
}

func (*coreSource) classify(err error) *result {
	for _, row := range coreResults {
		if errors.Is(err, row.err) {
			return row.result
		}
	}
	if _, refused := errors.AsType[*diameter.Error](err); refused && !errors.Is(err, diameter.ErrUnavailable) {
		return coreFault
	}
	return hssDown
}

func (c *coreSource) bootstrapped(impi string) {
	if c.resyncs.empty() {
		return
	}
	if s, err := c.config.subscriber(impi); err == nil {
		c.resyncs.forget(s.IMSI)
	}
}

// Each vector uses up a sequence number that the phone's own attach shares.
func (*coreSource) mayProbe() bool { return false }
