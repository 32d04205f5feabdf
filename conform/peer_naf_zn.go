package conform

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zn"
)

// maxZnRequests is how many of a NAF's requests for one B-TID are kept.
const maxZnRequests = 8

// A madeUpBootstrap is a GBA_U bootstrap that never ran: the check gives its keys to both ends.
type madeUpBootstrap struct {
	btid   gba.BTID
	ks     gba.Ks
	rand   aka.RAND
	expiry time.Time // zero if the BSF is not to know the B-TID
}

// znHistory is what has crossed Zn for one B-TID.
type znHistory struct {
	requests []*decode.Diameter
	// answered says that the request was well-formed, and got the keys or was told that there are none.
	answered bool
	// gaveInternal says that the NAF has Ks_int_NAF.
	gaveInternal bool
}

// A znServer is the BSF that the check of a NAF plays. It knows only the B-TIDs that it has made up.
type znServer struct {
	name string
	impi string
	// connected is closed when a NAF has passed the capabilities exchange.
	connected chan struct{}
	connect   sync.Once

	mu         sync.Mutex
	bootstraps map[gba.BTID]madeUpBootstrap
	histories  map[gba.BTID]*znHistory
	refusal    string // why a NAF's connection or request was last turned down
}

func newZnServer(name, impi string) *znServer {
	return &znServer{
		name:       name,
		impi:       impi,
		connected:  make(chan struct{}),
		bootstraps: map[gba.BTID]madeUpBootstrap{},
		histories:  map[gba.BTID]*znHistory{},
	}
}

func (s *znServer) makeUp(expiry time.Time) madeUpBootstrap {
	b := madeUpBootstrap{
		ks:     gba.Ks(randomBytes(len(gba.Ks{}))),
		rand:   aka.RAND(randomBytes(len(aka.RAND{}))),
		expiry: expiry,
	}
	b.btid = gba.NewBTID(b.rand, s.name)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.bootstraps[b.btid] = b
	s.histories[b.btid] = new(znHistory)
	return b
}

func (s *znServer) history(btid gba.BTID) znHistory {
	s.mu.Lock()
	defer s.mu.Unlock()
	h := *s.histories[btid]
	h.requests = slices.Clone(h.requests)
	return h
}

func (s *znServer) lastRefusal() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.refusal
}

func (s *znServer) observe(m *decode.Diameter) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch result := resultOf(m); {
	case m.Request:
		if h := s.histories[gba.BTID(m.AVP(diameter.TransactionIdentifier))]; h != nil && len(h.requests) < maxZnRequests {
			h.requests = append(h.requests, m)
		}
	case result == diameter.Success:
		s.connect.Do(func() { close(s.connected) })
	default:
		s.refusal = strconv.FormatUint(uint64(result), 10) + " " + string(m.AVP(diameter.ErrorMessage))
	}
}

// serve derives for whatever NAF_Id is asked for, as a BSF does. TS 33.220 5.3.3, step 3.
func (s *znServer) serve(_ context.Context, request *zn.Request) (*zn.Answer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	b, ours := s.bootstraps[request.BTID]
	if !ours {
		return nil, zn.ErrUnknownBTID
	}
	h := s.histories[b.btid]
	h.answered = true
	if b.expiry.IsZero() {
		return nil, zn.ErrUnknownBTID
	}
	external, internal := b.ks.NAFKeys(b.rand, s.impi, request.NAFID)
	answer := &zn.Answer{
		IMPI:     s.impi,
		Key:      external,
		Expiry:   b.expiry,
		Created:  earlier(time.Now(), b.expiry.Add(-time.Hour)),
		Settings: s.settings(request.Services),
	}
	if request.GBAU {
		answer.UICCKey = &internal
		h.gaveInternal = true
	}
	return answer, nil
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

// settings subscribes to every service that the NAF asks about, so that it has no ground to turn the subscriber away.
func (s *znServer) settings(services []string) []byte {
	if len(services) == 0 {
		return nil
	}
	var settings []gba.USS
	for _, id := range services {
		uss := gba.USS{ID: id, UIDs: []string{"sip:" + s.impi}}
		if kind, err := strconv.Atoi(id); err == nil {
			uss.Type = gba.ServiceType(kind)
		}
		if uss.Type == gba.ServicePKIPortal {
			uss.Flags = []int{gba.FlagAuthentication}
		}
		settings = append(settings, uss)
	}
	return gba.USSListXML(settings)
}
