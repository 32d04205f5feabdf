package card

import (
	"crypto/aes"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

// bareCryptography is that of a bootstrap and a derivation, and nothing else: one key
// schedule and five blocks of AES, one SHA-1, and two HMACs under one key.
func bareCryptography(*testing.B) func() {
	k, block, ks := testenv.Hex(testenv.K), make([]byte, 16), make([]byte, 32)
	s := make([]byte, 1+len("gba-me")+16+len(testenv.IMPI)+len(someNAFID)+4*2)
	return func() {
		cipher, _ := aes.NewCipher(k)
		for range 5 {
			cipher.Encrypt(block, block)
		}
		sum := sha1.Sum(block)
		copy(ks, sum[:])
		mac := hmac.New(sha256.New, ks)
		mac.Write(s)
		mac.Sum(s[:0])
		mac.Reset()
		mac.Write(s)
		mac.Sum(s[:0])
	}
}

// throughTransmit is a bootstrap and a derivation, in four calls of Transmit.
func throughTransmit(b *testing.B) func() {
	bootstraps := make([][]byte, 256)
	for i := range bootstraps {
		bootstraps[i] = bootstrapCommand(vectorAt(uint64(i + 1)))
	}
	derive, getRES, getKey := deriveCommand(someNAFID), testenv.Hex("00C000000A"), testenv.Hex("00C0000022")
	c, next := issue(b, Config{}), 0
	dialogue(b, c, toUSIM)
	return func() {
		if next++; next == len(bootstraps) { // the challenges are fresh again
			next, c.appState(c.layout.apps[gba.USIM]).sqn = 0, aka.SQNArray{}
		}
		_, _ = c.Transmit(bootstraps[next])
		res, _ := c.Transmit(getRES)
		_, _ = c.Transmit(derive)
		if key, _ := c.Transmit(getKey); len(res) != 12 || len(key) != 36 {
			b.Fatalf("the card answered %X and %X", res, key)
		}
	}
}

func BenchmarkGBAU(b *testing.B) {
	for i, prepare := range []func(*testing.B) func(){bareCryptography, throughTransmit} {
		b.Run([]string{"baseline", "gbau"}[i], func(b *testing.B) {
			b.ReportAllocs()
			for work := prepare(b); b.Loop(); {
				work()
			}
		})
	}
}

// BenchmarkTransmitInTurns is BenchmarkGBAU for a busy machine. It alternates short
// batches, and reports the median of the card's time over the baseline's.
func BenchmarkTransmitInTurns(b *testing.B) {
	batch := func(work func()) float64 {
		start := time.Now()
		for range 64 {
			work()
		}
		return time.Since(start).Seconds()
	}
	var ratios []float64
	for bare, card := bareCryptography(b), throughTransmit(b); b.Loop(); {
		ratios = append(ratios, batch(card)/batch(bare))
	}
	slices.Sort(ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ratios[len(ratios)/2], "time-ratio")
}

// idleCardSize is the heap that a card takes once it has bootstrapped and derived one key.
func idleCardSize(t testing.TB) float64 {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	flow := [][]byte{
		testenv.Hex("00A4040407A0000000871002"), testenv.Hex("00B0870009"), bootstrapCommand(vectorAt(1)),
		testenv.Hex("00A4000C026FD6"), storeBTIDCommand("I1U8vpY3qJ0hiuZNrke/NQ==@bsf.mnc001.mcc001.pub.3gppnetwork.org"),
		deriveCommand(someNAFID),
	}
	cards := make([]*Card, 2000)
	before := heap()
	for i := range cards {
		cards[i] = issue(t, Config{IMSI: gba.IMSI(fmt.Sprintf("00101%010d", i))})
		for _, command := range flow {
			fetch(t, cards[i], command)
		}
	}
	defer runtime.KeepAlive(cards)
	return (heap() - before) / float64(len(cards))
}

func TestIdleCardIsSmall(t *testing.T) { require.Less(t, idleCardSize(t), 1300.0) }

func BenchmarkIdleCard(b *testing.B) {
	var size float64
	for b.Loop() {
		size = idleCardSize(b)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(size, "B/card")
}
