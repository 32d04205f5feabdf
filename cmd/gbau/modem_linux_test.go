package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/cmd/gbau/internal/cli"
	"example.com/gbau/hss"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/lab"
)

func cardForModem(t *testing.T) *card.Card {
	t.Helper()
	c, err := card.New(card.Config{IMSI: testenv.IMSI, Keys: testenv.Keys(), PIN: "0123"})
	require.NoError(t, err)
	return c
}

func TestEveryCommandOnEveryModem(t *testing.T) {
	script := filepath.Join(t.TempDir(), "script")
	require.NoError(t, os.WriteFile(script, []byte("00A4000C026F02 = 9000\n"), 0o600))
	keys := []string{"--k", testenv.K, "--opc", testenv.OPc}
	for _, model := range testenv.Modems {
		t.Run(model.Name, func(t *testing.T) {
			t.Parallel()
			network, err := lab.Start(lab.Config{Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}})
			require.NoError(t, err)
			defer network.Close()
			c := cardForModem(t)
			m := testenv.StartModem(t, c, model.Firmware)
			for _, step := range []struct {
				want string
				args []string
			}{
				{model.Route, []string{"card", "info"}},
				{"9000", []string{"card", "apdu", "--app", "isim", "--json", script}},
				{"GBA_U on the USIM", []string{"ue", "bootstrap", "--bsf", network.UbURL}},
				{"Ks_ext_NAF", []string{"ue", "derive", "--naf", "naf.example.org"}},
				{testenv.IMPI, []string{"ue", "get", network.UaURL, "--bsf", network.UbURL, "--app", "isim"}},
				{`"mode": "gba_u"`, append([]string{"demo", "--json", "--app", "isim"}, keys...)},
				{`"outcome": "conforms"`, append([]string{"check", "--json"}, keys...)},
			} {
				output, err := exec.Command("gbau", append(step.args, "--card", "at:"+m.Port, "--pin", "0123")...).CombinedOutput()
				require.NoError(t, err, "%s\n%s", step.args, output)
				assert.Contains(t, string(output), step.want, step.args)
				assert.NotContains(t, string(output), `"outcome": "incomplete"`, step.args)
				assert.True(t, m.InUSIM(), step.args)
				if model.NoCCHC {
					assert.Contains(t, string(output), "may stay open")
					require.NoError(t, c.Reset())
					m = testenv.StartModem(t, c, model.Firmware)
				}
				assert.Zero(t, m.OpenChannels(), step.args)
			}
		})
	}
}

func TestASignalLeavesTheModemAsItWas(t *testing.T) {
	for name, firmware := range map[string]testenv.Firmware{
		"logical": {}, "session": {NoCSIM: true, Handle: "%d"}, "basic": {NoChannels: true},
	} {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP} {
			t.Run(name+"/"+signal.String(), func(t *testing.T) {
				t.Parallel()
				m := testenv.StartModem(t, cardForModem(t), firmware)
				silentBSF := testenv.Listen(t)
				p := testenv.Start(t, exec.Command("gbau", "ue", "bootstrap", "--card", "at:"+m.Port, "--pin", "0123", "--app", "isim",
					"--bsf", silentBSF.Addr().String(), "--timeout", "10m"))
				conn, err := silentBSF.Accept()
				require.NoError(t, err)
				defer conn.Close()
				require.True(t, m.OpenChannels() > 0 || !m.InUSIM())
				require.NoError(t, syscall.Kill(p.PID(), signal))
				require.Error(t, p.Wait())
				assert.Zero(t, m.OpenChannels())
				assert.True(t, m.InUSIM())
			})
		}
	}
}

func TestNoWriteIsSentThatAnotherFileCouldTake(t *testing.T) {
	network, err := lab.Start(lab.Config{Subscribers: []hss.Subscriber{hss.NewSubscriber(testenv.IMSI, testenv.Keys())}})
	require.NoError(t, err)
	defer network.Close()
	m := testenv.StartModem(t, cardForModem(t), testenv.Firmware{NoChannels: true})
	onISIM := []string{"--card", "at:" + m.Port, "--pin", "0123", "--app", "isim"}

	stdout, stderr, status := gbau(t, append([]string{"ue", "bootstrap", "--bsf", network.UbURL, "--naf", "naf.example.org"}, onISIM...)...)
	require.Equal(t, cli.ExitSuccess, status, stderr)
	assert.Contains(t, stdout, "Ks_ext_NAF")
	assert.Contains(t, stdout+stderr, "were not stored")

	stdout, stderr, status = gbau(t, append([]string{"check", "--k", testenv.K, "--opc", testenv.OPc}, onISIM...)...)
	assert.Equal(t, cli.ExitSuccess, status, stderr)
	assert.Contains(t, stdout, "on the modem's basic channel")
	assert.NotZero(t, m.Count(`"00B0`))
	assert.Zero(t, m.Count(`"00D6`))
}

func TestSIGTERMEndsThePrompt(t *testing.T) {
	m := testenv.StartModem(t, cardForModem(t), testenv.Firmware{})
	keyboard, tty, err := pty.Open()
	require.NoError(t, err)
	defer keyboard.Close()
	defer tty.Close()
	cmd := exec.Command("gbau", "card", "apdu", "--card", "at:"+m.Port, "--app", "isim")
	cmd.Stdin = tty
	p := testenv.Start(t, cmd)
	p.Await(t, "apdu> ")
	require.NoError(t, p.Stop())
	assert.True(t, m.InUSIM())
}

func TestCheckDoesNotBlameTheCardForTheModem(t *testing.T) {
	selectsBeforeWrites := func(command []byte) string { return map[byte]string{0xD6: "00A4000C026F7E"}[command[1]] }
	for want, firmware := range map[int]testenv.Firmware{
		cli.ExitSuccess:     {NoCSIM: true, Handle: "%d", NoMF: true},
		cli.ExitUnreachable: {NoChannels: true, Meddle: selectsBeforeWrites},
	} {
		m := testenv.StartModem(t, cardForModem(t), firmware)
		stdout, stderr, status := gbau(t, "check", "--card", "at:"+m.Port, "--pin", "0123", "--k", testenv.K, "--opc", testenv.OPc)
		assert.Equal(t, want, status, stderr)
		assert.Equal(t, want == cli.ExitSuccess, strings.Contains(stdout, "the card conforms"), stdout)
	}
}

func TestImpatienceWhileTheChannelOpensDoesNotLoseIt(t *testing.T) {
	opening := make(chan struct{})
	resume := make(chan struct{})
	m := testenv.StartModem(t, cardForModem(t), testenv.Firmware{Meddle: func([]byte) string {
		select {
		case opening <- struct{}{}:
			<-resume
		case <-resume:
		}
		return ""
	}})
	p := testenv.Start(t, exec.Command("gbau", "card", "info", "--card", "at:"+m.Port))
	<-opening
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGQUIT} {
		require.NoError(t, syscall.Kill(p.PID(), signal))
	}
	close(resume)
	_ = p.Wait()
	assert.Equal(t, 1, m.Count("0070000001"))
	assert.Zero(t, m.OpenChannels())
}

func TestAClosedPipeDoesNotLoseTheChannel(t *testing.T) {
	m := testenv.StartModem(t, cardForModem(t), testenv.Firmware{})
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	require.NoError(t, reader.Close())
	defer writer.Close()
	cmd := exec.Command("gbau", "card", "info", "--trace", "--card", "at:"+m.Port)
	cmd.Stderr = writer
	_ = testenv.Start(t, cmd).Wait()
	assert.Equal(t, 1, m.Count("0070000001"))
	assert.Zero(t, m.OpenChannels())
}

func TestPlainPCSCWithSeveralCards(t *testing.T) {
	testenv.Need(t, "pcscd")
	if !testenv.Namespace(t) {
		return
	}
	testenv.PCSCD(t)
	uicc := cardForModem(t)
	strict := testenv.WithATR{Transmitter: testenv.StrictT1(uicc), Hex: testenv.ATRT1, OnReset: uicc.Reset}
	other := testenv.Bend(cardForModem(t))
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	for address, c := range map[string]apdu.Transmitter{testenv.VPCD0: other, testenv.VPCD1: strict} {
		serving.Go(func() { _ = vpcd.Serve(t.Context(), c, vpcd.Config{Address: address}) })
	}
	testenv.Eventually(t, "both cards", func() bool {
		stdout, _, _ := gbau(t, "readers")
		return strings.Count(stdout, "card, ATR") == 2
	})
	expectRun(t, cli.ExitUnreachable, testenv.Reader1, "card", "info", "--card", "pcsc", "--pin", "0123")
	assert.Zero(t, other.Count("0020"))

	other.Answer("", "6A82")
	stdout, stderr, _ := gbau(t, "card", "info", "--card", "pcsc", "--pin", "0123", "--json")
	var info struct{ Card, Protocol, IMPI string }
	require.NoError(t, json.Unmarshal([]byte(stdout), &info), stderr)
	assert.Equal(t, []string{testenv.Reader1, "T=1", testenv.IMPI}, []string{info.Card, info.Protocol, info.IMPI})
	expectRun(t, cli.ExitSuccess, "the card conforms", "check", "--card", "pcsc", "--pin", "0123", "--k", testenv.K, "--opc", testenv.OPc)
	for _, command := range [][]string{{"check"}, {"card", "info"}, {"ue", "derive", "--naf", "a"}} {
		expectRun(t, cli.ExitFailed, `reader "`+testenv.Reader0+`": no such application`, append(command, "--card", "pcsc:0")...)
	}
	expectRun(t, cli.ExitBadInput, "--card pcsc:1?", "card", "info", "--card", testenv.Reader1)
}
