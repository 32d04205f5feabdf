package bsf

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
)

func TestPendingStaysWithinItsLimitsAndEmpties(t *testing.T) {
	const perClient, total = 10, 15
	rapid.Check(t, func(t *rapid.T) {
		p := newPending(perClient, total)
		now := time.Unix(0, 0)
		holder := map[challengeID]netip.Prefix{}
		for range rapid.IntRange(0, 200).Draw(t, "steps") {
			id := challengeID{rapid.SampledFrom([]string{"a", "b"}).Draw(t, "owner"), aka.RAND{rapid.ByteMax(30).Draw(t, "rand")}}
			client := clientOf(rapid.SampledFrom([]string{"192.0.2.1:1", "192.0.2.2:1"}).Draw(t, "client"))
			switch rapid.IntRange(0, 9).Draw(t, "step") {
			case 7:
				p.remove(id)
			case 8:
				if old, ok := p.yield(client); ok {
					require.NotEqual(t, client, holder[old])
				}
			case 9:
				now = now.Add(challengeLifetime / 3)
			default:
				if old, ok := p.add(id, client, now); ok {
					require.Equal(t, client, holder[old])
				}
				holder[id] = client
				require.LessOrEqual(t, p.byClient[client].Len(), perClient)
			}
			require.LessOrEqual(t, p.all.Len(), total+1)
		}
		p.expire(now.Add(challengeLifetime))
		require.Zero(t, p.all.Len()+len(p.byClient)+len(p.bySubscriber))
	})
}
