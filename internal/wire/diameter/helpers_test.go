package diameter

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/require"
)

var testApp = Application{Name: "test", ID: 16777221}

const testCommand = 303

// network joins clients and servers by pipes, so that tests can run on synctest's clock.
type network struct {
	mu        sync.Mutex
	listeners map[string]*pipeListener
	dials     []time.Time
}

type pipeListener struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (n *network) listen(address string) *pipeListener {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.listeners == nil {
		n.listeners = map[string]*pipeListener{}
	}
	n.listeners[address] = &pipeListener{conns: make(chan net.Conn), closed: make(chan struct{})}
	return n.listeners[address]
}

func (n *network) dial(ctx context.Context, _, address string) (net.Conn, error) {
	n.mu.Lock()
	l := n.listeners[address]
	n.dials = append(n.dials, time.Now())
	n.mu.Unlock()
	if l != nil {
		near, far := net.Pipe()
		select {
		case l.conns <- far:
			return near, nil
		case <-l.closed:
		case <-ctx.Done():
		}
	}
	return nil, errors.New("connection refused")
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case c := <-l.conns:
		return c, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr { return &net.UnixAddr{} }

// echo answers with the request's User-Name.
func echo(_ context.Context, _ *Peer, m *Message) (AVPs, error) {
	return AVPs{UserName.Text(m.Text(UserName))}, nil
}

func serve(t testing.TB, l net.Listener, config ServerConfig, handler Handler) *Server {
	s := NewServer(testApp, config, map[uint32]Handler{testCommand: handler})
	served := make(chan error, 1)
	go func() { served <- s.Serve(l) }()
	t.Cleanup(func() {
		require.NoError(t, s.Shutdown(context.Background()))
		require.NoError(t, <-served)
	})
	return s
}

func connect(t testing.TB, config ClientConfig) *Client {
	c, err := NewClient(testApp, config)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, c.Close()) })
	return c
}

func (n *network) client(t testing.TB, peers ...string) *Client {
	return connect(t, ClientConfig{Peers: peers, Dial: n.dial})
}

// scripted is a peer whose every message the test writes.
type scripted struct {
	*node
	t      testing.TB
	conn   net.Conn
	reader *bufio.Reader
}

func script(t testing.TB, c net.Conn) *scripted {
	t.Cleanup(func() { _ = c.Close() })
	return &scripted{newNode(testApp, "peer.example", "", 0, nil), t, c, bufio.NewReader(c)}
}

func (n *network) dialScripted(t testing.TB, address string) *scripted {
	c, err := n.dial(t.Context(), "", address)
	require.NoError(t, err)
	return script(t, c)
}

func (l *pipeListener) acceptScripted(t testing.TB) *scripted {
	p := script(t, <-l.conns)
	p.send(p.answer(p.expect(capabilitiesExchange), nil, p.appID))
	return p
}

func (p *scripted) greet() *scripted {
	require.NoError(p.t, p.ask(p.baseRequest(capabilitiesExchange, p.appID)).Err())
	return p
}

func (p *scripted) write(b []byte) {
	_, err := p.conn.Write(b)
	require.NoError(p.t, err)
}

func (p *scripted) send(m *Message) { p.write(m.Append(nil)) }

func (p *scripted) receive() *Message {
	p.t.Helper()
	frame, err := readFrame(p.reader, MaxMessage)
	require.NoError(p.t, err)
	m, err := Decode(frame)
	require.NoError(p.t, err)
	return m
}

func (p *scripted) expect(command uint32) *Message {
	p.t.Helper()
	m := p.receive()
	require.Equal(p.t, command, m.Header.CommandCode)
	return m
}

func (p *scripted) ask(m *Message) *Message {
	p.t.Helper()
	p.send(m)
	return p.expect(m.Header.CommandCode)
}

func (p *scripted) expectClosed() {
	p.t.Helper()
	_, err := p.reader.ReadByte()
	require.Error(p.t, err)
}

func (p *scripted) validRequest(body ...*AVP) *Message {
	return p.request(testCommand, 7, AVPs{DestinationRealm.Text("example")}, body)
}

func code(m *Message) uint32 {
	n, _ := m.Uint32(ResultCode)
	return n
}

func has(m *Message, flag uint8) bool { return m.Header.CommandFlags&flag != 0 }

func hasErrorBit(m *Message) bool { return has(m, diam.ErrorFlag) }
