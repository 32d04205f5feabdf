package naf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/ssc"
	"example.com/gbau/internal/wire/ub"
	"example.com/gbau/internal/wire/zn"
)

// maxBTID is above the longest host name with base64 of RAND before it.
const maxBTID = 512

// askAgainAfter is how long the NAF keeps a key for which a BSF of the drafts names no lifetime.
const askAgainAfter = 5 * time.Minute

var (
	// ErrUnknownBTID means that the B-TID is unknown or expired: the UE must bootstrap again.
	ErrUnknownBTID = zn.ErrUnknownBTID
	// ErrNotAuthorized means that the BSF's policy or a key choice leaves the NAF no key for the subscriber.
	ErrNotAuthorized = errors.New("not authorised")

	errNot3G = fmt.Errorf("%w: the key is not from 3G AKA", ErrNotAuthorized)
)

// A bootstrapInfo is the BSF's answer for one B-TID and NAF_Id.
type bootstrapInfo struct {
	caller   Caller
	external gba.Key
	internal *gba.Key
	// undated says that the BSF named no lifetime, so that the caller's Expiry is only the end of caching.
	undated bool
}

// key returns Ks_int_NAF, or else the terminal's key, if the BSF gave it.
func (info *bootstrapInfo) key(uicc bool) (gba.Key, bool) {
	switch {
	case !uicc:
		return info.external, true
	case info.internal != nil:
		return *info.internal, true
	}
	return gba.Key{}, false
}

// callerWith returns the caller who has sent that B-TID and used that key.
func (info *bootstrapInfo) callerWith(btid gba.BTID, uicc bool) Caller {
	caller := info.caller
	caller.BTID = btid
	caller.UICC = uicc
	return caller
}

// subscriberAllows applies the key choice of each of the subscriber's settings.
// It overrides the NAF's own (TS 33.220 4.2.2, 5.3.3).
func (info *bootstrapInfo) subscriberAllows(uicc bool) bool {
	return !slices.ContainsFunc(info.caller.Settings, func(s gba.USS) bool { return !allows(s.KeyChoice, uicc) })
}

// A query holds all that the BSF's answer depends on.
type query struct {
	btid     gba.BTID
	nafID    gba.NAFID
	services string
	gbaU     bool
}

type keyCache struct {
	mu      sync.RWMutex
	answers expiring[query, *bootstrapInfo]
	flights singleflight.Group
}

func (c *keyCache) get(q query, now time.Time) *bootstrapInfo {
	c.mu.RLock()
	defer c.mu.RUnlock()
	info := c.answers.values[q]
	if info == nil || !now.Before(info.caller.Expiry) { // TS 33.220 4.4.9.
		return nil
	}
	return info
}

func (c *keyCache) put(q query, info *bootstrapInfo, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answers.expire(now, func(query) {}) // or a key that was fetched again would keep its old end
	c.answers.put(q, info, info.caller.Expiry)
}

func (c *keyCache) expire(now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.answers.expire(now, func(query) {})
}

// Lookup returns the key that a UE holds for a B-TID, for a protocol that does its own authentication.
// It is the terminal's key if the service and the subscriber allow that, and otherwise Ks_int_NAF.
// The caller is only a claim until the UE has proved that it knows the key.
// An error that matches neither ErrUnknownBTID nor ErrNotAuthorized is a failure of Zn.
func (n *NAF) Lookup(ctx context.Context, btid gba.BTID, service Service) (Caller, gba.Key, error) {
	info, err := n.bootstrapInfo(ctx, btid, n.nafID(n.ownName(service.Host), service.protocol(nil)), &service)
	if err != nil {
		return Caller{}, gba.Key{}, err
	}
	for _, uicc := range []bool{false, true} {
		if key, ok := info.key(uicc); ok && allows(service.Keys, uicc) && info.subscriberAllows(uicc) {
			return info.callerWith(btid, uicc), key, nil
		}
	}
	return Caller{}, gba.Key{}, fmt.Errorf("%w: the key choice allows none of the subscriber's keys", ErrNotAuthorized)
}

// bootstrapInfo returns keys that have not expired. Requests that miss the cache together share one exchange on Zn.
func (n *NAF) bootstrapInfo(ctx context.Context, btid gba.BTID, id gba.NAFID, service *Service) (*bootstrapInfo, error) {
	if btid == "" || len(btid) > maxBTID {
		return nil, fmt.Errorf("%w: a B-TID has 1 to %d bytes", ErrUnknownBTID, maxBTID)
	}
	services, gbaU := n.wants(service)
	q := query{
		btid:     foldBTID(btid),
		nafID:    id,
		services: strings.Join(services, "\x00"),
		gbaU:     gbaU,
	}
	if info := n.keys.get(q, n.config.Time()); info != nil {
		return info, nil
	}
	name := fmt.Sprintf("%q%q%q%t", btid, string(q.nafID), q.services, q.gbaU)
	flight := n.keys.flights.DoChan(name, func() (any, error) {
		// Others wait for this answer, so it outlives the request. The Zn client has its own timeout.
		return n.fetch(context.WithoutCancel(ctx), btid, q, services)
	})
	select {
	case result := <-flight:
		info, _ := result.Val.(*bootstrapInfo)
		return info, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// wants returns whose settings to ask for, and whether to ask for Ks_int_NAF (TS 33.220 5.3.3, step 3).
func (n *NAF) wants(service *Service) (services []string, gbaU bool) {
	traits := dialects.Of(n.config.Dialect)
	gbaU = allows(service.Keys, true) && !traits.NoGBAU
	switch {
	case !traits.Version1AVPs:
		return service.IDs, gbaU
	case service.Protocol == gba.ProtocolCertificates && len(service.IDs) > 0:
		return []string{ssc.ServiceID}, gbaU
	}
	return nil, gbaU
}

func (n *NAF) nafID(name string, protocol gba.Protocol) gba.NAFID {
	return n.config.Dialect.NAFID(name, protocol)
}

func (n *NAF) fetch(ctx context.Context, btid gba.BTID, q query, services []string) (*bootstrapInfo, error) {
	if info := n.keys.get(q, n.config.Time()); info != nil {
		return info, nil
	}
	q.btid = gba.BTID(strings.Clone(string(q.btid))) // or the cache would keep the whole header alive
	answer, err := n.bsf.Keys(ctx, &zn.Request{BTID: btid, NAFID: q.nafID, Services: services, GBAU: q.gbaU})
	switch {
	case errors.Is(err, zn.ErrNotAuthorized):
		return nil, fmt.Errorf("%w: %w", ErrNotAuthorized, err)
	case err != nil:
		return nil, err
	case answer.Type != zn.Type3G: // TS 33.220 I.2.2, I.4.6.
		return nil, fmt.Errorf("%w: its GBA-Type is %d", errNot3G, answer.Type)
	case !answer.Expiry.IsZero() && !n.config.Time().Before(answer.Expiry):
		return nil, expired(answer.Expiry)
	}
	info := &bootstrapInfo{
		caller:   Caller{IMPI: answer.IMPI, Expiry: answer.Expiry.UTC()},
		external: answer.Key,
		internal: answer.UICCKey,
		undated:  answer.Expiry.IsZero(),
	}
	if info.undated {
		info.caller.Expiry = n.config.Time().Add(askAgainAfter).Truncate(time.Second).UTC()
	}
	if len(answer.Settings) > 0 {
		// Settings that cannot be read may hold a key choice, so they are not passed over.
		guss, err := gba.ParseGUSS(answer.Settings)
		if err != nil {
			return nil, fmt.Errorf("the settings from the BSF: %w", err)
		}
		info.caller.Settings = guss.Settings
	}
	n.keys.put(q, info, n.config.Time())
	return info, nil
}

// foldBTID returns one spelling for all those of a B-TID's domain. A BSF may take each of them,
// and they must neither fill the cache nor give one caller many pseudonyms.
func foldBTID(btid gba.BTID) gba.BTID {
	_, domain, _ := strings.Cut(string(btid), "@")
	lower := strings.ToLower(domain)
	if lower == domain || !ub.IsText(btid) {
		return btid
	}
	return btid[:len(btid)-len(domain)] + gba.BTID(lower)
}

func expired(at time.Time) error {
	return fmt.Errorf("%w: it expired at %s by the NAF's clock", ErrUnknownBTID, at.UTC().Format(time.RFC3339))
}
