package sqlstore

import (
	"cmp"
	"encoding/binary"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/hss"
)

// A counter hands out a subscriber's SEQ.
//
// It usually only rises. But a card refuses a SEQ that is too far ahead of its own, and the only
// cure is to come down to the card. So that no SEQ is issued twice even then, the counter notes
// the run of values that it leaves whenever it jumps, and steps over those runs later.
// Only a card that would otherwise be locked out gets a SEQ again.
type counter struct {
	sqn   aka.SQN
	start uint64 // SEQ before the first of the present run
	spent []run  // in order, and apart
}

// A run holds every SEQ above from, up to and including to.
type run struct{ from, to uint64 }

const (
	// nearJump is the longest step up that counts as part of a run, which saves writing the row.
	nearJump = 1 << 16
	maxRuns  = 32
	runSize  = 16

	// lately is how many SEQ may be issued between a challenge and its AUTS.
	lately = 1 << 16
	// minDelta is the least jump of SEQ that every card is taken to accept.
	minDelta = 2 * lately
)

// newRuns is the runs column of a new subscriber. Without one, the run starts at 0.
func newRuns(sqn aka.SQN) []byte {
	if sqn.SEQ() <= nearJump {
		return nil
	}
	return counter{start: sqn.SEQ()}.runs()
}

func (c counter) runs() []byte {
	if c.start == 0 && len(c.spent) == 0 {
		return nil
	}
	b := binary.BigEndian.AppendUint64(nil, c.start)
	for _, r := range c.spent {
		b = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, r.from), r.to)
	}
	return b
}

func (r *row) counter() (counter, error) {
	c := counter{sqn: r.sqn}
	if len(r.runs) == 0 {
		return c, nil
	}
	if len(r.runs)%runSize != 8 {
		return c, errDamagedRow
	}
	c.start = binary.BigEndian.Uint64(r.runs)
	for b := r.runs[8:]; len(b) > 0; b = b[runSize:] {
		c.spent = append(c.spent, run{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])})
	}
	return c, nil
}

// move makes sqn the last one used.
func (c *counter) move(sqn aka.SQN) {
	from := c.sqn.SEQ()
	to := sqn.SEQ()
	if to < from || to-from > nearJump {
		if from > c.start {
			c.note(run{c.start, from})
		}
		c.start = to
	}
	c.sqn = sqn
}

func (c *counter) note(left run) {
	all := append(slices.Clone(c.spent), left)
	slices.SortFunc(all, func(a, b run) int { return cmp.Compare(a.from, b.from) })
	c.spent = all[:1]
	for _, r := range all[1:] {
		if last := &c.spent[len(c.spent)-1]; r.from <= last.to {
			last.to = max(last.to, r.to)
		} else {
			c.spent = append(c.spent, r)
		}
	}
	if len(c.spent) <= maxRuns {
		return
	}
	// Joining the closest two wastes the values between them, and forgets none.
	gap := func(i int) uint64 { return c.spent[i].from - c.spent[i-1].to }
	closest := 1
	for i := 2; i < len(c.spent); i++ {
		if gap(i) < gap(closest) {
			closest = i
		}
	}
	c.spent[closest-1].to = c.spent[closest].to
	c.spent = slices.Delete(c.spent, closest, closest+1)
}

func (c *counter) take(r hss.Reservation) error {
	count := uint64(r.Count)
	if r.Resync {
		c.resynchronise(r)
	}
	after := c.free(count)
	if after+count > aka.MaxSQN.SEQ() {
		return hss.ErrSQNExhausted
	}
	c.move(aka.NewSQN(after, 0))
	c.sqn = r.SQN(after + count)
	return nil
}

// resynchronise brings the counter within the card's reach. An AUTS that is old or replayed
// changes nothing as long as the card would take what comes next, and never brings back a SEQ.
func (c *counter) resynchronise(r hss.Reservation) {
	isNew := r.Refused == 0 || c.issuedLately(r.Refused.SEQ())
	if !isNew {
		r.Refused = 0
	}
	behind := c.sqn.SEQ() < r.SQNMS.SEQ()
	if !behind && c.reaches(r) {
		return
	}
	moved := *c
	moved.move(r.SQNMS)
	switch {
	case moved.reaches(r):
	case isNew:
		moved.reissue(c.sqn.SEQ())
	case !behind:
		return
	}
	*c = moved
}

// reaches reports whether the card would take the next values. One that refused a SEQ far
// above its own has shown a limit, which may be lower than the usual one.
func (c *counter) reaches(r hss.Reservation) bool {
	count := uint64(r.Count)
	next := c.free(count) + count
	if r.Refused.SEQ() > r.SQNMS.SEQ()+minDelta && next >= r.Refused.SEQ() {
		return false
	}
	card := aka.NewSQNArray(r.SQNMS)
	return next <= aka.MaxSQN.SEQ() && card.Fresh(r.SQN(next))
}

// issuedLately reports whether seq is among the last of the present run.
func (c *counter) issuedLately(seq uint64) bool {
	last := c.sqn.SEQ()
	wasLeft := slices.ContainsFunc(c.spent, func(r run) bool { return seq > r.from && seq <= r.to })
	return seq <= last && last-seq < lately && !wasLeft
}

// reissue forgets that the values above the present one were issued, since the card has accepted
// none of them. The late ones before last stay spent, so that no AUTS for them is ever new again.
func (c *counter) reissue(last uint64) {
	card := c.sqn.SEQ()
	var kept []run
	for _, r := range c.spent {
		if r.from < card {
			kept = append(kept, run{r.from, min(r.to, card)})
		}
	}
	c.spent = kept
	if last > card+minDelta {
		c.note(run{last - lately, last})
	}
}

// free returns the first SEQ, from the present one on, that count unused ones follow.
func (c *counter) free(count uint64) uint64 {
	after := c.sqn.SEQ()
	for _, r := range c.spent {
		if after < r.to && after+count > r.from {
			after = r.to
		}
	}
	return after
}
