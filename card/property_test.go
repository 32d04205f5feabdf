package card

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

// anyCommand draws mostly commands that get past the card's first checks.
func anyCommand() *rapid.Generator[[]byte] {
	fixed := []string{
		toUSIM, toISIM, asADM, asPIN2, "0070000001", "00708001", "00A4044C07A0000000871002", "00A4000C023F00", "00A4000C027FFF",
		"00A4000C025F3B", "00A4000C026FD6", "00A4000C026FDA", "00A4000C026FD5", "00A4000C026FD7", "00B0000000", "00B20104FF",
		"0028000108" + pin1234, "0020000108" + pin1234, "0020000108" + pin0000, "0026000108" + pin1234, "00040000", "00440000",
		"80329C000101", "00DC0104FF" + strings.Repeat("FF", 255), "0088008404DE02AAFF", "00D600110302FFFF",
		"A0A40000023F00", "A0A40000027F20", "A0A40000027F10", "A088000010" + strings.Repeat("00", 16), "A020000108" + pin1234,
		"00D6840F011E", "8078000100", // service 125, and GET IDENTITY
	}
	var instructions []byte
	for ins, h := range handlers {
		if h != nil || ins == uicc.InsGetResponse {
			instructions = append(instructions, byte(ins))
		}
	}
	parameter := rapid.OneOf(rapid.SampledFrom([]byte{0, 0, 1, 2, 3, 4, 6, 0x0C, 0x80, 0x81, 0x84}), rapid.Byte())
	return rapid.OneOf(
		rapid.Map(rapid.SampledFrom(fixed), func(s string) []byte { return testenv.Hex(strings.Split(s, ">")[0]) }),
		rapid.Map(rapid.SampledFrom(uicc.Files), func(f *uicc.File) []byte { return f.FID.Append(testenv.Hex("00A4000402")) }),
		rapid.Custom(func(t *rapid.T) []byte {
			ins := rapid.SampledFrom(instructions).Draw(t, "INS")
			cmd := apdu.Command{CLA: rapid.ByteMax(1).Draw(t, "channel"), INS: ins, P1: parameter.Draw(t, "P1"), P2: parameter.Draw(t, "P2")}
			instruction, _ := uicc.LookupInstruction(ins)
			if instruction.Proprietary {
				cmd.CLA |= 0x80
			}
			if rapid.IntRange(0, 3).Draw(t, "class") == 3 {
				cmd.CLA = uicc.ClassGSM
			}
			if instruction.Sends {
				cmd.Data = rapid.SliceOfN(rapid.Byte(), 0, 20).Draw(t, "data")
			}
			return cmd.Bytes()
		}),
		rapid.SliceOfN(rapid.Byte(), 0, 12),
	)
}

// converse sends a command, and follows 61xx and 6Cxx. It returns all the data and the last status.
func converse(t require.TestingT, c *Card, command []byte) ([]byte, apdu.Status) {
	response, err := c.Transmit(command)
	require.NoError(t, err)
	n := len(response) - 2
	require.True(t, n >= 0 && n <= 256, "an answer of %d bytes", len(response))
	switch response[n] {
	case 0x6C:
		return converse(t, c, append(command[:4:4], response[n+1]))
	case 0x9F:
		return converse(t, c, []byte{uicc.ClassGSM, uicc.InsGetResponse, 0, 0, response[n+1]})
	case 0x61:
		more, status := converse(t, c, []byte{command[0] & 0x7F, uicc.InsGetResponse, 0, 0, response[n+1]})
		return append(response[:n], more...), status
	}
	return response[:n], apdu.Status(response[n])<<8 | apdu.Status(response[n+1])
}

// readEverything returns every byte of every file that the administrator can read.
func readEverything(t require.TestingT, c *Card) (all []byte) {
	require.NoError(t, c.Reset())
	c.verified = [...]bool{true, true, true}
	for _, f := range c.layout.files {
		c.basic.moveTo(f)
		for record := 1; record <= f.records; record++ {
			for _, command := range []string{"00B0000000", fmt.Sprintf("00B2%02X0400", record)} {
				data, _ := converse(t, c, testenv.Hex(command))
				all = append(all, data...)
			}
		}
	}
	return all
}

func TestNoResponseHoldsASecret(t *testing.T) {
	derivations := 0
	rapid.Check(t, func(t *rapid.T) {
		c := issue(t, Config{GBANLRecords: 2})
		secrets := map[string][]byte{"K": testenv.Hex(testenv.K), "OPc": testenv.Hex(testenv.OPc)}
		var seen []byte
		send := func(command []byte) []byte {
			data, _ := converse(t, c, command)
			seen = append(seen, data...)
			return data
		}
		seq := uint64(0)
		var last aka.Vector
		send(testenv.Hex("00A4040C07A0000000871002"))
		t.Repeat(map[string]func(*rapid.T){
			"commands": func(t *rapid.T) {
				for _, command := range rapid.SliceOfN(anyCommand(), 1, 6).Draw(t, "commands") {
					send(command)
				}
			},
			"AKA": func(*rapid.T) {
				seq++
				send(akaCommand(vectorAt(seq)))
			},
			"bootstrap": func(*rapid.T) {
				seq++
				last = vectorAt(seq)
				secrets[fmt.Sprint("CK ", seq)], secrets[fmt.Sprint("IK ", seq)] = slices.Clone(last.CK[:]), slices.Clone(last.IK[:])
				send(bootstrapCommand(last))
			},
			"the bootstrap's challenge in the other contexts": func(*rapid.T) {
				masked := last
				masked.AUTN = gba.MaskSHA1.Apply(last.AUTN, last.IK)
				send(akaCommand(masked))
				send(authCommand(uicc.AuthCommand{Kind: uicc.AuthGSM, RAND: last.RAND}))
			},
			"derive": func(t *rapid.T) {
				if len(send(deriveCommand(rapid.SampledFrom([]string{"a", "b", someNAFID}).Draw(t, "NAF")))) > 0 {
					derivations++
				}
			},
			"": func(*rapid.T) {
				for _, k := range c.NAFKeys() {
					secrets[fmt.Sprint("Ks_int_NAF ", seq, k.Application, k.NAFID, k.Key[0], k.Key[1])] = k.Key[:]
				}
			},
		})
		seen = append(seen, readEverything(t, c)...)
		for name, secret := range secrets {
			for part := range slices.Chunk(secret, 8) {
				require.False(t, bytes.Contains(seen, part), "%s came out of the card", name)
			}
		}
	})
	require.Positive(t, derivations, "the sequences never reached a derivation")
}

// checkCommand holds for every command: one that is refused changes nothing, PIN counters aside.
func checkCommand(t require.TestingT, c *Card, command []byte) {
	before, err := c.marshal()
	require.NoError(t, err)
	selection := c.basic
	_, status := converse(t, c, command)
	_, wrongPIN := status.TriesLeft()
	if status == uicc.GSMStatusDenied || status == uicc.GSMStatusBlocked {
		wrongPIN = terminal.PresentsPIN(command)
	}
	if status.OK() || wrongPIN || status == apdu.StatusDeactivated {
		return
	}
	after, err := c.marshal()
	require.NoError(t, err)
	require.Equal(t, string(before), string(after), "%X was answered %v", command, status)
	require.True(t, selection == c.basic, "%X was answered %v, and moved the selection", command, status)
}

// checkRoundTrip wants a card to come back from its file as it went in.
func checkRoundTrip(t require.TestingT, c *Card) {
	content, err := c.marshal()
	require.NoError(t, err)
	reopened, err := unmarshal(content)
	require.NoError(t, err, "%s", content)
	again, err := reopened.marshal()
	require.NoError(t, err)
	require.Equal(t, string(content), string(again))
	require.Equal(t, c.pins, reopened.pins)
	require.Equal(t, c.NAFKeys(), reopened.NAFKeys())
	require.Equal(t, readEverything(t, c), readEverything(t, reopened))
}

func TestRefusalsChangeNothingAndEveryStateIsSaved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := issue(t, Config{})
		fetchHex(t, c, "00A4040C07A0000000871002")
		fetch(t, c, bootstrapCommand(vectorAt(1)))
		fetch(t, c, deriveCommand(someNAFID))
		for _, command := range rapid.SliceOfN(anyCommand(), 10, 40).Draw(t, "commands") {
			checkCommand(t, c, command)
		}
		checkRoundTrip(t, c)
	})
}

// FuzzCommands takes a series of commands, each after a byte of length.
func FuzzCommands(f *testing.F) {
	for _, seed := range [][][]byte{
		{bootstrapCommand(vectorAt(1)), testenv.Hex("00A4000C026FD6"), storeBTIDCommand(someBTID), deriveCommand(someNAFID)},
		{akaCommand(vectorAt(1)), testenv.Hex("80329C000101"), testenv.Hex("00A201BE030C8001"), testenv.Hex("00040000026F07")},
		{testenv.Hex("0070000001"), testenv.Hex("01A4040407A0000000871004"), testenv.Hex("01B2002200"), testenv.Hex("80F20000000168")},
		{testenv.Hex("0028000108" + pin1234), testenv.Hex("002C0001103132333435363738" + pin0000), testenv.Hex("00A40804047FFF6F06")},
		{testenv.Hex("00D6840F011E"), testenv.Hex("00A4000C025FD0"), testenv.Hex("00A4000C024F01"), testenv.Hex(storeKeyA), testenv.Hex("8078000100")},
		{testenv.Hex("A0A40000027F10"), testenv.Hex("A0A40000026F3C"), testenv.Hex("A0A200100100"), testenv.Hex("A0B20104B0"), testenv.Hex("A004000000")},
		{testenv.Hex("A0A40000027F20"), testenv.Hex("A0F2000016"), testenv.Hex("A028000108" + pin1234), testenv.Hex("A088000010" + testenv.K)},
	} {
		var series []byte
		for _, command := range seed {
			series = uicc.AppendLV(series, command)
		}
		f.Add(series)
	}
	f.Fuzz(func(t *testing.T, series []byte) {
		c := issue(t, Config{})
		dialogue(t, c, toUSIM, asADM)
		for command, rest, ok := uicc.NextLV(series); ok; command, rest, ok = uicc.NextLV(rest) {
			checkCommand(t, c, command)
		}
		checkRoundTrip(t, c)
	})
}
