package diameter

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
)

// ClientConfig configures a Client.
type ClientConfig struct {
	// Peers are the HOST:PORT of servers, relays or redirect agents. A request
	// goes to the first that is up, and to the next when that fails.
	Peers []string
	// Host and Realm are our Origin-Host and Origin-Realm. They default to
	// localhost and to Host without its first label.
	Host, Realm string
	// DestinationRealm defaults to the realm of the peer.
	DestinationRealm string
	// Dial opens a connection; the default is a net.Dialer.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// TLS, when set, is run over every connection that Dial opens.
	TLS *tls.Config
	// Timeout bounds connecting, and the wait for one peer's answer.
	Timeout time.Duration
	Logger  *slog.Logger
	// AwaitReopen holds requests back on a new connection, for a peer that may test it with DWRs first.
	AwaitReopen bool
	// Advice says what to change when a capabilities exchange fails, by its result code.
	Advice map[uint32]string
}

// Client sends the requests of one application. It is safe for concurrent use.
type Client struct {
	node   *node
	config ClientConfig
	links  []*link
	window chan struct{} // holds a token for each request in progress

	ctx     context.Context // ends at Close
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu         sync.Mutex
	redirected []*link // oldest first
}

// NewClient returns at once, and connects to the peers in the background.
func NewClient(app Application, config ClientConfig) (*Client, error) {
	if len(config.Peers) == 0 {
		return nil, fmt.Errorf("%s needs the address of a peer", app.Name)
	}
	for _, address := range config.Peers {
		if _, port, err := net.SplitHostPort(address); err != nil || port == "" {
			return nil, fmt.Errorf("the %s peer %q is not HOST:PORT", app.Name, address)
		}
	}
	if err := CheckNames(config.Host, config.Realm, config.DestinationRealm); err != nil {
		return nil, err
	}
	if config.Dial == nil {
		config.Dial = new(net.Dialer).DialContext
	}
	c := &Client{node: newNode(app, config.Host, config.Realm, config.Timeout, config.Logger), config: config}
	c.window = make(chan struct{}, clientWindow)
	c.ctx, c.cancel = context.WithCancel(context.Background())
	for _, address := range config.Peers {
		c.links = append(c.links, c.newLink(address, false))
	}
	return c, nil
}

// Close sends each peer a DPR and closes the connections.
func (c *Client) Close() error {
	c.mu.Lock()
	c.cancel()
	c.mu.Unlock()
	c.running.Wait()
	return nil
}

func (c *Client) destination(peer Peer, redirected bool) AVPs {
	avps := AVPs{DestinationRealm.Bytes([]byte(cmp.Or(c.config.DestinationRealm, peer.Realm)))}
	if redirected {
		avps = append(avps, DestinationHost.Text(peer.Host))
	}
	return avps
}

// Ready returns nil once a peer can take requests, or else why none can.
func (c *Client) Ready(ctx context.Context) error {
	links := slices.DeleteFunc(slices.Clone(c.links), (*link).resting)
	if len(links) == 0 {
		return fmt.Errorf("%w: %w", ErrUnavailable, errUnwanted)
	}
	if _, _, err := pick(ctx, links); err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return nil
}

// Do sends a request with the common AVPs and body, and returns a successful
// answer. A refusal is an *Error. When no peer could serve the request, the
// error matches ErrUnavailable.
func (c *Client) Do(ctx context.Context, command uint32, body ...*AVP) (*Message, error) {
	select {
	case c.window <- struct{}{}:
		defer func() { <-c.window }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	call := call{command: command, sequence: c.node.sequence.Add(1), body: body}
	answer, err := c.try(ctx, &call, c.links)
	if e, ok := errors.AsType[*Error](err); ok && answer != nil && e.Code == RedirectIndication && !e.Experimental {
		links, err := c.follow(answer)
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
		call.sent = false
		return c.try(ctx, &call, links)
	}
	return answer, err
}

// call is a request on its way from peer to peer.
type call struct {
	command  uint32
	sequence uint64
	body     AVPs
	sent     bool // some peer may have acted on it
}

// try offers a call to each link at most once.
func (c *Client) try(ctx context.Context, call *call, links []*link) (*Message, error) {
	var failures error
	for len(links) > 0 && ctx.Err() == nil {
		i, r, err := pick(ctx, links)
		if err != nil {
			failures = join(failures, err)
			break
		}
		request := c.node.request(call.command, call.sequence, r.destination, call.body)
		if request.size() > MaxMessage {
			return nil, fmt.Errorf("the request is over the limit of %d bytes", MaxMessage)
		}
		if call.sent {
			request.Header.CommandFlags |= diam.RetransmittedFlag
		}
		answer, err := r.exchange(ctx, request, c.node.timeout)
		if err != nil {
			call.sent = true
		} else {
			err = belongs(answer, request)
		}
		if err == nil {
			err = answer.Err()
			if err == nil || !asError(err).tryElsewhere() {
				return answer, err
			}
		}
		failures = join(failures, fmt.Errorf("%s: %w", links[i].address, err))
		links = slices.Concat(links[:i], links[i+1:])
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return nil, fmt.Errorf("%w: %w", ErrUnavailable, failures)
}

// belongs guards against taking another request's keys from a confused peer.
func belongs(answer, request *Message) error {
	if answer.Header.CommandCode != request.Header.CommandCode || answer.Header.EndToEndID != request.Header.EndToEndID {
		return errors.New("the answer belongs to another request")
	}
	return nil
}

// pick returns the first link that is up, or else the first that comes up.
func pick(ctx context.Context, links []*link) (int, *route, error) {
	for i, l := range links {
		if r := l.ready(); r != nil {
			return i, r, nil
		}
	}
	type outcome struct {
		index int
		route *route
		err   error
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	outcomes := make(chan outcome, len(links))
	for i, l := range links {
		go func() {
			r, err := l.await(ctx)
			outcomes <- outcome{i, r, err}
		}()
	}
	var failures error
	for range links {
		o := <-outcomes
		if o.err == nil {
			return o.index, o.route, nil
		}
		failures = join(failures, fmt.Errorf("%s: %w", links[o.index].address, o.err))
	}
	return 0, nil, failures
}

// join is errors.Join on one line.
func join(first, second error) error {
	if first == nil {
		return second
	}
	return fmt.Errorf("%w; %w", first, second)
}
