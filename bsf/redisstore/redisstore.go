// Package redisstore keeps a BSF's state in Redis, so that the challenge, the
// response and the NAF's request may each reach a different BSF.
//
// Redis then holds every subscriber's Ks in the clear: protect it as you do the BSF.
package redisstore

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/gbau/aka"
	"example.com/gbau/bsf"
	"example.com/gbau/internal/wire/ub"
)

const timeout = 2 * time.Second

// Store is a bsf.Store in one Redis database. It does not work with Redis Cluster.
type Store struct {
	client  *redis.Client
	timeout time.Duration
}

var _ bsf.Store = (*Store)(nil)

// Open connects to redis://[USER:PASSWORD@]HOST:PORT[/DB], or to rediss:// for TLS, or to
// unix://PATH. It refuses a database that a newer gbau has written, or that takes no writes. Once open,
// the store reconnects by itself. An operation fails after 2 seconds, or after
// the URL's read_timeout.
func Open(ctx context.Context, address string) (*Store, error) {
	options, err := parseURL(address)
	if err != nil {
		return nil, err
	}
	// A UE is waiting, and a prompt 503 serves it better than a long retry.
	options.DialTimeout = cmp.Or(options.DialTimeout, timeout)
	options.ReadTimeout = cmp.Or(max(options.ReadTimeout, 0), timeout)
	options.MaxRetries = cmp.Or(options.MaxRetries, 1)
	options.DialerRetries = 1
	options.ContextTimeoutEnabled = true
	s := &Store{redis.NewClient(options), options.ReadTimeout}
	if err := s.Ping(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("Redis at %s: %w", options.Addr, explain(err)), s.Close()) //nolint:staticcheck // a name
	}
	return s, nil
}

// Ping writes a key and removes it: a replica, or a Redis that is full, answers reads.
func (s *Store) Ping(ctx context.Context) error {
	// Two keys, as every record has, so that a Cluster refuses this too.
	return s.run(ctx, tryWrite, []string{prefix + "health", challenges}).Err()
}

// Close closes the connections.
func (s *Store) Close() error { return s.client.Close() }

const (
	prefix     = "gbau:bsf:"
	challenges = prefix + "challenges"
	bootstraps = prefix + "bootstraps"
)

func challengeKey(impi string, rand aka.RAND) string {
	return prefix + "challenge:" + hex.EncodeToString(rand[:]) + ":" + impi
}

func bootstrapKey(rand aka.RAND) string { return prefix + "bootstrap:" + hex.EncodeToString(rand[:]) }

func tmpiKey(tmpi string) string { return prefix + "tmpi:" + tmpi }

// PutChallenge implements bsf.Store.
func (s *Store) PutChallenge(ctx context.Context, r bsf.Record, limit bsf.Limit) error {
	return s.put(ctx, challengeKey(r.IMPI, r.RAND), challenges, r, limit)
}

// PutBootstrap implements bsf.Store.
func (s *Store) PutBootstrap(ctx context.Context, r bsf.Record, limit bsf.Limit) error {
	return s.put(ctx, bootstrapKey(r.RAND), bootstraps, r, limit)
}

func (s *Store) put(ctx context.Context, key, all string, r bsf.Record, limit bsf.Limit) error {
	stored, err := s.run(ctx, putRecord, []string{key, all + ":" + r.IMPI, all},
		r.Data, r.TTL.Milliseconds(), limit.PerSubscriber, limit.Total).Bool()
	if err == nil && !stored {
		return bsf.ErrFull
	}
	return err
}

// TakeChallenge implements bsf.Store.
func (s *Store) TakeChallenge(ctx context.Context, impi string, rand aka.RAND) ([]byte, error) {
	return s.value(ctx, takeRecord, challengeKey(impi, rand), challenges+":"+impi, challenges)
}

// Bootstrap implements bsf.Store.
func (s *Store) Bootstrap(ctx context.Context, rand aka.RAND) ([]byte, error) {
	return s.value(ctx, get, bootstrapKey(rand))
}

// PutTMPI implements bsf.Store.
func (s *Store) PutTMPI(ctx context.Context, impi, tmpi string, ttl time.Duration) error {
	return s.run(ctx, putTMPI, []string{tmpiKey(tmpi), prefix + "tmpi-of:" + ub.FoldIMPI(impi)}, impi, ttl.Milliseconds()).Err()
}

// IMPI implements bsf.Store.
func (s *Store) IMPI(ctx context.Context, tmpi string) (string, error) {
	impi, err := s.value(ctx, get, tmpiKey(tmpi))
	return string(impi), err
}

// Count implements bsf.Store.
func (s *Store) Count(ctx context.Context) (int, int, error) {
	counts, err := s.run(ctx, count, []string{challenges, bootstraps}).Int64Slice()
	if err != nil {
		return 0, 0, err
	}
	return int(counts[0]), int(counts[1]), nil
}

func (s *Store) value(ctx context.Context, script *redis.Script, keys ...string) ([]byte, error) {
	switch value, err := s.run(ctx, script, keys).Text(); {
	case errors.Is(err, redis.Nil):
		return nil, nil
	case err != nil:
		return nil, err
	default:
		return []byte(value), nil
	}
}

// run puts one deadline on the wait for a connection, the reply and the retry together.
func (s *Store) run(ctx context.Context, script *redis.Script, keys []string, args ...any) *redis.Cmd {
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	return script.Run(ctx, s.client, keys, args...)
}
