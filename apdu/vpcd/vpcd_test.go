package vpcd_test

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
)

var hex = testenv.Hex

func newCard(t testing.TB, config card.Config) *card.Card {
	t.Helper()
	if config.IMSI = testenv.IMSI; config.Keys.IsZero() {
		config.Keys = testenv.Keys()
	}
	c, err := card.New(config)
	require.NoError(t, err)
	return c
}

// serve runs Serve, and returns a function that ends it and gives its error.
func serve(t testing.TB, c apdu.Transmitter, config vpcd.Config) (stop func() error) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- vpcd.Serve(ctx, c, config) }()
	return func() error {
		cancel()
		return <-done
	}
}

// reader is vpcd's end of a connection.
type reader struct {
	net.Conn
	t *testing.T
}

func accept(t *testing.T, l net.Listener) reader {
	conn, err := l.Accept()
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	return reader{conn, t}
}

// tell writes the length and the body apart, as vpcd does.
func (r reader) tell(message string) {
	require.NoError(r.t, binary.Write(r, binary.BigEndian, uint16(len(hex(message)))))
	_, err := r.Write(hex(message))
	require.NoError(r.t, err)
}

func (r reader) ask(message string) []byte {
	r.tell(message)
	var n uint16
	require.NoError(r.t, binary.Read(r, binary.BigEndian, &n))
	answer := make([]byte, n)
	_, err := io.ReadFull(r, answer)
	require.NoError(r.t, err)
	return answer
}

func TestControls(t *testing.T) {
	l, c := testenv.Listen(t), newCard(t, card.Config{})
	stop := serve(t, c, vpcd.Config{Address: l.Addr().String()})
	r := accept(t, l)
	atr, err := c.ATR()
	require.NoError(t, err)

	for _, restart := range [][]string{{"02"}, {"00", "01"}} {
		waiting := r.ask("00A4040407A0000000871002")
		require.EqualValues(t, 0x61, waiting[0])
		assert.Equal(t, atr, r.ask("04"))
		assert.Equal(t, hex("6C"), r.ask("00C0000000")[:1], "the poll for the ATR drops no waiting answer")
		for _, control := range restart {
			r.tell(control)
			assert.Equal(t, atr, r.ask("04"))
		}
		assert.Equal(t, hex("6A82"), r.ask("00A4000C027FFF"), "no application is selected any more")
	}
	assert.Equal(t, hex("6700"), r.ask(""))
	assert.Equal(t, hex("6700"), r.ask("03"))

	require.NoError(t, stop())
	_, err = r.Read(make([]byte, 1))
	assert.ErrorIs(t, err, io.EOF, "the card is taken out")
}

func TestServeWaitsForTheReaderAndComesBack(t *testing.T) {
	var log testenv.Buffer
	address := testenv.FreeAddr(t)
	stop := serve(t, newCard(t, card.Config{}), vpcd.Config{Address: address, Logger: slog.New(slog.NewTextHandler(&log, nil))})
	for round := range 2 {
		testenv.Eventually(t, "the advice", func() bool { return strings.Count(log.String(), "start pcscd") == round+1 })
		l, err := net.Listen("tcp", address)
		require.NoError(t, err)
		r := accept(t, l)
		assert.Equal(t, hex("9000"), r.ask("00A4000C023F00"))
		require.NoError(t, errors.Join(l.Close(), r.Close()))
	}
	require.NoError(t, stop())
}

func TestServeFailsWithTheCard(t *testing.T) {
	for want, c := range map[string]testenv.TransmitFunc{
		"card unavailable": func([]byte) ([]byte, error) { return nil, apdu.ErrUnavailable },
		"has 1 bytes":      func([]byte) ([]byte, error) { return []byte{0x90}, nil },
		"has 65536 bytes":  func([]byte) ([]byte, error) { return make([]byte, 1<<16), nil },
	} {
		l := testenv.Listen(t)
		stop := serve(t, c, vpcd.Config{Address: l.Addr().String()})
		r := accept(t, l)
		assert.Equal(t, hex("3B00"), r.ask("04"), "a card without an ATR gets a plain one")
		r.tell("00A4000C023F00")
		_, err := r.Read(make([]byte, 1))
		require.ErrorIs(t, err, io.EOF)
		assert.ErrorContains(t, stop(), want)
	}
}

func TestServeRefusesAnAddressWithoutAPort(t *testing.T) {
	assert.ErrorContains(t, vpcd.Serve(t.Context(), newCard(t, card.Config{}), vpcd.Config{Address: "127.0.0.1"}), "port")
}
