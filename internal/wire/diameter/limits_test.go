package diameter

import (
	"context"
	"net"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (n *network) dialCount() int {
	synctest.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	return len(n.dials)
}

func TestAPeerThatAsksToBeLeftAloneIsCalledOnlyWhenNeeded(t *testing.T) {
	for _, cause := range []uint32{rebooting, busy, doNotWantToTalk} {
		for _, after := range []time.Duration{0, time.Second} {
			synctest.Test(t, func(t *testing.T) {
				var n network
				l := n.listen("a:1")
				c := n.client(t, "a:1")
				p := l.acceptScripted(t)
				time.Sleep(after)
				require.NoError(t, p.ask(p.baseRequest(disconnectPeer, DisconnectCause.Uint32(cause))).Err())
				require.NoError(t, p.conn.Close())
				serve(t, l, ServerConfig{}, echo)

				time.Sleep(time.Second)
				assert.Equal(t, cause == rebooting, c.Ready(t.Context()) == nil)
				time.Sleep(time.Hour)
				assert.Equal(t, cause == rebooting, n.dialCount() == 2)
				_, err := c.Do(t.Context(), testCommand)
				assert.NoError(t, err)
				assert.Equal(t, 2, n.dialCount())
			})
		}
	}
}

func TestAHealthCheckCallsABusyPeerInTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var n network
		l := n.listen("a:1")
		c := n.client(t, "a:1")
		p := l.acceptScripted(t)
		p.ask(p.baseRequest(disconnectPeer, DisconnectCause.Uint32(busy)))
		require.NoError(t, p.conn.Close())
		serve(t, l, ServerConfig{}, echo)
		time.Sleep(restPeriod + time.Second)
		assert.NoError(t, c.Ready(t.Context()))
	})
}

func TestSilentConnectionsDisplaceThoseOfTheirOwnAddress(t *testing.T) {
	withServer(t, echo, func(t *testing.T, _ *network, s *Server) {
		dialFrom := func(ip string) *scripted {
			near, far := net.Pipe()
			s.accept(from{far, ip})
			return script(t, near)
		}
		slow := dialFrom("127.0.0.1")
		for range 4 * maxConnections {
			dialFrom("192.0.2.9")
		}
		slow.greet()
	})
}

func TestUnreadAnswersAreBoundedOverAllPeers(t *testing.T) {
	withServer(t, echo, func(t *testing.T, n *network, s *Server) {
		reader := n.dialScripted(t, "a:1").greet()
		long := reader.validRequest(ProxyInfo.Bytes(make([]byte, 120_000))).Append(nil)
		for range 200 {
			p := n.dialScripted(t, "a:1").greet()
			p.write(long)
			time.Sleep(time.Millisecond)
		}
		assert.LessOrEqual(t, s.node.buffered.Load(), int64(maxBuffered+MaxMessage))
		assert.EqualValues(t, Success, code(reader.ask(reader.validRequest())))
		time.Sleep(2 * DefaultTimeout)
		assert.Less(t, s.node.buffered.Load(), int64(MaxMessage), "closed connections count no more")
	})
}

func TestUnfinishedLongMessagesAreBoundedAndTimeOut(t *testing.T) {
	withServer(t, echo, func(t *testing.T, n *network, s *Server) {
		honest := n.dialScripted(t, "a:1").greet()
		long := honest.validRequest(ProxyInfo.Bytes(make([]byte, 120_000)))
		for range maxLongFrames + 10 {
			n.dialScripted(t, "a:1").greet().write(long.Append(nil)[:100])
		}
		synctest.Wait()
		assert.Len(t, s.node.longFrames, maxLongFrames)
		assert.EqualValues(t, Success, code(honest.ask(honest.validRequest())))
		assert.EqualValues(t, Success, code(honest.ask(long)))
	})
}

func TestOnePeerCannotTakeEveryPlaceForARequest(t *testing.T) {
	stall := func(ctx context.Context, peer *Peer, m *Message) (AVPs, error) {
		if m.Text(UserName) == "slow" {
			time.Sleep(time.Second)
		}
		return echo(ctx, peer, m)
	}
	withServer(t, stall, func(t *testing.T, n *network, s *Server) {
		greedy := n.client(t, "a:1")
		var all sync.WaitGroup
		for range 3 * busyInFlight / 10 {
			all.Go(func() {
				_, err := greedy.Do(t.Context(), testCommand, UserName.Text("slow"), ProxyInfo.Bytes(make([]byte, 9<<10)))
				assert.NoError(t, err, "its requests only wait")
			})
		}
		synctest.Wait()
		assert.InDelta(t, busyInFlight, s.inFlight.Load(), 10)
		other := n.dialScripted(t, "a:1").greet()
		assert.EqualValues(t, Success, code(other.ask(other.validRequest())))
		all.Wait()
	})
}

func TestAQueueOfOurOwnRequestsIsNoTimeOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		turn := make(chan struct{}, 1)
		oneAtATime := func(ctx context.Context, p *Peer, m *Message) (AVPs, error) {
			turn <- struct{}{}
			time.Sleep(DefaultTimeout / (2 * clientWindow))
			<-turn
			return echo(ctx, p, m)
		}
		var n network
		serve(t, n.listen("a:1"), ServerConfig{}, oneAtATime)
		c := n.client(t, "a:1")
		var all sync.WaitGroup
		for range 3 * clientWindow {
			all.Go(func() {
				_, err := c.Do(t.Context(), testCommand)
				assert.NoError(t, err)
			})
		}
		all.Wait()
	})
}
