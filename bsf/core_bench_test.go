//go:build unix

package bsf_test

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/bsf"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/cx"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/swx"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/ue"
)

const benchUEs, bootstrapsPerTurn = 64, 8

// BenchmarkCore compares whole bootstraps over each open core's protocol with those over Zh.
// Every HSS computes its vectors in memory. They take short turns, so that other load on
// the machine falls on both, and the figures are those of the median turn.
func BenchmarkCore(b *testing.B) {
	for _, core := range []struct {
		scheme string
		serve  func(*testing.B) string
	}{{"gsup", serveGSUP}, {"swx", serveSWx}, {"cx", serveCx}} {
		b.Run(core.scheme, func(b *testing.B) {
			baseline := newBenchFleet(b, serveZh(b))
			fleet := newBenchFleet(b, core.scheme+"://"+core.serve(b))
			for b.Loop() {
				baseline.turn(b)
				fleet.turn(b)
			}
			b.ReportMetric(medianRate(fleet.elapsed), "bootstraps/s")
			b.ReportMetric(medianRate(baseline.elapsed), "baseline/s")
			b.ReportMetric(medianRate(fleet.elapsed)/medianRate(baseline.elapsed), "ratio")
			b.ReportMetric(medianRate(fleet.processor)/medianRate(baseline.processor), "cpu-ratio")
		})
	}
}

type benchFleet struct {
	ues                []*ue.UE
	elapsed, processor []time.Duration // of each turn
}

func newBenchFleet(b *testing.B, address string) *benchFleet {
	server, err := bsf.New(bsf.Config{HSS: []string{address}, HSSTimeout: testenv.Patience})
	require.NoError(b, err)
	b.Cleanup(func() { assert.NoError(b, server.Shutdown(context.Background())) })
	require.NoError(b, server.HSSReady(b.Context()))
	ub := httptest.NewServer(server)
	b.Cleanup(ub.Close)
	transport := &http.Transport{MaxIdleConnsPerHost: benchUEs}
	f := new(benchFleet)
	for i := range benchUEs {
		sim, err := card.New(card.Config{IMSI: gba.IMSI(fmt.Sprintf("00101%010d", i)), Keys: testenv.Keys()})
		require.NoError(b, err)
		phone, err := ue.New(sim, ue.Config{BSF: ub.URL, Transport: transport, NoTMPI: true})
		require.NoError(b, err)
		f.ues = append(f.ues, phone)
	}
	return f
}

func (f *benchFleet) turn(b *testing.B) {
	begin := time.Now()
	used := processorTime(b)
	var all sync.WaitGroup
	for _, phone := range f.ues {
		all.Go(func() {
			for range bootstrapsPerTurn {
				if _, err := phone.Bootstrap(b.Context()); err != nil {
					b.Error(err)
				}
			}
		})
	}
	all.Wait()
	f.elapsed = append(f.elapsed, time.Since(begin))
	f.processor = append(f.processor, processorTime(b)-used)
}

func processorTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func medianRate(turns []time.Duration) float64 {
	slices.Sort(turns)
	return benchUEs * bootstrapsPerTurn / turns[len(turns)/2].Seconds()
}

var (
	benchKeys = testenv.Keys()
	benchSEQ  atomic.Uint64
)

func nextVector() *aka.Vector {
	var challenge aka.RAND
	rand.Read(challenge[:])
	return new(benchKeys.Engine().Vector(challenge, aka.SQN(benchSEQ.Add(1)<<5), aka.AMF{0x80}))
}

func serveZh(b *testing.B) string {
	defaults := hss.NewSubscriber(testenv.IMSI, benchKeys)
	guss := gba.GUSS{Mode: defaults.Mode, Settings: defaults.Settings}
	document := guss.XML()
	return diametertest.Serve(b, zh.NewServer(diameter.ServerConfig{}, gba.Published, func(_ context.Context, r *zh.Request) (*zh.Answer, error) {
		return &zh.Answer{IMPI: r.IMPI, GUSS: document, Vectors: []aka.Vector{*nextVector()}}, nil
	}))
}

func answerMAR(scheme string) diameter.Handler {
	return func(_ context.Context, _ *diameter.Peer, m *diameter.Message) (diameter.AVPs, error) {
		return diameter.AVPs{m.Find(diameter.UserName), diameter.NumberAuthItems.Uint32(1), auc.VectorItem(1, scheme, nextVector())}, nil
	}
}

func serveSWx(b *testing.B) string {
	commands := map[uint32]diameter.Handler{mar: answerMAR(auc.SchemeEAPAKA)}
	return diametertest.Serve(b, diameter.NewServer(swx.Application, diameter.ServerConfig{}, commands))
}

func serveCx(b *testing.B) string {
	commands := map[uint32]diameter.Handler{
		mar: answerMAR(auc.SchemeDigestAKA),
		uar: func(context.Context, *diameter.Peer, *diameter.Message) (diameter.AVPs, error) {
			return diameter.AVPs{diameter.ServerName.Text(realSCSCF)}, nil
		},
	}
	return diametertest.Serve(b, diameter.NewServer(cx.Application, diameter.ServerConfig{}, commands))
}

func serveGSUP(b *testing.B) string {
	l := testenv.Listen(b)
	go func() {
		if c, err := l.Accept(); err == nil {
			answerGSUP(c)
		}
	}()
	return l.Addr().String()
}

// answerGSUP merges its writes, as the Diameter servers do.
func answerGSUP(c net.Conn) {
	defer c.Close()
	r := bufio.NewReader(c)
	out := testenv.Hex("0001fe04")
	for {
		if r.Buffered() == 0 {
			_, _ = c.Write(out) // the next read fails too
			out = out[:0]
		}
		var buffer [256]byte
		if _, err := io.ReadFull(r, buffer[:2]); err != nil {
			return
		}
		frame := buffer[:1+buffer[1]] // the stream and the payload
		if _, err := io.ReadFull(r, frame); err != nil {
			return
		}
		switch binary.BigEndian.Uint16(frame) {
		case 0xfe00:
			out = append(out, 0, 1, 0xfe, 1)
		case 0xee05:
			v := nextVector()
			tuple := slices.Concat(gsupElement(0x20, v.RAND[:]), gsupElement(0x23, v.IK[:]), gsupElement(0x24, v.CK[:]),
				gsupElement(0x25, v.AUTN[:]), gsupElement(0x27, v.XRES.Bytes()))
			result := slices.Concat([]byte{0x05, 0x0a}, frame[3:5+frame[4]], gsupElement(0x03, tuple))
			out = append(append(out, 0, byte(len(result)), 0xee), result...)
		}
	}
}

func gsupElement(tag byte, value []byte) []byte {
	return append([]byte{tag, byte(len(value))}, value...)
}
