package judgecmd

import (
	"bytes"
	"context"
	"io"
	"time"

	"example.com/gbau/apdu/pcsc"
	"example.com/gbau/cmd/gbau/internal/flags"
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
	var occupied []pcsc.Reader
	slots := map[string]*slot{}
	for _, r := range readers {
		if r.Present {
			occupied = append(occupied, r)
			slots[r.Name] = w.slots[r.Name]
		}
	}
	w.slots = slots
	return occupied
}

func (w *readerWatch) isNew(ctx context.Context, r pcsc.Reader) bool {
	s := w.slots[r.Name]
	switch {
	case s == nil || s.state.Changes != r.Changes || hasOtherATR(s.state, r):
	case time.Since(s.asked) < askInterval || r.Busy:
		return false
	case s.gone:
	default:
		return s.holdsAnother(ctx)
	}
	w.slots[r.Name] = &slot{state: r}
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
	var iccid string
	var answered bool
	if !unlessHung(ctx, func() { iccid, answered = askICCID(s.state.Name) }) {
		return false
	}
	s.asked = time.Now()
	if !answered {
		s.gone = !s.mute
		return false
	}
	another := iccid != s.iccid
	s.iccid = iccid
	return another
}

func askICCID(reader string) (iccid string, answered bool) {
	c, err := flags.OpenReader(reader)
	if err != nil {
		return "", false
	}
	defer c.Close()
	iccid, err = terminal.ReadICCID(c.Link)
	return iccid, err == nil
}

// holds records what the visit to a reader has found.
func (w *readerWatch) holds(reader, iccid string, mute bool) {
	s := w.slots[reader]
	if iccid != "" {
		s.iccid = iccid
	}
	s.mute = mute
	s.asked = time.Now()
}
