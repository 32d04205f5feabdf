package bsf

import (
	"container/list"
	"net/netip"
	"slices"
	"sync"
	"time"

	"example.com/gbau/aka"
)

const (
	// perClientAndSubscriber is how many challenges one client can hold for one subscriber.
	perClientAndSubscriber = 8
	// challengesPerSubscriber bounds them over all clients, and so the work of finding one.
	challengesPerSubscriber = 1024
	// clientsCompared bounds the search for the client that holds most.
	clientsCompared = 1024
)

// clientOf returns whom a request counts against: its IPv4 address, or its IPv6
// /64, since one host can use every address of that. All others are one client.
func clientOf(remoteAddr string) netip.Prefix {
	address, _ := netip.ParseAddrPort(remoteAddr)
	ip := address.Addr()
	if !ip.IsValid() {
		ip, _ = netip.ParseAddr(remoteAddr) // as middleware behind a proxy leaves it
	}
	ip = ip.Unmap()
	client, _ := ip.Prefix(min(ip.BitLen(), 64))
	return client
}

// challengeID is a challenge's key in the Store.
type challengeID struct {
	owner string
	rand  aka.RAND
}

type pendingChallenge struct {
	challengeID
	client           netip.Prefix
	until            time.Time
	inAll, inClients *list.Element
}

// pending knows which client got each challenge that this process has stored.
// A first request proves nothing, so it may displace only its own client's
// challenges. The Store stays keyed by subscriber and RAND: a response may come
// from another address or reach another BSF, and then its entry here expires.
type pending struct {
	perClient, total int

	mu           sync.Mutex
	all          list.List // this and the others have the oldest first
	byClient     map[netip.Prefix]*list.List
	bySubscriber map[string][]*pendingChallenge
}

func newPending(perClient, total int) *pending {
	return &pending{
		perClient: perClient, total: total,
		byClient: map[netip.Prefix]*list.List{}, bySubscriber: map[string][]*pendingChallenge{},
	}
}

// add notes a client's new challenge. If another must make room, it returns
// that one, for the caller to take from the Store.
func (p *pending) add(id challengeID, client netip.Prefix, now time.Time) (displaced challengeID, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(p.find(id))
	p.expire(now)
	if old := p.overLimit(id.owner, client); old != nil {
		p.drop(old)
		displaced = old.challengeID
		ok = true
	}
	if p.byClient[client] == nil {
		p.byClient[client] = list.New()
	}
	c := &pendingChallenge{challengeID: id, client: client, until: now.Add(challengeLifetime)}
	c.inAll = p.all.PushBack(c)
	c.inClients = p.byClient[client].PushBack(c)
	p.bySubscriber[id.owner] = append(p.bySubscriber[id.owner], c)
	return displaced, ok
}

// overLimit returns the challenge that one more would push past a limit, or nil.
func (p *pending) overLimit(owner string, client netip.Prefix) *pendingChallenge {
	subscribers := p.bySubscriber[owner]
	var first *pendingChallenge
	own := 0
	for _, c := range slices.Backward(subscribers) {
		if c.client == client {
			first = c
			own++
		}
	}
	switch clients := p.byClient[client]; {
	case own >= perClientAndSubscriber:
		return first
	case len(subscribers) >= challengesPerSubscriber:
		return subscribers[0]
	case clients != nil && clients.Len() >= p.perClient:
		return oldest(clients)
	}
	return nil
}

// expire also forgets what the Store cannot hold any more: other BSFs have taken that many.
func (p *pending) expire(now time.Time) {
	for p.all.Len() > 0 && (p.all.Len() > p.total || !now.Before(oldest(&p.all).until)) {
		p.drop(oldest(&p.all))
	}
}

// yield makes room in a full Store: it gives up the oldest challenge of the
// client that holds most, if that is more than this client holds.
func (p *pending) yield(to netip.Prefix) (displaced challengeID, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.byClient[to]
	most := own
	compared := 0
	for _, held := range p.byClient {
		if most == nil || held.Len() > most.Len() {
			most = held
		}
		compared++
		if compared == clientsCompared {
			break
		}
	}
	if most == own {
		return challengeID{}, false
	}
	old := oldest(most)
	p.drop(old)
	return old.challengeID, true
}

// remove forgets a challenge that has left the Store.
func (p *pending) remove(id challengeID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.drop(p.find(id))
}

func (p *pending) find(id challengeID) *pendingChallenge {
	for _, c := range p.bySubscriber[id.owner] {
		if c.rand == id.rand {
			return c
		}
	}
	return nil
}

func (p *pending) drop(c *pendingChallenge) {
	if c == nil {
		return
	}
	p.all.Remove(c.inAll)
	clients := p.byClient[c.client]
	clients.Remove(c.inClients)
	if clients.Len() == 0 {
		delete(p.byClient, c.client)
	}
	rest := slices.DeleteFunc(p.bySubscriber[c.owner], func(other *pendingChallenge) bool { return other == c })
	if len(rest) == 0 {
		delete(p.bySubscriber, c.owner)
	} else {
		p.bySubscriber[c.owner] = rest
	}
}

func oldest(challenges *list.List) *pendingChallenge {
	return challenges.Front().Value.(*pendingChallenge)
}
