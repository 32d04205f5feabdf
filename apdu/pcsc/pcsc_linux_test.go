//go:build !nopcsc

package pcsc

import (
	"context"
	"os/exec"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
)

func TestNoLibrary(t *testing.T) {
	_, err := load("libgbau-absent.so.1")
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	assert.ErrorContains(t, err, "libpcsclite1")
}

func TestLayoutIsThatOfPCSCLite(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the sizes are those of 64-bit systems")
	}
	assert.EqualValues(t, 80, unsafe.Sizeof(readerState{}))
	assert.EqualValues(t, 40, unsafe.Offsetof(readerState{}.atr))
	assert.EqualValues(t, 16, unsafe.Sizeof(ioRequest{}))
}

// insert puts a new card into a virtual reader, and returns the function that pulls it.
func insert(t *testing.T, slot int, imsi gba.IMSI) (pull func()) {
	t.Helper()
	return insertCard(t, slot, newCard(t, imsi))
}

func newCard(t *testing.T, imsi gba.IMSI) *card.Card {
	t.Helper()
	c, err := card.New(card.Config{IMSI: imsi, Keys: testenv.Keys(), PIN: "0123"})
	require.NoError(t, err)
	return c
}

func insertCard(t *testing.T, slot int, c apdu.Transmitter) (pull func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	go func() { _ = vpcd.Serve(ctx, c, vpcd.Config{Address: []string{testenv.VPCD0, testenv.VPCD1}[slot]}) }()
	await := func(present bool) {
		testenv.Eventually(t, "pcscd to notice", func() bool {
			readers, err := Readers()
			return err == nil && len(readers) == 2 && readers[slot].Present == present
		})
	}
	await(true)
	return func() {
		cancel()
		await(false)
	}
}

func imsiOf(t *testing.T, c *Card) gba.IMSI {
	t.Helper()
	term, err := terminal.Open(c, terminal.Config{PIN: "0123"})
	require.NoError(t, err)
	id, err := term.Identity()
	require.NoError(t, err)
	return id.IMSI
}

func TestWithPCSCD(t *testing.T) {
	testenv.Need(t, "pcscd", "opensc-tool")
	if !testenv.Namespace(t) {
		return
	}
	_, err := Open("")
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	require.ErrorContains(t, err, "start it with")

	daemon := testenv.PCSCD(t)
	_, err = Open("")
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	require.ErrorContains(t, err, `no card in "Virtual PCD 00 00" or "Virtual PCD 00 01"`)

	pull := insert(t, 1, testenv.IMSI)
	c, err := Open("")
	require.NoError(t, err)
	defer func() { assert.NoError(t, c.Close()) }()
	assert.Equal(t, testenv.Reader1, c.Reader())
	assert.EqualValues(t, testenv.IMSI, imsiOf(t, c))

	t.Log("the ATR is the one that another program sees")
	atr, err := c.ATR()
	require.NoError(t, err)
	output, err := exec.Command("opensc-tool", "-r", "1", "-c", "default", "--atr").Output()
	require.NoError(t, err)
	assert.Equal(t, testenv.Hex(string(output)), atr)

	t.Log("a transaction keeps another connection's SELECT out")
	other, err := Open("1")
	require.NoError(t, err)
	require.NoError(t, c.Begin())
	selected := make(chan error, 1)
	go func() {
		err := other.Begin()
		if err == nil {
			_, err = other.Transmit(testenv.Hex("00A4000C023F00"))
			_ = other.End()
		}
		selected <- err
	}()
	for range 20 {
		require.EqualValues(t, testenv.IMSI, imsiOf(t, c))
	}
	require.NoError(t, c.service.status())
	require.Empty(t, selected)
	t.Log("and outlives our own reset")
	require.NoError(t, c.Reset())
	require.EqualValues(t, testenv.IMSI, imsiOf(t, c))
	require.NoError(t, c.End())
	if err := <-selected; err != nil {
		require.ErrorIs(t, err, apdu.ErrReset)
	}

	t.Log("another program's reset is reported once")
	require.NoError(t, other.Reset())
	require.NoError(t, other.Close())
	require.ErrorIs(t, c.service.status(), apdu.ErrReset, "a heartbeat sees it, and leaves it for the next command")
	_, err = c.Transmit(status)
	require.ErrorIs(t, err, apdu.ErrReset)
	assert.EqualValues(t, testenv.IMSI, imsiOf(t, c))

	t.Log("so is a change of card")
	pull()
	pull = insert(t, 1, "001010000000002")
	_, err = c.Transmit(status)
	require.ErrorIs(t, err, apdu.ErrRemoved)
	assert.EqualValues(t, "001010000000002", imsiOf(t, c))

	t.Log("a card that another program holds exclusively is listed, and still counts")
	insert(t, 0, "001010000000003")
	release := holdExclusively(t, testenv.Reader0)
	readers, err := Readers()
	require.NoError(t, err)
	assert.Equal(t, []bool{true, false}, []bool{readers[0].Busy, readers[1].Busy})
	_, err = open(establish, "0", time.Second)
	require.ErrorContains(t, err, "busy in another program")
	_, err = Open("")
	require.ErrorContains(t, err, "may be UICCs")
	time.AfterFunc(300*time.Millisecond, release)
	freed, err := open(establish, "0", testenv.Patience)
	require.NoError(t, err)
	require.NoError(t, freed.Close())

	pull()
	for range 2 {
		_, err = c.Transmit(status)
		require.ErrorIs(t, err, apdu.ErrRemoved)
	}
	daemon.Kill()
	_, err = c.Transmit(status)
	require.ErrorIs(t, err, apdu.ErrUnavailable)
}

func TestCardsOfOtherKindsWithPCSCD(t *testing.T) {
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	use := func(reader string, protocol apdu.Protocol) {
		t.Helper()
		c, err := Open("")
		require.NoError(t, err)
		defer c.Close()
		require.NoError(t, c.Reset())
		assert.Equal(t, reader, c.Reader())
		assert.Equal(t, protocol, c.Link().Protocol)
		assert.EqualValues(t, testenv.IMSI, imsiOf(t, c))
	}

	t.Log("a security key in the first reader is passed over, and a card with both protocols speaks T=0")
	key := testenv.Bend(nil).Answer("", "6D00")
	pullKey := insertCard(t, 0, testenv.WithATR{Transmitter: key, Hex: testenv.ATRSecurityKey})
	pull := insertCard(t, 1, testenv.WithATR{Transmitter: newCard(t, testenv.IMSI), Hex: testenv.ATRBoth})
	use(testenv.Reader1, apdu.T0)
	assert.Zero(t, key.Count("0020"))
	pull()

	t.Log("a strict card with T=1 alone gets no command that it must refuse")
	strict := testenv.StrictT1(newCard(t, testenv.IMSI))
	insertCard(t, 1, testenv.WithATR{Hex: testenv.ATRT1, Transmitter: testenv.TransmitFunc(func(command []byte) ([]byte, error) {
		response, err := strict(command)
		assert.NotEqual(t, testenv.Hex("6700"), response, "%X", command)
		return response, err
	})})
	use(testenv.Reader1, apdu.T1)
	pullKey()

	t.Log("a second UICC counts whatever its ATR, and is sent only STATUS")
	second := testenv.Bend(newCard(t, "001010000000002"))
	insertCard(t, 0, testenv.WithATR{Transmitter: second, Hex: testenv.ATRSecurityKey})
	_, err := Open("")
	require.ErrorContains(t, err, `0 "Virtual PCD 00 00", 1 "Virtual PCD 00 01"`)
	assert.Equal(t, second.Count(""), second.Count("80F2"))
}

func holdExclusively(t *testing.T, reader string) (release func()) {
	t.Helper()
	s, err := establish()
	require.NoError(t, err)
	const shareExclusive = 1
	require.NoError(t, s.(*system).connectAs(reader, shareExclusive, apdu.T0))
	return s.release
}
