package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"net/url"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/gbau/conform"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

// The outcomes of a card that a batch could not check.
const (
	Mute    conform.Outcome = "mute"
	Pulled  conform.Outcome = "pulled"
	Foreign conform.Outcome = "foreign" // it has no USIM or ISIM
	Locked  conform.Outcome = "locked"  // its PIN is missing, wrong or blocked
)

// batchOutcomes has the words for each outcome: in a row, and after a count.
var batchOutcomes = []struct {
	outcome      conform.Outcome
	row, counted string
}{
	{conform.Conforms, "conforms", "conforming"},
	{conform.Faulty, "FAULTY", "faulty"},
	{conform.NoGBAU, "no GBA_U", "without GBA_U"},
	{conform.WrongKeys, "wrong keys", "with wrong keys"},
	{conform.Incomplete, "incomplete", "incomplete"},
	{Locked, "locked", "locked"},
	{Mute, "mute", "mute"},
	{Pulled, "pulled", "pulled"},
	{Foreign, "foreign", "foreign"},
}

// OutcomeWords returns an outcome as a row of a batch shows it.
func OutcomeWords(outcome conform.Outcome) string {
	for _, o := range batchOutcomes {
		if o.outcome == outcome {
			return o.row
		}
	}
	return string(outcome)
}

// A Batch is the cards of one run, in the order of insertion.
type Batch struct {
	Stamp       Stamp
	Cards       []BatchCard
	KeyFile     string
	Subscribers int   // in the key file
	Seen        int   // of those
	Failure     error // that is no card's
}

// A BatchCard is one row of a batch.
type BatchCard struct {
	ICCID   string          `json:"iccid"`
	IMSI    gba.IMSI        `json:"imsi"`
	Outcome conform.Outcome `json:"outcome"`
	Detail  string          `json:"detail"`
	ATR     string          `json:"atr"`
	File    string          `json:"report,omitempty"` // its page, in the directory of reports
	Page    Page            `json:"-"`
}

// FirstTry returns the fact that keeps, in a card's second report, how its first check ended.
func FirstTry(first BatchCard) decode.Field {
	return decode.Text("Earlier try", OutcomeWords(first.Outcome)+": "+first.Detail)
}

// BatchRow prints what became of an insertion.
func BatchRow(w io.Writer, number int, c BatchCard) {
	options := TextFor(w)
	t := textWriter{painter(options.Colour), w, options.Width}
	outcome := t.paint(verdictStyles[c.Page.verdict()], fmt.Sprintf("%-10s", OutcomeWords(c.Outcome)))
	t.hang(rowStart(number, c.ICCID)+outcome+"  ", c.Detail, plain)
}

// BatchRepeat prints an insertion of a card that has its row already.
func BatchRepeat(w io.Writer, number int, iccid string) {
	fmt.Fprintln(w, rowStart(number, iccid)+"already checked")
}

func rowStart(number int, iccid string) string {
	return fmt.Sprintf("%3d  %-20s  ", number, text.Safe(cmp.Or(iccid, "no ICCID")))
}

// Text sums the batch up.
func (b Batch) Text() string { return strings.TrimSpace(b.counts() + " " + b.missing()) }

func (b Batch) counts() string {
	if len(b.Cards) == 0 {
		return "No card was checked."
	}
	var parts []string
	for _, o := range batchOutcomes {
		if n := b.count(o.outcome); n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, o.counted))
		}
	}
	cards := fmt.Sprintf("%d cards", len(b.Cards))
	switch {
	case b.Seen == len(b.Cards) && b.Subscribers > 1:
		cards = fmt.Sprintf("%d of %d cards", b.Seen, b.Subscribers)
	case len(b.Cards) == 1:
		cards = "1 card"
	}
	return cards + ": " + strings.Join(parts, ", ") + "."
}

func (b Batch) count(outcome conform.Outcome) int {
	return len(slices.DeleteFunc(slices.Clone(b.Cards), func(c BatchCard) bool { return c.Outcome != outcome }))
}

func (b Batch) missing() string {
	switch n := b.Subscribers - b.Seen; {
	case n <= 0:
		return ""
	case n == 1:
		return fmt.Sprintf("1 of %s was not seen.", filepath.Base(b.KeyFile))
	default:
		return fmt.Sprintf("%d of %s were not seen.", n, filepath.Base(b.KeyFile))
	}
}

// BatchJSON is a batch under --json.
type BatchJSON struct {
	Cards   []batchCardJSON `json:"cards"`
	NotSeen int             `json:"not_seen"` // rows of the key file
	Stamp
}

type batchCardJSON struct {
	BatchCard
	Date   time.Time         `json:"date"`
	Checks []conform.Finding `json:"checks"`
}

// JSON returns the batch with each card's verdicts.
func (b Batch) JSON() BatchJSON {
	result := BatchJSON{Cards: []batchCardJSON{}, NotSeen: max(0, b.Subscribers-b.Seen), Stamp: b.Stamp}
	for _, c := range b.Cards {
		result.Cards = append(result.Cards, batchCardJSON{c, c.Page.Stamp.Date, append([]conform.Finding{}, c.Page.Findings...)})
	}
	return result
}

// CSV writes a row for each card.
func (b Batch) CSV(w io.Writer) error {
	rows := [][]string{{"iccid", "imsi", "outcome", "detail", "failed", "warned", "atr", "date", "version", "report"}}
	for _, c := range b.Cards {
		row := []string{
			c.ICCID, string(c.IMSI), string(c.Outcome), c.Detail,
			strconv.Itoa(count(c.Page.Findings, conform.Fail)), strconv.Itoa(count(c.Page.Findings, conform.Warn)),
			c.ATR, c.Page.Stamp.Date.Format(time.RFC3339), b.Stamp.Version, c.File,
		}
		for i, cell := range row {
			row[i] = text.NoFormula(text.Safe(cell))
		}
		rows = append(rows, row)
	}
	return csv.NewWriter(w).WriteAll(rows)
}

const batchTitle = "gbau check: a batch of cards"

// JUnit writes each card's suites, with its ICCID in their names and in the class of each case.
func (b Batch) JUnit(w io.Writer) error {
	suites := Page{Stamp: b.Stamp, Failure: b.Failure}.junitSuites()
	for i, c := range b.Cards {
		name := c.name(i)
		for _, suite := range c.Page.junitSuites() {
			suite.Name = name + ": " + suite.Name
			for j := range suite.Cases {
				suite.Cases[j].Class += "." + strings.ReplaceAll(name, " ", "-")
			}
			suites = append(suites, suite)
		}
	}
	return writeJUnit(w, batchTitle, suites)
}

func (c BatchCard) name(index int) string {
	return cmp.Or(c.ICCID, fmt.Sprintf("card %d", index+1))
}

type batchView struct {
	Title  string
	Banner banner
	Facts  []decode.Field
	Cards  []batchCardView
}

type batchCardView struct {
	BatchCard
	Number            int
	Name, Words, Link string
	Verdict           conform.Verdict
	Failures          []findingView
}

// HTML writes the index, with each card's failures. Its links go through directory, unless that is empty.
func (b Batch) HTML(w io.Writer, directory string) error {
	view := batchView{
		Title:  batchTitle,
		Banner: banner{Verdict: b.verdict(), Result: b.counts(), Detail: b.missing()},
		Facts:  Page{Stamp: b.Stamp, Facts: []decode.Field{decode.Text("Keys", b.KeyFile)}}.stampedFacts(),
	}
	for i, c := range b.Cards {
		card := batchCardView{BatchCard: c, Number: i + 1, Name: c.name(i), Words: OutcomeWords(c.Outcome), Verdict: c.Page.verdict()}
		if c.File != "" && directory != "" {
			card.Link = (&url.URL{Path: path.Join(directory, c.File)}).String()
		}
		for _, f := range having(c.Page.Findings, conform.Fail) {
			failure := findingView{Finding: f}
			if card.Link != "" {
				failure.Link = card.Link + "#" + anchor(f.Exchange, f.Message)
			}
			card.Failures = append(card.Failures, failure)
		}
		view.Cards = append(view.Cards, card)
	}
	return writeVerdicts(w, "batch.html", view, false)
}

// verdict is a pass only if every card has passed.
func (b Batch) verdict() conform.Verdict {
	switch {
	case b.count(conform.Faulty) > 0:
		return conform.Fail
	case len(b.Cards) == 0 || slices.ContainsFunc(b.Cards, func(c BatchCard) bool { return c.Page.verdict() != conform.Pass }):
		return conform.Warn
	}
	return conform.Pass
}
