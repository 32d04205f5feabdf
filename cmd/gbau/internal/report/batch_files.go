package report

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/gbau/conform"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/flow/decode"
)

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
		Banner: b.banner(),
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

// banner is green only if every card has passed.
func (b Batch) banner() banner {
	notPassed := func(c BatchCard) bool { return c.Page.verdict() != conform.Pass }
	switch faulty := b.count(conform.Faulty); {
	case faulty == 1:
		return banner{conform.Fail, "1 card is faulty.", b.Text()}
	case faulty > 1:
		return banner{conform.Fail, fmt.Sprintf("%d cards are faulty.", faulty), b.Text()}
	case len(b.Cards) == 0:
		return banner{conform.Warn, b.counts(), b.missing()}
	case slices.ContainsFunc(b.Cards, notPassed):
		return banner{conform.Warn, "No card broke a rule, but not all have passed.", b.Text()}
	}
	return banner{conform.Pass, "Every card that was checked conforms.", b.Text()}
}
