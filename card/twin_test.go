package card

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/apdu"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/uicc"
)

const (
	exportSample = "../internal/sim/pysim/testdata/pysim-export.script"
	fsdumpSample = "../internal/sim/pysim/testdata/pysim-fsdump.json"
)

func twinOf(t testing.TB, dump []byte, config Config) *Card {
	var err error
	config.Dump, err = ReadDump(bytes.NewReader(dump))
	require.NoError(t, err)
	c, err := New(config)
	require.NoError(t, err)
	return c
}

func TestBothDumpsGiveTheSameTwin(t *testing.T) {
	c := twinOf(t, contentOf(t, exportSample), Config{})
	fromExport, err := c.marshal()
	require.NoError(t, err)
	fromFSDump, err := twinOf(t, contentOf(t, fsdumpSample), Config{}).marshal()
	require.NoError(t, err)
	require.Equal(t, string(fromExport), string(fromFSDump))
	require.Equal(t, 1, strings.Count(string(fromExport), testenv.K), "K is in no file")

	stored, err := unmarshal(contentOf(t, "testdata/card-v1-twin.json"))
	require.NoError(t, err)
	for _, c := range []*Card{c, stored} {
		dialogue(t, c, "00B082000A > 980001010000000010F7 9000", "00A4040C07A0000000871004 > 6A82", "00A4000C027F10 > 6A82",
			gsmToGSM, gsmTo("6F07"), "A0B0000009 > 080910108967452301 9000", runGSM+"> 9F0C", "A0C000000C >"+sresAndKc+"9000",
			toUSIM, "00A40004026F46 > 6118", "00C0000018 > 62168202412183026f468a01058b036f0603800200118800 9000",
			"00B0000008 > 004578616D706C65 9000", "00D600000100 > 6982", "00A4000C026FDA > 6A82", "00A4000C026FD9 > 6283", "00B0000001 > 6984",
			step(bootstrapCommand(vectorAt(1)), "9864"), step(akaCommand(vectorAt(1)), "612C"), "80329C0003 000001 > 6106",
			asADM, "00A4000C02AF20 > 6A82", "00A4000C02AF30 > 6A82", "00440000026FD9 > 9000", "00B0000002 > FFFF 9000")
		checkRoundTrip(t, c)
	}
}

func TestFlagsAndProfileApplyOnTopOfADump(t *testing.T) {
	profile, err := new(Dump).ReadProfile(strings.NewReader(`
usim_aid: A0000000871002AA
suci: {calculated_by: card, keys: [{id: 1, scheme: a, public_key: ` + homeKeyA + `}]}
files:
  - {path: USIM/SPN, data: "0041"}
  - {path: USIM/SMSP, read: adm}
  - {path: USIM/GID1, data: "77", service: 17}
  - {path: MF/DF_GSM/SPN, data: "0042"}
`))
	require.NoError(t, err)
	c := twinOf(t, contentOf(t, fsdumpSample), Config{IMSI: "001012000000003", MNCLength: 3, AddGBA: true, GBABPSize: 99, Profile: profile})
	dialogue(t, c, "00B201F426 > 6110 4F08A0000000871002AA 50045553494D"+strings.Repeat("FF", 20)+"9000",
		"00A4080C047F206F07 > 9000", "00B0000009 > 080910100200000030 9000",
		"00A4000C026F46 > 9000", "00B0000003 > 0042FF 9000",
		"00A4040C08A0000000871002AA > 9000", "00B0870009 > 080910100200000030 9000", "00B0830004 > 00000003 9000",
		"00A4000C026F46 > 9000", "00B0000000 > 6C11", "00B0000003 > 0041FF 9000", "00A4000C026F42 > 9000", "00B2010428 > 6982",
		"00A4000C026F3E > 9000", "00B0000001 > 77 9000", "00B0840201 > 05 9000", "00A4000C026FD6 > 9000", "00B0000000 > 6C63",
		step(bootstrapCommand(vectorAt(1)), "610A"), step(deriveCommand(someNAFID), "6122"), "8078000100 > 6C37")
	checkRoundTrip(t, c)
}

const gsmOnlyDump = `# directory: MF/DF.GSM/EF.IMSI (3f00/7f20/6f07)
# file: EF.IMSI (6f07)
# RAW FCP Template: 000000096f0704001bff1f01020000
update_binary 080910108967452301
# total files visited: 1
`

func TestTwinOfA2GSIM(t *testing.T) {
	c := twinOf(t, []byte(gsmOnlyDump), Config{Keys: testenv.Keys()})
	dialogue(t, c, "00A4040C07A0000000871002 > 6A82", gsmToGSM, gsmTo("6F07"), "A0C000000F > 000000096F0704001AFF1F01020000 9000",
		"A0B0000009 > 080910108967452301 9000", runGSM+"> 9F0C")
	checkRoundTrip(t, c)

	dump, err := ReadDump(strings.NewReader(gsmOnlyDump))
	require.NoError(t, err)
	_, err = New(Config{Dump: dump})
	assert.ErrorContains(t, err, "no keys")
	_, err = New(Config{Dump: dump, Keys: testenv.Keys(), AddGBA: true})
	assert.ErrorContains(t, err, "needs a USIM")
}

func TestAFaultyTwinNeedsGBA(t *testing.T) {
	dump, err := ReadDump(bytes.NewReader(contentOf(t, exportSample)))
	require.NoError(t, err)
	_, err = New(Config{Dump: dump, Fault: "no-gba-context"})
	assert.ErrorContains(t, err, "add GBA")
	_, err = New(Config{Dump: dump, Fault: "no-gba-context", AddGBA: true})
	assert.NoError(t, err)
}

type realFile struct {
	Path, FCP, Data string
	Records         []string
}

// asFSDump writes files as pySim's fsdump does.
func asFSDump(t *testing.T, files []realFile) []byte {
	dumped := map[string]map[string]any{}
	for _, f := range files {
		dumped[f.Path] = map[string]any{"fcp_raw": f.FCP}
		if f.Data != "" {
			dumped[f.Path]["body"] = f.Data
		} else if f.Records != nil {
			dumped[f.Path]["body"] = f.Records
		}
	}
	content, err := json.Marshal(map[string]any{"files": dumped})
	require.NoError(t, err)
	return content
}

func TestTwinsOfRealCards(t *testing.T) {
	content, err := os.ReadFile(testenv.Shared(t, "real-cards/fcp-and-files.json"))
	require.NoError(t, err)
	var collection struct {
		Cards []struct {
			Model string
			Files []realFile
		}
	}
	require.NoError(t, json.Unmarshal(content, &collection))
	require.Len(t, collection.Cards, 5)
	for _, card := range collection.Cards {
		t.Run(card.Model, func(t *testing.T) {
			c := twinOf(t, asFSDump(t, card.Files), Config{Keys: testenv.Keys()})
			dialogue(t, c, toUSIM, "00A4000C026F07 > 9000", "00B0000001 > 08 9000", "00D600000108 > 6982", asADM)
			for _, f := range card.Files {
				checkCopy(t, c, f)
			}
			checkRoundTrip(t, c)

			c = twinOf(t, asFSDump(t, card.Files), Config{Keys: testenv.Keys(), AddGBA: true})
			for _, app := range c.layout.apps {
				fetchHex(t, c, "00A4040C07%X", app.AID)
				fetch(t, c, bootstrapCommand(vectorAt(1)))
				derivation := uicc.AuthCommand{Kind: uicc.AuthDerivation, NAFID: []byte(someNAFID)}
				if app.kind == gba.USIM {
					derivation.IMPI = []byte(testenv.IMPI)
				}
				fetch(t, c, authCommand(derivation))
			}
		})
	}
}

// checkCopy compares a file of the twin with the real card's.
func checkCopy(t *testing.T, c *Card, f realFile) {
	want, err := uicc.ParseFCP(testenv.Hex(f.FCP))
	require.NoError(t, err)
	if want.Structure == uicc.DF {
		return
	}
	copied := c.layout.byPath(f.Path[:strings.LastIndexByte(f.Path, '/')+1] + want.FID.String())
	if want.Structure == uicc.BERTLV || want.FID>>8 != 0x2F && want.FID>>8 != 0x6F {
		require.Nil(t, copied, f.Path)
		return
	}
	require.NotNil(t, copied, f.Path)
	got, err := uicc.ParseFCP(c.fcp(copied))
	require.NoError(t, err)
	require.Equal(t, []any{want.Structure, want.Size, want.Records, want.SFI, want.Deactivated},
		[]any{got.Structure, got.Size, got.Records, got.SFI, got.Deactivated}, f.Path)
	c.basic.moveTo(copied)
	for i, record := range f.Records {
		data, status := converse(t, c, testenv.Hex(fmt.Sprintf("00B2%02X0400", i+1)))
		require.Equal(t, []any{apdu.StatusOK, record}, []any{status, string(toHex(data))}, f.Path)
	}
	if f.Data != "" {
		require.EqualValues(t, f.Data, toHex(c.content(copied)), f.Path)
	}
}

func TestADamagedTwinIsNamed(t *testing.T) {
	intact := string(contentOf(t, "testdata/card-v1-twin.json"))
	for _, c := range [][3]string{
		{`"path": "USIM/6F38"`, `"path": "USIM/6F39"`, "listed twice"},
		{`"path": "MF/7F20",`, `"path": "MF/7F21",`, "directory is not listed"},
		{`"record_length": 9,`, `"record_length": 8,`, "larger than the file"},
		{`"arr_record": 6`, `"arr_record": 60`, "arr_record is 60"},
		{`"type": "cyclic"`, `"type": "round"`, "unknown type"},
	} {
		require.Contains(t, intact, c[0])
		_, err := unmarshal([]byte(strings.Replace(intact, c[0], c[1], 1)))
		assert.ErrorContains(t, err, c[2])
	}
}

// FuzzDump wants a working card from every dump that is not refused.
func FuzzDump(f *testing.F) {
	f.Add(contentOf(f, exportSample), true)
	f.Add(contentOf(f, fsdumpSample), false)
	f.Add([]byte(gsmOnlyDump), false)
	f.Fuzz(func(t *testing.T, content []byte, addGBA bool) {
		dump, err := ReadDump(bytes.NewReader(content))
		if err != nil {
			return
		}
		c, err := New(withTestKeys(Config{Dump: dump, AddGBA: addGBA && dump.files.find(uicc.USIM.Path()) != nil}))
		require.NoError(t, err)
		exercise(t, c)
	})
}
