package judgecmd

import (
	"bytes"
	"context"
	"io"
	"slices"
	"time"

	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/cmd/gbau/internal/report"
	"example.com/gbau/internal/sim/terminal"
)

const (
	pollInterval = 100 * time.Millisecond
	// askInterval is how often a card that stays in its reader is asked for its ICCID.
	// PC/SC polls some readers, and misses a swap that falls between two polls.
	askInterval = time.Second
)

// A readerWatch tells when a card is put into one of the readers.
type readerWatch struct {
	selector string
	warnings io.Writer
	warned   bool
	slots    map[string]*slot // by reader; an empty reader has none
}

// A slot is a reader whose card has been visited.
type slot struct {
	state pcsc.Reader
	iccid string
	mute  bool // the card stopped answering in its check
	gone  bool // it did so afterwards, so whatever is there now is another
	asked time.Time
	// card is kept connected. Otherwise pcscd powers it down, and takes a card that leaves just then for one that stays.
	card *pcsc.Card
}

func watchReaders(selector string, warnings io.Writer) (*readerWatch, error) {
	_, err := pcsc.Matching(selector)
	return &readerWatch{selector: selector, warnings: warnings, slots: map[string]*slot{}}, err
}

// next waits for a card that has not been visited since it was put in, and returns its reader.
func (w *readerWatch) next(ctx context.Context) (reader pcsc.Reader, inserted bool) {
	for ctx.Err() == nil {
		for _, r := range w.readersWithCards() {
			if w.isNew(ctx, r) {
				return r, true
			}
		}
		select {
		case <-ctx.Done():
		case <-time.After(pollInterval):
		}
	}
	return pcsc.Reader{}, false
}

// readersWithCards also forgets the cards that have left. The batch outlives a reader that is unplugged.
func (w *readerWatch) readersWithCards() []pcsc.Reader {
	readers, err := pcsc.Matching(w.selector)
	if err != nil && !w.warned {
		report.Paragraph(w.warnings, "Waiting: "+err.Error())
	}
	w.warned = err != nil
	occupied := slices.DeleteFunc(readers, func(r pcsc.Reader) bool { return !r.Present })
	for name := range w.slots {
		if !slices.ContainsFunc(occupied, func(r pcsc.Reader) bool { return r.Name == name }) {
			w.forget(name)
		}
	}
	return occupied
}

func (w *readerWatch) forget(reader string) {
	if s := w.slots[reader]; s != nil && s.card != nil {
		_ = s.card.Close()
	}
	delete(w.slots, reader)
}

func (w *readerWatch) close() {
	for name := range w.slots {
		w.forget(name)
	}
}

func (w *readerWatch) isNew(ctx context.Context, r pcsc.Reader) bool {
	s := w.slots[r.Name]
	next := &slot{state: r}
	switch {
	case s == nil || s.state.Changes != r.Changes || hasOtherATR(s.state, r):
	case time.Since(s.asked) < askInterval || r.Busy:
		return false
	case s.gone:
	case !s.holdsAnother(ctx):
		return false
	default:
		next.iccid = s.iccid // so that a visit which cannot read it is not repeated
	}
	w.forget(r.Name)
	w.slots[r.Name] = next
	return true
}

// hasOtherATR is for a system that counts no changes. Elsewhere a new ATR is that of a warm reset.
func hasOtherATR(before, now pcsc.Reader) bool {
	return now.Changes == 0 && len(now.ATR) > 0 && len(before.ATR) > 0 && !bytes.Equal(before.ATR, now.ATR)
}

// holdsAnother asks the card for its ICCID. One that answers and has none, such as a security key, is left alone.
func (s *slot) holdsAnother(ctx context.Context) bool {
	if s.iccid == "" && !s.mute {
		return false
	}
	s.connect(ctx)
	iccid, answered := s.askICCID(ctx)
	s.asked = time.Now()
	if !answered {
		s.gone = !s.mute
		return false
	}
	another := iccid != s.iccid
	s.iccid = iccid
	return another
}

// connect leaves s.card nil if there is no card to connect to.
func (s *slot) connect(ctx context.Context) {
	if s.card != nil || ctx.Err() != nil {
		return
	}
	var card *pcsc.Card
	if unlessHung(ctx, func() { card, _ = pcsc.Open(s.state.Name) }) {
		s.card = card
	}
}

func (s *slot) askICCID(ctx context.Context) (string, bool) {
	card := s.card
	if card == nil {
		return "", false
	}
	var iccid string
	var err error
	if !unlessHung(ctx, func() { iccid, err = terminal.ReadICCID(card) }) {
		s.card = nil // closing it would hang too
		return "", false
	}
	return iccid, err == nil
}

// holds records what the visit to a reader has found.
func (w *readerWatch) holds(ctx context.Context, reader, iccid string, mute bool) {
	s := w.slots[reader]
	if iccid != "" {
		s.iccid = iccid
	}
	s.mute = mute
	s.asked = time.Now()
	if !mute {
		s.connect(ctx)
	}
}
