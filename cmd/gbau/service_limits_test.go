package main

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/diametertest"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/diameter"
)

// badMessage is the bytes of one connection, and a pattern for what sendBad makes of the reply.
type badMessage struct {
	name  string
	bytes [][]byte
	want  string
}

func badHTTP(path string, noise []byte) []badMessage {
	huge := bytes.Repeat([]byte("A"), 2<<20)
	start := func(method string) string { return method + " " + path + " HTTP/1.1\r\nHost: localhost\r\n" }
	message := func(name, want, head string, rest ...[]byte) badMessage {
		return badMessage{name, append([][]byte{[]byte(head)}, rest...), want}
	}
	// A server that closes on unread bytes resets the connection, and its answer may be lost with it.
	const refused, refusedOrReset = `^4\d\d$`, `^(4\d\d|)$`
	return []badMessage{
		message("noise", refusedOrReset, "", noise),
		message("long target", refusedOrReset, "GET /", huge),
		message("long header", refusedOrReset, start("GET")+"Authorization: Digest username=\"", huge),
		message("many headers", refusedOrReset, start("GET")+strings.Repeat("a: b\r\n", 20_000)+"\r\n"),
		message("long body", refusedOrReset, start("GET")+"Content-Length: 10000000000\r\n\r\n", huge),
		message("long POST", refusedOrReset, start("POST")+"Content-Type: application/pkixcmp\r\nContent-Length: 10000000000\r\n\r\n", huge),
		message("long chunk", refusedOrReset, start("POST")+"Content-Type: application/pkixcmp\r\nTransfer-Encoding: chunked\r\n\r\n7fffffff\r\n", huge),
		message("negative length", refused, start("POST")+"Content-Length: -1\r\n\r\n"),
		message("open quote", refused, start("GET")+"Authorization: Digest username=\""+strings.Repeat(`\"`, 7000)+"\r\n\r\n"),
		message("many parameters", refused, start("GET")+"Authorization: Digest "+strings.Repeat("a=b,", 3500)+"\r\n\r\n"),
		message("cut short", refusedOrReset, start("GET")+"Authoriz"),
	}
}

func badDiameter(valid *diameter.Message, noise []byte) []badMessage {
	cer := &diameter.Message{AVPs: diameter.AVPs{
		diameter.OriginHost.Text("peer.example"), diameter.OriginRealm.Text("example"), diameter.AuthApplicationID.Uint32(valid.Header.ApplicationID),
	}}
	cer.Header.CommandCode, cer.Header.CommandFlags = 257, 0x80
	greeting := cer.Append(nil)
	with := func(avps ...*diameter.AVP) []byte {
		return (&diameter.Message{Header: valid.Header, AVPs: slices.Concat(valid.AVPs, avps)}).Append(nil)
	}
	header := func(size uint32) []byte {
		return append(binary.BigEndian.AppendUint32(nil, 1<<24|size), with()[4:20]...)
	}
	var nested []byte
	for size := uint32(120_000); size > 0; size -= 8 {
		nested = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(nested, diameter.VendorApplicationID.Code), size)
	}
	empties := slices.Repeat(diameter.AVPs{diameter.RouteRecord.Text("")}, 15_000)
	// After a greeting, an answer may be lost only where the server has to close.
	return []badMessage{
		{"noise", [][]byte{noise}, "^$"},
		{"no greeting", [][]byte{with()}, "^$"},
		{"long greeting", [][]byte{header(0xfffffc), make([]byte, 1<<20)}, "^$"},
		{"long message", [][]byte{greeting, header(0xfffffc), make([]byte, 1<<20)}, "^(5015|2001|)$"},
		{"short message", [][]byte{greeting, header(4)}, "^5015$"},
		{"cut short", [][]byte{greeting, header(diameter.MaxMessage), noise}, "^2001$"},
		{"noise for AVPs", [][]byte{greeting, header(20 + uint32(len(noise))), noise}, "^5014$"},
		{"deep groups", [][]byte{greeting, header(20 + uint32(len(nested))), nested}, "^5014$"},
		{"many AVPs", [][]byte{greeting, with(empties...)}, "^5006$"},
		{"many members", [][]byte{greeting, with(diameter.AuthDataItem.Group(empties...))}, "^5006$"},
	}
}

// sendBad returns the HTTP status or the last Diameter result that came back, if any did.
func sendBad(address string, m badMessage) (string, error) {
	c, err := net.Dial("tcp", address)
	if err != nil {
		return "", err
	}
	defer c.Close()
	if err := c.SetDeadline(time.Now().Add(testenv.Patience)); err != nil {
		return "", err
	}
	go func() {
		buffers := net.Buffers(slices.Clone(m.bytes))
		_, _ = buffers.WriteTo(c) // the server may stop reading
		_ = c.(*net.TCPConn).CloseWrite()
	}()
	reply, err := io.ReadAll(c)
	if os.IsTimeout(err) {
		return "", err
	}
	if response, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(reply)), nil); err == nil {
		return strconv.Itoa(response.StatusCode), response.Body.Close()
	}
	result := ""
	for len(reply) >= 20 {
		size := min(int(binary.BigEndian.Uint32(reply)&0xffffff), len(reply))
		answer, err := diameter.Decode(reply[:size])
		if err != nil {
			return "", err
		}
		code, _ := answer.Uint32(diameter.ResultCode)
		result, reply = strconv.Itoa(int(code)), reply[size:]
	}
	return result, nil
}

func peakMiB(t *testing.T, pid int) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	require.NoError(t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]))
	require.NoError(t, err)
	return kib >> 10
}

// startLabToMeasure starts a lab with one subscriber, for peakMiB.
func startLabToMeasure(t *testing.T) serverProcess {
	if runtime.GOOS != "linux" {
		t.Skip("the memory is read from /proc")
	}
	program := "gbau"
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		program = testenv.Binary(t) // the race detector multiplies memory
	}
	return startLab(t, program, databaseOfOne(t, filepath.Join(t.TempDir(), "hss.db")))
}

func TestTheLabOutlivesBadMessagesOnEveryPort(t *testing.T) {
	const rounds, senders = 30, 32
	p := startLabToMeasure(t)

	noise := make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	var all sync.WaitGroup
	slots, sent := make(chan struct{}, senders), 0
	for _, port := range []struct {
		name, address string
		messages      []badMessage
	}{
		{"Ub", p.Ub, badHTTP("/", noise)},
		{"Ua", p.Ua, badHTTP("/", noise)},
		{"enrol", p.Ua, badHTTP("/enrol", noise)},
		{"CMP", p.Ua, badHTTP("/cmp", noise)},
		{"admin", p.Admin, badHTTP("/none", noise)},
		{"Zh", p.Zh, badDiameter(diametertest.Vector(t, "ZH_MAR"), noise)},
		{"Zn", p.Zn, badDiameter(diametertest.Vector(t, "ZN_BIR"), noise)},
	} {
		for _, m := range slices.Repeat(port.messages, rounds) {
			slots <- struct{}{}
			sent++
			all.Go(func() {
				defer func() { <-slots }()
				got, err := sendBad(port.address, m)
				assert.NoError(t, err, "%s: %s", port.name, m.name)
				assert.Regexp(t, m.want, got, "%s: %s", port.name, m.name)
			})
		}
	}
	all.Wait()

	assert.Equal(t, http.StatusOK, getWithGBA(t, p.Ub, p.Ua, "localhost"))
	status, _ := p.admin(t, "/healthz")
	assert.Equal(t, http.StatusOK, status)
	peak := peakMiB(t, p.PID())
	t.Logf("%d messages; at most %d MiB", sent, peak)
	assert.Less(t, peak, 150)
	assert.False(t, strings.Contains(p.Output(), "panic"), "a handler panicked")
	assert.NoError(t, p.Stop())
}
