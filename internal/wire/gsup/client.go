package gsup

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
)

// The pause between attempts to connect. A request cuts it short, but not below minPause.
const (
	minPause = 200 * time.Millisecond
	maxPause = 2 * time.Second
)

// Config configures a Client. Only Dial and Logger are optional.
type Config struct {
	Address string // HOST:PORT
	// Name must be this process's alone, and the same at every start.
	Name string
	// Timeout bounds connecting, and a request with all its waiting.
	Timeout time.Duration
	Dial    func(ctx context.Context, network, address string) (net.Conn, error)
	Logger  *slog.Logger
}

func (c *Config) noAnswer() error {
	return fmt.Errorf("no answer within %v (osmo-hlr answers only the oldest client with the name %q)", c.Timeout, c.Name)
}

// Client keeps a connection to one core. It is safe for concurrent use.
type Client struct {
	config   Config
	noAnswer error
	hurry    chan struct{}
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu      sync.Mutex
	open    *conn         // nil while there is none
	err     error         // why there is none; nil until an attempt has failed
	attempt chan struct{} // closed when the next attempt has ended
}

// NewClient returns at once, and connects in the background. Close it after use.
func NewClient(config Config) *Client {
	if config.Dial == nil {
		config.Dial = new(net.Dialer).DialContext
	}
	config.Logger = cmp.Or(config.Logger, slog.New(slog.DiscardHandler)).With("interface", "gsup", "address", config.Address)
	ctx, stop := context.WithCancel(context.Background())
	c := &Client{
		config:   config,
		noAnswer: config.noAnswer(),
		hurry:    make(chan struct{}, 1),
		stop:     stop,
		attempt:  make(chan struct{}),
	}
	c.running.Go(func() { c.maintain(ctx) })
	return c
}

// Close ends the connection.
func (c *Client) Close() error {
	c.stop()
	c.running.Wait()
	return nil
}

// Ready returns nil once the core can take requests, or else why it cannot.
func (c *Client) Ready(ctx context.Context) error {
	_, err := c.await(ctx)
	return c.withAddress(err)
}

// Vector asks for one vector, after a resynchronisation unless that is nil.
func (c *Client) Vector(ctx context.Context, imsi gba.IMSI, resync *auc.Resync) (aka.Vector, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, c.config.Timeout, c.noAnswer)
	defer cancel()
	conn, err := c.await(ctx)
	if err != nil {
		return aka.Vector{}, c.withAddress(err)
	}
	return conn.exchange(ctx, imsi, resync)
}

func (c *Client) withAddress(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("no GSUP connection to %s: %w", c.config.Address, err)
}

// await returns the connection, after one attempt to make it if there is none.
func (c *Client) await(ctx context.Context) (*conn, error) {
	open, attempt, _ := c.state()
	if open != nil {
		return open, nil
	}
	select {
	case c.hurry <- struct{}{}:
	default:
	}
	select {
	case <-attempt:
	case <-ctx.Done():
	}
	open, _, err := c.state()
	if open != nil {
		return open, nil
	}
	return nil, cmp.Or(err, errSilent)
}

// state returns the connection, or else the next attempt and the last failure.
func (c *Client) state() (open *conn, attempt <-chan struct{}, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.open == nil {
		return nil, c.attempt, c.err
	}
	if err := c.open.failure(); err != nil {
		return nil, c.attempt, err
	}
	return c.open, nil, nil
}

// attempted wakes the requests that wait, and reports whether the attempt before had failed.
func (c *Client) attempted(open *conn, err error) (wasDown bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	wasDown = c.err != nil
	c.open = open
	c.err = err
	close(c.attempt)
	c.attempt = make(chan struct{})
	return wasDown
}

// maintain connects until ctx ends.
func (c *Client) maintain(ctx context.Context) {
	for ctx.Err() == nil {
		began := time.Now()
		c.connectAndRun(ctx)
		wait(ctx, began.Add(minPause), nil)
		wait(ctx, began.Add(maxPause), c.hurry)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.open = nil
	c.err = errClosed
	close(c.attempt) // for good
}

func wait(ctx context.Context, until time.Time, hurry <-chan struct{}) {
	select {
	case <-time.After(time.Until(until)):
	case <-hurry:
	case <-ctx.Done():
	}
}

func (c *Client) connectAndRun(ctx context.Context) {
	log := c.config.Logger
	conn, err := c.connect(ctx)
	wasDown := c.attempted(conn, err)
	if err != nil {
		if !wasDown && ctx.Err() == nil {
			log.Warn("cannot connect to the peer; still trying", "reason", err)
		}
		return
	}
	log.Info("peer connected", "name", c.config.Name)
	defer context.AfterFunc(ctx, func() { conn.close(errClosed) })()
	conn.run()
	if ctx.Err() == nil {
		log.Warn("peer disconnected", "reason", conn.failure())
	}
}

func (c *Client) connect(ctx context.Context) (*conn, error) {
	deadline := time.Now().Add(c.config.Timeout)
	dialling, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	transport, err := c.config.Dial(dialling, "tcp", c.config.Address)
	if err != nil {
		return nil, fmt.Errorf("%w (is the core running, and its GSUP port bound to this address?)", err)
	}
	conn := newConn(&c.config, transport)
	defer context.AfterFunc(ctx, func() { conn.close(errClosed) })()
	if err := conn.identify(deadline); err != nil {
		conn.close(err)
		return nil, err
	}
	return conn, nil
}
