package card

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"example.com/gbau/internal/dev/testenv"
)

// version1 is a card with testdata's profile and the PIN 0123, after the first GBA_U vector and one wrong PIN2.
const version1 = "testdata/card-v1.json"

func saved(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "card.json")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// asPeopleSave returns a text as editors and other systems leave it.
func asPeopleSave(t *testing.T, content string) map[string]string {
	crlf := strings.ReplaceAll(content, "\n", "\r\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	require.NoError(t, err)
	return map[string]string{
		"plain": content, "BOM": "\uFEFF" + content, "CRLF": crlf, "UTF-16": utf16,
		"no last line break": strings.TrimSpace(content), "blank lines": "\n" + strings.ReplaceAll(content, "\n", " \n\n"),
	}
}

func TestVersion1CardFile(t *testing.T) {
	v := testenv.GBAUVectors(t)[0]
	for name, content := range asPeopleSave(t, string(contentOf(t, version1))) {
		t.Run(name, func(t *testing.T) {
			c := mustOpen(t, saved(t, content))
			keys := c.NAFKeys()
			require.Len(t, keys, 1)
			assert.EqualValues(t, v.KsIntNAF, keys[0].Key[:])
			assert.EqualValues(t, v.BTID, keys[0].BTID)
			dialogue(t, c, toUSIM, "00200081 > 63C2", "00A4000C026F46 > 6283", step(v.DeriveUSIM, "6982"), "0020000108 30313233FFFFFFFF > 9000",
				step(v.BootstrapSHA1, "6110"), // AUTS
			)
			assert.EqualValues(t, v.DeriveResponse, fetch(t, c, v.DeriveUSIM))
			dialogue(t, c, "00A4080C047F106F3A > 9000", "00B2020404 > A1B2C3D4 9000")
		})
	}
}

func TestADamagedCardFileIsNamedAndLeftAlone(t *testing.T) {
	intact := string(contentOf(t, version1))
	with := func(old, replacement string) string {
		require.Contains(t, intact, old)
		return strings.Replace(intact, old, replacement, 1)
	}
	for content, want := range map[string]string{
		"":                     "empty",
		"[]":                   "not a JSON object",
		`{"imsi": "1"}`:        "gbau card new",
		intact[:len(intact)/2]: "not valid JSON",
		intact + intact:        "not valid JSON",

		with(`"version": 1`, `"version": 2, "k": {}`):               "use a newer gbau",
		with(`"mask"`, `"maks"`):                                    `"maks": it is misspelt, or a newer gbau`,
		with(`"sha1"`, `"md5"`):                                     "unknown mask",
		with(`"001010123456789"`, `1010123456789`):                  "line 4: imsi must be a string",
		with(testenv.K, testenv.K[2:]):                              "15",
		with(testenv.K, testenv.K+"g"):                              "k: ",
		with(`"tries_left": 2`, `"tries_left": 4`):                  "PIN2: tries_left is 4",
		with(`"tries_left": 2,`, ``):                                "tries_left is missing",
		with(`"tries_left": 2`, `"tries_left": "2"`):                "whole number",
		with(`"tries_left": 2`, `"tries_left": 2, "Tries_left": 3`): "twice",
		with(`"k": `, `"k": "`+testenv.OPc+`", "k": `):              "twice",
		with(`"highest_sqn": 281044218590727`, `"highest_sqn": 0`):  "seq_by_ind",
		with(`"ks": "b4`, `"ks": "`):                                "ks has 31 bytes",
		with(`"gbanl_record": 1`, `"gbanl_record": 2`):              "names no NAF",
		with(`"USIM/GBABP"`, `"USIM/GBABQ"`):                        "no such EF",
		with(`"gbabp_size": 128`, `"gbabp_size": 32`):               "at most 32 fit",
	} {
		path := saved(t, content)
		_, err := Open(path)
		if assert.ErrorContains(t, err, want) {
			assert.ErrorContains(t, err, path)
			assert.NotContains(t, err.Error(), testenv.K[4:20])
		}
		assert.Equal(t, content, string(contentOf(t, path)))
	}
}

func FuzzCardFile(f *testing.F) {
	f.Add(contentOf(f, version1))
	f.Add(contentOf(f, "testdata/card-v1-twin.json"))
	f.Fuzz(func(t *testing.T, content []byte) {
		if c, err := unmarshal(content); err == nil {
			exercise(t, c)
		}
	})
}

// exercise reads every file of a card, authenticates, and saves and restores it.
func exercise(t *testing.T, c *Card) {
	checkRoundTrip(t, c)
	c.verified = [len(pinReferences)]bool{true, true, true}
	for _, f := range c.layout.files {
		if !f.isDir() {
			c.basic = channel{dir: f.parent}
			for _, command := range []string{"00A4000402" + f.fid.String(), "00B0000001", fmt.Sprintf("00B20104%02X", byte(f.recordLength))} {
				_, _ = converse(t, c, testenv.Hex(command))
			}
		}
	}
	for _, command := range [][]byte{testenv.Hex("00A4040407A0000000871002"), bootstrapCommand(vectorAt(1)), deriveCommand(someNAFID)} {
		_, _ = converse(t, c, command)
	}
	checkRoundTrip(t, c)
}

const profile1 = "testdata/profile-v1.yaml"

func TestVersion1Profile(t *testing.T) {
	intact := string(contentOf(t, profile1))
	variants := asPeopleSave(t, intact)
	variants["no quotes"] = strings.ReplaceAll(intact, `"`, "")
	variants["other spellings"] = strings.NewReplacer(
		"gbabp_size: 128", `GBABP-Size: "0x80"`, "USIM/AD", "mf/adf.usim/ef.ad", "linear", "Linear Fixed", "A1B2C3D4", "a1 b2 c3 d4",
	).Replace("---\n" + intact + "---\n")
	for name, document := range variants {
		t.Run(name, func(t *testing.T) {
			c := issue(t, Config{Profile: profileOf(t, document)})
			dialogue(t, c,
				"00B082000A > 989444000000115513F4 9000",
				"00A4000C027F10 > 9000", "00B2015404 > 0102FFFF 9000", "00B2025404 > A1B2C3D4 9000", "00B2035404 > FFFFFFFF 9000",
				"00DC035404 01020304 > 9000", "00A4000C026F44 > 9000", "00B2010402 > 0001 9000", "00DC000302 0002 > 6982",
				"00A4040C0C A0000000871002FF49FF0589 > 9000", "00B0830004 > 80000002 9000",
				"00A4000C026F46 > 9000", "00B0000000 > 6C11", "00B0000006 > 0067626175FF 9000",
				"00A4000C026FD6 > 9000", "00B0000000 > 6C80", "00A4000C026FDA > 9000", "00B2020400 > 6C64", "00B2030464 > 6A83",
				"00B0840201 > 1F 9000", // service 19 among those of the further files
				toISIM, fmt.Sprintf("00A20124 06 800D%X > 6101", "tel:"),
			)
		})
	}
}

func TestConfigOverridesTheProfile(t *testing.T) {
	c := issue(t, Config{Profile: profileOf(t, "gbabp_size: 128\ngbanl_records: 1"), GBABPSize: 64})
	dialogue(t, c, toUSIM, "00A4000C026FD6 > 9000", "00B0000000 > 6C40", "00A4000C026FDA > 9000", "00B20204FF > 6A83")
}

func TestAShortServiceTableAnnouncesNothingMore(t *testing.T) {
	c := issue(t, Config{Profile: profileOf(t, "files: [{path: USIM/UST, data: 01}, {path: ISIM/IST, data: 01, size: 3}]")})
	dialogue(t, c, toUSIM, "00B0840009 > 010000000000000000 9000", toISIM, "00B0870003 > 010000 9000")
}

func TestADamagedProfileIsNamed(t *testing.T) {
	for document, want := range map[string]string{
		"files:\n\t- path: USIM/AD":     "indents with spaces",
		"# nothing":                     "empty",
		"version: 2\nnovelty: true":     "use a newer gbau",
		"gbabp_sise: 100":               "gbabp_sise",
		"gbabp_size: 1.5":               "not a whole number",
		"gbabp_size: 5":                 "must be 19 to 32767",
		"gbabp_size: 64\nGBABP size: 9": "gbabp_size",
		"version: 1\n---\nversion: 1":   "more than one",
		"usim_aid: A0000000871004":      "must start with A0000000871002",

		"files: [{path: USIM/SPNI, data: 00}]":                      "four hex digits",
		"files: [{path: MF/7F11/6F3A, data: 00}]":                   "its directory is not on the card",
		"files: [{path: USIM/7FFF, data: 00}]":                      "reserved",
		"files: [{path: USIM/6F46, data: 0g}]":                      `"USIM/6F46": data`,
		"files: [{path: USIM/6FDE}]":                                "size is 0",
		"files: [{path: USIM/6F46, data: 0102, size: 1}]":           "at most 1 fit",
		"files: [{path: USIM/6F46, data: 00, sfi: 07}]":             "belongs to USIM/IMSI",
		"files: [{path: USIM/6F46, data: 00, read: anyone}]":        "unknown access condition",
		"files: [{path: USIM/IMSI, type: cyclic}]":                  "exists already",
		"files: [{path: USIM/GBABP, size: 64}]":                     "gbabp_size",
		"files: [{path: USIM/AD, data: 00}, {path: usim/6fad}]":     "listed twice",
		"files: [{path: MF/2F10, data: 00, service: 1}]":            "only a file of the USIM or ISIM",
		"files: [" + strings.Repeat("{path: USIM/AD}, ", 257) + "]": "limit of 256",
		strings.Repeat(" ", maxProfile+1):                           "limit of 2 MiB",
	} {
		_, err := ReadProfile(strings.NewReader(document))
		assert.ErrorContains(t, err, want, "%.80s", document)
	}
}

func FuzzProfile(f *testing.F) {
	f.Add(contentOf(f, profile1))
	f.Add([]byte("files: [{path: USIM/UST, data: FF, read: never}, {path: ISIM/IMPI, data: 8000}, {path: DIR, records: [61]}]"))
	f.Fuzz(func(t *testing.T, document []byte) {
		profile, err := ReadProfile(bytes.NewReader(document))
		if err != nil {
			return
		}
		if c, err := New(withTestKeys(Config{Profile: profile})); err == nil {
			exercise(t, c)
		}
	})
}
