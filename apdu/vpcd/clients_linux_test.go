package vpcd_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/apdu/vpcd"
	"example.com/gbau/card"
	"example.com/gbau/internal/dev/testenv"
)

const (
	usimAID = "A0000000871002FFFFFFFF8900000100"
	isimAID = "A0000000871004FFFFFFFF8900000100"
	efIMSI  = "080910101032547698"
)

// insert puts a card into one of pcscd's virtual readers until the test ends.
func insert(t testing.TB, slot int, c apdu.Transmitter) {
	t.Helper()
	await := func(present bool) {
		testenv.Eventually(t, "pcscd to notice", func() bool {
			readers, err := pcsc.Readers()
			return err == nil && len(readers) == 2 && readers[slot].Present == present
		})
	}
	stop := serve(t, c, vpcd.Config{Address: []string{testenv.VPCD0, testenv.VPCD1}[slot]})
	await(true)
	t.Cleanup(func() {
		assert.NoError(t, stop())
		await(false)
	})
}

// withPCSCD reports whether the test is now in a namespace where pcscd runs.
func withPCSCD(t *testing.T, programs ...string) bool {
	t.Helper()
	t.Parallel()
	testenv.Need(t, append(programs, "pcscd")...)
	if !testenv.Namespace(t) {
		return false
	}
	testenv.PCSCD(t)
	return true
}

func runProgram(t *testing.T, program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	return string(output), err
}

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "input")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// step is a command and the whole answer that it must get, in hex.
type step struct{ command, answer string }

// annexD is a terminal's part of a GBA_U run, with the answers of a vector.
func annexD(v testenv.GBAUVector, aid, gbabp, gbanl string, derive []byte) []step {
	const lifetime = "2035-01-01T00:00:00Z"
	stored := fmt.Sprintf("%02X%X%02X%X", len(v.BTID), v.BTID, len(lifetime), lifetime)
	fetch := func(command, response []byte) []step {
		return []step{
			{fmt.Sprintf("%X", command), fmt.Sprintf("61%02X", len(response))},
			{fmt.Sprintf("00C00000%02X", len(response)), fmt.Sprintf("%X9000", response)},
		}
	}
	steps := []step{
		{"00A4040C10" + aid, "9000"},
		{"002000010831323334FFFFFFFF", "9000"},
		{fmt.Sprintf("%X", derive), "6985"},
		{fmt.Sprintf("%X", []byte(v.BootstrapSHA256)), "9862"},
	}
	steps = append(append(steps, fetch(v.BootstrapSHA1, v.BootstrapResponse)...),
		step{"00A4000C02" + gbabp, "9000"},
		step{fmt.Sprintf("00D60011%02X%s", len(stored)/2, stored), "9000"},
		step{fmt.Sprintf("00B00000%02X", 17+len(stored)/2), fmt.Sprintf("10%X%s9000", []byte(v.RAND), stored)},
	)
	return append(append(steps, fetch(derive, v.DeriveResponse)...),
		step{"00A4000C02" + gbanl, "9000"},
		step{"00B20104FF", fmt.Sprintf("%X%s9000", []byte(v.GBANLRecord), strings.Repeat("FF", 255-len(v.GBANLRecord)))},
	)
}

var scriptorAnswer = regexp.MustCompile(`(?m)^< ([0-9A-F \n]+) :`)

func TestScriptorGetsTheVectorsValues(t *testing.T) {
	if !withPCSCD(t, "scriptor") {
		return
	}
	for i, v := range testenv.GBAUVectors(t) {
		t.Run(fmt.Sprint("vector ", i+1), func(t *testing.T) {
			c := newCard(t, card.Config{Keys: testenv.MilenageKeys(v.K, v.OPc), SQN: testenv.SQN(v.SQN) - 32, PIN: "1234", IMPI: v.IMPI})
			insert(t, 0, c)
			script := "reset\n"
			var want, got []string
			for _, s := range append(annexD(v, usimAID, "6FD6", "6FDA", v.DeriveUSIM), annexD(v, isimAID, "6FD5", "6FD7", v.DeriveISIM)...) {
				script, want = script+s.command+"\n", append(want, s.answer)
			}
			output, err := runProgram(t, "scriptor", "-r", testenv.Reader0, writeFile(t, script))
			require.NoError(t, err, output)
			for _, answer := range scriptorAnswer.FindAllStringSubmatch(output, -1) {
				got = append(got, strings.Join(strings.Fields(answer[1]), ""))
			}
			assert.Equal(t, want, got, output)
			assert.Contains(t, output, "T=0")

			keys := c.NAFKeys()
			require.Len(t, keys, 2)
			for _, k := range keys {
				assert.EqualValues(t, v.KsIntNAF, k.Key[:])
			}
		})
	}
}

func TestOpenSCReadsTheCard(t *testing.T) {
	if !withPCSCD(t, "opensc-tool") {
		return
	}
	insert(t, 0, newCard(t, card.Config{PIN: "1234"}))
	// Without a driver's name it first probes for every card that it knows.
	for _, driver := range [][]string{{"-c", "default"}, nil} {
		output, err := runProgram(t, "opensc-tool", append(driver, "-r", "0",
			"-s", "00A4040410"+usimAID+"00", "-s", "002000010831323334FFFFFFFF", "-s", "00A4000C026F07", "-s", "00B0000000")...)
		require.NoError(t, err, output)
		assert.Equal(t, 4, strings.Count(output, "SW1=0x90, SW2=0x00"), output)
		assert.Regexp(t, `(?m)^62 .. 82 02 78 21 84 10 A0 00 00 00 87 10 02`, output)
		assert.Contains(t, output, fmt.Sprintf("% X", hex(efIMSI)))
	}
}

// pyscardClient sends its arguments to the first reader, and prints each answer.
const pyscardClient = `
import sys
from smartcard.CardConnection import CardConnection
from smartcard.System import readers

card = readers()[0].createConnection()
card.connect(CardConnection.T0_protocol)
for command in sys.argv[1:]:
    data, sw1, sw2 = card.transmit(list(bytes.fromhex(command)))
    print(bytes(data + [sw1, sw2]).hex().upper())
`

// pyscard returns a Python that has pyscard. A distribution's package is often not in the first on the PATH.
func pyscard(t *testing.T) string {
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if _, err := runProgram(t, python, "-c", "import smartcard"); err == nil {
			return python
		}
	}
	testenv.Missing(t, "pyscard (python3-pyscard) is not installed")
	return ""
}

func TestPyscardInterleavesTwoChannels(t *testing.T) {
	if !withPCSCD(t) {
		return
	}
	python, v := pyscard(t), testenv.GBAUVectors(t)[0]
	insert(t, 0, newCard(t, card.Config{Keys: testenv.MilenageKeys(v.K, v.OPc), SQN: testenv.SQN(v.SQN) - 32, PIN: "1234"}))

	steps := []step{{"0070000001", "019000"}}
	usim, isim := annexD(v, usimAID, "6FD6", "6FDA", v.DeriveUSIM), annexD(v, isimAID, "6FD5", "6FD7", v.DeriveISIM)
	for len(usim) > 0 {
		n := 1
		if strings.HasPrefix(usim[0].answer, "61") {
			n = 2 // under T=0 nothing comes between a command and its GET RESPONSE
		}
		steps = append(steps, usim[:n]...)
		for _, s := range isim[:n] {
			steps = append(steps, step{"01" + s.command[2:], s.answer})
		}
		usim, isim = usim[n:], isim[n:]
	}
	steps = append(steps,
		step{"00A4000C026F07", "9000"}, step{"01A4000C026F02", "9000"},
		step{"00B0000000", "6C09"}, step{"01B0000233", fmt.Sprintf("%XFFFF9000", v.IMPI)}, step{"00B0000009", efIMSI + "9000"},
		step{"00708001", "9000"}, step{"01B0000001", "6881"},
	)
	args, want := []string{"-c", pyscardClient}, []string{}
	for _, s := range steps {
		args, want = append(args, s.command), append(want, s.answer)
	}
	output, err := runProgram(t, python, args...)
	require.NoError(t, err, output)
	assert.Equal(t, want, strings.Fields(output))
}
