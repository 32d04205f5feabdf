package report

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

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
	{conform.Conforms, "conforms", "conform"},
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

// BatchRepeat prints an insertion of a card that has its row already, and recalls what that says.
func BatchRepeat(w io.Writer, number int, c BatchCard) {
	fmt.Fprintf(w, "%salready checked (%s)\n", rowStart(number, c.ICCID), OutcomeWords(c.Outcome))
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
		switch n := b.count(o.outcome); {
		case n == 1 && o.outcome == conform.Conforms:
			parts = append(parts, "1 conforms")
		case n > 0:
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
