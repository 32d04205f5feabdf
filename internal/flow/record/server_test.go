package record_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/flow/record"
)

func served(t *testing.T, request *http.Request, handler http.HandlerFunc) ([]record.Event, *httptest.ResponseRecorder) {
	var events []record.Event
	response := httptest.NewRecorder()
	record.New(func(e record.Event) { events = append(events, e) }, nil).Serve(record.NAF, handler).ServeHTTP(response, request)
	require.Len(t, events, 2)
	assert.Equal(t, events[0].Connection, events[1].Connection)
	return events, response
}

func echo(w http.ResponseWriter, r *http.Request) { _, _ = io.Copy(w, r.Body) }

func TestServeKeepsTheStartOfALongBodyAndPassesAllOfIt(t *testing.T) {
	body := strings.Repeat("x", 3*record.MaxBody)
	events, response := served(t, httptest.NewRequest(http.MethodPut, "/a?b", strings.NewReader(body)), echo)
	assert.Equal(t, body, response.Body.String())
	for _, e := range events {
		assert.True(t, e.MayBeCut)
		assert.Less(t, len(e.Data), record.MaxBody+200)
	}
	assert.True(t, bytes.HasPrefix(events[0].Data, []byte("PUT /a?b HTTP/1.1\r\n")))
}

func TestServeDoesNotAskForABodyThatTheClientHoldsBack(t *testing.T) {
	body := strings.NewReader("held back")
	request := httptest.NewRequest(http.MethodPut, "/", body)
	request.Header.Set("Expect", "100-continue")
	events, _ := served(t, request, http.NotFound)
	assert.Equal(t, len("held back"), body.Len())
	assert.True(t, events[0].MayBeCut)
	assert.True(t, bytes.HasPrefix(events[1].Data, []byte("HTTP/1.1 404")))
}

func TestWithoutARecorderAServerIsNotWrapped(t *testing.T) {
	var off *record.Recorder
	handler := http.NewServeMux()
	assert.Same(t, handler, off.Intercept("ub", handler))
}
