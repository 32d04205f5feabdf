package tracefile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/flow/record"
)

// A strictHandler fails on what no input may cause.
type strictHandler struct {
	t    testing.TB
	size int
}

func (h strictHandler) Start(s record.Source) {
	if s.Format == "" {
		h.t.Fatal("a recording without a format")
	}
}

func (h strictHandler) Event(e record.Event) {
	if len(e.Data) > max(h.size, maxMessage) || len(e.Response) > 2*maxMessage {
		h.t.Fatalf("an event past the limit, at %d", e.Line)
	}
}

func (h strictHandler) Problem(p record.Problem) {
	if p.Line < 1 || p.Line > h.size || p.Reason == "" {
		h.t.Fatalf("a problem outside the file, or without a reason: %v", p)
	}
}

func sampleFiles(t testing.TB) map[string][]byte {
	all := map[string][]byte{}
	for _, pattern := range []string{"testdata/a*", "testdata/logs/a*", "testdata/pairs/*"} {
		paths, err := filepath.Glob(pattern)
		require.NoError(t, err)
		for _, path := range paths {
			if filepath.Ext(path) != ".json" {
				all[filepath.Base(path)], err = os.ReadFile(path)
				require.NoError(t, err)
			}
		}
	}
	return all
}

func FuzzRead(f *testing.F) {
	for _, content := range sampleFiles(f) {
		f.Add(content[:min(len(content), 700)])
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		_ = Read(bytes.NewReader(content), strictHandler{t, len(content)}) // most input is no recording
	})
}

// FuzzLogReaders gives the text to the reader of every format, whatever its detector would say.
func FuzzLogReaders(f *testing.F) {
	for _, content := range sampleFiles(f) {
		f.Add(string(content[:min(len(content), 700)]))
	}
	f.Fuzz(func(t *testing.T, content string) {
		for _, format := range logFormats {
			g := (&trial{format: format}).newLog(strictHandler{t, len(content)})
			lines := newLineReader(strings.NewReader(content))
			for l, err := lines.next(); err == nil; l, err = lines.next() {
				g.feed(l)
			}
			g.finish()
		}
	})
}

// FuzzPacketReaders gives packets, which "|" parts, to the reader of every format.
func FuzzPacketReaders(f *testing.F) {
	usb := func(endpoint, message string) string {
		return "\x1b\x00" + strings.Repeat("\x00", 19) + endpoint + "\x03\x00\x00\x00\x00" + message
	}
	f.Add(uint16(linkUSBPcap), usb("\x02", "\x6f\x05\x00\x00\x00\x00\x01\x00\x00\x00\x00\xb0\x00\x00\x01")+"|"+
		usb("\x82", "\x80\x03\x00\x00\x00\x00\x01\x00\x00\x00\x01\x90\x00"))
	f.Add(uint16(record.LinkType), "\x00\x0c\x00\x08gsm_sim\x00\x00\x00\x00\x00\x00\xb0\x00\x00\x01\x01\x90\x00")
	f.Add(uint16(layers.LinkTypeIPv4), "\x45\x00\x00\x33\x00\x00\x00\x00\x00\x11"+strings.Repeat("\x00", 12)+
		"\x12\x79\x00\x1f\x00\x00\x02\x04\x04"+strings.Repeat("\x00", 13)+"\x00\xb0\x00\x00\x00\x6c\x01")
	f.Fuzz(func(t *testing.T, link uint16, packets string) {
		for _, format := range packetFormats {
			pairs := &pairer{handler: strictHandler{t, len(packets) + 1}}
			reader := format.new(pairs)
			for i, data := range strings.Split(packets, "|") {
				reader.read(packet{number: i + 1, link: layers.LinkType(link), data: []byte(data)})
			}
			pairs.end()
		}
	})
}

// BenchmarkReadScales reports what ten times the file costs, for a sample of each format: time-ratio should be near 10.
func BenchmarkReadScales(b *testing.B) {
	const size = 1 << 20
	samples := sampleFiles(b)
	samples["prose"] = []byte("Dec 21 10:00:00 host daemon[12]: nothing about any card is in this line\n")
	for name, content := range samples {
		if filepath.Ext(name) == ".pcap" || filepath.Ext(name) == ".scriptor" {
			continue // neither goes on after a copy of itself
		}
		b.Run(name, func(b *testing.B) {
			small := bytes.Repeat(content, size/len(content))
			large := bytes.Repeat(small, 10)
			read := func(file []byte) time.Duration {
				start := time.Now()
				_ = Read(bytes.NewReader(file), strictHandler{b, len(file)}) // prose is refused
				return time.Since(start)
			}
			var tenSmall, oneLarge time.Duration
			for b.Loop() {
				for range 10 {
					tenSmall += read(small)
				}
				oneLarge += read(large)
			}
			b.ReportMetric(10*float64(oneLarge)/float64(tenSmall), "time-ratio")
			b.ReportMetric(float64(b.N*len(large))/1e6/oneLarge.Seconds(), "MB/s")
		})
	}
}
