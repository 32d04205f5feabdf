package tracefile_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/internal/dev/capturetest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/flow/tracefile"
)

// A networkLog has a line for each message in a capture, which names the request of an answer too.
type networkLog struct {
	decoder  decode.Decoder
	format   string
	lines    []string
	problems []string
	others   []string
}

func (l *networkLog) Start(s record.Source)    { l.format = s.Format }
func (l *networkLog) Problem(p record.Problem) { l.problems = append(l.problems, p.Reason) }

func (l *networkLog) Event(e record.Event) {
	switch e.Kind {
	case record.PassedOver:
		l.others = append(l.others, e.Traffic.String())
	case record.APDU:
		l.lines = append(l.lines, "APDU")
	}
	l.decoder.Event(e)
}

func (l *networkLog) http(m *decode.HTTP) {
	line := fmt.Sprintf("%s>%s %s %s", m.From, m.To, m.Method, m.Target)
	if m.Status != 0 {
		line = fmt.Sprintf("%s>%s %d", m.From, m.To, m.Status)
	}
	switch {
	case m.BodyCut:
		line += " cut"
	case len(m.Body) > 0:
		line += " " + string(m.Body)
	}
	if m.Request != nil {
		line += " for " + m.Request.Target
	}
	l.lines = append(l.lines, line)
}

func readNetwork(file []byte) (*networkLog, error) {
	l := &networkLog{}
	l.decoder.OnHTTP = l.http
	l.decoder.OnDiameter = func(m *decode.Diameter) {
		l.lines = append(l.lines, fmt.Sprintf("%s>%s #%d", m.From, m.To, m.Raw[15]))
	}
	return l, tracefile.Read(bytes.NewReader(file), l)
}

func mustReadNetwork(t require.TestingT, c *capturetest.Capture) *networkLog {
	l, err := readNetwork(c.Pcap())
	require.NoError(t, err)
	return l
}

const (
	ubCredentials = "Authorization: Digest username=\"a@b\", nonce=\"\"\r\n"
	uaCredentials = "Authorization: Digest username=\"a@b\", realm=\"3GPP-bootstrapping@naf\"\r\n"
	uaChallenge   = "WWW-Authenticate: Digest realm=\"3GPP-bootstrapping@naf\"\r\n"
)

func request(start, fields string) string {
	return start + " HTTP/1.1\r\nHost: h\r\n" + fields + "\r\n"
}

func response(status int, fields, body string) string {
	return fmt.Sprintf("HTTP/1.1 %d X\r\n%sContent-Length: %d\r\n\r\n%s", status, fields, len(body), body)
}

// networkFlow uses each way in which HTTP and Diameter frame a message.
func networkFlow(c capturetest.Capture, host string) *capturetest.Capture {
	zh := c.Dial(host+":50001", host+":1")
	ub := c.Dial(host+":50002", host+":443")
	ub.Ask(request("GET /1", ubCredentials))
	zh.Ask(capturetest.Zh.Request(1, "") + capturetest.Zh.Request(2, ""))
	zh.Answer(capturetest.Zh.Answer(2, "") + capturetest.Zh.Answer(1, ""))
	ub.Answer(response(401, "", "one"))
	ub.Ask(request("GET /2", ubCredentials))
	ub.Answer("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;x=y\r\ntw\r\n1\r\no\r\n0\r\nTrailer: z\r\n\r\n")
	ub.Close()

	ua := c.Dial(host+":50003", host+":3868")
	ua.Ask(request("GET /3", ""))
	ua.Answer(response(401, uaChallenge, "three"))
	ua.Ask(request("PUT /4", uaCredentials+"Content-Length: 4\r\nExpect: 100-continue\r\n"))
	ua.Answer("HTTP/1.1 100 Continue\r\n\r\n")
	ua.Ask("four")
	zn := c.Dial(host+":50004", host+":80")
	zn.Ask(capturetest.Zn.Request(3, ""))
	zn.Answer(capturetest.Zn.Answer(3, ""))
	ua.Answer("HTTP/1.1 204 No Content\r\n\r\n")
	ua.Ask(request("HEAD /5", uaCredentials) + request("GET /6", uaCredentials) + request("GET /7", uaCredentials))
	ua.Answer("HTTP/1.1 205 X\r\nContent-Length: 9\r\n\r\n" + response(206, "", "six") + "HTTP/1.0 207 X\r\n\r\nseven")
	ua.Close()
	return &c
}

var networkLines = []string{
	"ME>BSF GET /1", "BSF>HSS #1", "BSF>HSS #2", "HSS>BSF #2", "HSS>BSF #1", "BSF>ME 401 one for /1",
	"ME>BSF GET /2", "BSF>ME 200 two for /2",
	"ME>NAF GET /3", "NAF>ME 401 three for /3", "ME>NAF PUT /4 four", "NAF>BSF #3", "BSF>NAF #3", "NAF>ME 204 for /4",
	"ME>NAF HEAD /5", "ME>NAF GET /6", "ME>NAF GET /7", "NAF>ME 205 cut for /5", "NAF>ME 206 six for /6", "NAF>ME 207 seven for /7",
}

func TestNetworkOnEveryLink(t *testing.T) {
	links := []capturetest.Capture{
		{Link: capturetest.Ethernet}, {Link: capturetest.Ethernet, VLAN: true}, {Link: capturetest.Loopback},
		{Link: capturetest.RawIP}, {Link: capturetest.IPv4}, {Link: capturetest.Cooked}, {Link: capturetest.Cooked2},
	}
	for _, link := range links {
		for _, host := range []string{"127.0.0.1", "[::1]"} {
			for _, link.Segment = range []int{0, 1, 37} {
				l := mustReadNetwork(t, networkFlow(link, host))
				assert.Equal(t, tracefile.FormatNetwork, l.format)
				assert.Equal(t, networkLines, l.lines, "%+v, %s", link, host)
				assert.Empty(t, slices.Concat(l.problems, l.others))
			}
		}
	}
}

// Wireshark's reading of the test's packets shows that they are those of real captures.
func TestTsharkAgreesOnTCP(t *testing.T) {
	cmd := exec.Command(testenv.Need(t, "tshark"), "-n", "-r", "-", "-d", "tcp.port==443,http", "-d", "tcp.port==1,diameter",
		"-Y", "http || diameter || tcp.analysis.flags", "-T", "fields", "-e", "http.response.code", "-e", "diameter.cmd.code", "-c", "13")
	cmd.Stdin = bytes.NewReader(networkFlow(capturetest.Capture{Link: capturetest.Cooked2}, "[::1]").Pcap())
	out, err := cmd.Output()
	require.NoError(t, err)
	assert.Equal(t, []string{"303,303", "303,303", "401", "200"}, strings.Fields(string(out)))
}

func TestRepeatedAndReorderedSegments(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := networkFlow(capturetest.Capture{Link: capturetest.RawIP, Segment: rapid.IntRange(20, 200).Draw(t, "segment")}, "127.0.0.1")
		for range rapid.IntRange(1, 10).Draw(t, "changes") {
			at := rapid.IntRange(0, len(c.Packets)-2).Draw(t, "at")
			if rapid.Bool().Draw(t, "repeat") {
				c.Packets = slices.Insert(c.Packets, at+1, c.Packets[at])
			} else {
				c.Packets[at], c.Packets[at+1] = c.Packets[at+1], c.Packets[at]
			}
		}
		l := mustReadNetwork(t, c)
		assert.ElementsMatch(t, networkLines, l.lines)
		assert.Empty(t, l.problems)
	})
}

// isPartOf reports a line that says less than the whole one, and nothing else.
func isPartOf(line, whole string) bool {
	message, request, paired := strings.Cut(line, " for ")
	return strings.HasPrefix(whole, strings.TrimSuffix(message, " cut")) && (!paired || strings.HasSuffix(whole, " for "+request))
}

func TestLossInventsNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := networkFlow(capturetest.Capture{Link: capturetest.RawIP, Segment: rapid.IntRange(20, 200).Draw(t, "segment")}, "127.0.0.1")
		for range rapid.IntRange(0, 4).Draw(t, "losses") {
			at := rapid.IntRange(0, len(c.Packets)-1).Draw(t, "at")
			c.Packets = slices.Delete(c.Packets, at, at+1)
		}
		c.Packets = c.Packets[rapid.IntRange(0, len(c.Packets)/2).Draw(t, "start"):]
		c.SnapLength = rapid.SampledFrom([]int{0, 0, 30, 96, 150}).Draw(t, "snap length")
		l, _ := readNetwork(c.Pcap()) // nothing may be left
		for _, line := range l.lines {
			assert.True(t, slices.ContainsFunc(networkLines, func(whole string) bool { return isPartOf(line, whole) }), line)
		}
	})
}

func TestALostMessageIsReported(t *testing.T) {
	c := networkFlow(capturetest.Capture{Link: capturetest.RawIP}, "127.0.0.1")
	l := mustReadNetwork(t, c.With(slices.Delete(slices.Clone(c.Packets), 9, 10)))
	assert.Equal(t, slices.Delete(slices.Clone(networkLines), 5, 6), l.lines)
	assert.Equal(t, []string{"the capture lacks 40 of the bytes that 127.0.0.1:443 sent to 127.0.0.1:50002 before it"}, l.problems)

	c.SnapLength = 50
	_, err := readNetwork(c.Pcap())
	assert.ErrorContains(t, err, "TCP cut by the snap length to 127.0.0.1:443")
}

func TestOtherTrafficIsNamed(t *testing.T) {
	c := &capturetest.Capture{Link: capturetest.Ethernet}
	talk := func(port, ask, answer string) {
		conn := c.Dial("127.0.0.1:50000", "127.0.0.2:"+port)
		conn.Ask(ask)
		conn.Answer(answer)
		conn.Close()
	}
	talk("443", "\x16\x03\x01\x00\x01\x01", request("GET /", ubCredentials))
	talk("80", request("GET /", "Authorization: Digest username=\"admin\", nonce=\"n\"\r\n"), response(200, "", "a camera"))
	talk("3868", capturetest.Command{Application: 16777251, Code: 318}.Request(1, ""), "")
	talk("5060", "REGISTER sip:a SIP/2.0\r\n"+ubCredentials+"\r\n", "SIP/2.0 401 X\r\n\r\n")
	c.UDP(53, nil)
	others := []string{
		"TLS to 127.0.0.2:443 (2 packets)", "HTTP without GBA to 127.0.0.2:80 (2 packets)",
		"Diameter without Zh or Zn to 127.0.0.2:3868 (1 packet)", "other TCP to 127.0.0.2:5060 (2 packets)", "not TCP (1 packet)",
	}
	_, err := readNetwork(c.Pcap())
	for _, name := range others {
		assert.ErrorContains(t, err, name)
	}
	l := mustReadNetwork(t, networkFlow(*c, "127.0.0.1"))
	assert.Equal(t, networkLines, l.lines)
	assert.ElementsMatch(t, others, l.others)
}

func TestGSMTAPKeepsItsPlaceWhileASegmentIsAwaited(t *testing.T) {
	c := &capturetest.Capture{Link: capturetest.Ethernet}
	ub := c.Dial("127.0.0.1:50000", "127.0.0.1:80")
	ub.Ask(request("GET /", ubCredentials))
	ub.Answer(response(401, "WWW-Authenticate: Digest algorithm=AKAv1-MD5\r\n", ""))
	c.UDP(4729, slices.Concat([]byte{2, 4, 4}, make([]byte, 13), testenv.Hex("00a4000c023f009000")))
	l := mustReadNetwork(t, c.With(slices.Delete(c.Packets, 3, 4)))
	assert.Equal(t, []string{"BSF>ME 401", "APDU"}, l.lines)
	assert.Len(t, l.problems, 1)
}

func TestNetworkLimits(t *testing.T) {
	c := &capturetest.Capture{Link: capturetest.RawIP}
	ua := c.Dial("127.0.0.1:50000", "127.0.0.1:80")
	ua.Ask(request("GET /long", uaCredentials))
	ua.Answer(response(200, "", strings.Repeat("x", 2*record.MaxBody)))
	ua.Ask(request("GET /wide", uaCredentials))
	ua.Answer(response(200, strings.Repeat("Field: value\r\n", 6000), ""))
	ua.Ask(request("GET /next", uaCredentials))
	ua.Answer(response(200, "", "ok"))
	l := mustReadNetwork(t, c)
	assert.Equal(t, []string{
		"ME>NAF GET /long", "NAF>ME 200 cut for /long", "ME>NAF GET /wide", "ME>NAF GET /next", "NAF>ME 200 ok for /next",
	}, l.lines)
	assert.Equal(t, []string{"an HTTP header is larger than 64 KiB"}, l.problems)
}

func FuzzNetwork(f *testing.F) {
	f.Add(networkFlow(capturetest.Capture{Link: capturetest.RawIP}, "127.0.0.1").Pcap())
	f.Add(networkFlow(capturetest.Capture{Link: capturetest.Ethernet, Segment: 60, SnapLength: 120}, "[::1]").Pcap())
	f.Fuzz(func(t *testing.T, file []byte) {
		l, err := readNetwork(file)
		if err == nil && l.format == "" {
			t.Error("neither a format nor an error")
		}
	})
}
