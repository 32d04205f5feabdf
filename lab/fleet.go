package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"example.com/gbau/aka"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/ue"
)

const (
	// MaxUEs is the size of the largest Fleet.
	MaxUEs = 10_000_000

	// resyncLead is how many values of SEQ a card is put ahead to force a resynchronisation.
	resyncLead = 1024
	// maxNAFBody is how much of a NAF's answer is read.
	maxNAFBody = 8 << 20
)

// FleetConfig says what each UE of a Fleet does in its turn.
type FleetConfig struct {
	// BSF is the URL at which a UE bootstraps. As for one UE, HOST:PORT means plain HTTP.
	BSF string
	// NAF, if set, is a URL that a UE gets with its new key after each bootstrap.
	NAF         string
	Application gba.Application
	Dialect     gba.Dialect
	// TMPI lets the UEs use temporary identities, which costs a key derivation in each bootstrap.
	TMPI bool
	// Resync is the share of turns, 0 to 1, before which the card's sequence number is put ahead of the network's.
	Resync float64
	// NewConnections gives each turn connections of its own, as separate phones have. Otherwise they are reused.
	NewConnections bool
	// Transport, if set, is cloned for its dialer and TLS settings.
	Transport *http.Transport
	// Intercept, if set, wraps what carries the requests on Ub and Ua, to watch them or to change them.
	Intercept func(next http.RoundTripper) http.RoundTripper
}

// Fleet is a number of UEs, each with a software card of its own that it drives through APDUs.
type Fleet struct {
	config  FleetConfig
	members []member
	// subscribers are kept only when cards must be made again with a higher sequence number.
	subscribers []hss.Subscriber
}

type member struct {
	// mu is held for a turn, so that a UE that comes round again waits for its last one.
	mu sync.Mutex
	ue *ue.UE
}

// NewFleet makes a card and a UE for each subscriber. A subscriber in gba.ModeME gets a card without GBA_U.
func NewFleet(subscribers iter.Seq2[hss.Subscriber, error], config FleetConfig) (*Fleet, error) {
	config.BSF = ub.WithScheme(config.BSF)
	if err := config.validate(); err != nil {
		return nil, err
	}
	f := &Fleet{config: config}
	for s, err := range subscribers {
		if err != nil {
			return nil, err
		}
		if len(f.members) == MaxUEs {
			return nil, fmt.Errorf("a fleet has at most %d UEs", MaxUEs)
		}
		u, err := f.newUE(&s)
		if err != nil {
			return nil, fmt.Errorf("UE %s: %w", s.IMSI, err)
		}
		f.members = append(f.members, member{ue: u})
		if config.Resync > 0 {
			s.Settings = nil
			f.subscribers = append(f.subscribers, s)
		}
	}
	if len(f.members) == 0 {
		return nil, errors.New("a fleet needs at least one subscriber")
	}
	return f, nil
}

func (c *FleetConfig) validate() error {
	if !(c.Resync >= 0 && c.Resync <= 1) {
		return fmt.Errorf("the share of resynchronisations is %v, not between 0 and 1", c.Resync)
	}
	if err := checkURL("BSF", c.BSF); err != nil || c.NAF == "" {
		return err
	}
	return checkURL("NAF", c.NAF)
}

func checkURL(role, address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return fmt.Errorf("the %s's URL must start with http:// or https:// and a host", role)
	}
	return nil
}

// Len returns the number of UEs.
func (f *Fleet) Len() int { return len(f.members) }

func (f *Fleet) newUE(s *hss.Subscriber) (*ue.UE, error) {
	config := card.Config{IMSI: s.IMSI, Keys: s.Keys, SQN: s.SQN, Mask: s.Mask, NoGBA: s.Mode == gba.ModeME}
	if dialects.Of(f.config.Dialect).DraftMask {
		config.Mask = gba.MaskDraft
	}
	config.NoISIM = f.config.Application == gba.USIM
	if !config.NoISIM {
		config.IMPI = s.IMPI
	}
	if strings.HasPrefix(s.IMPI, string(s.IMSI)) && s.IMPI == s.IMSI.IMPI(3) {
		config.MNCLength = 3
	}
	sim, err := card.New(config)
	if err != nil {
		return nil, err
	}
	return ue.New(sim, ue.Config{
		BSF: f.config.BSF, Transport: f.intercept(workersTransport{}),
		Application: f.config.Application, Dialect: f.config.Dialect, NoTMPI: !f.config.TMPI,
	})
}

func (f *Fleet) intercept(next http.RoundTripper) http.RoundTripper {
	if f.config.Intercept == nil {
		return next
	}
	return f.config.Intercept(next)
}

// outcome is what one turn came to.
type outcome struct {
	mode           gba.Mode
	resynchronised bool
	iface          string // where err happened
	err            error
}

// turn has the next UE bootstrap, and then call the NAF.
func (f *Fleet) turn(ctx context.Context, number int64) outcome {
	index := int(number % int64(len(f.members)))
	m := &f.members[index]
	m.mu.Lock()
	defer m.mu.Unlock()
	if f.subscribers != nil {
		if err := f.keepAhead(m, &f.subscribers[index], inShare(number, f.config.Resync, 0.5)); err != nil {
			return outcome{iface: "Ub", err: err}
		}
	}
	b, err := m.ue.Bootstrap(ctx)
	o := outcome{mode: b.Mode, resynchronised: b.Resynchronised, iface: "Ub", err: err}
	if err == nil && f.config.NAF != "" {
		o.iface = "Ua"
		o.err = f.callNAF(ctx, m.ue)
	}
	return o
}

// keepAhead keeps the subscriber's SQN at or above the network's, and on request gives the UE
// the card as it would be after a long stay in another network.
func (f *Fleet) keepAhead(m *member, s *hss.Subscriber, jump bool) error {
	const vectorsPerTurn = 2
	s.SQN = min(s.SQN+vectorsPerTurn*aka.Slots, aka.MaxSQN)
	if !jump {
		return nil
	}
	s.SQN = min(s.SQN+resyncLead*aka.Slots, aka.MaxSQN)
	u, err := f.newUE(s)
	if err == nil {
		m.ue = u
	}
	return err
}

// nafRefusal is a NAF's HTTP status, when that is not a success.
type nafRefusal int

func (r nafRefusal) Error() string {
	return fmt.Sprintf("the NAF answered %d %s", int(r), http.StatusText(int(r)))
}

func (f *Fleet) callNAF(ctx context.Context, u *ue.UE) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, f.config.NAF, nil)
	if err != nil {
		return err
	}
	response, err := (&ue.Transport{UE: u, Base: f.intercept(connectionsOf(ctx).ua)}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if _, err := io.Copy(io.Discard, io.LimitReader(response.Body, maxNAFBody)); err != nil {
		return err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		return nafRefusal(response.StatusCode)
	}
	if _, ok := ue.LoginOf(response); !ok {
		return errors.New("the NAF answered without asking for a key")
	}
	return nil
}
