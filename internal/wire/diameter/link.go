package diameter

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// The pause between connection attempts doubles from minPause to maxPause.
	// A request that finds no peer cuts it short, but never below minPause.
	minPause = 200 * time.Millisecond
	maxPause = 30 * time.Second
	// reconnectWait is how long a request waits for a peer that is known to be down.
	reconnectWait = time.Second
	// restPeriod is how long health checks leave a peer alone that has asked for it. They must call it
	// in the end, since a load balancer sends no request to a server that is unhealthy.
	restPeriod = 8 * time.Second
)

var (
	errSilent   = errors.New("the peer is not answering")
	errUnwanted = errors.New("the peer is busy or does not want us, so it is called only when needed")
)

// link keeps a connection to one address open.
type link struct {
	client  *Client
	address string
	open    atomic.Pointer[route]
	hurry   chan struct{}
	// unwantedAt is set if the last connection ended with a DPR that asked us to stay away.
	unwantedAt atomic.Pointer[time.Time]
	stop       context.CancelFunc

	mu       sync.Mutex
	attempt  chan struct{} // closed when the next attempt has ended
	err      error         // why the last attempt failed
	failedAt time.Time
}

// route is an open connection and the destination that its requests name.
type route struct {
	*conn
	destination AVPs
}

func (c *Client) newLink(address string, redirected bool) *link {
	ctx, stop := context.WithCancel(c.ctx)
	l := &link{client: c, address: address, hurry: make(chan struct{}, 1), stop: stop, attempt: make(chan struct{})}
	c.running.Go(func() { l.maintain(ctx, redirected) })
	return l
}

// maintain connects until ctx ends.
func (l *link) maintain(ctx context.Context, redirected bool) {
	log := l.client.node.log.With("address", l.address)
	for pause := minPause; ctx.Err() == nil; pause = min(2*pause, maxPause) {
		c, err := l.connect(ctx)
		if err == nil {
			since := time.Now()
			err = l.use(ctx, c, redirected)
			if time.Since(since) > minPause {
				pause = minPause / 2
				l.pause(ctx, 0)
				continue
			}
		} else if (pause == minPause || resultCode(err) != resultCode(l.failure())) && ctx.Err() == nil {
			log.Warn("cannot connect to the peer; still trying", "reason", err)
		}
		l.attempted(err)
		l.pause(ctx, pause+rand.N(pause/4))
	}
	l.attempted(errClosed)
}

// use offers a connection to requests until it ends, and says why it did.
func (l *link) use(ctx context.Context, c *conn, redirected bool) error {
	log := l.client.node.log.With("address", l.address, "peer", c.peer.Host)
	l.open.Store(&route{c, l.client.destination(c.peer, redirected)})
	l.attempted(nil)
	log.Info("peer connected")
	stop := context.AfterFunc(ctx, func() { c.disconnect(context.Background()) })
	err := c.run()
	stop()
	l.unwantedAt.Store(nil)
	if c.unwanted.Load() {
		err = errUnwanted
		l.unwantedAt.Store(new(time.Now()))
	}
	l.open.Store(nil)
	if ctx.Err() == nil {
		log.Warn("peer disconnected", "reason", err)
	}
	return err
}

// pause waits for d, or until a request needs the peer. RFC 6733 5.4.3: after
// the causes BUSY and DO_NOT_WANT_TO_TALK_TO_YOU, only a request ends the wait.
func (l *link) pause(ctx context.Context, d time.Duration) {
	var elapsed <-chan time.Time
	if l.unwantedAt.Load() == nil {
		elapsed = time.After(d)
	}
	select {
	case <-elapsed:
	case <-l.hurry:
	case <-ctx.Done():
	}
}

// resting reports whether the peer has just asked to be left alone.
func (l *link) resting() bool {
	if r := l.open.Load(); r != nil {
		return r.unwanted.Load()
	}
	at := l.unwantedAt.Load()
	return at != nil && time.Since(*at) < restPeriod
}

func (l *link) attempted(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.err = err
	l.failedAt = time.Now()
	close(l.attempt)
	l.attempt = make(chan struct{})
	select {
	case <-l.hurry:
	default:
	}
}

func (l *link) connect(ctx context.Context) (*conn, error) {
	config := &l.client.config
	n := l.client.node
	ctx, cancel := context.WithTimeout(ctx, n.timeout)
	defer cancel()
	transport, err := config.Dial(ctx, "tcp", l.address)
	if err != nil {
		return nil, err
	}
	if config.TLS != nil {
		transport = tls.Client(transport, tlsFor(l.address, config.TLS))
	}
	c := newConn(n, transport, func(c *conn, m *Message) {
		c.refuse(m, Errorf(CommandUnsupported, "this end serves no requests"))
	})
	defer context.AfterFunc(ctx, func() { c.close(ctx.Err()) })()
	return c, c.handshake(func() error { return config.introduce(c) })
}

// introduce makes a new connection fit for requests.
func (config *ClientConfig) introduce(c *conn) error {
	err := c.sendCER()
	if advice, ok := config.Advice[resultCode(err)]; ok {
		return fmt.Errorf("%w: %s", err, advice)
	}
	if err != nil || !config.AwaitReopen {
		return err
	}
	return c.awaitReopen()
}

// resultCode returns the code in err, or 0.
func resultCode(err error) uint32 {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return 0
}

func tlsFor(address string, config *tls.Config) *tls.Config {
	settings := config.Clone()
	if settings.ServerName == "" {
		settings.ServerName, _, _ = net.SplitHostPort(address)
	}
	if config.VerifyConnection != nil {
		// crypto/tls reports only the name in SNI, and there is none for an IP address.
		settings.VerifyConnection = func(state tls.ConnectionState) error {
			state.ServerName = settings.ServerName
			return config.VerifyConnection(state)
		}
	}
	return settings
}

// ready returns the connection if it can take a request now.
func (l *link) ready() *route {
	if r := l.open.Load(); r != nil && r.usable() {
		return r
	}
	return nil
}

// await returns the connection, after one attempt to make it unless one has just failed.
func (l *link) await(ctx context.Context) (*route, error) {
	l.mu.Lock()
	attempt := l.attempt
	err := l.err
	recent := time.Since(l.failedAt) < minPause
	l.mu.Unlock()
	patience := l.client.node.timeout + reconnectWait
	switch r := l.open.Load(); {
	case r != nil && r.usable():
		return r, nil
	case r != nil && r.suspect.Load():
		return nil, errSilent
	case err != nil && recent, l.client.ctx.Err() != nil:
		return nil, l.failure()
	case err != nil || r != nil:
		patience = reconnectWait
	}
	select {
	case l.hurry <- struct{}{}:
	default:
	}
	select {
	case <-attempt:
	case <-time.After(patience):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if r := l.ready(); r != nil {
		return r, nil
	}
	return nil, l.failure()
}

func (l *link) failure() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		return errClosed
	}
	return l.err
}
