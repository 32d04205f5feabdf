package main

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/pki/certfile"
	"example.com/gbau/ue"
)

// stall opens connections that each send the start of a request, and returns a function that ends them.
func stall(t *testing.T, address string, connections int, head string, body []byte) (hangUp func()) {
	var writers sync.WaitGroup
	var open []net.Conn
	for range connections {
		c, err := net.Dial("tcp", address)
		require.NoError(t, err)
		open = append(open, c)
		// The server may leave a request waiting, or close it.
		require.NoError(t, c.SetWriteDeadline(time.Now().Add(time.Second)))
		writers.Go(func() { _, _ = (&net.Buffers{[]byte(head), body}).WriteTo(c) })
	}
	writers.Wait()
	return func() {
		for _, c := range open {
			_ = c.Close()
		}
	}
}

func TestUnfinishedRequestsLeaveRoomForASubscriber(t *testing.T) {
	p := startLabToMeasure(t)
	sim, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys()})
	require.NoError(t, err)
	phone, err := ue.New(sim, ue.Config{BSF: "http://" + p.Ub})
	require.NoError(t, err)
	transport := &ue.Transport{UE: phone, Base: &http.Transport{DisableKeepAlives: true}}
	site := "http://" + strings.Replace(p.Ua, "127.0.0.1", "localhost", 1)
	post := func(size int) {
		response, err := (&http.Client{Transport: transport}).Post(site, "text/plain", bytes.NewReader(make([]byte, size)))
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Equal(t, http.StatusOK, response.StatusCode)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	request, err := certfile.NewRequest(key, nil, 0)
	require.NoError(t, err)
	overheard, err := phone.Bootstrap(t.Context())
	require.NoError(t, err)

	for _, load := range []struct {
		address, path string
		connections   int
		size          int
	}{
		{p.Ua, "/", 48, 8 << 20},
		{p.Ua, "/enrol", 48, 8 << 20},
		{p.Ub, "/", 48, 8 << 20},
		{p.Ua, "/cmp", 2000, 64 << 10},
	} {
		head := fmt.Sprintf("POST %s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n", load.path, load.size) +
			fmt.Sprintf(`Authorization: Digest username=%q, realm="3GPP-bootstrapping@localhost", uri=%q, `, overheard.BTID, load.path) +
			"nonce=n, qop=auth-int, nc=00000001, cnonce=c, response=0\r\n\r\n"
		hangUp := stall(t, load.address, load.connections, head, make([]byte, load.size-1))
		_, err := phone.Bootstrap(t.Context())
		require.NoError(t, err)
		post(1000)
		_, err = transport.Enrol(t.Context(), site, request)
		require.NoError(t, err)
		hangUp()
		t.Logf("%+v: at most %d MiB so far", load, peakMiB(t, p.PID()))
	}
	post(8 << 20)
	assert.Less(t, peakMiB(t, p.PID()), 150)
}
