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
	uiccIn := func(part string) func(Reader) bool {
		return func(r Reader) bool { return strings.Contains(r.Name, part) }
	}
	for selector, want := range map[string]int{"": 4, "2": 2, "1": 1, "omnikey": 3, "3121": 3, "OMNIKEY 3121 00 00": 2, "yubi": 1} {
		got, err := choose(readers, selector, uiccIn("Other"))
		require.NoError(t, err, selector)
		assert.Equal(t, readers[want].Name, got.Name, selector)
	}
	for selector, want := range map[string]string{
		"5": "no reader matches", "31": "no reader matches", "gemalto": `4 "Other 00 00"`, "": "may be UICCs",
		"00 0": "several readers with cards", "3121 00 00": `no card in "OMNIKEY 3121 00 00"`,
	} {
		_, err := choose(readers, selector, uiccIn("O"))
		require.ErrorIs(t, err, apdu.ErrUnavailable, selector)
		assert.ErrorContains(t, err, want, selector)
	}
	_, err := choose(readers, "", uiccIn("none"))
	require.ErrorContains(t, err, "none is a UICC")
	only, err := choose(readers[2:4], "", nil)
	require.NoError(t, err, "an only card is not examined")
	assert.Equal(t, readers[3].Name, only.Name)
	_, err = choose(nil, "", nil)
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	assert.ErrorContains(t, err, "no smart card reader found")
}

func TestOnlyAnATRWithoutT0AndT15RulesOutAUICC(t *testing.T) {
	for atr, want := range map[string]bool{
		"3B 9F 96 80 1F 87 80 31 E0 73 FE 21 1B 67 4A 4C 75 30 34 05 4B A9":    true,
		"3B FD 13 00 00 81 31 FE 15 80 73 C0 21 C0 57 59 75 62 69 4B 65 79 40": false,
		"3B 00": true, "3B": true, "3B F0": true, testenv.ATRT1: true, testenv.ATRBoth: true, testenv.ATRSecurityKey: false,
	} {
		assert.Equal(t, want, atrMayBeUICC(testenv.Hex(atr)), atr)
	}
}

func TestOneProtocolIsOfferedAtATime(t *testing.T) {
	for refusal, want := range map[error][]apdu.Protocol{nil: {apdu.T0, apdu.T0}, errProtocol: {apdu.T0, apdu.T1, apdu.T1}} {
		f := &fakeService{fail: map[string]error{"connect": refusal}}
		c, err := open(func() (service, error) { return f, nil }, "", testenv.Patience)
		require.NoError(t, err)
		require.NoError(t, c.Reset())
		assert.Equal(t, want, f.offered)
		assert.Equal(t, want[1], c.Link().Protocol)
	}
}

func TestFailuresOfConnectSayWhatToDo(t *testing.T) {
	for code, want := range map[returnCode]string{
		errUnpoweredCard:  "which way round",
		errSecurity:       "use sudo",
		errServiceStopped: "same version of pcsc-lite",
		errDataLost:       "did not answer",
		errDeviceFailure:  "did not answer",
	} {
		f := &fakeService{fail: map[string]error{"connect": code}}
		_, err := open(func() (service, error) { return f, nil }, "", testenv.Patience)
		require.ErrorIs(t, err, apdu.ErrUnavailable)
		require.NotErrorIs(t, err, apdu.ErrReset)
		assert.ErrorContains(t, err, want)
	}
}

// heldUntil is a service whose card another program holds exclusively.
type heldUntil struct {
	*fakeService
	free time.Time
}

func (h heldUntil) connect(string, apdu.Protocol) error {
	if time.Now().Before(h.free) {
		return errSharing
	}
	return nil
}

// hanging is a service whose card answers after an hour.
type hanging struct{ *fakeService }

func (hanging) transmit(_, response []byte) (int, error) {
	time.Sleep(time.Hour)
	return copy(response, []byte{0x90, 0}), nil
}

func TestACardThatHangsIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, err := open(func() (service, error) { return hanging{&fakeService{}}, nil }, "", busyTimeout)
		require.NoError(t, err)
		start := time.Now()
		_, err = c.Transmit([]byte{0x80, 0xF2, 0, 0x0C})
		require.ErrorIs(t, err, apdu.ErrUnavailable)
		assert.Equal(t, answerTimeout, time.Since(start))
		require.NoError(t, c.Close())
		time.Sleep(time.Hour)
	})
}

func TestAnExclusiveHolderIsWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for held, want := range map[time.Duration]error{14 * time.Second: nil, time.Minute: errSharing} {
			start := time.Now()
			_, err := open(func() (service, error) { return heldUntil{&fakeService{}, start.Add(held)}, nil }, "", busyTimeout)
			require.ErrorIs(t, err, want)
			assert.Equal(t, min(held, busyTimeout), time.Since(start))
		}
	})
}

// fakeService logs its calls, and fails those that it is told to, once each.
type fakeService struct {
	mu      sync.Mutex
	calls   []string
	fail    map[string]error
	offered []apdu.Protocol
	held    chan struct{} // if not nil, begin waits for it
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
func (f *fakeService) end() error                     { return f.call("end") }
func (f *fakeService) status() error                  { return f.call("status") }
func (f *fakeService) release()                       { _ = f.call("release") }

func (f *fakeService) connect(_ string, protocol apdu.Protocol) error {
	f.offered = append(f.offered, protocol)
	return f.call("connect")
}

func (f *fakeService) reconnect(_ bool, protocol apdu.Protocol) error {
	f.offered = append(f.offered, protocol)
	return f.call("reconnect")
}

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
