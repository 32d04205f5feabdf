package lab_test

import (
	"bufio"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
)

// rawServer gives the same bytes to so many requests on each connection, and then closes it.
func rawServer(t *testing.T, response string, requests int) (url string, accepted *atomic.Int64) {
	listener, accepted := testenv.Listen(t), new(atomic.Int64)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			accepted.Add(1)
			go func() {
				defer conn.Close()
				reader := bufio.NewReader(conn)
				for range requests {
					if _, err := http.ReadRequest(reader); err == nil {
						_, _ = io.WriteString(conn, response)
					}
				}
			}()
		}
	}()
	return "http://" + listener.Addr().String(), accepted
}

func TestTheFleetsClientReadsEveryFormOfResponse(t *testing.T) {
	const ok, sized = "HTTP/1.1 200 OK\r\n", "HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nbody"
	for name, c := range map[string]struct {
		response              string
		requests, connections int
		err                   string
	}{
		"sized":             {sized, 3, 1, ""},
		"chunked":           {ok + "Transfer-Encoding: chunked\r\n\r\n2\r\nbo\r\n2\r\ndy\r\n0\r\n\r\n", 3, 1, ""},
		"after a 100":       {"HTTP/1.1 100 Continue\r\n\r\n" + sized, 3, 1, ""},
		"ended by a close":  {ok + "\r\nbody", 1, 3, ""},
		"closed while idle": {sized, 1, 3, ""},
		"with stray bytes":  {sized + "\r\n", 3, 3, ""},
		"cut short":         {sized[:len(sized)-1], 1, 3, "unexpected EOF"},
		"none":              {"", 1, 3, "EOF"},
		"huge header":       {ok + "A: " + strings.Repeat("a", 300<<10), 1, 3, "over the limit"},
		"huge body":         {ok + "\r\n" + strings.Repeat("a", 300<<10), 1, 3, "over the limit"},
	} {
		t.Run(name, func(t *testing.T) {
			url, accepted := rawServer(t, c.response, c.requests)
			client := http.Client{Transport: lab.NewDirectTransport()}
			defer client.CloseIdleConnections()
			for range 3 {
				response, err := client.Get(url)
				if c.err != "" {
					require.ErrorContains(t, err, c.err)
					continue
				}
				require.NoError(t, err)
				body, err := io.ReadAll(response.Body)
				require.NoError(t, err)
				assert.Equal(t, "body", string(body))
			}
			assert.EqualValues(t, c.connections, accepted.Load())
		})
	}
}
