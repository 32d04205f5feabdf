package keyfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/iotest"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
	"example.com/gbau/internal/file/text"
)

func read(content string, defaults aka.Params) (records []Record, err error) {
	for r, err := range NewReader(strings.NewReader(content), defaults).All() {
		if err != nil {
			return nil, err
		}
		records = append(records, r)
	}
	return records, nil
}

func sample(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(content)
}

// values leaves out where each record stood and how its keys were given.
func values(records []Record) []Entry {
	entries := []Entry{}
	for _, r := range records {
		entries = append(entries, r.Entry(true))
	}
	return entries
}

type truth struct {
	IMSI        gba.IMSI
	MNC, ICCID  string
	K, OPc, AMF text.Hex
	SQN         aka.SQN
}

func expected(t *testing.T) (op []byte, subscribers []truth) {
	var file struct {
		OP          text.Hex
		Subscribers []truth
	}
	require.NoError(t, json.Unmarshal([]byte(sample(t, "keys/expected.json")), &file))
	return file.OP, file.Subscribers
}

func passedOver(t *testing.T, name string) int {
	var file struct {
		Files map[string]struct {
			PassedOver int `json:"passed_over"`
		}
	}
	require.NoError(t, json.Unmarshal([]byte(sample(t, "keys/expected.json")), &file))
	return file.Files[filepath.Base(name)].PassedOver
}

// samples lists the subscribers of each file, and the optional fields that it holds.
var samples = map[string]struct{ format, subscribers, holds string }{
	"keys/hlr_auc_gw.milenage_db":      {"hlr_auc_gw", "012", "amf sqn"},
	"keys/open5gs-array.json":          {"JSON", "012", "amf sqn"},
	"keys/open5gs-mongoexport.jsonl":   {"JSON", "012", "amf sqn"},
	"keys/pyhss-auc.json":              {"JSON", "012", "amf sqn iccid"},
	"keys/pysim-read.csv":              {"CSV", "012", "iccid"},
	"keys/pysim-write-headerless.csv":  {"pySim CSV", "012", "iccid mnc"},
	"keys/srsran-user_db-old5col.csv":  {formatSRSRAN, "012", "amf"},
	"keys/srsran-user_db.csv":          {formatSRSRAN, "012", "amf sqn"},
	"keys/sysmocom.csv":                {"CSV", "012", "iccid"},
	"keys/ueransim-op.yaml":            {"UERANSIM YAML", "1", "amf mnc"},
	"keys/ueransim-opc-mnc3.yaml":      {"UERANSIM YAML", "2", "amf mnc"},
	"keys/vendor-ki-only.out":          {"vendor .out", "012", "iccid"},
	"keys/amarisoft-ue_db.cfg":         {"Amarisoft ue_db", "012", "amf sqn"},
	"keys/fhoss-dump.sql":              {"FHoSS SQL", "012", "amf sqn impi gba_u"},
	"keys/free5gc.jsonl":               {"free5GC or OAI 5G JSON", "012", "amf sqn"},
	"keys/free5gc-nested.jsonl":        {"free5GC or OAI 5G JSON", "012", "amf sqn"},
	"keys/magma-subscribers.json":      {"Magma JSON", "012", ""},
	"keys/oai-4g.sql":                  {"OAI 4G SQL", "012", "sqn"},
	"keys/oai-5g.sql":                  {"free5GC or OAI 5G SQL", "012", "amf sqn"},
	"keys/open5gs-mongo-shell.txt":     {"MongoDB shell output", "012", "amf sqn"},
	"keys/open5gs-mongosh.txt":         {"MongoDB shell output", "012", "amf sqn"},
	"keys/osmo-hlr-dump.sql":           {"osmo-hlr SQL", "012", "sqn"},
	"variants/keys.xlsx":               {"an Excel workbook", "012", "iccid"},
	"damaged/bom-semicolon-intact.csv": {"CSV", "012", "iccid"},
}

func TestSamples(t *testing.T) {
	op, truths := expected(t)
	for name, s := range samples {
		t.Run(name, func(t *testing.T) {
			var defaults aka.Params
			if strings.HasSuffix(name, ".out") {
				defaults.OP = op
			}
			reader := NewReader(iotest.OneByteReader(strings.NewReader(sample(t, name))), defaults)
			var records []Record
			for r, err := range reader.All() {
				require.NoError(t, err)
				records = append(records, r)
			}
			assert.Equal(t, s.format, reader.Format())
			assert.Equal(t, passedOver(t, name), reader.PassedOver())
			if name == "keys/srsran-user_db.csv" {
				assert.Equal(t, Entry{
					IMSI: "001010000000004", Algorithm: aka.XOR, K: testenv.Hex("B8ECF06D9DFEA7991C2B3516640F386C"), OPc: text.Hex{},
					RESLength: 16, AMF: text.Hex{0x90, 1}, SQN: 4660, Settings: []gba.USS{},
				}, records[3].Entry(true))
				records = records[:3]
			}
			require.Len(t, records, len(s.subscribers))
			for i, got := range records {
				n := s.subscribers[i] - '0'
				truth := truths[n]
				want := Entry{IMSI: truth.IMSI, K: truth.K, OPc: truth.OPc, RESLength: 8, AMF: DefaultAMF[:], Settings: []gba.USS{}}
				mncLength := 0
				if strings.Contains(s.holds, "amf") {
					want.AMF = truth.AMF
				}
				if strings.Contains(s.holds, "sqn") && (n != 1 || s.format != "JSON" || !strings.Contains(name, "open5gs")) {
					want.SQN = truth.SQN
				}
				if strings.Contains(s.holds, "iccid") {
					want.ICCID = truth.ICCID
				}
				if strings.Contains(s.holds, "mnc") {
					mncLength = len(truth.MNC)
				}
				if strings.Contains(s.holds, "impi") {
					want.IMPI = truth.IMSI.IMPI(2)
					mncLength = 2
				}
				if strings.Contains(s.holds, "gba_u") {
					want.UICC = gba.ModeU
				}
				if n == 1 && s.format == "hlr_auc_gw" {
					want.RESLength = 4
				}
				assert.Equal(t, want, got.Entry(true))
				assert.Equal(t, mncLength, got.MNCLength)
				assert.Equal(t, want.SQN != 0, got.Given.Has(SQN))
			}
		})
	}
}

func eachCell(pattern, replacement string) func(string) string {
	return func(s string) string { return regexp.MustCompile(pattern).ReplaceAllString(s, replacement) }
}

func TestSamplesAsPeopleSaveThem(t *testing.T) {
	op, _ := expected(t)
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(s string) string { s, _ = unicode.UTF16(order, bom).NewEncoder().String(s); return s }
	}
	everyFormat := map[string]func(string) string{
		"BOM":          func(s string) string { return "\uFEFF" + s },
		"UTF-16 LE":    utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 BE":    utf16(unicode.BigEndian, unicode.IgnoreBOM),
		"CR LF":        eachCell("\n", "\r\n"),
		"CR":           eachCell("\n", "\r"),
		"blank lines":  func(s string) string { return "\n \n" + strings.ReplaceAll(s, "\n", "\n\n") },
		"no last line": strings.TrimSpace,
		"lower case":   strings.ToLower,
	}
	tables := map[string]func(string) string{
		"semicolons":     eachCell(",", ";"),
		"tabs":           eachCell(",", "\t"),
		"sep line":       func(s string) string { return "sep=;\n" + strings.ReplaceAll(s, ",", ";") },
		"upper case":     strings.ToUpper,
		"title":          func(s string) string { return "IMSI and Ki list\nBatch of 2026-01-01, Z\xfcrich,,\n,,,\n" + s },
		"total":          func(s string) string { return s + ",,,\nTotal: 3\n" },
		"joined twice":   func(s string) string { return s + s },
		"spaces":         eachCell(",", ", "),
		"trailing comma": eachCell(`(?m)^(.*,.*)$`, "$1,,"),
		"formula text":   eachCell(`(?m)(^|,)(\d{15}),`, `$1="$2",`),
		"quoted formula": eachCell(`(?m)(^|,)(\d{15}),`, `$1"=""$2""",`),
		"apostrophe":     eachCell(`(?m)(^|,)(\d{15}),`, `$1'$2,`),
		"0x":             eachCell(`\b([[:xdigit:]]{32})\b`, "0x$1"),
		"colons":         eachCell(`\b([[:xdigit:]]{16})([[:xdigit:]]{16})\b`, "$1:$2"),
		"groups":         eachCell(`,([[:xdigit:]]{16})([[:xdigit:]]{16})\b`, ",$1 $2"),
		"short numbers":  eachCell(`,(?:000(0)|00000000(1000)|0(1)|0(12))\b`, ",$1$2$3$4"),
	}
	for name := range samples {
		if !utf8.ValidString(sample(t, name)) {
			continue // raw bytes do not survive an editor
		}
		clean := strings.ReplaceAll(strings.TrimPrefix(sample(t, name), "\uFEFF"), "\r", "")
		want, err := read(clean, aka.Params{OP: op})
		require.NoError(t, err)
		try := func(variants map[string]func(string) string) {
			for variant, change := range variants {
				if variant == "lower case" && strings.Contains(name, "magma") {
					continue // base64
				}
				got, err := read(change(clean), aka.Params{OP: op})
				if assert.NoError(t, err, "%s, %s", name, variant) {
					assert.Equal(t, values(want), values(got), "%s, %s", name, variant)
					assert.Equal(t, want[len(want)-1].MNCLength, got[len(got)-1].MNCLength, "%s, %s", name, variant)
				}
			}
		}
		if try(everyFormat); strings.HasSuffix(name, ".csv") || strings.HasSuffix(name, "_db") {
			try(tables)
		}
	}
}

// spell fills in IMSI, KI and OPC written as $I, $K and $O.
var spell = strings.NewReplacer("$I", testenv.IMSI, "$K", testenv.K, "$O", testenv.OPc, "$P", "cdc202d5123e20f62b6d676ac72cb318").Replace

func TestForms(t *testing.T) {
	for content, sqn := range map[string]aka.SQN{
		"Key;Notes;OP;imsi;SQN\n$K;\"two\nlines\";$P;$I;4.096":                       4096,
		"IMSI,Ki (hex),OP_C,KIC1,sqn\n$I,$K,$O,$P,4096.0":                            4096,
		"imsi,k,op,opc,sqn\n$I,$K,junk,$O,0x1000":                                    4096,
		"imsi,k,opc,sqn\n$I,$K,$O,000000001000":                                      4096,
		"imsi,k,opc,sqn_hex\n$I,$K,$O,12e3":                                          0x12e3,
		"imsi,k,opc,iccid,pin1\n$I,$K,$O,8.9001E+18,1E+3":                            0,
		"imsi,k,opc,iccid\n$I,$K,$O,8900101000000000000":                             0,
		"#,imsi,k,opc\n1,$I,$K,$O":                                                   0,
		"# name,imsi,ki,opc,amf\nue,$I,$K,$O,8000":                                   0,
		"imsi ki opc sqn\n$I $K $O 77":                                               77,
		"IMSI Ki OPc AMF SQN RES_len\n$I $K $O 8000 1000":                            4096,
		"$I $K $O 8000 1000\nIMSI Ki OPc AMF SQN\n$I $K $O 8000 1000":                4096,
		"imsi | ki | opc\n-----+----+----\n $I | $K | $O\n(1 row)":                   0,
		"```\nimsi,k,opc\n$I,$K,$O\n```":                                             0,
		"ue,$I,$K,opc,$O,8000,000000001234,7":                                        0x1234,
		"$I $K $O 8000 000000000020 # a remark":                                      32,
		"Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI\nu,mil,$I,$K,op,$P,8000,20,9": 32,
		"# The IMSI and key of each UE, in this\n# format: \"Name,Auth,IMSI,Key,OP_Type,OP/OPc,AMF,SQN,QCI,IP_alloc\"\nu,mil,$I,$K,opc,$O,8000,20,9,dynamic": 32,
		`{"auc_id":1,"imsi":"$I","ki":"$K","opc":"$O","algo":"3","sqn":{"$numberInt":"5"},"sqn_note":[]}`:                                                    5,
		`{"imsi":"$I","security":{"k":"$K","op_type":0,"op_value":"$O","amf":8000}}`:                                                                         0,
		"supi: imsi-$I\nkey: $K\nop: $O\nopType: OPC\namf: 8000\n---\n":                                                                                      0,
		"Transport_Key: none\nvar_out: IMSI/KI/OPC\n$I,$K,$O":                                                                                                0,
	} {
		records, err := read(spell(content), aka.Params{})
		if assert.NoError(t, err, content) {
			want := Record{IMSI: testenv.IMSI, Keys: testenv.Keys(), AMF: DefaultAMF, SQN: sqn}
			assert.Equal(t, values([]Record{want}), values(records), content)
		}
	}
}

var keyDigits = regexp.MustCompile(`[[:xdigit:]]{21}`)

func TestRefusals(t *testing.T) {
	const header = "imsi,ki,opc,amf,sqn\n"
	for content, want := range map[string]string{
		sample(t, "damaged/scientific.csv"):        `line 2, column 1 \(IMSI\).*scientific`,
		sample(t, "damaged/zeros-lost.csv"):        `line 2, column 1 \(IMSI\).*probably 001010000000001`,
		sample(t, "keys/vendor-ki-only.out"):       `line 20: .*--op`,
		sample(t, "keys/vendor-transport-key.out"): `line 9: .*transport key`,

		"":                        "empty",
		"PK\x03\x04":              "spreadsheet",
		"\xd0\xcf\x11\xe0":        "Excel",
		"\x1f\x8b\x08\x00":        "gunzip",
		`x = {"k": "$K"}`:         "looks like JSON",
		"hello\nworld":            "not a key file",
		"imsi,kic1,opc\n$I,$K,$O": "line 1: the header has no column named Ki",
		"$I,$K,$O":                "line 1: cannot tell which column",
		"name,imsi,kic,kid,acc\nue,$I,$K,$O,0002":             "line 1: the header has no column named Ki",
		"imsi,eki,opc\n$I,$K,$O":                              `line 2, column 2 \(eki\).*transport key`,
		"imsi,k,ki,opc\n$I,$K,$O,$O":                          `column 3 \(ki\): it differs from "k"`,
		"imsi,k,op/opc\n$I,$K,$O":                             "column 3.*OP or OPc",
		"imsi,k,opc,auth\n$I,$K,$O,$K":                        "column 4.*unknown algorithm",
		"imsi,k,opc,mask\n$I,$K,$O,$K":                        "column 4.*sha256",
		"imsi,k,opc,reslen\n$I,$K,$O,12":                      "column 4.*RES of 12",
		"imsi,k,opc,impi\n$I,$K,$O,$K":                        "column 4.*user@realm",
		"imsi,k,opc,n\n$I,$K,$O,\"a\n001010000000002,$K,$O,b": "line 2, column 4: a quote is not closed",
		"imsi,k,opc,gbau_version\n,,,2":                       "version 2",

		header + "$K,$O,$I":                         `column 1 \(imsi\): an IMSI holds only digits`,
		header + ",$K,$O":                           "column 1.*missing",
		header + "$I,,$O":                           "column 2.*missing",
		header + "$I,$K":                            "column 3.*--op",
		header + "$I,1.23457E+31,$O":                "column 2.*scientific",
		header + "$I,$K0,$O":                        "column 2.*33 hex digits",
		header + "$I,$K$K,$O":                       "column 2.*--algorithm tuak",
		header + "$I,$K,$O$O":                       "column 3.*OPc has 32 bytes",
		header + "$I,$K,x$O":                        "column 3.*not a hex digit",
		header + "$I,$K,$O,$K":                      "column 4.*4 hex digits",
		header + "$I,$K,$O,-1":                      "column 4",
		header + "$I,$K,$O,8000,2.63883E+14":        "column 5.*scientific",
		header + "$I,$K,$O,8000,12e3":               "column 5.*0x",
		header + "$I,$K,$O,8000,-12345678901a":      "column 5",
		header + "$I,$K,$O,8000,281474976710656":    "column 5",
		header + "$I,$K,$O,8000,1,2":                "column 6: the row has 6 cells",
		header + "$I,$K,$O\nnonsense":               "line 3, column 1",
		header + "$I,$K,$O\n\n$I,$O,$O":             `line 4, column 2 \(ki\).*also on line 2`,
		header + "$I,$K,$O,,1\n$I,$K,$O,,2":         `line 3, column 5 \(sqn\).*also on line 2`,
		header + strings.Repeat("x", maxRecord+9e3): "line 2: .*longer than",

		"ue,$I,1.2E+31,$O,8000\nue,001010000000002,$K,$O,8000": "line 1, column 3.*scientific",
		"u,mil,$I,$K,opc,$O,8000,20,9\nu,mil,$I,$K,opx,$O":     "line 2, column 5.*op or opc",

		"[\n{\"imsi\":\"$I\",\n\"k\":\"$K0\"}]":           "line 3, field k: .*33 hex digits",
		"[\n{\"imsi\":1010123456789}]":                    "line 2, field imsi: .*leading zeros",
		`[{"imsi":"$I","k":"$K","opc":"$O"}`:              "cut short",
		`{"subscribers":[{"imsi":"$I","k":"$K","opc":"$O`: "cut short",
		`{"subscribers":[]`:                               "cut short",
		"{\"imsi\":\"$I\",\n\"k\":$K}":                    "line 2: this is not valid JSON",
		`[1]`:                                             "must be a JSON object",
		`{"gbau_version":2,"subscribers":[]}`:             "version 2",
		`{"imsi":"$I","k":"$K","settings":[{"flag":1}]}`:  "field settings",
		"supi: imsi-$I\nkey: '$K\n":                       "not valid YAML",
		"supi: imsi-$I\nkey: $K\nop: $O\nopType: X":       "line 4, field opType",
		"supi: imsi-$I\nkey: $K\nop: $O":                  "line 1, field opType: it is missing",
		"supi: imsi-$I\nkey: $K\nop: $O\nopType:":         "field opType: it is missing",
		"imsi,k,op,op_type\n$I,$K,$O,":                    "line 2, column 4 .*it is missing",
	} {
		_, err := read(spell(content), aka.Params{})
		if assert.Error(t, err, "%.200s", content) {
			assert.Regexp(t, want, err.Error())
			assert.NotRegexp(t, keyDigits, err.Error())
		}
	}
}

func TestAFailedReadIsNoEndOfFile(t *testing.T) {
	broken := errors.New("input/output error")
	for _, row := range []string{"$I $K $O 8000 20\n", "u,$I,$K,$P,8000\n", `{"imsi":"$I","k":"$K","opc":"$O"}` + "\n", "---\nsupi: $I\nkey: $K\nop: $P\nopType: OP\n"} {
		content := strings.Repeat(spell(row), 2*headSize/len(spell(row)))
		_, err := NewReader(io.MultiReader(strings.NewReader(content), iotest.ErrReader(broken)), aka.Params{}).Find(testenv.IMSI, "")
		require.ErrorIs(t, err, broken, row)
	}
}

func TestFind(t *testing.T) {
	find := func(name string, imsi gba.IMSI, iccid string) (gba.IMSI, error) {
		r, err := NewReader(strings.NewReader(sample(t, name)), aka.Params{}).Find(imsi, iccid)
		return r.IMSI, err
	}
	for _, c := range []struct {
		name        string
		imsi, found gba.IMSI
		iccid       string
		err         error
	}{
		{"keys/sysmocom.csv", "001010000000001", "001010000000001", "8900101000000000027", nil},
		{"keys/sysmocom.csv", "999990000000001", "001010000000002", "8900101000000000027F", nil},
		{"keys/ueransim-op.yaml", "", "001010000000002", "", nil},
		{"keys/ueransim-op.yaml", "001010000000001", "", "", ErrNotFound},
		{"keys/sysmocom.csv", "", "", "", ErrWhich},
	} {
		found, err := find(c.name, c.imsi, c.iccid)
		require.ErrorIs(t, err, c.err)
		assert.Equal(t, c.found, found)
	}
}

func seq(records []Record) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		for _, r := range records {
			if !yield(r, nil) {
				return
			}
		}
	}
}

func written(t require.TestingT, records []Record) (asCSV, asJSON string) {
	var c, j bytes.Buffer
	require.NoError(t, WriteCSV(&c, seq(records)))
	require.NoError(t, WriteJSON(&j, seq(records), true))
	return c.String(), j.String()
}

func TestVersion1FilesOpenWhole(t *testing.T) {
	keys, err := aka.NewKeys(aka.Params{
		Algorithm: aka.TUAK, K: testenv.Hex(testenv.K), OPc: testenv.Hex(testenv.OPc + testenv.K), RESLength: 16, Iterations: 2,
	})
	require.NoError(t, err)
	want := values([]Record{{
		IMSI: "001012000000003", IMPI: "=alice@example.org", ICCID: "8900101000000000035", Keys: keys, AMF: aka.AMF{0x90, 1},
		SQN: 0xf00000000020, Mask: gba.MaskSHA256, Mode: gba.ModeU, Lifetime: time.Hour,
		Settings: []gba.USS{{ID: "2", Type: 2, NAFGroup: "A", UIDs: []string{"tel:+1"}, Flags: []int{3}, KeyChoice: gba.KeyChoiceUICC}},
	}})
	for _, name := range []string{"version1.csv", "version1.json"} {
		got, err := read(sample(t, name), aka.Params{})
		require.NoError(t, err)
		assert.Equal(t, want, values(got))
	}
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	word := rapid.StringMatching(`[=+a-zé#,;|<0-9-][ -~é]{0,12}[a-z]`)
	rapid.Check(t, func(t *rapid.T) {
		record := rapid.Custom(func(t *rapid.T) Record {
			p := aka.Params{Algorithm: aka.Algorithm(rapid.IntRange(0, 2).Draw(t, "algorithm")), RESLength: rapid.SampledFrom([]int{0, 4, 8}).Draw(t, "res")}
			secret := rapid.SliceOfN(rapid.Byte(), 48, 48).Draw(t, "secret")
			if p.K, p.OP = secret[:16], secret[32:]; p.Algorithm == aka.TUAK {
				p.OP = secret[16:]
			}
			keys, err := aka.NewKeys(p)
			require.NoError(t, err)
			return Record{
				IMSI: gba.IMSI(rapid.StringMatching(`[02-9][0-9]{5,14}|1[0-9]{14}`).Draw(t, "imsi")), IMPI: word.Draw(t, "user") + "@example.org",
				ICCID: rapid.StringMatching(`([0-9]{1,20}|89[0-9]{13}0000)?`).Draw(t, "iccid"), Keys: keys,
				AMF: aka.AMF(secret), SQN: aka.SQN(rapid.Uint64Max(uint64(aka.MaxSQN)).Draw(t, "sqn")),
				Settings: []gba.USS{{ID: word.Draw(t, "id"), UIDs: rapid.SliceOfN(word, 1, 3).Draw(t, "uids")}},
			}
		})
		records := rapid.SliceOfNDistinct(record, 0, 4, func(r Record) gba.IMSI { return r.IMSI }).Draw(t, "records")
		asCSV, asJSON := written(t, records)
		for _, content := range []string{asCSV, asJSON} {
			got, err := read(content, aka.Params{})
			require.NoError(t, err)
			require.Equal(t, values(records), values(got))
		}
	})
}

func FuzzKeyFile(f *testing.F) {
	names, err := filepath.Glob("testdata/[kdv]*/*")
	require.NoError(f, err)
	for _, name := range append(names, "testdata/version1.csv", "testdata/version1.json") {
		f.Add(sample(f, strings.TrimPrefix(filepath.ToSlash(name), "testdata/")))
	}
	f.Fuzz(func(t *testing.T, content string) {
		records, err := read(content, aka.Params{})
		if err != nil {
			require.NotRegexp(t, keyDigits, err.Error())
			return
		}
		for _, r := range records {
			_, err := gba.ParseIMSI(string(r.IMSI))
			require.NoError(t, err)
			require.False(t, r.Keys.IsZero())
			require.LessOrEqual(t, r.SQN, aka.MaxSQN)
			require.Positive(t, r.Line)
		}
	})
}
