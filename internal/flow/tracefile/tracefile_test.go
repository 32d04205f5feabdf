package tracefile_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/tracefile"
)

var samples = map[string]string{
	"aka.at-cgla.log":             tracefile.FormatAT,
	"aka.at-csim.log":             tracefile.FormatAT,
	"aka.gsmtap.pcapng":           tracefile.FormatGSMTAP,
	"aka.pysim-2023.log":          tracefile.FormatPySim,
	"aka.pysim.log":               tracefile.FormatPySim,
	"aka.scriptor":                tracefile.FormatScript,
	"annex-d.at-csim.log":         tracefile.FormatAT,
	"annex-d.gsmtap.pcap":         tracefile.FormatGSMTAP,
	"annex-d.opensc-tool.log":     tracefile.FormatOpenSC,
	"annex-d.pcscd.log":           tracefile.FormatPCSCD,
	"annex-d.scriptor":            tracefile.FormatScript,
	"annex-d.scriptor-output.log": tracefile.FormatScriptor,
}

type exchange struct {
	Header      string
	CommandData string `json:"command_data"`
	Data, SW    string
}

type result struct {
	format    string
	events    []record.Event
	problems  []record.Problem
	exchanges []exchange
}

func (r *result) Start(s record.Source)    { r.format = s.Format }
func (r *result) Event(e record.Event)     { r.events = append(r.events, e) }
func (r *result) Problem(p record.Problem) { r.problems = append(r.problems, p) }

func read(in io.Reader) (*result, error) {
	r := &result{}
	err := tracefile.Read(in, r)
	decoder := decode.Decoder{OnExchange: func(x *decode.Exchange) {
		e := exchange{hex.EncodeToString(x.Header()), hex.EncodeToString(x.Sent), hex.EncodeToString(x.Data), ""}
		if x.Answered() {
			e.SW = fmt.Sprintf("%04x", uint16(x.Status))
		}
		r.exchanges = append(r.exchanges, e)
	}}
	for _, e := range r.events {
		decoder.Event(e)
	}
	decoder.Flush()
	return r, err
}

func mustRead(t require.TestingT, content string) *result {
	r, err := read(strings.NewReader(content))
	require.NoError(t, err)
	return r
}

func load(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(content)
}

func expected(t *testing.T, name string) []exchange {
	flow, _, _ := strings.Cut(name, ".")
	var file struct{ Exchanges []exchange }
	require.NoError(t, json.Unmarshal([]byte(load(t, flow+".expected.json")), &file))
	if strings.Contains(name, "cgla") {
		return file.Exchanges[4:] // the modem selects the application itself
	}
	if samples[name] == tracefile.FormatScript {
		for i := range file.Exchanges {
			file.Exchanges[i].Data, file.Exchanges[i].SW = "", ""
		}
	}
	return file.Exchanges
}

func TestSamplesGiveTheirExchanges(t *testing.T) {
	for name, format := range samples {
		t.Run(name, func(t *testing.T) {
			r, err := read(iotest.OneByteReader(strings.NewReader(load(t, name))))
			require.NoError(t, err)
			assert.Equal(t, format, r.format)
			assert.Empty(t, r.problems)
			assert.Equal(t, expected(t, name), r.exchanges)
		})
	}
}

func TestTextAsPeopleSaveIt(t *testing.T) {
	replace := func(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(s string) string {
			encoded, err := unicode.UTF16(order, bom).NewEncoder().String(s)
			require.NoError(t, err)
			return encoded
		}
	}
	forms := map[string]func(string) string{
		"BOM":             func(s string) string { return "\uFEFF" + s },
		"UTF-16LE":        utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE bare":   utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CRLF":            replace("\n", "\r\n"),
		"CR":              replace("\n", "\r"),
		"blank lines":     replace("\n", "\n\n"),
		"indented":        replace("\n", " \n\t"),
		"no-break spaces": replace(" ", "\u00A0"),
		"colours":         replace("\n", "\x1b[0m\n\x1b[34m"),
		"upper case":      strings.ToUpper,
		"lower case":      strings.ToLower,
		"title":           func(s string) string { return "Test run of Monday, caf\xe9\n\n" + s },
		"no last newline": func(s string) string { return strings.TrimRight(s, "\r\n ") },
	}
	for name, format := range samples {
		if format == tracefile.FormatGSMTAP {
			continue
		}
		for form, change := range forms {
			r := mustRead(t, change(strings.ReplaceAll(load(t, name), "\r", "")))
			assert.Equal(t, expected(t, name), r.exchanges, "%s, %s", name, form)
			// In a script, nothing tells a title from a damaged command.
			assert.Equal(t, form == "title" && format == tracefile.FormatScript, len(r.problems) > 0, "%s, %s", name, form)
		}
	}
}

func TestLogsWithTimesBeforeEachLine(t *testing.T) {
	for _, name := range []string{"annex-d.pcscd.log", "aka.pysim.log", "annex-d.at-csim.log"} {
		const prefix = "Dec 21 10:00:00 host tool[12]: "
		r := mustRead(t, prefix+strings.ReplaceAll(load(t, name), "\n", "\n"+prefix))
		assert.Equal(t, expected(t, name), r.exchanges, name)
	}
}

// A file cut at any byte must never yield an answer that the card did not give.
func TestTruncationInventsNothing(t *testing.T) {
	for name := range samples {
		content, whole := load(t, name), mustRead(t, load(t, name)).events
		for end := 0; end < len(content); end += 1 + end%11 {
			r, _ := read(strings.NewReader(content[:end]))
			for i, e := range r.events {
				if e.Kind != record.APDU || len(e.Response) <= 2 || e.Data[1] != 0x88 && e.Data[1] != 0xC0 {
					continue
				}
				if !bytes.Equal(whole[i].Response, e.Response) {
					// pySim puts the status first, so a cut just before the optional Kc cannot show.
					require.Equal(t, tracefile.FormatPySim, r.format, "%s cut at %d", name, end)
					require.Len(t, e.Response, len(whole[i].Response)-9, "%s cut at %d", name, end)
				}
			}
		}
	}
}

func TestUnreadableLines(t *testing.T) {
	const ok = "APDU: 00 B0 00 00 01\nSW: 01 90 00\n"
	for _, c := range []struct {
		name, content string
		line          int
		reason        string
		answered      int
	}{
		{"bad command", ok + "APDU: 00 B0 0X 00 01\nSW: 90 00\n" + ok, 3, "other than hex", 2},
		{"lost digit", ok + "APDU: 00 B0 00 00 01\nSW: 1 2 90 00\n" + ok, 4, "odd number", 2},
		{"short command", ok + "APDU: 00 B0\nSW: 67 00\n", 3, "shorter than", 1},
		{"no status", ok + "APDU: 00 B0 00 00 02\nSW: 01 02\n" + ok, 4, "status word", 2},
		{"answer alone", ok + "SW: 90 00\n" + ok, 3, "no command", 2},
		{"cut", ok + "APDU: 00 B0 00 00 09\nSW: 01 6F 02", 4, "ends in the middle", 1},
		{"long line", ok + strings.Repeat("0", tracefile.MaxLine+1) + "\n" + ok, 3, "longer than 256 KiB", 2},
		{"script", "00 B0 00 00 01\n\n00 B0 00 O0 01\n00 A4 00 04\n", 3, "other than hex", 0},
		{"script continued", "00 B0 00 00 01\n00 B0 \\\n", 2, "continued", 0},
		{"AT length", "AT+CSIM=10,\"00B0000001\"\n+CSIM: 8,\"019000\"\n", 2, "6 characters", 0},
		{"AT line ends", "AT+CSIM=10,\"00B0000001\"\r\n+CSIM: 6,\"019000\"\r\nAT+CSIM=9\r\n", 3, "arguments", 1},
		{"pySim", "-> 00b0000001\n<- 9000: 0g\n-> 00b0000001\n<- 9000: 01\n", 2, "other than hex", 1},
		{"scriptor", "> 00 B0 00 00 20\n< 01 02\n> 00 B0 00 00 01\n< 01 90 00 : Normal processing.\n", 2, "status word", 1},
		{"opensc", "Sending: 00 B0 00 00 02\nReceived (SW1=0x90, SW2=0x00):\n41 4G AB\n", 3, "hex dump", 0},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := mustRead(t, c.content)
			require.Len(t, r.problems, 1)
			assert.Equal(t, c.line, r.problems[0].Line)
			assert.Contains(t, r.problems[0].Reason, c.reason)
			answered := 0
			for _, x := range r.exchanges {
				if x.SW != "" {
					answered++
				}
			}
			assert.Equal(t, c.answered, answered)
		})
	}
}

func TestAnswersWithoutTheirMeaning(t *testing.T) {
	var spaced, packed strings.Builder
	want := expected(t, "annex-d.pcscd.log")
	for _, e := range mustRead(t, load(t, "annex-d.pcscd.log")).events {
		if e.Kind == record.APDU {
			fmt.Fprintf(&spaced, "> % X\n< % X\n", e.Data, e.Response)
			fmt.Fprintf(&packed, "Add a step\n  > %x\n  < %x\n", e.Data, e.Response)
		}
	}
	for _, content := range []string{spaced.String(), packed.String(), strings.TrimSpace(packed.String())} {
		r := mustRead(t, content)
		assert.Empty(t, r.problems)
		assert.Equal(t, want, r.exchanges)
	}
}

func TestWhatIsNoRecording(t *testing.T) {
	for _, content := range []string{"", "\n\n", "imsi,k\nhello,world\n", "\x00\x01\x02\x03\xff\xfe"} {
		_, err := read(strings.NewReader(content))
		assert.ErrorIs(t, err, tracefile.ErrUnknownFormat, "%q", content)
	}
	_, err := read(strings.NewReader("\x1f\x8b\x08\x00"))
	require.ErrorContains(t, err, "zcat")
	_, err = read(strings.NewReader(load(t, "annex-d.gsmtap.pcap")[:24]))
	require.ErrorContains(t, err, "GSMTAP")
	_, err = read(strings.NewReader(load(t, "aka.gsmtap.pcapng")[:20]))
	require.ErrorContains(t, err, "header is damaged")
}

func TestLogAfterMuchNoise(t *testing.T) {
	r := mustRead(t, strings.Repeat("00000012 readerfactory.c:1:RFAddReader() waiting\n", 2500)+load(t, "annex-d.pcscd.log"))
	assert.Equal(t, expected(t, "annex-d.pcscd.log"), r.exchanges)
	assert.Equal(t, 2505, r.events[0].Line)
}

func TestCaptureCutShort(t *testing.T) {
	for _, name := range []string{"annex-d.gsmtap.pcap", "aka.gsmtap.pcapng"} {
		content := load(t, name)
		whole, cut := mustRead(t, content), mustRead(t, content[:len(content)-20])
		last := len(whole.events)
		assert.Equal(t, []record.Problem{{Line: last, Reason: "the file ends in the middle of a packet"}}, cut.problems)
		assert.Equal(t, whole.events[:last-1], cut.events[:last-1])
	}
}

func dump(data []byte) string {
	var b strings.Builder
	for i := 0; i < len(data); i += 16 {
		row := data[i:min(i+16, len(data))]
		fmt.Fprintf(&b, "% X ", row)
		if i > 0 {
			b.WriteString(strings.Repeat("   ", 16-len(row)))
		}
		for _, c := range row {
			if c < ' ' || c > '~' {
				c = '.'
			}
			b.WriteByte(c)
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// The text column of a dump may itself read as hex: "41 42 AB" is two bytes.
func TestOpenSCTextColumn(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.SampledFrom([]byte("AB014 2.\x00\xff")), 1, 40).Draw(t, "data")
		log := "Sending: 00 B0 00 00 00\nReceived (SW1=0x90, SW2=0x00):\n" + dump(data)
		r := mustRead(t, log+log)
		require.Empty(t, r.problems)
		require.Equal(t, exchange{"00b00000", "", hex.EncodeToString(data), "9000"}, r.exchanges[1])
	})
}

func capture(t require.TestingT, events ...record.Event) string {
	var file bytes.Buffer
	writer, err := record.NewCaptureWriter(&file)
	require.NoError(t, err)
	for _, e := range events {
		require.NoError(t, writer.Write(e))
	}
	return file.String()
}

func TestOwnCaptureKeepsEveryEvent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		e := record.Event{
			Kind: rapid.SampledFrom([]record.Kind{record.APDU, record.Reset, record.HTTP, record.Diameter}).Draw(t, "kind"),
			From: rapid.SampledFrom(record.Parties).Draw(t, "from"), To: rapid.SampledFrom(record.Parties).Draw(t, "to"),
			Time: time.Unix(1.8e9, rapid.Int64Range(0, 1e15).Draw(t, "time")).UTC(), Line: 1,
			Data: rapid.SliceOfN(rapid.Byte(), 0, 9).Draw(t, "data"), Response: rapid.SliceOfN(rapid.Byte(), 0, 4).Draw(t, "response"),
		}
		if len(e.Response) == 0 {
			e.Failure = rapid.StringN(0, 9, -1).Draw(t, "failure")
		}
		require.Equal(t, []record.Event{e}, mustRead(t, capture(t, e)).events)
	})
}

func TestNewerCaptureIsRefused(t *testing.T) {
	newer := strings.Replace(capture(t, record.Event{Kind: record.Reset, Time: time.Now()}), "version 1", "version 2", 1)
	r, err := read(strings.NewReader(newer))
	require.ErrorContains(t, err, "version 2")
	assert.Empty(t, r.events)
}

func TestScript(t *testing.T) {
	script := tracefile.NewScript(strings.NewReader("# a\nRESET\n00A4 00 04 \\\n 02 3f:00 # MF\nnonsense\n0x80 0xF2 0x00 0x0C\nexit\n00000000\n"))
	var got []string
	for {
		step, err := script.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		got = append(got, fmt.Sprintf("%d %t %x %v", step.Line, step.Reset, step.Command, err))
	}
	assert.Equal(t, []string{
		"2 true  <nil>", "3 false 00a40004023f00 <nil>",
		"0 false  line 5: the command cannot be read: it holds something other than hex digits", "6 false 80f2000c <nil>",
	}, got)
}

// The frames were extracted from the capture by another program.
func TestRealCaptureGivesItsFrames(t *testing.T) {
	listing, err := os.ReadFile(testenv.Shared(t, "real-cards/phone-and-sja2.json"))
	require.NoError(t, err)
	var want struct {
		Frames []struct{ ATR, Header, Data, SW string }
	}
	require.NoError(t, json.Unmarshal(listing, &want))
	content, err := os.ReadFile(testenv.Shared(t, "real-cards/phone-and-sja2.pcapng"))
	require.NoError(t, err)

	r := mustRead(t, string(content))
	assert.Empty(t, r.problems)
	require.Len(t, r.events, len(want.Frames))
	for i, f := range want.Frames {
		require.Equal(t, f.ATR+f.Header+f.Data+f.SW, fmt.Sprintf("%x%x", r.events[i].Data, r.events[i].Response))
	}
	for _, x := range r.exchanges {
		require.NotEqual(t, "c0", x.Header[2:4], "every GET RESPONSE is joined to its command")
	}
}
