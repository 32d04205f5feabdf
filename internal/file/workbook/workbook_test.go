package workbook

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

// parts are the least that makes a workbook. Style 1 pads with zeros, and style 2 rounds to thousands.
func parts(rows, shared string) map[string]string {
	return map[string]string{
		"_rels/.rels": `<Relationships><Relationship Id="r" Type="` + relationships + `/officeDocument" Target="xl/workbook.xml"/></Relationships>`,
		"xl/workbook.xml": `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="` + relationships + `">` +
			`<sheets><sheet name="Keys" sheetId="1" r:id="s"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="s" Type="` + relationships + `/worksheet" Target="worksheets/sheet1.xml"/></Relationships>`,
		"xl/styles.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000000"/><numFmt numFmtId="165" formatCode="0,"/></numFmts>` +
			`<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="165"/></cellXfs></styleSheet>`,
		"xl/sharedStrings.xml":     "<sst><si><t>" + shared + "</t></si></sst>",
		"xl/worksheets/sheet1.xml": "<worksheet><sheetData>" + rows + "</sheetData></worksheet>",
	}
}

func pack(t testing.TB, parts map[string]string) []byte {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for name, content := range parts {
		part, err := w.Create(name)
		require.NoError(t, err)
		if !strings.Contains(content, "xmlns") {
			space := "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
			if strings.HasSuffix(name, ".rels") {
				space = "http://schemas.openxmlformats.org/package/2006/relationships"
			}
			content = strings.Replace(content, ">", fmt.Sprintf(" xmlns=%q>", space), 1)
		}
		_, err = io.WriteString(part, content)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return packed.Bytes()
}

const someRows = `<row r="2"><c r="B2" t="s"><v>0</v></c><c s="1"><v>123</v></c><c s="2"><v>4096</v></c></row>` +
	`<row r="4"><c><v>2.08930000000001E+14</v></c><c><v>12345678901234567168123456789012</v></c><c t="inlineStr"><is><t>007</t></is></c></row>`

func TestCells(t *testing.T) {
	sheets, err := Read(bytes.NewReader(pack(t, parts(someRows, "two\nlines, one cell"))))
	require.NoError(t, err)
	require.Len(t, sheets, 1)
	assert.Equal(t, "Keys", sheets[0].Name)
	assert.Equal(t, "\n,\"two lines, one cell\",000123,4096\n\n208930000000001,1.2345678901234567E+31,007\n", string(sheets[0].CSV))
}

func TestRefusals(t *testing.T) {
	var claim bytes.Buffer
	w := zip.NewWriter(&claim)
	_, err := w.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", Method: zip.Deflate, UncompressedSize64: 8 << 30})
	require.NoError(t, err)
	require.NoError(t, w.Close())

	whole := pack(t, parts(someRows, "a"))
	unended := parts("", "")
	unended["xl/worksheets/sheet1.xml"] = "<worksheet><sheetData>" + someRows
	repeated := strings.Repeat(`<row><c t="s"><v>0</v></c></row>`, 1000)
	for name, c := range map[string]struct {
		packed []byte
		want   string
	}{
		"gigabytes":          {claim.Bytes(), "unpacks to more than 4 MiB"},
		"blanks":             {pack(t, parts(strings.Repeat(" ", 8<<20), "")), "unpacks to more than"},
		"one string in many": {pack(t, parts(repeated, strings.Repeat("a", 30_000))), "unpacks to more than"},
		"too wide":           {pack(t, parts(`<row><c r="XFD1"><v>1</v></c></row>`, "")), "more than 1024 columns"},
		"cut":                {whole[:len(whole)/2], "damaged or cut short"},
		"a sheet cut":        {pack(t, unended), "damaged or cut short"},
		"another archive":    {pack(t, map[string]string{"keys.csv": ""}), "unpack it"},
	} {
		_, err := Read(bytes.NewReader(c.packed))
		assert.ErrorContains(t, err, c.want, name)
	}
}

// FuzzSheet changes what is inside the archive, since hardly any change outside passes its checksums.
func FuzzSheet(f *testing.F) {
	f.Add(someRows, "a")
	f.Fuzz(func(t *testing.T, rows, shared string) {
		sheets, err := Read(bytes.NewReader(pack(t, parts(rows, shared))))
		if err == nil {
			require.Len(t, sheets, 1)
			require.NotContains(t, string(sheets[0].CSV), "\r")
		}
	})
}
