// Package diametertest plays recorded Diameter messages against a client or a server.
package diametertest

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/diameter"
)

// Vector returns a message of diameter.json.
func Vector(t testing.TB, name string) *diameter.Message {
	t.Helper()
	m, err := diameter.Decode(testenv.Vectors[struct{ Messages map[string]text.Hex }](t, "diameter.json").Messages[name])
	require.NoError(t, err, name)
	return m
}

// With returns m with every AVP of a kind replaced by the given ones, which go last.
func With(m *diameter.Message, kind *diameter.Def, avps ...*diameter.AVP) *diameter.Message {
	kept := slices.DeleteFunc(slices.Clone(m.AVPs), func(a *diameter.AVP) bool { return diameter.AVPs{a}.Find(kind) != nil })
	return &diameter.Message{Header: m.Header, AVPs: append(kept, avps...)}
}

// Same asserts that two messages have the same bytes, apart from the session and the identifiers.
func Same(t testing.TB, want, got *diameter.Message) {
	t.Helper()
	require.NotNil(t, got.AVPs[:1].Find(diameter.SessionID))
	same := diameter.Message{Header: got.Header, AVPs: slices.Concat(want.AVPs[:1], got.AVPs[1:])}
	copyIdentifiers(&same, want)
	assert.Equal(t, text.Hex(want.Append(nil)).String(), text.Hex(same.Append(nil)).String())
}

func copyIdentifiers(to, from *diameter.Message) {
	to.Header.HopByHopID = from.Header.HopByHopID
	to.Header.EndToEndID = from.Header.EndToEndID
}

func capabilities(flags uint8) *diameter.Message {
	m := &diameter.Message{AVPs: diameter.AVPs{
		diameter.OriginHost.Text("peer.example"), diameter.OriginRealm.Text("example"),
		diameter.AuthApplicationID.Uint32(0xffffffff), diameter.ResultCode.Uint32(diameter.Success),
	}}
	m.Header.CommandCode = 257
	m.Header.CommandFlags = flags
	return m
}

// Read returns the next message on a connection.
func Read(c net.Conn) (*diameter.Message, error) {
	frame := make([]byte, 4)
	if _, err := io.ReadFull(c, frame); err != nil {
		return nil, err
	}
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame)&0xffffff-4)...)
	if _, err := io.ReadFull(c, frame[4:]); err != nil {
		return nil, err
	}
	return diameter.Decode(frame)
}

// Ask connects to a server as a relay, sends the request, and returns the answer.
func Ask(t testing.TB, address string, request *diameter.Message) (answer *diameter.Message) {
	t.Helper()
	c, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer c.Close()
	require.NoError(t, c.SetDeadline(time.Now().Add(testenv.Patience)))
	for _, m := range []*diameter.Message{capabilities(0x80), request} {
		_, err = c.Write(m.Append(nil))
		require.NoError(t, err)
		answer, err = Read(c)
		require.NoError(t, err)
	}
	return answer
}

// Reply listens for one client, gives its one request the answer, and passes that request on.
func Reply(t testing.TB, answer *diameter.Message) (address string, request <-chan *diameter.Message) {
	l := testenv.Listen(t)
	requests := make(chan *diameter.Message, 1)
	go func() {
		c, err := l.Accept()
		if !assert.NoError(t, err) {
			return
		}
		defer c.Close()
		var m *diameter.Message
		for _, reply := range []diameter.Message{*capabilities(0), *answer} {
			m, err = Read(c)
			if !assert.NoError(t, err) {
				return
			}
			copyIdentifiers(&reply, m)
			_, err = c.Write(reply.Append(nil))
			assert.NoError(t, err)
		}
		requests <- m
	}()
	return l.Addr().String(), requests
}

// Serve runs a server on loopback until the test ends, and returns its address.
func Serve(t testing.TB, server *diameter.Server) string {
	l := testenv.Listen(t)
	go func() { assert.NoError(t, server.Serve(l)) }()
	t.Cleanup(func() { assert.NoError(t, server.Shutdown(context.Background())) })
	return l.Addr().String()
}

// Received returns AVPs as the other end would see them.
func Received(t testing.TB, avps diameter.AVPs) diameter.AVPs {
	t.Helper()
	m, err := diameter.Decode((&diameter.Message{AVPs: avps}).Append(nil))
	require.NoError(t, err)
	return m.AVPs
}
