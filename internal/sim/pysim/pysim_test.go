package pysim_test

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/sim/pysim"
	"example.com/gbau/internal/sim/uicc"
)

func sample(t testing.TB, name string) string {
	content, err := os.ReadFile("testdata/pysim-" + name)
	require.NoError(t, err)
	return string(content)
}

func read(t *testing.T, content string) *pysim.Dump {
	t.Helper()
	d, err := pysim.Read(strings.NewReader(content))
	require.NoError(t, err)
	return d
}

func file(t *testing.T, d *pysim.Dump, path string) pysim.File {
	t.Helper()
	i := slices.IndexFunc(d.Files, func(f pysim.File) bool { return f.Path == path })
	require.GreaterOrEqual(t, i, 0, path)
	return d.Files[i]
}

func paths(notes []pysim.Note) (list []string) {
	for _, note := range notes {
		list = append(list, note.Path)
	}
	return list
}

func replaced(t *testing.T, content, old, replacement string) string {
	t.Helper()
	require.Contains(t, content, old)
	return strings.Replace(content, old, replacement, 1)
}

func TestSamples(t *testing.T) {
	d := read(t, sample(t, "export.script"))
	assert.Len(t, d.Files, 17)
	assert.Equal(t, testenv.Keys(), d.Keys)
	assert.Equal(t, []string{"MF/ADF.USIM/EF.EHPLMN"}, paths(d.NotRead))
	assert.Equal(t, []string{"MF/ADF.USIM/EF.IMSConfigData", "MF/ADF.USIM/EF.USIM_AUTH_KEY", "MF/ADF.USIM/EF.USIM_SQN"}, paths(d.LeftOut))
	assert.Equal(t, pysim.File{
		Path: "MF/7F20/6F07", Structure: uicc.Transparent, FID: 0x6F07, Records: 1, RecordLength: 9,
		Content: [][]byte{testenv.Hex("080910108967452301")},
		Rule:    uicc.NewRule(uicc.Transparent, uicc.PIN, uicc.ADM), ARR: "MF/2F06", ARRRecord: 6,
	}, file(t, d, "MF/7F20/6F07"))

	for _, name := range []string{"export.script", "fsdump.json"} {
		content := sample(t, name)
		utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(content, "\n", "\r\n"))
		require.NoError(t, err)
		for variant, content := range map[string]string{
			"plain": content, "colours": strings.ReplaceAll(content, "\n", "\x1b[0m\n"), "UTF-16": utf16, "indented": strings.ReplaceAll(content, "\n", " \n\n\t"),
			"a session": "Using reader PCSC[0]\nWelcome to pySim-shell!\n" + content + "\nEXCEPTION of type 'RuntimeError' occurred\npySIM-shell (00:MF)> ",
		} {
			assert.Equal(t, d, read(t, content), "%s, %s", name, variant)
		}
	}
}

// Older scripts name a file's parent, select level by level, and may have no FCP.
func TestOlderScripts(t *testing.T) {
	d := read(t, `
# directory: MF (3f00)
# file: EF.DIR (2f00)
# structure: linear_fixed
select MF
select EF.DIR
update_record 1 610a4f08a0000000871002aa
update_record 2 ffffffffffffffffffffffff
# directory: MF/ADF.USIM (3f00/a0000000871002)
# file: EF.IMSI (6f07)
# structure: transparent
select MF
select ADF.USIM
select EF.IMSI
update_binary 080910108967452301
# directory: MF/ADF.USIM (3f00/a0000000871002)
# bad file: MF/ADF.USIM/EF.GBANL, SW match failed! Expected 9000 and got 6a82.
# directory: MF/ADF.USIM (3f00/a0000000871002)
# bad file: MF/ADF.USIM/EF.SPN, SW match failed! Expected 9000 and got 6283.
# directory: MF/ADF.USIM (3f00/a0000000871002)
# file: EF.LOCI (6f7e)
# structure: transparent
select EF.LOCI
# bad file: MF/ADF.USIM/EF.LOCI, SW match failed! Expected 9000 and got 6982.
# directory: MF/ADF.USIM (3f00/a0000000871002)
# file: EF.UST (6f38)
# structure: transparent
select EF.UST
# bad file: MF/ADF.USIM/EF.UST, SW match failed! Expected 9000 and got 6982.
# total files visited: 6
`)
	assert.Equal(t, testenv.Hex("a0000000871002aa"), file(t, d, "USIM").AID)
	assert.Equal(t, 2, file(t, d, "MF/2F00").Records)
	assert.Equal(t, uicc.USIMIMSI.Rule, file(t, d, "USIM/6F07").Rule)
	assert.EqualValues(t, 7, file(t, d, "USIM/6F07").SFI)
	assert.Equal(t, 11, file(t, d, "USIM/6F7E").RecordLength)
	assert.Equal(t, []string{"MF/ADF.USIM/EF.LOCI"}, paths(d.NotRead))
	assert.Equal(t, []string{"MF/ADF.USIM/EF.SPN", "MF/ADF.USIM/EF.UST"}, paths(d.LeftOut))
}

// withFile adds a transparent file of one byte to the sample script. The tags follow its identifier in the FCP.
func withFile(t *testing.T, name, ids, tags string) string {
	fid := ids[len(ids)-4:]
	fcp := uicc.AppendTLV(nil, 0x62, testenv.Hex("82024121 8302"+fid+tags+"80020001"))
	block := fmt.Sprintf("# directory: %s (%s)\n# file: EF (%s)\n# RAW FCP Template: %x\nupdate_binary 5e\n", name, ids, fid, fcp)
	return replaced(t, sample(t, "export.script"), "# Export summary", block+"# Export summary")
}

func TestAccessRules(t *testing.T) {
	for tags, want := range map[string][2]uicc.Access{
		"8B036F0604":                             {uicc.PIN, uicc.PIN},
		"8B032F0603":                             {uicc.Always, uicc.Never},
		"8B036F0663":                             {uicc.ADM, uicc.ADM},
		"8C03030000":                             {uicc.ADM, uicc.ADM},
		"AB10 8001019000 800102A40683010B950108": {uicc.Always, uicc.ADM},
		"AB0D 800103 A008A406830111950108":       {uicc.PIN, uicc.PIN},
	} {
		rule := file(t, read(t, withFile(t, "MF/ADF.USIM/EF.X", "3f00/a0000000871002/6f99", tags)), "USIM/6F99").Rule
		assert.Equal(t, want, [2]uicc.Access{rule.Read, rule.Update}, tags)
	}
}

func TestWhatIsLeftOut(t *testing.T) {
	files := read(t, sample(t, "export.script")).Files
	for name, ids := range map[string]string{
		"MF/ADF.USIM/EF.USIM_AUTH_KEY_2G": "3f00/a0000000871002/af22",
		"MF/ADF.USIM/EF.GBA_INT_KEY":      "3f00/a0000000871002/af33",
		"MF/DF.SYSTEM/EF.CHV1":            "3f00/a515/6f01",
		"MF/DF.GSM/EF.X":                  "3f00/7f20/00ff",
		"MF/DF.GSM/EF.OPc":                "3f00/7f20/0001",
		"MF/DF.GSM/EF.Ki":                 "3f00/7f20/6f1b",
		"MF/ADF.HPSIM/EF.IMSI":            "3f00/a000000087100a/6f07",
		"MF/DF.GSM/EF.Y":                  "3f00/7f20/3f00",
	} {
		d := read(t, withFile(t, name, ids, "AB058001039000"))
		assert.Equal(t, files, d.Files, name)
		assert.Contains(t, paths(d.LeftOut), name)
	}
}

func TestBlocksThatAreGoneAreCounted(t *testing.T) {
	_, rest, _ := strings.Cut(sample(t, "export.script"), "# MF/EF.ICCID")
	assert.Contains(t, read(t, rest).LeftOut, pysim.Note{Path: "MF", Reason: "the script lacks 4 of the 22 files that its summary counts"})
}

func TestKeysOfASysmoISIM(t *testing.T) {
	keys := func(flags, operatorKey string) aka.Keys {
		return read(t, replaced(t, sample(t, "export.script"), "14"+testenv.K+testenv.OPc, flags+testenv.K+operatorKey)).Keys
	}
	assert.Equal(t, testenv.Keys(), keys("04", "cdc202d5123e20f62b6d676ac72cb318"), "OP")
	assert.Equal(t, 4, keys("54", testenv.OPc).Params().RESLength)
	assert.Equal(t, aka.XOR, keys("1f", testenv.OPc).Algorithm())
	assert.True(t, keys("16", testenv.OPc).IsZero(), "TUAK")
}

func TestADamagedDumpIsRefusedWithItsLine(t *testing.T) {
	export, fsdump := sample(t, "export.script"), sample(t, "fsdump.json")
	const imsi = "080910108967452301"
	lineOf := func(content, text string) string {
		before, _, _ := strings.Cut(content, text)
		return fmt.Sprintf("line %d: ", 1+strings.Count(before, "\n"))
	}
	for content, want := range map[string]string{
		"":                                 "line 1: the file is empty",
		"\x89PNG\r\n\x1a\n\x00":            "line 1: this is not a dump",
		"select MF\nupdate_binary 00\n":    "line 1: this is not a dump",
		"\n{\"format\": \"gbau-card\"}":    "line 2: this is JSON, but not a dump",
		`{"files": [1]}`:                   "line 1: this is JSON, but not a dump",
		`{"files": {"MF": {}}}`:            "holds no file",
		"# Stopping early here\n" + fsdump: "line 1: pySim stopped early",
		export + replaced(t, export, imsi, "080910108967452311"): "twice",

		replaced(t, export, "update_binary "+imsi, `update_binary_decoded '{"imsi": "1"}'`): lineOf(export, imsi) + "the content is decoded",
		replaced(t, export, imsi, imsi[:16]):                                                lineOf(export, imsi) + `"MF/DF.GSM/EF.IMSI" is damaged or cut short: 8 bytes stand for 9`,
		replaced(t, export, testenv.K, "\n"+testenv.K):                                      "export writes no such line",
		replaced(t, export, testenv.K, testenv.K+"g"):                                       lineOf(export, testenv.K) + "the content is damaged",
		replaced(t, export, "update_record 2 000000\n", ""):                                 "record 2 is missing",
		replaced(t, export, "update_record 3 000000\n", ""):                                 "2 records stand for 3",
		replaced(t, export, "83026f078a01058b032f0606800200098800", "8302"):                 "FCP",
		replaced(t, fsdump, `"`+imsi+`"`, `{"imsi": "1"}`):                                  lineOf(fsdump, imsi) + "the content is decoded",
		replaced(t, fsdump, `"`+imsi+`"`, imsi):                                             lineOf(fsdump, imsi) + "the JSON is damaged",
		replaced(t, fsdump, imsi, imsi[:16]):                                                lineOf(fsdump, imsi) + `"MF/DF.GSM/EF.IMSI" is damaged or cut short`,

		"#\nupdate_record 3 000000\n" + export:           "line 2: the dump is cut short: it starts in the middle",
		strings.Repeat("# directory: MF (3f00)\n", 2001): "line 2001: the dump has more than the limit of 2000 files",
	} {
		_, err := pysim.Read(strings.NewReader(content))
		if assert.ErrorContains(t, err, want) {
			assert.ErrorContains(t, err, "'export > card.script'")
			assert.NotContains(t, err.Error(), testenv.K[4:20])
		}
	}
	_, err := pysim.Read(bytes.NewReader(bytes.Repeat([]byte("#\n"), 8<<20+1)))
	assert.ErrorContains(t, err, "limit of 16 MiB")
}

func TestEveryCutIsRefused(t *testing.T) {
	export, fsdump := sample(t, "export.script"), strings.TrimSpace(sample(t, "fsdump.json"))
	export, _, _ = strings.Cut(export, "# Export summary")
	for _, content := range []string{export, fsdump} {
		for end := len(content) - 1; end > 0; end -= 97 {
			_, err := pysim.Read(strings.NewReader(content[:end]))
			require.Error(t, err, end)
			require.Regexp(t, `^line \d+: `, err.Error())
		}
	}
}

var lineFirst = regexp.MustCompile(`^line [1-9]\d*: `)

func fuzzReader(f *testing.F, name string) {
	f.Add(sample(f, name))
	f.Fuzz(func(t *testing.T, content string) {
		d, err := pysim.Read(strings.NewReader(content))
		if err != nil {
			require.Regexp(t, lineFirst, err.Error())
			return
		}
		for _, file := range d.Files {
			require.LessOrEqual(t, len(file.Content), file.Records)
			require.NotContains(t, file.Path, "AF20")
		}
	})
}

func FuzzExport(f *testing.F) { fuzzReader(f, "export.script") }

func FuzzFSDump(f *testing.F) { fuzzReader(f, "fsdump.json") }
