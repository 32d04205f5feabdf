package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
)

func TestKilledHSSRepeatsNoSQN(t *testing.T) {
	t.Parallel()
	t.Run("SQLite", func(t *testing.T) { killHSSUnderLoad(t, filepath.Join(t.TempDir(), "hss.db")) })
	t.Run("PostgreSQL", func(t *testing.T) { killHSSUnderLoad(t, testenv.StartPostgres(t).URL) })
}

// hssIssuedSQNs is every SQN that left an HSS, read from the vectors as a card would.
type hssIssuedSQNs struct {
	mu      sync.Mutex
	seen    map[string]bool
	highest map[gba.IMSI]aka.SQN
}

func (s *hssIssuedSQNs) note(t *testing.T, imsi gba.IMSI, v aka.Vector) {
	sqn, err := testenv.Keys().Engine().Verify(v.RAND, v.AUTN)
	assert.NoError(t, err)
	s.mu.Lock()
	defer s.mu.Unlock()
	key := fmt.Sprint(imsi, " SEQ ", sqn.SEQ())
	assert.False(t, s.seen[key], "%s was issued twice", key)
	s.seen[key], s.highest[imsi] = true, max(s.highest[imsi], sqn)
}

func killHSSUnderLoad(t *testing.T, db string) {
	t.Parallel()
	kills := 100
	if testing.Short() {
		kills = 10
	}
	imsis := make([]gba.IMSI, 8)
	for i := range imsis {
		imsis[i] = gba.IMSI(fmt.Sprintf("00101%010d", i))
		_, stderr, status := gbau(t, "hss", "add", "--db", db, "--imsi", string(imsis[i]), "--k", testenv.K, "--opc", testenv.OPc)
		require.Zero(t, status, stderr)
	}
	issued := &hssIssuedSQNs{seen: map[string]bool{}, highest: map[gba.IMSI]aka.SQN{}}
	random := rand.New(rand.NewPCG(1, 2))
	for range kills {
		loadAndKillHSS(t, db, imsis, issued, 1+random.Int64N(150))
	}
	for _, imsi := range imsis {
		stdout, stderr, status := gbau(t, "hss", "list", "--db", db, "--json", string(imsi))
		require.Zero(t, status, stderr)
		var listing struct{ Subscribers []struct{ SQN aka.SQN } }
		require.NoError(t, json.Unmarshal([]byte(stdout), &listing))
		assert.GreaterOrEqual(t, listing.Subscribers[0].SQN, issued.highest[imsi])
	}
	t.Logf("%d vectors over %d kills", len(issued.seen), kills)
}

// loadAndKillHSS starts an HSS, and kills it when it has given so many vectors and more are asked for.
func loadAndKillHSS(t *testing.T, db string, imsis []gba.IMSI, issued *hssIssuedSQNs, vectors int64) {
	address := testenv.FreeAddr(t)
	server := testenv.Start(t, exec.CommandContext(t.Context(), "gbau", "hss", "serve", "--db", db, "--zh", address))
	server.Await(t, "listening")
	client, err := zh.NewClient(diameter.ClientConfig{Peers: []string{address}, Timeout: testenv.Patience}, gba.Published)
	require.NoError(t, err)
	defer client.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var got atomic.Int64
	var workers sync.WaitGroup
	for w := range 48 {
		workers.Go(func() {
			for imsi := imsis[w%len(imsis)]; ; {
				answer, err := client.Vectors(ctx, &zh.Request{IMPI: imsi.IMPI(2), Vectors: 1})
				if err != nil {
					assert.GreaterOrEqual(t, got.Load(), vectors, "failed before the kill: %v", err)
					return
				}
				issued.note(t, imsi, answer.Vectors[0])
				if got.Add(1) == vectors {
					server.Kill()
					cancel()
				}
			}
		})
	}
	workers.Wait()
}
