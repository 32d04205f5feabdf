package pcsc

import (
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/dev/testenv"
)

func TestChoose(t *testing.T) {
	atr := []byte{0x3B, 0}
	readers := []Reader{
		{Name: "Broken", Err: errReaderGone},
		{Name: "Yubico YubiKey 00 00", Present: true, ATR: atr, Busy: true},
		{Name: "OMNIKEY 3121 00 00"},
		{Name: "OMNIKEY 3121 00 01", Present: true, ATR: atr},
		{Name: "Other 00 00", Present: true, ATR: atr},
	}
	for selector, want := range map[string]int{"": 3, "2": 2, "1": 1, "omnikey": 3, "3121": 3, "OMNIKEY 3121 00 00": 2, "yubi": 1} {
		got, err := choose(readers, selector)
		require.NoError(t, err, selector)
		assert.Equal(t, readers[want].Name, got.Name, selector)
	}
	for selector, want := range map[string]string{
		"5": "no reader matches", "31": "no reader matches", "gemalto": `4 "Other 00 00"`,
		"00 0": "several readers with cards", "3121 00 00": `no card in "OMNIKEY 3121 00 00"`,
	} {
		_, err := choose(readers, selector)
		require.ErrorIs(t, err, apdu.ErrUnavailable, selector)
		assert.ErrorContains(t, err, want, selector)
	}
	_, err := choose(nil, "")
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	assert.ErrorContains(t, err, "no smart card reader found")
}

// fakeService logs its calls, and fails those that it is told to, once each.
type fakeService struct {
	mu    sync.Mutex
	calls []string
	fail  map[string]error
	held  chan struct{} // if not nil, begin waits for it
}

func (f *fakeService) call(name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.calls = append(f.calls, name)
	defer delete(f.fail, name)
	return f.fail[name]
}

func (f *fakeService) log() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Join(f.calls, " ")
}

func (f *fakeService) readerNames() ([]string, error) { return []string{"broken", "good"}, nil }
func (f *fakeService) connect(string) error           { return f.call("connect") }
func (f *fakeService) reconnect(bool) error           { return f.call("reconnect") }
func (f *fakeService) end() error                     { return f.call("end") }
func (f *fakeService) status() error                  { return f.call("status") }
func (f *fakeService) release()                       { _ = f.call("release") }

func (f *fakeService) begin() error {
	if f.held != nil {
		<-f.held
	}
	return f.call("begin")
}

func (f *fakeService) readerState(name string) (uint32, []byte, error) {
	if name == "broken" {
		return 0, nil, errReaderGone
	}
	return statePresent, []byte{0x3B, 0}, nil
}

func (f *fakeService) transmit(_, response []byte) (int, error) {
	return copy(response, []byte{0x90, 0}), f.call("transmit")
}

func openFake(t *testing.T) (*Card, *fakeService) {
	t.Helper()
	f := &fakeService{fail: map[string]error{}}
	c, err := open(func() (service, error) { return f, nil }, "", testenv.Patience)
	require.NoError(t, err)
	f.calls = nil
	return c, f
}

var status = []byte{0x80, 0xF2, 0, 0x0C}

func TestOneBrokenReaderHidesNoOther(t *testing.T) {
	readers, err := list(&fakeService{})
	require.NoError(t, err)
	assert.Equal(t, []Reader{{Name: "broken", Err: errReaderGone}, {Name: "good", Present: true, ATR: []byte{0x3B, 0}}}, readers)
}

func TestAFailedCommandIsNotRepeatedAndTheTransactionComesBack(t *testing.T) {
	for code, want := range map[returnCode]struct {
		err   error
		calls string
	}{
		errResetCard:      {apdu.ErrReset, "begin transmit end reconnect begin transmit end"},
		errRemovedCard:    {apdu.ErrRemoved, "begin transmit release connect begin transmit end"},
		errServiceStopped: {apdu.ErrUnavailable, "begin transmit release connect begin transmit end"},
	} {
		c, f := openFake(t)
		require.NoError(t, c.Begin())
		require.NoError(t, c.Begin())
		f.fail["transmit"] = code
		_, err := c.Transmit(status)
		require.ErrorIs(t, err, want.err)
		_, err = c.Transmit(status)
		require.NoError(t, err)
		require.NoError(t, c.End())
		require.NoError(t, c.End())
		require.Error(t, c.End())
		assert.Equal(t, want.calls, f.log())
	}
}

func TestACardThatStaysBusyIsGivenUp(t *testing.T) {
	c, f := openFake(t)
	f.held, c.busyTimeout = make(chan struct{}), time.Millisecond
	require.ErrorContains(t, c.Begin(), "busy in another program")
	close(f.held)
	testenv.Eventually(t, "the abandoned transaction to be released", func() bool { return f.log() == "begin release" })
}

func TestNothingIsSentAfterCloseOrWithoutAHeader(t *testing.T) {
	c, f := openFake(t)
	_, err := c.Transmit(nil)
	require.ErrorContains(t, err, "not 0")
	require.NoError(t, c.Close())
	require.NoError(t, c.Close())
	_, err = c.Transmit(status)
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	assert.Equal(t, "release", f.log())
}

func TestAnIdleTransactionIsKeptAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, service := openFake(t)
		beats := func() int { return strings.Count(service.log(), "status") }
		for range 2 {
			require.NoError(t, c.Begin())
			for range 5 {
				before := beats()
				time.Sleep(4 * time.Second)
				require.Greater(t, beats(), before)
			}
			require.NoError(t, c.End())
			before := beats()
			time.Sleep(time.Minute)
			require.Equal(t, before, beats())
		}
		assert.NotContains(t, service.log(), "transmit")
	})
}
