package modem_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/apdu/modem"
	"example.com/gbau/card"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

var (
	hex     = testenv.Hex
	patient = modem.Config{Timeout: testenv.Patience}
	netpar  = &uicc.File{Dir: uicc.USIM, Name: "NETPAR", FID: 0x6FC4}

	sessionsOnly = testenv.Firmware{NoCSIM: true, Handle: "+CCHO: %d"}
)

// newCard returns the card of the first vector. Its EF_NETPAR has room for a B-TID.
func newCard(t *testing.T, config card.Config) (*card.Card, *testenv.Bent) {
	t.Helper()
	v := testenv.GBAUVectors(t)[0]
	profile, err := card.ReadProfile(strings.NewReader("files: [{path: USIM/NETPAR, size: 200, data: FF}]"))
	require.NoError(t, err)
	config.IMSI = testenv.IMSI
	config.Keys = testenv.MilenageKeys(v.K, v.OPc)
	config.SQN = testenv.SQN(v.SQN) - 32
	config.Profile = profile
	c, err := card.New(config)
	require.NoError(t, err)
	return c, testenv.Bend(c)
}

func open(t *testing.T, m *testenv.FakeModem) *modem.Channel {
	t.Helper()
	channel, err := modem.OpenChannel(m.Port, patient)
	require.NoError(t, err)
	t.Cleanup(func() { _ = channel.Close() })
	return channel
}

// bootstrap runs the first vector, and returns what became of its B-TID.
func bootstrap(t *testing.T, link apdu.Transmitter, config terminal.Config) (terminal.Stored, error) {
	t.Helper()
	v := testenv.GBAUVectors(t)[0]
	term, err := terminal.Open(link, config)
	require.NoError(t, err)
	answer, err := term.Authenticate(uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: aka.RAND(v.RAND), AUTN: aka.AUTN(v.AUTNSHA1)})
	require.NoError(t, err)
	assert.EqualValues(t, v.FlippedRES, answer.RES)
	stored, failure := term.StoreBootstrap(aka.RAND(v.RAND), gba.BTID(v.BTID), "2035-01-01T00:00:00Z")
	key, err := term.Derive(gba.NAFID(v.NAFID), v.IMPI)
	require.NoError(t, err)
	assert.EqualValues(t, v.KsExtNAF, key[:])
	return stored, failure
}

func read(t *testing.T, c *card.Card, app gba.Application, f *uicc.File) []byte {
	t.Helper()
	term, err := terminal.Open(c, terminal.Config{Application: app})
	require.NoError(t, err)
	content, err := term.Read(f)
	require.NoError(t, err)
	return content
}

func assertStored(t *testing.T, c *card.Card, app gba.Application) {
	t.Helper()
	file := map[gba.Application]*uicc.File{gba.USIM: uicc.USIMGBABP, gba.ISIM: uicc.ISIMGBABP}[app]
	assert.Contains(t, string(read(t, c, app, file)), testenv.GBAUVectors(t)[0].BTID)
}

// before makes the modem select a file of its own just before each command with that instruction.
func before(ins byte, fid string) func([]byte) string {
	return func(command []byte) string {
		if command[1] == ins {
			return "00A4000C02" + fid
		}
		return ""
	}
}

func TestEveryModemFindsItsRouteAndLeavesNothingBehind(t *testing.T) {
	for _, model := range testenv.Modems {
		for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
			t.Run(fmt.Sprint(model.Name, "/", app), func(t *testing.T) {
				c, bent := newCard(t, card.Config{PIN: "0123"})
				model.Meddle = before(uicc.InsUpdateBinary, "6FC4")
				m := testenv.StartModem(t, bent, model.Firmware)
				channel := open(t, m)
				assert.Contains(t, channel.Route(), model.Route)
				assert.Equal(t, model.Route == testenv.BasicRoute, len(channel.Warnings()) > 0, channel.Warnings())

				config := terminal.Config{Application: app, PIN: "0123"}
				stored, err := bootstrap(t, channel, config)
				require.NoError(t, err)
				safe := model.Route != testenv.BasicRoute || model.CRSM && app == gba.USIM
				assert.True(t, stored.HasRAND)
				assert.Equal(t, safe, stored.Problem == "", stored.Problem)
				report, err := terminal.Inspect(channel, config)
				require.NoError(t, err)

				if err := channel.Close(); model.NoCCHC {
					require.ErrorContains(t, err, "may stay open")
					assert.Equal(t, 2, m.OpenChannels(), "one for each application")
				} else {
					require.NoError(t, err)
					assert.Zero(t, m.OpenChannels())
				}
				assert.True(t, m.InUSIM())
				assert.Zero(t, m.Count("CUAD"))
				direct, err := terminal.Inspect(c, config)
				require.NoError(t, err)
				assert.Equal(t, direct, report)
				if safe {
					assertStored(t, c, app)
				}
				assert.True(t, uicc.Unused(read(t, c, gba.USIM, netpar)))
			})
		}
	}
}

// refuse makes the card answer status to the commands that fit, on any channel.
func refuse(status string, fits func(apdu.Command) bool) func(*card.Card, *testenv.Bent) {
	return func(c *card.Card, b *testenv.Bent) {
		b.On("", func(command []byte) ([]byte, error) {
			if parsed, _ := apdu.Parse(command); fits(parsed) {
				return hex(status), nil
			}
			return c.Transmit(command)
		})
	}
}

func byAID(c apdu.Command) bool { return c.INS == uicc.InsSelect && c.P1 == uicc.SelectByAID }

func TestRoutesWithUnusualCardsAndModems(t *testing.T) {
	both := testenv.Firmware{Handle: "+CCHO: %d"}
	usual := func(*card.Card, *testenv.Bent) {}
	wholeAIDs := refuse("6A82", func(c apdu.Command) bool { return byAID(c) && len(c.Data) == 7 && c.Channel() != 0 })
	for name, tt := range map[string]struct {
		firmware testenv.Firmware
		bend     func(*card.Card, *testenv.Bent)
		route    string
	}{
		"whole AIDs only":          {both, wholeAIDs, testenv.LogicalRoute},
		"whole AIDs, from AT+CSIM": {testenv.Firmware{NoChannels: true, Handle: "%d"}, wholeAIDs, testenv.SessionRoute},
		"whole AIDs, from AT+CRSM": {testenv.Firmware{NoCSIM: true, Handle: "%d", CRSM: true}, wholeAIDs, testenv.SessionRoute},
		"the USIM on one channel":  {both, refuse("6985", func(c apdu.Command) bool { return byAID(c) && c.Channel() != 0 && c.Data[6] == 2 }), testenv.BasicRoute},
		"no free channel":          {both, refuse("6A81", func(c apdu.Command) bool { return c.INS == uicc.InsManageChannel }), testenv.BasicRoute},
		"one free channel":         {sessionsOnly, refuse("6985", func(c apdu.Command) bool { return c.Channel() > 1 }), testenv.SessionRoute},
		"no 7FFF":                  {sessionsOnly, refuse("6A82", func(c apdu.Command) bool { return bytes.Equal(c.Data, hex("7FFF")) }), testenv.SessionRoute},
		"no MF in a session":       {testenv.Firmware{NoCSIM: true, Handle: "%d", NoMF: true}, usual, testenv.SessionRoute},
		"the handle 0":             {testenv.Firmware{NoCSIM: true, Handle: "%d", HandleBase: -1}, usual, testenv.SessionRoute},
		"the handle 0 under ATV0":  {testenv.Firmware{NoCSIM: true, Handle: "%d", HandleBase: -1, Numeric: true}, usual, testenv.SessionRoute},
		"the handle 4 under ATV0":  {testenv.Firmware{NoCSIM: true, Handle: "%d", HandleBase: 3, Numeric: true}, usual, testenv.SessionRoute},
		"T=1 on a logical channel": {both, func(c *card.Card, b *testenv.Bent) { b.On("", testenv.StrictT1(c)) }, testenv.LogicalRoute},
	} {
		t.Run(name, func(t *testing.T) {
			c, bent := newCard(t, card.Config{PIN: "0123"})
			m := testenv.StartModem(t, bent, tt.firmware)
			tt.bend(c, bent)
			channel := open(t, m)
			assert.Contains(t, channel.Route(), tt.route)
			for _, app := range []gba.Application{gba.USIM, gba.ISIM} {
				_, err := bootstrap(t, channel, terminal.Config{Application: app, PIN: "0123"})
				require.NoError(t, err)
			}
			report, err := terminal.Inspect(channel, terminal.Config{})
			require.NoError(t, err)
			assert.Len(t, report.Applications, 2)
			require.NoError(t, channel.Close())
			assert.Zero(t, m.OpenChannels())
			assert.True(t, m.InUSIM())
			if tt.route != testenv.BasicRoute {
				assertStored(t, c, gba.USIM)
				assertStored(t, c, gba.ISIM)
			}
		})
	}
}

func TestAnAbsentApplicationIsNotOneThatTheModemRefuses(t *testing.T) {
	_, bent := newCard(t, card.Config{NoISIM: true})
	m := testenv.StartModem(t, bent, sessionsOnly)
	_, err := terminal.Open(open(t, m), terminal.Config{Application: gba.ISIM})
	require.ErrorIs(t, err, terminal.ErrNoApplication)
	assert.Zero(t, m.Count("CCHC"), "the USIM's session was given up for nothing")

	c, bent := newCard(t, card.Config{})
	refuse("6985", func(c apdu.Command) bool { return byAID(c) && c.Data[6] == 4 })(c, bent)
	channel := open(t, testenv.StartModem(t, bent, sessionsOnly))
	_, err = terminal.Open(channel, terminal.Config{Application: gba.ISIM})
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	report, err := terminal.Inspect(channel, terminal.Config{})
	require.NoError(t, err)
	assert.Contains(t, report.Applications[0].Warnings[0], "the ISIM could not be read")
}

func TestAWriteOnTheBasicChannelLeavesOtherFilesAsTheyWere(t *testing.T) {
	afterSelect := func() func([]byte) string {
		selected := false
		return func(command []byte) string {
			meddle := selected && command[1] != uicc.InsGetResponse
			selected = bytes.HasSuffix(command, hex("6FD6")) || selected && !meddle
			return map[bool]string{true: "00A4000C026FC4"}[meddle]
		}
	}
	leaveUSIM := func(command []byte) string {
		return map[bool]string{true: "00A4000C023F00"}[bytes.HasSuffix(command, hex("6FC4"))]
	}
	for name, tt := range map[string]struct {
		size    int // of EF_GBABP; EF_NETPAR has 200
		meddle  func([]byte) string
		problem string
		writes  int // that the card has taken
	}{
		"a smaller file, at the last moment": {255, before(uicc.InsUpdateBinary, "6FC4"), "selects other files", 0},
		"a larger file, at the last moment":  {150, before(uicc.InsUpdateBinary, "6FC4"), "could take the write", 0},
		"a smaller file, after SELECT":       {255, afterSelect(), "selects other files", 0},
		"a larger file, after SELECT":        {150, afterSelect(), "selects other files", 0},
		"a B-TID that fits the other only":   {18 + 1, nil, "could take the write", 0},
		"an equal file":                      {200, nil, "could take the write", 0},
		"the MF, before the sizes are known": {150, leaveUSIM, "selects other files", 0},
	} {
		t.Run(name, func(t *testing.T) {
			c, bent := newCard(t, card.Config{GBABPSize: tt.size})
			writes := 0
			bent.On("00D6", func(command []byte) ([]byte, error) {
				response, err := c.Transmit(command)
				writes += bytes.Count(response, hex("9000"))
				return response, err
			})
			m := testenv.StartModem(t, bent, testenv.Firmware{Meddle: tt.meddle})
			link, err := modem.Open(m.Port, patient)
			require.NoError(t, err)
			defer link.Close()
			stored, err := bootstrap(t, link, terminal.Config{})
			require.NoError(t, err)
			assert.Contains(t, stored.Problem, tt.problem)
			require.True(t, m.InUSIM())
			assert.Equal(t, tt.writes, writes)
			assert.True(t, uicc.Unused(read(t, c, gba.USIM, netpar)))
		})
	}
}

func TestAWriteThatCannotBeFoundIsAnError(t *testing.T) {
	_, bent := newCard(t, card.Config{GBABPSize: 255})
	channel := open(t, testenv.StartModem(t, bent.Answer("00D6", "9000"), testenv.Firmware{NoChannels: true}))
	_, err := bootstrap(t, channel, terminal.Config{})
	require.ErrorIs(t, err, apdu.ErrUnavailable)
	assert.ErrorContains(t, err, "overwritten from byte 17")
}

func TestAWriteThatCRSMRefusesGoesThroughCSIM(t *testing.T) {
	c, bent := newCard(t, card.Config{GBABPSize: 255})
	m := testenv.StartModem(t, bent.Answer("00A40804047FFF6FD6", "6A82"), testenv.Firmware{NoChannels: true, CRSM: true})
	_, err := bootstrap(t, open(t, m), terminal.Config{})
	require.NoError(t, err)
	assert.Equal(t, 1, m.Count("CRSM=214"))
	assertStored(t, c, gba.USIM)
}

func TestALostChannelIsNoAnswerOfTheCard(t *testing.T) {
	c, bent := newCard(t, card.Config{})
	m := testenv.StartModem(t, bent, testenv.Firmware{})
	channel := open(t, m)
	require.NoError(t, c.Reset())
	_, err := terminal.Open(channel, terminal.Config{})
	require.ErrorIs(t, err, apdu.ErrReset)
	_, err = terminal.Open(channel, terminal.Config{})
	require.NoError(t, err)
	require.NoError(t, channel.Close())
	assert.Zero(t, m.OpenChannels())
	_, err = channel.Transmit(hex("80F2000C00"))
	assert.ErrorIs(t, err, apdu.ErrUnavailable)
}

func TestCommandsAsWritten(t *testing.T) {
	for _, firmware := range []testenv.Firmware{{}, {ReservesBasic: true}} {
		_, bent := newCard(t, card.Config{})
		m := testenv.StartModem(t, bent, firmware)
		channel, err := modem.OpenBasicChannel(m.Port, patient)
		require.NoError(t, err)
		for _, step := range [][2]string{
			{"0070000001", "019000"}, {"01A4000C022FE2", "9000"}, {"0070800100", "9000"}, {"00A4040C07A0000000871004", "9000"},
		} {
			response, err := channel.Transmit(hex(step[0]))
			require.NoError(t, err)
			assert.Equal(t, hex(step[1]), response, step[0])
		}
		assert.Equal(t, firmware.ReservesBasic, bent.Count("00A4040C07A0000000871004") == 0)
		require.NoError(t, channel.Close())
		assert.Zero(t, m.OpenChannels())
		assert.True(t, m.InUSIM())
	}
}

func TestNoRouteNamesEachReason(t *testing.T) {
	for _, answer := range []string{"ERROR", "4", "+CME ERROR: 10"} {
		port := testenv.SerialPort(t, func(line string) string {
			if line == "AT" {
				return "OK\r\n"
			}
			return answer + "\r\n"
		})
		config := patient
		if answer == "4" { // which may be a handle, until no OK follows
			config.Timeout = 3 * time.Second
		}
		_, err := modem.OpenChannel(port, config)
		require.ErrorIs(t, err, apdu.ErrUnavailable)
		assert.Equal(t, answer == "+CME ERROR: 10", errors.Is(err, apdu.ErrRemoved))
		for _, route := range []string{testenv.LogicalRoute, testenv.SessionRoute, testenv.BasicRoute} {
			assert.ErrorContains(t, err, route)
		}
	}
}

func TestThePortIsNotShared(t *testing.T) {
	_, bent := newCard(t, card.Config{})
	m := testenv.StartModem(t, bent, testenv.Firmware{})
	first := open(t, m)
	_, err := modem.Open(m.Port, patient)
	require.ErrorContains(t, err, "the port is in use")
	require.NoError(t, first.Close())

	if runtime.GOOS != "linux" {
		return
	}
	port, err := os.OpenFile(m.Port, os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	defer port.Close()
	other := exec.Command(testenv.Need(t, "sleep"), "100")
	other.Stdin = port
	pid := testenv.Start(t, other).PID()
	assert.Contains(t, fmt.Sprint(open(t, m).Warnings()), fmt.Sprintf("process %d ", pid))
}
