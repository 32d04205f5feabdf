package card

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

// Commands, as steps of a dialogue.
const (
	toUSIM    = "00A4040C 07 A0000000871002 > 9000"
	toISIM    = "00A4040C 07 A0000000871004 > 9000"
	asADM     = "0020000A 08 3838383838383838 > 9000"
	asPIN2    = "00200081 08 35363738FFFFFFFF > 9000"
	pin1234   = "31323334FFFFFFFF"
	pin0000   = "30303030FFFFFFFF"
	usimAID   = "A0000000871002FFFFFFFF8900000100"
	isimAID   = "A0000000871004FFFFFFFF8900000100"
	someBTID  = "I1U8vpY3qJ0hiuZNrke/NQ==@bsf.example.org"
	someNAFID = "naf.example.org\x01\x00\x00\x00\x02"
)

// withTestKeys completes a Config with the test subscriber.
func withTestKeys(config Config) Config {
	if config.IMSI == "" {
		config.IMSI = testenv.IMSI
	}
	if config.Keys.IsZero() {
		config.Keys = testenv.Keys()
	}
	return config
}

func issue(t require.TestingT, config Config) *Card {
	c, err := New(withTestKeys(config))
	require.NoError(t, err)
	return c
}

func profileOf(t testing.TB, document string) *Profile {
	t.Helper()
	p, err := ReadProfile(strings.NewReader(document))
	require.NoError(t, err)
	return p
}

// dialogue runs steps of the form "command > response", in hex, with nothing between it and the card.
func dialogue(t testing.TB, c *Card, steps ...string) {
	t.Helper()
	for _, step := range steps {
		if step == "reset" {
			require.NoError(t, c.Reset())
			continue
		}
		command, want, _ := strings.Cut(step, ">")
		got, err := c.Transmit(testenv.Hex(command))
		require.NoError(t, err)
		require.Equal(t, fmt.Sprintf("%X", testenv.Hex(want)), fmt.Sprintf("%X", got), step)
	}
}

// fetch sends a command that must succeed, and returns its data.
func fetch(t require.TestingT, c apdu.Transmitter, command []byte) []byte {
	cmd, err := apdu.Parse(command)
	require.NoError(t, err)
	data, err := apdu.Exchange(c, cmd)
	require.NoError(t, err, "%X", command)
	return data
}

func fetchHex(t require.TestingT, c apdu.Transmitter, format string, args ...any) []byte {
	return fetch(t, c, testenv.Hex(fmt.Sprintf(format, args...)))
}

func authCommand(auth uicc.AuthCommand) []byte {
	p2, data, err := auth.Encode()
	if err != nil {
		panic(err)
	}
	return apdu.Command{INS: uicc.InsAuthenticate, P2: p2, Data: data}.Bytes()
}

// vectorAt is the test subscriber's vector with that SEQ, and a RAND of its own.
func vectorAt(seq uint64) aka.Vector {
	return testenv.Keys().Engine().Vector(aka.RAND{byte(seq), byte(seq >> 8), byte(seq >> 16), 7}, aka.NewSQN(seq, 0), aka.AMF{0x80})
}

func bootstrapCommand(v aka.Vector) []byte {
	return authCommand(uicc.AuthCommand{Kind: uicc.AuthBootstrap, RAND: v.RAND, AUTN: gba.MaskSHA1.Apply(v.AUTN, v.IK)})
}

func akaCommand(v aka.Vector) []byte {
	return authCommand(uicc.AuthCommand{Kind: uicc.AuthAKA, RAND: v.RAND, AUTN: v.AUTN})
}

func deriveCommand(nafID string) []byte {
	return authCommand(uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte(nafID), IMPI: []byte(testenv.IMPI)})
}

func storeBTIDCommand(btid string) []byte {
	data := uicc.AppendLV(uicc.AppendLV(nil, []byte(btid)), []byte("2035-01-01T00:00:00Z"))
	return apdu.Command{INS: uicc.InsUpdateBinary, P2: uicc.GBABPOffsetBTID, Data: data}.Bytes()
}

func step(command []byte, response string) string { return fmt.Sprintf("%X > %s", command, response) }
