package naf_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/wire/digest"
)

// A rawUpstream notes the head of each request that it hears. Like a simple server, it reads
// no body, and keeps a connection open unless it is told to close it.
type rawUpstream struct {
	*url.URL
	heard testenv.Buffer
}

func startRawUpstream(t *testing.T, base, response string) *rawUpstream {
	l := testenv.Listen(t)
	u := &rawUpstream{URL: &url.URL{Scheme: "http", Host: l.Addr().String(), Path: base}}
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go u.serve(conn, response)
		}
	}()
	return u
}

func (u *rawUpstream) serve(conn net.Conn, response string) {
	defer conn.Close()
	last := false
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		fmt.Fprintln(&u.heard, lines.Text())
		last = last || lines.Text() == "Connection: close"
		if lines.Text() != "" {
			continue
		}
		_, _ = io.WriteString(conn, response)
		if last {
			_, _ = io.Copy(io.Discard, conn)
			return
		}
	}
}

const (
	emptyOK   = "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n"
	switching = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n"
	forged    = "GET /admin HTTP/1.1\r\nHost: a\r\nX-3GPP-Asserted-Identity: forged\r\n\r\n"
)

// A rawClient writes requests byte for byte on one connection.
type rawClient struct {
	*fixture
	handler http.Handler
	conn    net.Conn
	in      *bufio.Reader
}

func (f *fixture) dial(t *testing.T, handler http.Handler) *rawClient {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	conn, err := net.Dial("tcp", server.Listener.Addr().String())
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	return &rawClient{f, handler, conn, bufio.NewReader(conn)}
}

func (c *rawClient) login(method, target, headers, body string) int {
	login := c.call(c.handler, "GET", "/", "")
	login.QOP = digest.Auth
	login.URI = target
	login.method = method
	login.sign()
	return c.send(fmt.Sprintf("%s %s HTTP/1.1\r\nHost: localhost\r\nAuthorization: %s\r\nContent-Length: %d\r\n%s\r\n%s",
		method, target, login.String(), len(body), headers, body))
}

func (c *rawClient) send(request string) int {
	_, err := io.WriteString(c.conn, request)
	require.NoError(c.t, err)
	response, err := http.ReadResponse(c.in, nil)
	require.NoError(c.t, err)
	_, _ = io.Copy(io.Discard, response.Body)
	return response.StatusCode
}

func TestTheProxyOpensNoTunnel(t *testing.T) {
	f := start(t, options{})
	const upgrade = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA\r\n"
	for title, v := range map[string]struct {
		method, target, headers, body, response string
		status                                  int
	}{
		"an upgrade":              {"GET", "/", upgrade, "", switching, 502},
		"an upgrade is not asked": {"GET", "/", upgrade, "", emptyOK, 200},
		"CONNECT to a host":       {"CONNECT", "localhost:80", "", forged, emptyOK, 400},
		"CONNECT to a path":       {"CONNECT", "/", "", forged, emptyOK, 400},
		"a body that is not read": {"PUT", "/", "", forged, emptyOK, 200},
	} {
		t.Run(title, func(t *testing.T) {
			upstream := startRawUpstream(t, "", v.response)
			client := f.dial(t, f.Proxy(upstream.URL, nil, xcap))
			assert.Equal(t, v.status, client.login(v.method, v.target, v.headers, v.body))
			assert.Equal(t, 401, client.send(forged))
			assert.NotRegexp(t, "(?i)forged|upgrade|http2|CONNECT ", upstream.heard.String())
			assert.Equal(t, v.method == "PUT", strings.Contains(upstream.heard.String(), "Connection: close"))
		})
	}
}

func TestTheForwardedTargetIsTheCheckedOne(t *testing.T) {
	f := start(t, options{})
	for target, want := range map[string]string{
		"/a":                        "/app/a",
		"http://localhost/a?b":      "/app/a?b",
		"http://localhost":          "/app/",
		`/a%2Fb/c[@id="d"]`:         "/app/a%2Fb/c[@id=%22d%22]",
		"x:http://localhost/admin":  "",
		"http:admin":                "",
		"x:/admin":                  "",
		"ftp://localhost/admin":     "",
		"*":                         "",
		"http://localhost/../admin": "",
		"/%252e%252e/admin":         "",
		"/..%20/admin":              "",
		"/..%00":                    "",
		"/..#":                      "",
	} {
		upstream := startRawUpstream(t, "/app", emptyOK)
		client := f.dial(t, f.Proxy(upstream.URL, nil, xcap))
		status := client.login("GET", target, "X-Original-URL: /admin\r\nX_Rewrite_URL: /admin\r\n", "")
		if want == "" {
			assert.Equal(t, 400, status, target)
			assert.Empty(t, upstream.heard.String(), target)
			continue
		}
		assert.Equal(t, 200, status, target)
		assert.Contains(t, upstream.heard.String(), "GET "+want+" HTTP/1.1\n")
		assert.NotContains(t, upstream.heard.String(), "admin")
	}
}
