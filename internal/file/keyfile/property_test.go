package keyfile

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"example.com/gbau/aka"
	"example.com/gbau/internal/dev/testenv"
)

// A testColumn is a name with a value for each subscriber.
type testColumn struct {
	name   string
	values []string
}

func trueColumns(t *testing.T) (columns []testColumn, want []truth) {
	_, want = expected(t)
	add := func(name string, value func(truth) string) {
		c := testColumn{name: name}
		for _, s := range want {
			c.values = append(c.values, value(s))
		}
		columns = append(columns, c)
	}
	add("IMSI", func(s truth) string { return string(s.IMSI) })
	add("Ki", func(s truth) string { return s.K.String() })
	add("OPc", func(s truth) string { return s.OPc.String() })
	add("ICCID", func(s truth) string { return s.ICCID })
	add("AMF", func(s truth) string { return s.AMF.String() })
	add("SQN", func(s truth) string { return fmt.Sprint(uint64(s.SQN)) })
	return columns, want
}

func otherColumn(random *rand.Rand, rows int) testColumn {
	kinds := []struct {
		names  string
		digits int
	}{{"KIC1 KID KIK2 SCP02_ENC RAND", 32}, {"PIN1 PIN2 ACC", 4}, {"PUK1 ADM1", 8}, {"MSISDN IMEI", 15}, {"No Batch", 1}}
	kind := kinds[random.IntN(len(kinds))]
	names := strings.Fields(kind.names)
	c := testColumn{name: names[random.IntN(len(names))]}
	for range rows {
		digits := fmt.Sprintf("%020d%020d", random.Uint64(), random.Uint64())
		c.values = append(c.values, digits[len(digits)-kind.digits:])
	}
	return c
}

// syntaxes write columns as a file.
var syntaxes = map[string]func(names []string, rows [][]string) string{
	"CSV":    func(names []string, rows [][]string) string { return joined(",", append([][]string{names}, rows...)) },
	"blanks": func(names []string, rows [][]string) string { return joined(" ", append([][]string{names}, rows...)) },
	"comment": func(names []string, rows [][]string) string {
		return "# " + joined(";", append([][]string{names}, rows...))
	},
	"no header": func(_ []string, rows [][]string) string { return joined(",", rows) },
	"vendor": func(names []string, rows [][]string) string {
		return "var_Out: " + strings.Join(names, "/") + "\n" + joined(" ", rows)
	},
	"JSON": func(names []string, rows [][]string) (content string) {
		for _, cells := range rows {
			var members []string
			for i, name := range names {
				members = append(members, fmt.Sprintf("%q:%q", name, cells[i]))
			}
			content += "{" + strings.Join(members, ",") + "}\n"
		}
		return content
	},
	"SQL": func(names []string, rows [][]string) (content string) {
		for _, cells := range rows {
			content += fmt.Sprintf("INSERT INTO sims (`%s`) VALUES ('%s');\n", strings.Join(names, "`,`"), strings.Join(cells, "','"))
		}
		return content
	},
}

func joined(separator string, rows [][]string) (content string) {
	for _, cells := range rows {
		content += strings.Join(cells, separator) + "\n"
	}
	return content
}

func render(syntax string, columns []testColumn) string {
	var names []string
	rows := make([][]string, len(columns[0].values))
	for _, c := range columns {
		names = append(names, c.name)
		for i, value := range c.values {
			rows[i] = append(rows[i], value)
		}
	}
	return syntaxes[syntax](names, rows)
}

func TestChangedColumnsAreReadRightOrRefused(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	original, want := trueColumns(t)
	accepted := 0
	for range 150 {
		columns := slices.Clone(original[:3+random.IntN(4)])
		renamed := false
		for i := range columns {
			switch random.IntN(12) {
			case 0:
				columns[i].name = fmt.Sprint("field", i)
				renamed = true
			case 1, 2:
				columns[i].name = strings.ToLower(columns[i].name) + "_"
			}
		}
		for range random.IntN(5) {
			columns = append(columns, otherColumn(random, len(want)))
		}
		random.Shuffle(len(columns), func(i, j int) { columns[i], columns[j] = columns[j], columns[i] })
		for syntax := range syntaxes {
			content := render(syntax, columns)
			records, err := read(content, aka.Params{})
			if err != nil {
				require.True(t, renamed || syntax == "no header", "%v\n%s", err, content)
				require.NotRegexp(t, keyDigits, err.Error())
				continue
			}
			accepted++
			require.Len(t, records, len(want), content)
			for i, got := range records {
				requireRight(t, want[i], got, content)
			}
		}
	}
	assert.Greater(t, accepted, 500)
}

func requireRight(t *testing.T, want truth, got Record, content string) {
	require.Equal(t, want.IMSI, got.IMSI, content)
	require.Equal(t, testenv.MilenageKeys(want.K, want.OPc), got.Keys, content)
	require.True(t, !got.Given.Has(AMF) || aka.AMF(want.AMF) == got.AMF, content)
	require.True(t, !got.Given.Has(SQN) || want.SQN == got.SQN, content)
	require.True(t, !got.Given.Has(ICCID) || want.ICCID == got.ICCID, content)
}

func TestAnExportThatIsCutAnywhereIsRefused(t *testing.T) {
	records, err := read(sample(t, "keys/srsran-user_db.csv"), aka.Params{})
	require.NoError(t, err)
	asCSV, asJSON := written(t, records)
	for _, whole := range []string{asCSV, asJSON} {
		for n := range len(whole) - 1 {
			_, err := read(whole[:n], aka.Params{})
			require.Error(t, err, whole[:n])
		}
	}

	lines := strings.SplitAfter(asCSV, "\n")
	_, err = read(lines[0]+strings.Join(lines[2:], ""), aka.Params{})
	require.ErrorContains(t, err, "it had 4 rows, and has 3")
	_, err = read(lines[0]+lines[1]+asCSV, aka.Params{})
	require.ErrorContains(t, err, "line 2: the export is cut short")
	slices.Reverse(lines[1:])
	sorted, err := read(strings.Join(lines, "")+asCSV, aka.Params{})
	require.NoError(t, err)
	assert.Len(t, sorted, len(records))
}

func TestAnExportOfTheFirstReleaseIsRefusedIfCutInsideALine(t *testing.T) {
	whole := sample(t, "version1.csv")
	for n := range len(whole) - 1 {
		if _, err := read(whole[:n], aka.Params{}); !strings.HasSuffix(whole[:n], "\n") {
			require.Error(t, err, whole[:n])
		}
	}
}

// A cut file of any kind gives only right subscribers. Those that have brackets or an end give all or none.
func TestCutSamples(t *testing.T) {
	for _, name := range strings.Fields("amarisoft-ue_db.cfg fhoss-dump.sql magma-subscribers.json oai-4g.sql oai-5g.sql " +
		"open5gs-mongosh.txt osmo-hlr-dump.sql") {
		whole := sample(t, "keys/"+name)
		want, err := read(whole, aka.Params{})
		require.NoError(t, err)
		for n := 0; n < len(whole); n += 11 {
			if got, err := read(whole[:n], aka.Params{}); err == nil {
				require.Equal(t, values(want), values(got), "%s, %d bytes", name, n)
			}
		}
	}
}

// BenchmarkGrowth reports how many times as long ten times the rows take.
func BenchmarkGrowth(b *testing.B) {
	rowsOf := func(head, row, tail string) func(int) string {
		return func(n int) string {
			var content strings.Builder
			content.WriteString(head)
			for i := range n {
				fmt.Fprintf(&content, spell(row), i)
			}
			return content.String() + tail
		}
	}
	for name, content := range map[string]func(rows int) string{
		"CSV":       rowsOf("imsi,ki,opc\n", "00101%010d,$K,$O\n", ""),
		"JSON":      rowsOf("", `{"imsi":"00101%010d","security":{"k":"$K","opc":"$O"}}`+"\n", ""),
		"mongosh":   rowsOf("> db.subscribers.find()\n[\n", "{imsi:'00101%010d',security:{k:'$K',opc:'$O',sqn:Long('1')}},\n", "]"),
		"Magma":     rowsOf("{", `"IMSI00101%010d":{"lte":{"auth_key":"$K","auth_opc":"$O"}},`, "}"),
		"Amarisoft": rowsOf("ue_db: [", `{imsi:"00101%010d",K:"$K",opc:"$O"},`, "]"),
		"YAML":      rowsOf("", "---\nsupi: imsi-00101%010d\nkey: $K\nop: $O\nopType: OPC\n", ""),
		"MySQL":     rowsOf(users, "('00101%010d',0x$K,0x$O,1),", spell("('$I',0x$K,0x$O,1);")),
		"osmo-hlr": rowsOf("CREATE TABLE subscriber(id,imsi);CREATE TABLE auc_3g(subscriber_id,k,opc);\n",
			"INSERT INTO subscriber VALUES(%[1]d,'00101%010[1]d');\nINSERT INTO auc_3g VALUES(%[1]d,'$K','$O');\n", ""),
		"xlsx": func(n int) string {
			var rows [][]any
			for i := range n {
				rows = append(rows, []any{fmt.Sprintf("00101%010d", i), fmt.Sprintf("f%031x", rand.Uint64()), testenv.OPc})
			}
			return book(b, "", rows...)
		},
	} {
		b.Run(name, func(b *testing.B) {
			const rows = 5000
			small := content(rows)
			large := content(10 * rows)
			var smallTime, largeTime time.Duration
			for b.Loop() {
				for range 10 {
					smallTime += timeToRead(b, small)
				}
				largeTime += timeToRead(b, large)
			}
			b.ReportMetric(10*float64(largeTime)/float64(smallTime), "times")
			b.ReportMetric(float64(10*rows*b.N)/largeTime.Seconds(), "rows/s")
		})
	}
}

func timeToRead(b *testing.B, content string) time.Duration {
	start := time.Now()
	_, err := NewReader(strings.NewReader(content), aka.Params{}).Find("001010000000001", "")
	require.NoError(b, err)
	return time.Since(start)
}
