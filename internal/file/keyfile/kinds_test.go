package keyfile

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding/charmap"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/dev/testenv"
)

func only(t *testing.T, content string) Record {
	t.Helper()
	records, err := read(content, aka.Params{})
	require.NoError(t, err, content)
	require.Len(t, records, 1, content)
	return records[0]
}

func TestColumnsThatChangeTheSubscriber(t *testing.T) {
	algo := sample(t, "variants/algo-column.csv")
	for _, name := range []string{"Algo", "Auth Algorithm", "auth_algo", "3G algorithm", "ALG"} {
		assert.Equal(t, aka.XOR, only(t, strings.Replace(algo, "Algo", name, 1)).Keys.Params().Algorithm, name)
	}
	mnc := sample(t, "variants/mnc-length-column.csv")
	for _, name := range []string{"MNC length", "mnc_len", "MNC digits", "Length of MNC"} {
		record := only(t, strings.Replace(mnc, "MNC length", name, 1))
		assert.Equal(t, 3, record.MNCLength, name)
		assert.True(t, record.Given.Has(MNC))
	}
}

func TestZerosInPlaceOfOPcLeaveOP(t *testing.T) {
	record := only(t, spell("IMSI,Ki,OP,OPc\n$I,$K,$O,"+strings.Repeat("0", 32)))
	assert.Equal(t, only(t, spell("IMSI,Ki,OP\n$I,$K,$O")).Keys.Params(), record.Keys.Params())
}

func TestACardFileGivesItsKindAndSQN(t *testing.T) {
	card := spell(`{"format":"gbau-card","version":1,"imsi":"$I","mnc_length":3,"algorithm":"tuak","k":"$K","opc":"$O$O",` +
		`"keccak_iterations":2,"gbabp_size":64,"pin":{"value":"0123"},"pin2":{"value":"9999"},"usim":{"highest_sqn":64},"isim":{"highest_sqn":96}}`)
	record := only(t, card)
	assert.Equal(t, gba.ModeU, record.Mode)
	assert.EqualValues(t, 96, record.SQN)
	assert.Equal(t, 3, record.MNCLength)
	assert.Equal(t, 2, record.Keys.Params().Iterations)
	assert.Equal(t, "0123", record.PIN)

	record = only(t, strings.Replace(card, `"gbabp`, `"no_gba":true,"gbabp`, 1))
	assert.Equal(t, gba.ModeME, record.Mode)
	assert.True(t, record.Given.Has(UICC))

	_, err := read(strings.Replace(card, `"version":1`, `"version":2`, 1), aka.Params{})
	assert.ErrorContains(t, err, "newer gbau")
}

func TestAPINThatMayHaveLostAZeroIsNotGiven(t *testing.T) {
	for pins, want := range map[[2]string]string{{"0123", "4321"}: "0123", {"123", "4321"}: "", {"12345", "654321"}: "", {"1E+3", "1"}: ""} {
		content := spell("imsi,ki,opc,PIN1\n$I,$K,$O," + pins[0] + "\n001010000000002,$K,$O," + pins[1])
		record, err := NewReader(strings.NewReader(content), aka.Params{}).Find(testenv.IMSI, "")
		require.NoError(t, err)
		assert.Equal(t, want, record.PIN)
		assert.Equal(t, want == "", record.LostPIN)
	}
}

func TestColumnsAreReported(t *testing.T) {
	for content, want := range map[string][2]string{
		"IMSI,PIN1,Ki,,OP,OPc,\x1bc\x1b[2J,cdc202d5 123e20f6\n$I,1234,$K,x,$P,$O,,": {"IMSI Ki OPc", "PIN1 column 4 OP c (a name that may be a key)"},
		"ue,mil,$I,$K,op,$P,8000,20,9":                                              {"Auth IMSI Key OP_Type OP/OPc AMF SQN", "Name QCI"},
		`{"imsi":"$I","slice":[],"security":{"k":"$K","op":"$P","rand":1}}`:         {"imsi security.k security.op", "slice security.rand"},
		"INSERT INTO auc (auc_id,imsi,ki,opc,algo) VALUES (1,'$I','$K','$O','3');":  {"imsi ki opc", "auc_id algo"},
	} {
		reader := NewReader(strings.NewReader(spell(content)), aka.Params{})
		_, err := reader.Find("", "")
		require.NoError(t, err)
		used, passedOver := reader.Columns()
		assert.Equal(t, want, [2]string{strings.Join(used, " "), strings.Join(passedOver, " ")})
	}
}

const (
	users      = "INSERT INTO `users` (`imsi`,`key`,`OPc`,`sqn`) VALUES "
	subscriber = "INSERT INTO subscriber (id, imsi) VALUES (7, '$I');\n"
	auc3G      = "INSERT INTO auc_3g (subscriber_id, algo_id_3g, k, opc, sqn) VALUES (7, 5, '$K', '$O', 4096);\n"
	open5GSDoc = "{ imsi: '$I', security: { k: '$K', opc: '$O', sqn: Long(\"4096\") } }"
)

// Each of these holds the test subscriber with SQN 4096.
func TestFormsOfEachKind(t *testing.T) {
	k := base64.StdEncoding.EncodeToString(testenv.Hex(testenv.K))
	for _, content := range []string{
		"IMSI,Ki,OPc,sqn_dec,Transport key,Encrypted\n$I,$K,$O,000000004096,none,0",
		"IMSI,Ki,OPc,SQN,R1,R2,R3,R5,C1,C2,C5,Transport\n$I,$K,$O,4096,64,0,0x20,,0,00000000000000000000000000000001,08,\n# no transport key",
		`{"ueId":"imsi-$I","encPermanentKey":"$K","encOpcKey":"$O","sqn":"1000","milenage":{"rotations":{"r1":"40"},"constants":{"c3":"02"}}}`,
		"IMSI,Ki,OPc,SQN,Algo\n$I,$K,$O,4096,Milenage\n001010000000002,$K,,,COMP128v1",
		"imsi,security.k,security.opc,security.sqn\n$I,$K,$O,4096",
		"# Name,IMSI,Key,OPc,AMF,SQN\n1,$I,$K,$O,8000,4096",
		"The keys are not encrypted\nIMSI,Ki,OPc,Sequence number\n$I,$K,$O,4096",
		"imsi,ki,opc,\x1b[01;31m\x1b[Ksqn\x1b[m\x1b[K\n\x1b[1m$I\x1b[m,$K,$O,4096",
		"INSERT INTO auc (imsi,ki,opc,`\x1b[31msqn\x1b[m`) VALUES ('$I','$K','$O',4096);",
		"+--+\n| imsi | ki | opc | sqn |\n+--+\n| $I | $K | $O | 4096 |\n+--+\n1 row in set (0.00 sec)\n",
		"IMSI KIC Ki OPc SQN Note\n$I $P $K $O 4096 first\n$I $P $K $O 4096\n$I - $K $O 4096 again\n",

		users + "('$I',X'$K',_binary 0x$O,000000004096) ON DUPLICATE KEY UPDATE sqn=1;",
		"mysqldump: [Warning] it's unsafe\nUSE oai;\nDELETE FROM users;\n" + users + "\n-- one\n('$I',UNHEX('$K'),/* ) */0x$O,4096);",
		"CREATE TABLE IF NOT EXISTS db.sims (imsi text, key text, n decimal(1,2) COMMENT 'a, ''b'')', opc text, sqn int, KEY i (imsi));\n" +
			"replace into db.sims values ('$I','$K',-1.5,'$O',4096);",
		auc3G + subscriber,
		"PRAGMA foreign_keys=OFF;\nINSERT INTO \"notes\" (n) VALUES('C:\\');\n" + subscriber + auc3G,
		`INSERT INTO AuthenticationSubscription (ueid,encPermanentKey,encOpcKey,sequenceNumber) VALUES ('$I','$K','$O','{"sqn": "1000"}');`,

		"MongoDB shell\nsession { \"id\" : UUID(\"12345678-1234-1234-1234-123456789012\") }\n> db.subscribers.find()\n" +
			open5GSDoc + "\nType \"it\" for more\n> it\n" + open5GSDoc + "\n> exit\nbye",
		`{"id":"IMSI$I","sqn":4096,"lte":{"auth_key":"` + k + `","auth_opc":"$O"}}`,
		`{"subscribers":{"IMSI$I":{"sqn":4096,"config":{"lte":{"auth_key":"$K","auth_opc":"$O"}}}},"total_count":1}`,
		`{"ueId":"imsi-$I","AuthenticationSubscription":{"permanentKey":{"permanentKeyValue":"$K"},"algorithmId":"128-EEA0",` +
			`"milenage":{"op":{"opValue":"$K"}},"opc":{"opcValue":"$O"},"sequenceNumber":"000000001000"}}`,
		"/* MME */\n{\n#define N 1\n  log: \"a//b\",\n  // ue_db: [{}],\n  ue_db: [{imsi: \"$I\", K: \"$K\", opc: \"$O\", amf: 32768, sqn: 4096, count: 1}],\n}",
	} {
		want := Record{IMSI: testenv.IMSI, Keys: testenv.Keys(), AMF: DefaultAMF, SQN: 4096}
		records, err := read(spell(content), aka.Params{})
		if assert.NoError(t, err, content) {
			assert.Equal(t, values([]Record{want}), values(records), content)
		}
	}
}

func TestRawBytesInSQL(t *testing.T) {
	const key = "\x00\n\r\x1a'\"\\'\xff\x80 -- /*"
	const written = `\0\n\r\Z\'\"\\''` + "\xff\x80 -- /*"
	record := only(t, spell(users+"('$I',_binary '"+written+"',0x$O,1);"))
	assert.Equal(t, []byte(key), record.Keys.Params().K)
}

func TestRefusalsOfEachKind(t *testing.T) {
	recoded, err := charmap.ISO8859_1.NewDecoder().String(sample(t, "keys/fhoss-dump.sql"))
	require.NoError(t, err)
	cutOsmo, _, _ := strings.Cut(sample(t, "keys/osmo-hlr-dump.sql"), "INSERT INTO auc_3g VALUES(16")
	for _, c := range [][2]string{
		{sample(t, "variants/transport-key-column.csv"), `line 2, column 4 \(Transport key index\).*transport key`},
		{sample(t, "damaged/headerless-iccid-first.csv"), "line 1: cannot tell which column"},
		{"IMSI,Ki (encrypted),OPc\n$I,$K,$O", "column 2.*transport key"},
		{"IMSI,Ki,OPc,Transport\n$I,$K,$O,TK7", "column 4.*transport key"},
		{"IMSI,Ki,OPc\n$I,$K,$O\n\n# Transport key: 7\n", "line 4: .*transport key"},
		{"IMSI;Ki;OPc\n$I;$K;$O\n\"# Transport key: 7\";;\n", "line 3: .*transport key"},
		{"IMSI Ki OPc\n$I $K $O\n  # Ki is encrypted", "line 3: .*transport key"},
		{"IMSI,Ki,OPc,R1\n# a,\"b\n\n$I,$K,$O,32", `line 4, column 4 \(R1\).*standard constants`},
		{"IMSI,Ki,OPc,c2\n$I,$K,$O,$P", "column 4.*standard constants"},
		{`{"imsi":"$I","k":"$K","opc":"$O","r2":19}`, "field r2.*standard constants"},
		{`{"ueId":"imsi-$I","permanentKey":{"permanentKeyValue":"$K"},"milenage":{"rotations":{"r1":"20"}}}`, "rotations.r1.*standard constants"},
		{`{"ueId":"imsi-$I","permanentKey":{"permanentKeyValue":"$K"},"milenage":{"constants":{"c1":"$P"}}}`, "constants.c1.*standard constants"},
		{"INSERT INTO auc (imsi, ki, opc, r3) VALUES ('$I', '$K', '$O', 7);", "standard constants"},
		{"IMSI,Ki,OPc,KEK\n$I,$K,$O,0", "column 4.*transport key"},
		{"Transport key:,2\nIMSI,Ki,OPc\n$I,$K,$O", "line 1: .*transport key"},
		{`{"transport_key":1,"subscribers":[{"imsi":"$I","k":"$K","opc":"$O"}]}`, "transport key"},
		{"IMSI,Ki,OPc,Type\n$I,$K,$O,XOR", "column 4.*name it algorithm"},
		{"IMSI,Ki,OPc,Auth Type\n$I,$K,$O,XOR-3G", "column 4.*name it algorithm"},
		{"IMSI,Ki,OPc,Card\n$I,$K,$O,Test (XOR)", "column 4.*name it algorithm"},
		{"Ki and OPc are encrypted with AES-128\nIMSI,Ki,OPc\n$I,$K,$O", "line 1: .*transport key.*remove this line"},
		{"Batch 7\nTransport key 001\nvar_Out: IMSI/KI/OPC\n$I $K $O", "line 2: .*transport key"},
		{"IMSI,Ki,OPc,Ki format\n$I,$K,$O,Encrypted", "column 4.*transport key"},
		{"IMSI,Ki,OP,is_opc\n$I,$K,$O,true", "column 4.*name it op_type"},
		{"var_Out: IMSI/KIC/KI/OPC/KID\n$I $P $K $O $P\n001010000000002 $K $O $P\n", "line 3: .*fewer keys than line 2"},
		{"IMSI KIC Ki OPc KID\n$I $K $O $P\n001010000000002 $P $K $O $P\n", "line 2: .*fewer keys than line 3"},
		{"> IMSI,Ki,OPc\n> $I,$K,$O\n", "mail has quoted"},
		{"IMSI,Ki,OPc\n10100000000012,$K,$O\n", "probably 010100000000012:"},
		{"IMSI,Ki,OP,Kind\n$I,$K,$O,OPc", "column 4.*name it op_type"},
		{"IMSI,Ki,OPc,Algo\n$I,$K,$O,2", "column 4.*unknown algorithm"},
		{"IMSI,Ki,OPc,MNC length\n$I,$K,$O,1", "column 4.*2 or 3"},
		{"IMSI,Ki,OPc\n$I,12345678901234500000000000000000,$O", "column 2.*taken the key for a number"},
		{"IMSI,Ki,Algo\n$I,$K,COMP128v3", "none of the file's 1 entries"},
		{"imsi,ki,opc,amf,sqn\n$I,$K,$O,8000,1\n001010000000002,$K,$O,80", "line 3: the file is cut short"},

		{"$I,$K,$O,1234,12345678", "cannot tell which column"},
		{"a,$I,$K,$O,1234\nb,001010000000002,$K,$P,4321", "cannot tell which column"},
		{"1,8900101000000000019,1234,4321,12345678,$P,$K,$O", "cannot tell which column"},
		{"name,serial,a,b,c,d,e,f\nx,8900101000000000019,001,01,$I,ff,$K,$O", "line 1: the header has no column named IMSI"},
		{"# name,imsi,kic,kid,pin\nue,$I,$K,$O,1234", "line 1: the header has no column named Ki"},

		{recoded, "line 24, field k: .*recoded"},
		{cutOsmo, "line 2: no COMMIT.*cut short"},
		{users + "('$I',0x$K,0x$O,1)", "ends inside a statement"},
		{users + "('$I',0x$K,0x$O,1);\n('001010000000002',0x$K,0x$O,1);", "line 2: this is not valid SQL"},
		{users + "('$I',0x$K,0x$O);", "3 values, and its table 4"},
		{users + "('$I',0x$K,0x$O,@sqn);", "field sqn: only the database"},
		{users + "('$I',0x$K,0x00000000000000000000000000000000,1);", "--op"},
		{users + "('$I',0x$K,0x$O,1);\nUPDATE users SET OPc=0x$P;", "line 2: this statement changes rows"},
		{"INSERT INTO users VALUES ('$I',0x$K,0x$O,1);", "nothing names the columns of table users"},
		{"CREATE TABLE auc (ki text);\nCOPY auc (ki) FROM stdin;\n$K\n", "--column-inserts"},
		{subscriber + "INSERT INTO auc_2g (subscriber_id, ki) VALUES (7, '$K');", "no keys found"},
		{auc3G, "no row of the table subscriber"},
		{subscriber + strings.Replace(auc3G, " 5,", " 1,", 1), "5 for Milenage"},

		{"> db.subscribers.find()\n" + open5GSDoc + "\nType \"it\" for more\n>", "line 3: .*only some"},
		{"> db.subscribers.find()\n" + open5GSDoc + "\n" + open5GSDoc[1:], "line 3: .*outside any object"},
		{"> db.subscribers.find()\n[ { imsi: '$I', security: [Object] } ]", "K is missing"},
		{`{"IMSI001010000000002":{"id":"IMSI$I","lte":{"auth_key":"$K","auth_opc":"$O"}}}`, "differs"},
		{`{"id":"IMSI$I","lte":{"auth_key":"AAAA"}}`, "16 bytes, in base64"},
		{`{"ueId":"imsi-$I","permanentKey":{"permanentKeyValue":"$K","encryptionKey":2}}`, "transport key"},
		{`ue_db: [{imsi: "$I", K: "$K", opc: "$O", count: 8}]`, "field count"},
		{`{sim_algo: "xor", imsi: "$I", K: "$K", count: 8}`, "field count"},
		{`ue_db: [{imsi: "$I", K: "$K", opc: "$O", r: [1,2,3,4,5]}]`, "standard constants"},
		{`ue_db: [{imsi: "$I", K: "$K", opc: "$O"},`, "cut short"},
		{"supi: imsi-$I\nkey:\u00a0$K\nop: $O", "indent with spaces"},
	} {
		_, err := read(spell(c[0]), aka.Params{})
		if assert.Error(t, err, "%.200s", c[0]) {
			assert.Regexp(t, c[1], err.Error())
			assert.NotRegexp(t, keyDigits, err.Error())
		}
	}
}

// book makes a workbook with a sheet of notes, and one of keys whose first column has that number format.
func book(t testing.TB, format string, rows ...[]any) string {
	f := excelize.NewFile()
	require.NoError(t, f.SetCellStr("Sheet1", "A1", "Batch 7"))
	_, err := f.NewSheet("Keys")
	require.NoError(t, err)
	if format != "" {
		style, err := f.NewStyle(&excelize.Style{CustomNumFmt: &format})
		require.NoError(t, err)
		require.NoError(t, f.SetColStyle("Keys", "A", style))
	}
	for i, cells := range append([][]any{{"Title"}, nil, {"IMSI", "Ki", "OPc", "ICCID", "SQN"}}, rows...) {
		require.NoError(t, f.SetSheetRow("Keys", fmt.Sprint("A", i+1), &cells))
	}
	var content bytes.Buffer
	require.NoError(t, f.Write(&content))
	return content.String()
}

func TestNumbersInAWorkbook(t *testing.T) {
	record := only(t, book(t, "000000000000000", []any{int64(1010123456789), testenv.K, testenv.OPc, 8.900101000000000019e18, int64(263882790666272)}))
	assert.EqualValues(t, testenv.IMSI, record.IMSI)
	assert.EqualValues(t, int64(263882790666272), record.SQN)
	assert.True(t, record.LostICCID)
	assert.EqualValues(t, "208930000000001", only(t, book(t, "0.00E+00", []any{int64(208930000000001), testenv.K, testenv.OPc})).IMSI)

	for want, cells := range map[string][]any{
		"column 1.*probably 001010123456789": {int64(1010123456789), testenv.K, testenv.OPc},
		"column 1.*IMSI 2010123456789 looks": {int64(2010123456789), testenv.K, testenv.OPc},
		"column 1.*208930000000000 looks":    {2.0893e14, testenv.K, testenv.OPc},
		"column 2.*spreadsheet":              {testenv.IMSI, 12345678901234567890123456789012.0, testenv.OPc},
		"column 3.*(spreadsheet|hex digits)": {testenv.IMSI, testenv.K, 11111111111111111111111111111111.0},
	} {
		_, err := read(book(t, "", cells), aka.Params{})
		if assert.Error(t, err, want) {
			assert.Regexp(t, "sheet Keys, line 4, "+want, err.Error())
		}
	}
}

func TestEverySampleIsTested(t *testing.T) {
	files, err := os.ReadDir("testdata/keys")
	require.NoError(t, err)
	for _, f := range files {
		if f.Name() != "expected.json" && f.Name() != "vendor-transport-key.out" {
			assert.Contains(t, samples, "keys/"+f.Name())
		}
	}
}
