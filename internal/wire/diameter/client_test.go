package diameter

import (
	"context"
	"crypto/tls"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
)

// answeredBy sends a request and returns the Origin-Host of the answer.
func answeredBy(t *testing.T, c *Client) string {
	t.Helper()
	answer, err := c.Do(t.Context(), testCommand)
	require.NoError(t, err)
	return answer.Text(OriginHost)
}

func TestAnswersFindTheirRequests(t *testing.T) {
	l := testenv.Listen(t)
	serve(t, l, ServerConfig{Timeout: testenv.Patience}, echo)
	c := connect(t, ClientConfig{Peers: []string{l.Addr().String()}, Timeout: testenv.Patience})
	var sessions sync.Map
	var all sync.WaitGroup
	for i := range 2000 {
		all.Go(func() {
			answer, err := c.Do(t.Context(), testCommand, UserName.Text(strconv.Itoa(i)))
			if assert.NoError(t, err) {
				assert.Equal(t, strconv.Itoa(i), answer.Text(UserName))
				_, repeated := sessions.LoadOrStore(answer.Text(SessionID), true)
				assert.False(t, repeated)
			}
		})
	}
	all.Wait()
}

type countingConn struct {
	net.Conn
	writes *atomic.Int32
}

func (c countingConn) Write(b []byte) (int, error) {
	c.writes.Add(1)
	time.Sleep(time.Millisecond)
	return c.Conn.Write(b)
}

func TestWritesAreMerged(t *testing.T) {
	withServer(t, echo, func(t *testing.T, n *network, _ *Server) {
		var writes atomic.Int32
		c := connect(t, ClientConfig{Peers: []string{"a:1"}, Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
			conn, err := n.dial(ctx, network, address)
			return countingConn{conn, &writes}, err
		}})
		var all sync.WaitGroup
		for range 100 {
			all.Go(func() { answeredBy(t, c) })
		}
		all.Wait()
		assert.LessOrEqual(t, writes.Load(), int32(3), "the CER, the first to come, and all the rest")
	})
}

func TestReconnectionBacksOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n network
		c := n.client(t, "a:1")
		time.Sleep(5 * time.Minute)
		n.mu.Lock()
		for i, pause := 1, minPause; i < len(n.dials); i, pause = i+1, min(2*pause, maxPause) {
			assert.WithinRange(t, n.dials[i], n.dials[i-1].Add(pause), n.dials[i-1].Add(pause*5/4))
		}
		assert.Greater(t, len(n.dials), 10)
		n.dials = nil
		n.mu.Unlock()

		start := time.Now()
		for range 100 {
			_, err := c.Do(t.Context(), testCommand)
			require.ErrorIs(t, err, ErrUnavailable)
			require.ErrorContains(t, err, "a:1: connection refused")
		}
		assert.Zero(t, time.Since(start), "a refusal is prompt")
		assert.LessOrEqual(t, len(n.dials), 1, "requests do not each dial")

		serve(t, n.listen("a:1"), ServerConfig{Host: "back"}, echo)
		time.Sleep(minPause)
		assert.Equal(t, "back", answeredBy(t, c), "a request need not wait out the pause")
	})
}

func TestFailoverAndBack(t *testing.T) {
	withServer(t, echo, func(t *testing.T, n *network, first *Server) {
		serve(t, n.listen("b:1"), ServerConfig{Host: "second"}, echo)
		c := n.client(t, "down:1", "a:1", "b:1")
		time.Sleep(time.Second)
		assert.Equal(t, "server.example", answeredBy(t, c))
		require.NoError(t, first.Shutdown(t.Context()))
		assert.Equal(t, "second", answeredBy(t, c))
		serve(t, n.listen("a:1"), ServerConfig{Host: "restarted"}, echo)
		time.Sleep(time.Second)
		assert.Equal(t, "restarted", answeredBy(t, c))
	})
}

func TestARequestMovesToTheNextPeer(t *testing.T) {
	for name, test := range map[string]struct {
		react         func(p *scripted, request *Message)
		retransmitted bool
	}{
		"closed":  {func(p *scripted, _ *Message) { _ = p.conn.Close() }, true},
		"silent":  {func(*scripted, *Message) {}, true},
		"busy":    {func(p *scripted, m *Message) { p.send(p.answer(m, &Error{Code: TooBusy})) }, false},
		"unable":  {func(p *scripted, m *Message) { p.send(p.answer(m, &Error{Code: UnableToComply})) }, false},
		"garbled": {func(p *scripted, m *Message) { p.send(p.answer(m, nil, ItemNumber.Text("x"))) }, true},
		"confused": {func(p *scripted, m *Message) {
			answer := p.answer(m, nil)
			answer.Header.EndToEndID++
			p.send(answer)
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var n network
				a, b := n.listen("a:1"), n.listen("b:1")
				c := n.client(t, "a:1", "b:1")
				first, second := a.acceptScripted(t), b.acceptScripted(t)
				synctest.Wait()
				done := make(chan string)
				go func() { done <- answeredBy(t, c) }()

				original := first.expect(testCommand)
				assert.False(t, has(original, diam.RetransmittedFlag))
				test.react(first, original)
				again := second.expect(testCommand)
				assert.Equal(t, test.retransmitted, has(again, diam.RetransmittedFlag))
				assert.Equal(t, original.Header.EndToEndID, again.Header.EndToEndID)
				assert.Equal(t, original.Text(SessionID), again.Text(SessionID))
				second.send(second.answer(again, nil))
				assert.Equal(t, "peer.example", <-done)
			})
		})
	}
}

func TestARefusalIsFinal(t *testing.T) {
	refuse := func(context.Context, *Peer, *Message) (AVPs, error) {
		return nil, &Error{Code: 5012, Experimental: true, Message: "why"}
	}
	withServer(t, refuse, func(t *testing.T, n *network, _ *Server) {
		serve(t, n.listen("b:1"), ServerConfig{}, echo)
		c := n.client(t, "a:1", "b:1")
		synctest.Wait()
		_, err := c.Do(t.Context(), testCommand)
		assert.Equal(t, &Error{Code: 5012, Experimental: true, Message: "why"}, err)
	})
}

func TestASilentPeerIsSparedUntilItSpeaks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n network
		l := n.listen("a:1")
		c := n.client(t, "a:1")
		p := l.acceptScripted(t)
		failed := make(chan error)
		go func() {
			_, err := c.Do(t.Context(), testCommand)
			failed <- err
		}()
		late := p.expect(testCommand)
		assert.ErrorContains(t, <-failed, "no answer within 5s")
		dwr := p.expect(deviceWatchdog)

		start := time.Now()
		assert.ErrorIs(t, c.Ready(t.Context()), errSilent)
		assert.Zero(t, time.Since(start))

		p.send(p.answer(late, nil))
		p.send(p.answer(dwr, nil))
		synctest.Wait()
		assert.NoError(t, c.Ready(t.Context()))
	})
}

func TestCancellingLeavesNothingPending(t *testing.T) {
	withServer(t, slow(time.Second), func(t *testing.T, n *network, _ *Server) {
		c := n.client(t, "a:1")
		ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
		defer cancel()
		_, err := c.Do(ctx, testCommand)
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Empty(t, c.links[0].ready().pending)
		assert.Equal(t, "server.example", answeredBy(t, c))
	})
}

func TestCloseTakesLeave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n network
		l := n.listen("a:1")
		c := n.client(t, "a:1")
		p := l.acceptScripted(t)
		assert.EqualValues(t, CommandUnsupported, code(p.ask(p.validRequest())))
		go c.Close()
		p.send(p.answer(p.expect(disconnectPeer), nil))
		p.expectClosed()
		_, err := c.Do(t.Context(), testCommand)
		assert.ErrorIs(t, err, ErrUnavailable)
	})
}

func TestTheWrongApplicationIsNamed(t *testing.T) {
	withServer(t, echo, func(t *testing.T, n *network, _ *Server) {
		c, err := NewClient(Application{"zn", 16777220}, ClientConfig{Peers: []string{"a:1"}, Dial: n.dial})
		require.NoError(t, err)
		defer c.Close()
		assert.ErrorContains(t, c.Ready(t.Context()), "offers the applications [16777221], and we need [16777220]")
	})
}

func TestRedirect(t *testing.T) {
	for name, test := range map[string]struct {
		hosts []string
		want  string
	}{
		"default port":   {[]string{"aaa://HSS.example"}, ""},
		"second is up":   {[]string{"aaa://down:1", "aaa://hss.example:3868;transport=tcp;protocol=diameter"}, ""},
		"second is TCP":  {[]string{"aaa://a:1;transport=sctp", "aaa://hss.example"}, ""},
		"needs TLS":      {[]string{"aaas://hss.example"}, "needs TLS"},
		"not a URI":      {[]string{"hss.example"}, "not an aaa://"},
		"no host at all": {nil, "names no host"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var n network
				serve(t, n.listen("hss.example:3868"), ServerConfig{Host: "hss.example"}, func(_ context.Context, _ *Peer, m *Message) (AVPs, error) {
					assert.Equal(t, "hss.example", m.Text(DestinationHost))
					return nil, nil
				})
				l := n.listen("slf:1")
				c := n.client(t, "slf:1")
				slf := l.acceptScripted(t)
				go func() {
					var hosts AVPs
					for _, host := range test.hosts {
						hosts = append(hosts, RedirectHost.Text(host))
					}
					slf.send(slf.answer(slf.expect(testCommand), &Error{Code: RedirectIndication}, hosts...))
				}()
				if test.want == "" {
					assert.Equal(t, "hss.example", answeredBy(t, c))
					return
				}
				_, err := c.Do(t.Context(), testCommand)
				assert.ErrorContains(t, err, test.want)
			})
		})
	}
}

func TestTLSIsVerifiedBothWays(t *testing.T) {
	ca, stranger := testenv.NewAuthority(t), testenv.NewAuthority(t)
	l := testenv.Listen(t)
	serve(t, tls.NewListener(l, ca.Config(t, "server.example")), ServerConfig{Timeout: testenv.Patience},
		func(_ context.Context, peer *Peer, _ *Message) (AVPs, error) {
			return AVPs{UserName.Text(peer.Certificate.DNSNames[0])}, nil
		})
	ask := func(config *tls.Config) (*Message, error) {
		c := connect(t, ClientConfig{Peers: []string{l.Addr().String()}, Host: "client.example", TLS: config, Timeout: testenv.Patience})
		return c.Do(t.Context(), testCommand)
	}
	answer, err := ask(ca.Config(t, "client.example"))
	require.NoError(t, err)
	assert.Equal(t, "client.example", answer.Text(UserName))

	ours := []tls.Certificate{ca.Issue(t, "client.example")}
	for name, test := range map[string]struct {
		config *tls.Config
		want   string
	}{
		"no TLS":                {nil, "agree on TLS"},
		"no certificate":        {&tls.Config{RootCAs: ca.Pool}, ""},
		"a stranger's":          {&tls.Config{RootCAs: ca.Pool, Certificates: []tls.Certificate{stranger.Issue(t, "client.example")}}, ""},
		"another name's":        {ca.Config(t, "other.example"), "not for the Origin-Host client.example"},
		"an unknown server":     {&tls.Config{RootCAs: stranger.Pool, Certificates: ours}, "unknown authority"},
		"another server's name": {&tls.Config{RootCAs: ca.Pool, Certificates: ours, ServerName: "x.example"}, "not x.example"},
	} {
		_, err := ask(test.config)
		assert.ErrorIs(t, err, ErrUnavailable, name)
		assert.ErrorContains(t, err, test.want, name)
	}
}
