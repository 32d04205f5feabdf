package hss

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
)

// Config configures a Server. Only Store is required.
type Config struct {
	// Store holds the subscribers. The Server does not close it.
	Store   Store
	Dialect gba.Dialect
	// Slots are the values of IND, 0 to 31, that this network uses. Empty means all of them.
	// Networks that share a card need no resynchronisation if their slots differ.
	Slots []int
	// OriginHost and OriginRealm name this process on Diameter. They default to
	// localhost, and to OriginHost without its first label.
	OriginHost, OriginRealm string
	// Trusted lists the only addresses that may connect. When it is empty, a peer must be on
	// loopback or have a certificate that the listener verified.
	Trusted []netip.Prefix
	// Logger is told why each request failed. Nil logs nothing.
	Logger *slog.Logger
	// Observe, if set, is told of each request: "zh", the result code, and the time taken.
	Observe func(iface, result string, took time.Duration)
	// Rand is the source of RAND, for tests. Nil means crypto/rand, and only then can a RAND
	// show whether an AUTS is new or replayed.
	Rand io.Reader
}

// Server answers Zh.
type Server struct {
	config Config
	zh     *diameter.Server
	randMu sync.Mutex // for config.Rand, which need not be safe for concurrent use
}

// New checks config and returns a server that does not listen yet.
func New(config Config) (*Server, error) {
	if config.Store == nil {
		return nil, errors.New("an HSS needs a Store")
	}
	if err := diameter.CheckNames(config.OriginHost, config.OriginRealm); err != nil {
		return nil, err
	}
	for i, slot := range config.Slots {
		if slot < 0 || slot >= aka.Slots || slices.Contains(config.Slots[:i], slot) {
			return nil, fmt.Errorf("IND slot %d: slots are 0 to %d, each named once", slot, aka.Slots-1)
		}
	}
	config.Slots = slices.Clone(config.Slots)
	if config.Logger == nil {
		config.Logger = slog.New(slog.DiscardHandler)
	}
	s := &Server{config: config}
	s.zh = zh.NewServer(diameter.ServerConfig{
		Host: config.OriginHost, Realm: config.OriginRealm, Trusted: config.Trusted, Logger: config.Logger, Observe: config.Observe,
	}, config.Dialect, s.answer)
	return s, nil
}

// ServeZh serves BSFs on l until Shutdown, and then returns nil.
// For TLS, pass a listener from tls.NewListener.
func (s *Server) ServeZh(l net.Listener) error { return s.zh.Serve(l) }

// Shutdown stops accepting, answers the pending requests and disconnects from each peer.
// If ctx ends first, it drops them and returns ctx's error.
func (s *Server) Shutdown(ctx context.Context) error { return s.zh.Shutdown(ctx) }

func (s *Server) answer(ctx context.Context, request *zh.Request) (*zh.Answer, error) {
	reservation := Reservation{Count: request.Vectors, Slots: s.config.Slots}
	sub, err := s.reserve(ctx, request, reservation)
	if errors.Is(err, ErrNotFound) {
		return nil, fmt.Errorf("%w: %.*s", zh.ErrUnknownUser, maxText, request.IMPI)
	}
	if err != nil {
		return nil, fmt.Errorf("%.*s: %w", maxText, request.IMPI, err)
	}
	// The subscriber has several spellings, and the answer has the stored one.
	impi := cmp.Or(sub.IMPI, sub.IMSI.IMPI(2))
	answer := &zh.Answer{IMPI: impi, SHA256: sub.Mask == gba.MaskSHA256, Vectors: make([]aka.Vector, request.Vectors)}
	if s.hasGUSS(&sub) {
		answer.GUSS = gba.GUSS{IMPI: impi, Mode: sub.Mode, Lifetime: sub.Lifetime, Settings: sub.Settings}.XML()
	} else if dialects.Of(s.config.Dialect).RequiresGUSS {
		return nil, fmt.Errorf("%w: %s", zh.ErrNoGUSS, request.IMPI)
	}
	engine := sub.Keys.Engine()
	first := sub.SQN.SEQ() + 1 - uint64(request.Vectors)
	for i := range answer.Vectors {
		sqn := reservation.SQN(first + uint64(i))
		challenge, err := s.newRAND(sub.Keys, sqn)
		if err != nil {
			return nil, fmt.Errorf("no randomness for RAND: %w", err)
		}
		answer.Vectors[i] = engine.Vector(challenge, sqn, sub.AMF)
	}
	return answer, nil
}

// hasGUSS tells whether the subscriber has anything that the dialect's settings hold.
func (s *Server) hasGUSS(sub *Subscriber) bool {
	if dialects.Of(s.config.Dialect).Version1AVPs {
		return len(sub.Settings) > 0
	}
	return sub.Mode != gba.ModeME || sub.Lifetime > 0 || len(sub.Settings) > 0
}

// reserve takes the sequence numbers for a request, having checked any AUTS.
func (s *Server) reserve(ctx context.Context, request *zh.Request, r Reservation) (Subscriber, error) {
	if request.Resync == nil && r.Count > 0 {
		return s.config.Store.Reserve(ctx, request.IMPI, r)
	}
	sub, err := s.config.Store.Get(ctx, request.IMPI)
	if err != nil || request.Resync == nil {
		return sub, err
	}
	r.SQNMS, err = verifyAUTS(&sub, request.Resync)
	if err != nil {
		return Subscriber{}, err
	}
	s.config.Logger.Info("resynchronising", "impi", request.IMPI, "sqn_hss", uint64(sub.SQN), "sqn_card", uint64(r.SQNMS))
	r.Resync = true
	r.Refused = s.sqnOf(sub.Keys, request.Resync.RAND)
	r.Count = max(r.Count, 1)
	return s.config.Store.Reserve(ctx, request.IMPI, r)
}

// verifyAUTS returns the card's SQN, or the likely reason why the AUTS is wrong.
func verifyAUTS(sub *Subscriber, resync *zh.Resync) (aka.SQN, error) {
	engine := sub.Keys.Engine()
	sqn, err := engine.VerifyAUTS(resync.RAND, resync.AUTS)
	if err == nil {
		return sqn, nil
	}
	claimed := resync.AUTS.SQN(engine.ResyncAK(resync.RAND))
	mac := engine.MACS(resync.RAND, claimed, sub.AMF)
	sent := resync.AUTS.MAC()
	if subtle.ConstantTimeCompare(mac[:], sent[:]) == 1 {
		return 0, fmt.Errorf("%w: the card computed the MAC-S of its AUTS with the real AMF, and not with 0000", zh.ErrRejected)
	}
	return 0, fmt.Errorf("%w: the AUTS was not made with this subscriber's keys and that RAND", zh.ErrRejected)
}
