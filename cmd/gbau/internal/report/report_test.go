package report_test

import (
	"encoding/csv"
	"encoding/xml"
	"errors"
	"regexp"
	"strings"
	"testing"
	"time"

	"charm.land/lipgloss/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/conform"
	_ "example.com/gbau/internal/dev/testenv" // seeds rapid
	"example.com/gbau/internal/flow/decode"
	"example.com/gbau/internal/flow/record"
)

const (
	rand = "23553cbe9637a89d218ae64dae47bf35"
	key  = "7a205ce786b14dad6f28d1f8b39d74aba2a172a3c134043bb036912e2036b610"
)

func routine(summary, topic string) decode.Message {
	return decode.Message{Shape: decode.RoundTrip, From: record.ME, To: record.UICC, Summary: summary, Routine: true, Topic: topic}
}

var flow = []decode.Message{
	routine("SELECT EF_IMSI", "EF_IMSI"),
	{From: record.BSF, To: record.HSS, Summary: "Device-Watchdog-Request", Routine: true},
	routine("READ BINARY EF_IMSI", "EF_IMSI"),
	routine("SELECT EF_AD", "EF_AD"),
	{From: record.HSS, To: record.BSF, Summary: "Answer", Fields: []decode.Field{decode.Text("RAND", rand), {Name: "Session-Id", Value: "s", Detail: true}}},
	{From: record.ME, To: record.NAF, Summary: "Again", Fields: []decode.Field{decode.Text("RAND", rand)}},
	{From: record.UICC, To: record.ME, Summary: "Altered", Fields: []decode.Field{decode.Text("RAND", rand[:31]+"0")}},
	{From: record.UICC, To: record.ME, Summary: "Which?", Fields: []decode.Field{decode.Text("RAND", rand)}},
	{Shape: decode.Heading, Summary: "The end"},
	decode.NewNote(record.NAF, "Holds", decode.Text("Ks_ext_NAF", key).Secret()),
	routine("STATUS", ""),
}

func draw(t require.TestingT, options report.LadderOptions, messages ...decode.Message) string {
	var out strings.Builder
	ladder := report.NewLadder(&out, options)
	for _, m := range messages {
		ladder.Add(m)
	}
	require.NoError(t, ladder.Flush())
	return out.String()
}

func TestLadder(t *testing.T) {
	assert.Equal(t, `UICC  ME  BSF  HSS  NAF
 │◄──►│    │    │    │   3 routine exchanges: EF_IMSI, EF_AD
 │    │    │◄───┤    │   Answer  RAND 23553cbe9637a89d218ae64dae47bf35
 │    ├─────────────►│   Again  RAND 23553cbe…
 ├───►│    │    │    │   Altered  RAND 23553cbe9637a89d218ae64dae47bf30
 ├───►│    │    │    │   Which?  RAND 23553cbe9637a89d218ae64dae47bf35

UICC  ME  BSF  HSS  NAF  The end
 │    │    │    │    ●   Holds  Ks_ext_NAF ********
 │◄──►│    │    │    │   STATUS
`, draw(t, report.LadderOptions{Fold: true}, flow...))

	whole := draw(t, report.LadderOptions{ShowKeys: true}, flow...)
	assert.Contains(t, whole, key, "a key stays in one piece, to be copied")
	assert.Contains(t, whole, "Device-Watchdog-Request")
	assert.NotContains(t, whole, "\x1b")
	assert.Contains(t, draw(t, report.LadderOptions{Colour: true}, flow...), "\x1b[")
	assert.Empty(t, draw(t, report.LadderOptions{}))
}

func TestFoldedLadderSpendsNoLineOnARepeat(t *testing.T) {
	m := decode.Message{From: record.ME, To: record.BSF, Summary: strings.Repeat("s", 50), Fields: []decode.Field{decode.Text("RAND", rand)}}
	failed := m
	failed.Failed = true
	assert.Equal(t, 1, strings.Count(draw(t, report.LadderOptions{Fold: true}, m, m), "RAND"))
	assert.Equal(t, 2, strings.Count(draw(t, report.LadderOptions{Fold: true}, m, failed), "RAND"))
	assert.Equal(t, 2, strings.Count(draw(t, report.LadderOptions{}, m, m), "RAND"))
}

func TestLadderFitsAndStaysText(t *testing.T) {
	words := rapid.StringOfN(rapid.SampledFrom([]rune("ab  é漢\n\x1b\u202e")), 0, 200, -1)
	rapid.Check(t, func(t *rapid.T) {
		m := decode.Message{
			From: rapid.SampledFrom(record.Parties).Draw(t, "from"), To: rapid.SampledFrom(record.Parties).Draw(t, "to"),
			Shape:   rapid.SampledFrom([]decode.Shape{decode.Arrow, decode.RoundTrip, decode.Heading}).Draw(t, "shape"),
			Summary: words.Draw(t, "summary"), Line: rapid.IntRange(0, 1e9).Draw(t, "line"),
		}
		for _, value := range rapid.SliceOfN(words, 0, 4).Draw(t, "values") {
			m.Fields = append(m.Fields, decode.Text("B-TID", value))
		}
		width := rapid.IntRange(50, 120).Draw(t, "width")
		out := draw(t, report.LadderOptions{Width: width, Numbers: rapid.Bool().Draw(t, "numbers")}, m)
		require.False(t, strings.ContainsAny(out, "\x1b\u202e"))
		for line := range strings.Lines(out) {
			require.LessOrEqual(t, lipgloss.Width(line), width, line)
			require.True(t, strings.Contains(line, "│") || strings.Contains(line, "UICC") || strings.Contains(line, "─"), line)
		}
	})
}

var findings = []conform.Finding{
	{ID: "card-flips-res", Side: conform.SideCard, Application: "usim", Verdict: conform.Fail, Detail: "not <flipped>\x1b", Expected: "db..**be", Actual: "db0811bf90"},
	{ID: "card-auts", Side: conform.SideCard, Application: "usim", Verdict: conform.Pass, Detail: "verifies"},
	{ID: "me-stores-btid", Side: conform.SideME, Verdict: conform.Warn, Detail: "no room", Expected: "a write", Actual: "de00"},
	{ID: "me-keeps-rand", Side: conform.SideME, Verdict: conform.Skip, Detail: "not shown"},
}

var stamp = report.Stamp{Date: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC), Version: "v1.2.3"}

func asText(page report.Page, options report.TextOptions) string {
	var out strings.Builder
	report.Text(&out, page, options)
	return out.String()
}

func asHTML(t *testing.T, page report.Page) string {
	var out strings.Builder
	require.NoError(t, report.HTML(&out, page))
	return out.String()
}

func TestTextHasTheFailuresLast(t *testing.T) {
	page := report.Page{Findings: findings, Stamp: stamp, Facts: []decode.Field{decode.Text("ICCID", "8900"), decode.Text("ATR", "")}}
	const gravest = `Terminal
  WARN  me-stores-btid  no room
    expected  a write
    actual    de00

Card, USIM
  FAIL  card-flips-res  not <flipped>\x1b
    expected  db..**be
    actual    db0811bf90
                    ^^^^

1 failed, 1 warned, 1 passed, 1 skipped
Result  The card is at fault.
`
	assert.Equal(t, `Card, USIM
  PASS  card-auts  verifies

Skipped: not shown
  me-keeps-rand

ICCID    8900
Date     2026-01-02T03:04:05Z
Version  v1.2.3

`+gravest, asText(page, report.TextOptions{Width: 80}))
	assert.Equal(t, gravest, asText(page, report.TextOptions{Width: 80, Quiet: true}))
}

func TestTextFitsAndStaysText(t *testing.T) {
	words := rapid.StringOfN(rapid.SampledFrom([]rune("ab0*  é漢\n\x1b\u202e")), 0, 200, -1)
	rapid.Check(t, func(t *rapid.T) {
		f := conform.Finding{
			ID: "card-failure-installs-nothing", Side: conform.SideCard, Detail: words.Draw(t, "detail"),
			Verdict:  rapid.SampledFrom([]conform.Verdict{conform.Pass, conform.Fail, conform.Skip}).Draw(t, "verdict"),
			Expected: words.Draw(t, "expected"), Actual: words.Draw(t, "actual"), Command: words.Draw(t, "command"),
		}
		page := report.Page{Findings: []conform.Finding{f}, Result: words.Draw(t, "result"), Facts: []decode.Field{decode.Text("IMPI", f.Detail)}}
		width := rapid.IntRange(40, 120).Draw(t, "width")
		out := asText(page, report.TextOptions{Width: width})
		require.False(t, strings.ContainsAny(out, "\x1b\u202e"))
		for line := range strings.Lines(out) {
			require.LessOrEqual(t, lipgloss.Width(line), width, line)
		}
	})
}

func TestOnlyAPassIsGreen(t *testing.T) {
	passed := findings[1:2]
	for want, pages := range map[string][]report.Page{
		"pass": {{Findings: passed}, {Findings: findings[1:]}},
		"warn": {{Findings: passed, Inconclusive: true}, {Findings: passed, Failure: errors.New("mute")}, {Findings: findings[3:]}},
		"fail": {{Findings: findings, Inconclusive: true, Notes: []string{"a note"}}},
	} {
		for _, page := range pages {
			html := asHTML(t, page)
			assert.Equal(t, 1, strings.Count(html, `class="banner`))
			assert.Contains(t, html, `class="banner `+want+`"`)
		}
	}
}

func TestOnlyWhatBrokeARuleIsRed(t *testing.T) {
	page := report.Page{
		Messages: []decode.Message{
			{From: record.ME, To: record.UICC, Exchange: 1}, {From: record.UICC, To: record.ME, Exchange: 1, Failed: true},
			{From: record.ME, To: record.UICC, Exchange: 2}, {From: record.UICC, To: record.ME, Exchange: 2},
			{From: record.BSF, To: record.ME, Number: 1, Routine: true},
		},
		Findings: []conform.Finding{
			{ID: "card-refuses-forged", Side: conform.SideCard, Verdict: conform.Pass, Exchange: 1},
			{ID: "card-flips-res", Side: conform.SideCard, Verdict: conform.Fail, Exchange: 2},
			{ID: "bsf-rspauth", Side: conform.SideBSF, Verdict: conform.Fail, Message: 1},
			{ID: "naf-realm", Side: conform.SideNAF, Verdict: conform.Fail, Message: 7},
		},
	}
	html := asHTML(t, page)
	assert.Equal(t, []string{
		`<details class="uicc left" id="x1">`, `<details class="uicc right">`,
		`<details class="uicc left" id="x2">`, `<details class="fail right">`, `<details class="fail left" id="m1">`,
	}, regexp.MustCompile(`<details class="\w+ [^>]*>`).FindAllString(html, -1))
	assert.Equal(t, []string{`"#x2"`, `"#m1"`, `"#x1"`}, regexp.MustCompile(`"#\w+"`).FindAllString(html, -1))
	assert.Contains(t, html, "The card, the BSF and the NAF are at fault.")
}

func TestTextOfACardStaysTextInABatch(t *testing.T) {
	const hostile = "=1+1,\"<b>\n\x1b"
	batch := report.Batch{Stamp: stamp, Cards: []report.BatchCard{{ICCID: "8900", Outcome: report.Mute, Detail: hostile}}}
	var table, index, row strings.Builder
	require.NoError(t, batch.CSV(&table))
	rows, err := csv.NewReader(strings.NewReader(table.String())).ReadAll()
	require.NoError(t, err)
	assert.Equal(t, []string{"8900", "", "mute", `'=1+1,"<b>\n\x1b`}, rows[1][:4])
	require.NoError(t, batch.HTML(&index, "."))
	assert.Contains(t, index.String(), "&lt;b&gt;")
	report.BatchRow(&row, 1, batch.Cards[0])
	assert.NotContains(t, row.String(), "\x1b")
}

func TestJUnit(t *testing.T) {
	var out strings.Builder
	require.NoError(t, report.JUnit(&out, report.Page{Title: "a & b", Findings: findings}))
	var parsed struct {
		Tests    int `xml:"tests,attr"`
		Failures int `xml:"failures,attr"`
		Skipped  int `xml:"skipped,attr"`
		Cases    []struct {
			Name    string    `xml:"name,attr"`
			Class   string    `xml:"classname,attr"`
			Failure string    `xml:"failure"`
			Skipped *struct{} `xml:"skipped"`
			Output  string    `xml:"system-out"`
		} `xml:"testsuite>testcase"`
	}
	require.NoError(t, xml.Unmarshal([]byte(out.String()), &parsed))
	assert.Equal(t, []int{4, 1, 1}, []int{parsed.Tests, parsed.Failures, parsed.Skipped})
	require.Len(t, parsed.Cases, 4)
	assert.Equal(t, "gbau.card.usim card-flips-res", parsed.Cases[0].Class+" "+parsed.Cases[0].Name)
	assert.Contains(t, parsed.Cases[0].Failure, "not <flipped>")
	assert.Contains(t, parsed.Cases[0].Failure, "actual    db0811bf90")
	assert.Contains(t, parsed.Cases[2].Output, "Warning: no room")
	assert.NotNil(t, parsed.Cases[3].Skipped)
}

func TestHTMLMasksKeysUnlessAsked(t *testing.T) {
	for _, show := range []bool{false, true} {
		var out strings.Builder
		require.NoError(t, report.HTML(&out, report.Page{Title: "t", Findings: findings, Messages: flow, ShowKeys: show}))
		assert.Equal(t, show, strings.Contains(out.String(), key))
		assert.Contains(t, out.String(), "not &lt;flipped&gt;")
		assert.NotContains(t, out.String(), "ZgotmplZ", "the template refused one of its own values")
	}
}
