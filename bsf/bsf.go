package bsf

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zn"
)

// Defaults of a Config.
const (
	DefaultName          = "bsf.mnc001.mcc001.pub.3gppnetwork.org"
	DefaultKeyLifetime   = time.Hour
	DefaultMaxChallenges = 250_000
	DefaultMaxBootstraps = 4_000_000
	// DefaultMaxAddressChallenges is above the most that a fleet of UEs has in flight.
	DefaultMaxAddressChallenges = 16_384
)

const (
	bootstrapsPerSubscriber = 8
	challengeLifetime       = 2 * time.Minute
	maxKeyLifetime          = 10 * 365 * 24 * time.Hour
	// expiredFor is how long an expired B-TID can be told from an unknown one.
	expiredFor = 5 * time.Minute
	// tmpiFor is how long a TMPI outlives its key: a UE comes back when the key has expired.
	tmpiFor = 24 * time.Hour
)

// Config configures a Server. Only HSS is required.
type Config struct {
	// Name is the FQDN by which UEs know the BSF: the Digest realm, and the
	// domain of every B-TID. BSFs that share a Store must share it.
	Name string
	// OriginHost and OriginRealm name this process on Diameter. They default to
	// Name, and to OriginHost without its first label.
	OriginHost, OriginRealm string
	// ZhOriginHost replaces OriginHost on Zh. A relay takes one connection from
	// each identity, so one that carries both Zh and Zn needs two.
	ZhOriginHost string
	Dialect      gba.Dialect
	// KeyLifetime holds for subscribers whose GUSS gives none.
	KeyLifetime time.Duration

	// HSS holds the HOST:PORT of HSSs, relays or SLFs, which are tried in order.
	// After gsup://, swx:// or cx://, the BSF speaks that protocol in place of Zh, and
	// the other settings of Zh hold for it. Its name on GSUP is ZhOriginHost.
	HSS []string
	// Subscriber stands in for the GUSS, which those three protocols lack. It gets the
	// subscriber of each request and may change it: a GBA_U card, the portal's settings,
	// and an IMSI if the IMPI is built from one. It is called concurrently.
	Subscriber func(*Subscriber)
	// SCSCF is the real S-CSCF's URI. Without it, cx:// serves only the
	// subscribers for whom the HSS names one.
	SCSCF string
	// HSSRealm is the Destination-Realm on Zh. It defaults to the peer's realm.
	HSSRealm string
	// HSSTimeout bounds the wait for one HSS. It defaults to 5 seconds.
	HSSTimeout time.Duration
	// Dial opens the connections of Zh. The default is a net.Dialer.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// TLS, when set, protects Zh. For Zn and Ub, use listeners from tls.NewListener.
	TLS *tls.Config

	// Trusted lists the only addresses that may connect to Zn. When it is empty,
	// a peer must be on loopback or have a certificate that the listener verified.
	Trusted []netip.Prefix
	// Policy says what each NAF gets. Without one, a NAF gets everything, but a
	// NAF with a certificate only for the names in it.
	Policy *Policy

	// Store holds challenges and bootstraps. The default is this process's memory.
	Store Store
	// MaxChallenges and MaxBootstraps bound the Store. Past them, Ub answers 503.
	MaxChallenges, MaxBootstraps int
	// MaxAddressChallenges bounds the unanswered challenges of one IPv4 address or
	// IPv6 /64, as Request.RemoteAddr has it. Past it, that client's oldest goes.
	MaxAddressChallenges int

	// Logger gets each failure with its reason, and each success at debug level.
	Logger *slog.Logger
	// Observe, when set, is told of each request on "ub" and "zn".
	Observe func(iface, result string, took time.Duration)
	// Time defaults to time.Now.
	Time func() time.Time
}

// Server is a BSF. Its methods are safe for concurrent use.
type Server struct {
	config Config
	traits *dialects.Traits
	opaque string
	tmpiID gba.NAFID
	rules  atomic.Pointer[rules]
	source source
	zn     *diameter.Server
	stop   context.CancelFunc

	pending *pending
	vectors vectorHealth
	lists   memo[[]byte]
}

// New returns a BSF, which connects to the HSS in the background. End it with Shutdown.
func New(config Config) (*Server, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	// Phones insist on an opaque. It carries no state, so any BSF of this name can take the response.
	sum := sha256.Sum256([]byte(config.Name))
	rules, err := config.Policy.compile()
	if err != nil {
		return nil, fmt.Errorf("the policy: %w", err)
	}
	source, err := openSource(&config)
	if err != nil {
		return nil, err
	}
	s := &Server{
		config: config,
		traits: dialects.Of(config.Dialect),
		opaque: hex.EncodeToString(sum[:16]),
		// TS 33.220 B.4: the TMPI is derived for the B-TID's domain.
		tmpiID:  config.Dialect.NAFID(config.Name, gba.ProtocolTMPI),
		pending: newPending(config.MaxAddressChallenges, config.MaxChallenges),
		source:  source,
	}
	s.rules.Store(rules)
	s.zn = zn.NewServer(diameter.ServerConfig{
		Host: config.OriginHost, Realm: config.OriginRealm, Trusted: config.Trusted,
		Logger: config.Logger, Observe: config.Observe,
	}, config.Dialect, s.keys)

	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	if config.Store == nil {
		memory := newMemoryStore(config.Time)
		s.config.Store = memory
		go memory.keepSweeping(ctx)
	}
	return s, nil
}

// complete fills in the defaults and checks the rest.
func (c *Config) complete() error {
	c.Name = cmp.Or(c.Name, DefaultName)
	c.OriginHost = cmp.Or(c.OriginHost, c.Name)
	c.ZhOriginHost = cmp.Or(c.ZhOriginHost, c.OriginHost)
	c.KeyLifetime = cmp.Or(c.KeyLifetime, DefaultKeyLifetime)
	c.MaxChallenges = cmp.Or(c.MaxChallenges, DefaultMaxChallenges)
	c.MaxAddressChallenges = cmp.Or(c.MaxAddressChallenges, DefaultMaxAddressChallenges)
	c.MaxBootstraps = cmp.Or(c.MaxBootstraps, DefaultMaxBootstraps)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	if c.Time == nil {
		c.Time = time.Now
	}
	if err := diameter.CheckNames(c.Name, c.OriginHost); err != nil { // the Zh client checks its own
		return err
	}
	switch {
	case c.KeyLifetime < time.Second || c.KeyLifetime > maxKeyLifetime:
		return fmt.Errorf("the key lifetime is %v: it must be from 1 second to 10 years", c.KeyLifetime)
	case c.MaxChallenges < 0 || c.MaxAddressChallenges < 0 || c.MaxBootstraps < 0 || c.HSSTimeout < 0:
		return errors.New("a limit or time-out cannot be negative")
	}
	return nil
}

// ServeZn serves NAFs on l, and closes l when it returns. After Shutdown it returns nil.
func (s *Server) ServeZn(l net.Listener) error { return s.zn.Serve(l) }

// SetPolicy replaces Config.Policy for the requests to come. After an error the old one holds.
func (s *Server) SetPolicy(policy *Policy) error {
	rules, err := policy.compile()
	if err != nil {
		return fmt.Errorf("the policy: %w", err)
	}
	s.rules.Store(rules)
	return nil
}

// Stored returns how many challenges and bootstraps the store holds.
func (s *Server) Stored(ctx context.Context) (challenges, bootstraps int, err error) {
	return s.config.Store.Count(ctx)
}

// Shutdown answers the pending Zn requests, unless ctx ends first, and
// disconnects from every Diameter peer. Shut down the HTTP server before it, and close
// the Store after it.
func (s *Server) Shutdown(ctx context.Context) error {
	defer s.stop()
	return errors.Join(s.zn.Shutdown(ctx), s.source.Close())
}
