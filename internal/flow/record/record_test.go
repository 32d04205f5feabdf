package record_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/flow/record"
)

func collect() (*record.Recorder, *[]record.Event) {
	var events []record.Event
	return record.New(func(e record.Event) { events = append(events, e) }, nil), &events
}

type card struct {
	response []byte
	err      error
}

func (c card) Transmit([]byte) ([]byte, error) { return c.response, c.err }

type (
	resetter   struct{}
	atrReader  struct{}
	transactor struct{}
)

func (resetter) Reset() error          { return nil }
func (atrReader) ATR() ([]byte, error) { return []byte{0x3B, 0x00}, nil }
func (transactor) Begin() error        { return nil }
func (transactor) End() error          { return nil }

func abilities(t apdu.Transmitter) (has [3]bool) {
	_, has[0] = t.(apdu.Resetter)
	_, has[1] = t.(apdu.ATRReader)
	_, has[2] = t.(apdu.Transactor)
	return has
}

type fullCard struct {
	card
	resetter
	atrReader
	transactor
}

func TestCardKeepsExactlyItsInterfaces(t *testing.T) {
	recorder, _ := collect()
	seen := map[[3]bool]bool{}
	for _, c := range []apdu.Transmitter{
		card{}, fullCard{},
		struct {
			card
			resetter
		}{},
		struct {
			card
			atrReader
		}{},
		struct {
			card
			transactor
		}{},
		struct {
			card
			resetter
			atrReader
		}{},
		struct {
			card
			resetter
			transactor
		}{},
		struct {
			card
			atrReader
			transactor
		}{},
	} {
		assert.Equal(t, abilities(c), abilities(recorder.Card(c)))
		seen[abilities(c)] = true
	}
	assert.Len(t, seen, 8)
}

func TestCardEvents(t *testing.T) {
	recorder, events := collect()
	wrapped := recorder.Card(fullCard{card: card{response: []byte{0x90, 0}}})
	command := []byte{0, 0xB0, 0, 0, 1}
	response, err := wrapped.Transmit(command)
	require.NoError(t, err)
	clear(command)
	clear(response)
	require.NoError(t, wrapped.(apdu.Resetter).Reset())
	_, err = recorder.Card(card{err: apdu.ErrRemoved}).Transmit(command)
	require.ErrorIs(t, err, apdu.ErrRemoved)

	require.Len(t, *events, 3)
	assert.Equal(t, []byte{0, 0xB0, 0, 0, 1}, (*events)[0].Data, "the caller may reuse its buffers")
	assert.Equal(t, []byte{0x90, 0}, (*events)[0].Response)
	assert.Equal(t, record.Reset, (*events)[1].Kind)
	assert.Equal(t, []byte{0x3B, 0}, (*events)[1].Data)
	assert.Equal(t, "the card was removed", (*events)[2].Failure)
}

func TestNilRecorderWrapsNothing(t *testing.T) {
	var recorder *record.Recorder
	assert.Equal(t, card{}, recorder.Card(card{}))
	assert.Nil(t, recorder.HTTP(nil))
	assert.Nil(t, recorder.Dial(record.BSF, record.HSS, nil))
}

func TestHTTPPassesWholeBodiesAndRecordsTheirStart(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = w.Write(body)
	}))
	defer server.Close()
	recorder, events := collect()
	body := strings.Repeat("x", 3*record.MaxBody)

	resp, err := (&http.Client{Transport: recorder.HTTP(nil)}).Post(server.URL+"/a?b=c", "text/plain", strings.NewReader(body))
	require.NoError(t, err)
	defer resp.Body.Close()
	echoed, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	assert.Len(t, echoed, len(body))

	require.Len(t, *events, 2)
	for i, start := range []string{"POST /a?b=c HTTP/1.1\r\nHost: 127.0.0.1:", "HTTP/1.1 200 OK\r\n"} {
		head, kept, _ := strings.Cut(string((*events)[i].Data), "\r\n\r\n")
		assert.True(t, strings.HasPrefix(head, start), head)
		assert.Contains(t, head, "Content-Length: 65536")
		assert.Len(t, kept, record.MaxBody)
	}
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestHTTPKeepsTheErrorOfABody(t *testing.T) {
	broken := errors.New("connection lost")
	recorder, _ := collect()
	resp, err := recorder.HTTP(transportFunc(func(*http.Request) (*http.Response, error) {
		return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(io.MultiReader(strings.NewReader("half"), iotest.ErrReader(broken)))}, nil
	})).RoundTrip(httptest.NewRequest(http.MethodGet, "http://naf.example/", nil))
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	assert.Equal(t, "half", string(body))
	assert.ErrorIs(t, err, broken)
}

func TestPeerOf(t *testing.T) {
	for credentials, want := range map[string]record.Party{
		``:                record.NAF,
		`Bearer abc`:      record.NAF,
		`username="user"`: record.BSF,
		`Digest username="user", realm="bsf.example", nonce=""`:          record.BSF,
		`Digest username="btid", realm="3GPP-Bootstrapping@naf.example"`: record.NAF,
	} {
		assert.Equal(t, want, record.PeerOf(&http.Request{Header: http.Header{"Authorization": {credentials}}}), credentials)
	}
}

type sink struct{ net.Conn }

func (sink) Write(p []byte) (int, error) { return len(p), nil }

func dialSink(t require.TestingT, recorder *record.Recorder) net.Conn {
	conn, err := recorder.Dial(record.BSF, record.HSS, func(context.Context, string, string) (net.Conn, error) { return sink{}, nil })(context.Background(), "tcp", "")
	require.NoError(t, err)
	return conn
}

func TestDiameterIsFramedHoweverItIsWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var messages [][]byte
		for _, body := range rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 16, 100), 1, 5).Draw(t, "bodies") {
			messages = append(messages, append([]byte{1, 0, 0, byte(4 + len(body))}, body...))
		}
		recorder, events := collect()
		conn := dialSink(t, recorder)
		for stream := bytes.Join(messages, nil); len(stream) > 0; {
			n, _ := conn.Write(stream[:rapid.IntRange(1, len(stream)).Draw(t, "chunk")])
			stream = stream[n:]
		}
		require.Len(t, *events, len(messages))
		for i, e := range *events {
			require.Equal(t, messages[i], e.Data)
		}
	})
}

func TestTLSIsNotTakenForDiameter(t *testing.T) {
	recorder, events := collect()
	conn := dialSink(t, recorder)
	for _, chunk := range []string{"16030100", "01000014" + strings.Repeat("00", 16)} {
		_, err := conn.Write(testenv.Hex(chunk))
		require.NoError(t, err)
	}
	assert.Empty(t, *events)
}
