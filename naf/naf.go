package naf

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/ua"
	"example.com/gbau/internal/wire/zn"
)

const (
	defaultCacheSize = 100_000
	sweepInterval    = time.Second
)

// Config configures a NAF. Only BSF is required.
type Config struct {
	// Name is the FQDN by which UEs reach the NAF. Keys are bound to it. The default is localhost.
	Name string
	// Aliases are further such names, each with keys of its own. A request's TLS name or Host picks one.
	Aliases []string
	// BSF lists the HOST:PORT of Zn servers or Diameter relays, in order of preference.
	BSF     []string
	Dialect gba.Dialect
	// Tolerate turns on allowances for faulty phones.
	Tolerate Tolerance
	// MaxBody limits each request and response body under auth-int. The default is 8 MiB.
	MaxBody int64
	// CacheSize limits the cached keys, and likewise the nonces in use. The default is 100,000.
	CacheSize int

	// OriginHost, OriginRealm and BSFRealm are the Diameter names on Zn.
	// They default to Name, OriginHost without its first label, and the peer's realm.
	OriginHost, OriginRealm, BSFRealm string
	// Dial opens the connections of Zn, and TLS, if set, runs over them.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	TLS  *tls.Config

	// Logger gets the cause of each refusal. The default logs nothing.
	Logger *slog.Logger
	// Observe, if set, is told of each request: "ua", its HTTP status, and the time that it took.
	Observe func(iface, result string, took time.Duration)
	// Time and Rand default to time.Now and crypto/rand.
	Time func() time.Time
	Rand io.Reader
}

// Tolerance lists faults of real phones that a NAF can put up with. Each weakens a check,
// so none applies to a service for gba.ProtocolCertificates.
type Tolerance struct {
	// FixedCipherSuite accepts the key for the Ua protocol 01 00 01 00 2F on any connection.
	FixedCipherSuite bool
	// ExternalKeyAsUICC accepts Ks_ext_NAF under the realm of Ks_int_NAF.
	ExternalKeyAsUICC bool
	// MissingQuery accepts a uri parameter without the request's query.
	MissingQuery bool
	// BodyOnlyOnPUT accepts an auth-int response over an empty body, except for PUT.
	BodyOnlyOnPUT bool
}

// A NAF holds the connection to the BSF, and the keys and nonces in use. It is safe for concurrent use.
type NAF struct {
	config Config
	names  []string // Name, then the aliases
	bodies bodyRoom
	bsf    *zn.Client
	keys   keyCache
	nonces nonces

	stop    context.CancelFunc
	sweeper sync.WaitGroup
}

// New returns a NAF that connects to the BSF in the background. Close it after use.
func New(config Config) (*NAF, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	n := &NAF{config: config, names: config.names(), bodies: newBodyRoom(config.MaxBody)}
	n.warnOfNamesWithoutKeys()
	n.keys.answers = newExpiring[query, *bootstrapInfo](config.CacheSize)
	n.nonces.used = newExpiring[nonceUse, counts](config.CacheSize)
	if _, err := io.ReadFull(config.Rand, n.nonces.secret[:]); err != nil {
		return nil, fmt.Errorf("making the NAF's nonce key: %w", err)
	}
	var err error
	n.bsf, err = zn.NewClient(diameter.ClientConfig{
		Peers:            config.BSF,
		Host:             config.OriginHost,
		Realm:            config.OriginRealm,
		DestinationRealm: config.BSFRealm,
		Dial:             config.Dial,
		TLS:              config.TLS,
		Logger:           config.Logger,
	}, config.Dialect)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	n.stop = stop
	n.sweeper.Go(func() { n.sweep(ctx) })
	return n, nil
}

func (c *Config) complete() error {
	c.Name = cmp.Or(c.Name, "localhost")
	switch {
	case len(c.BSF) == 0:
		return errors.New("a NAF needs the address of a BSF's Zn port")
	case c.MaxBody < 0 || c.CacheSize < 0:
		return errors.New("the NAF's body limit and cache size cannot be negative")
	}
	if err := checkNames(c.names()); err != nil {
		return err
	}
	c.MaxBody = cmp.Or(c.MaxBody, ua.MaxBody)
	c.CacheSize = cmp.Or(c.CacheSize, defaultCacheSize)
	c.OriginHost = cmp.Or(c.OriginHost, c.Name)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	c.Rand = cmp.Or(c.Rand, rand.Reader)
	if c.Time == nil {
		c.Time = time.Now
	}
	return nil
}

// sweep frees keys and nonces as they expire, also while no request comes.
func (n *NAF) sweep(ctx context.Context) {
	ticker := time.NewTicker(sweepInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			now := n.config.Time()
			n.keys.expire(now)
			n.nonces.expire(now)
		}
	}
}

// Health returns nil once a BSF can take requests, or else why none can.
func (n *NAF) Health(ctx context.Context) error { return n.bsf.Ready(ctx) }

// Cached returns how many keys the NAF holds, and how many nonces it keeps counts for.
func (n *NAF) Cached() (keys, nonces int) {
	n.keys.mu.RLock()
	defer n.keys.mu.RUnlock()
	n.nonces.mu.Lock()
	defer n.nonces.mu.Unlock()
	return len(n.keys.answers.values), len(n.nonces.used.values)
}

// Close disconnects from the BSF. Stop the HTTP server first.
func (n *NAF) Close() error {
	n.stop()
	n.sweeper.Wait()
	return n.bsf.Close()
}
