package conform

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/flow/decode"
)

// maxOccurrences is how many failures of one rule are reported one by one.
const maxOccurrences = 20

// liveOnlyRules need commands that no terminal sends, or a state that no recording proves.
var liveOnlyRules = []RuleID{ruleNeedsPIN, ruleKeepsOtherNAFs, ruleFullList, ruleSeparateKs}

// A flowLedger folds any number of observations into a few findings: for each
// rule and application, the first of those with the gravest verdict.
type flowLedger struct{ entries map[ledgerKey]*ledgerEntry }

type ledgerKey struct {
	id          RuleID
	application string
}

type ledgerEntry struct {
	kept  []observation
	count int
}

type observation struct {
	Finding
	line int
}

// add returns the finding for its bytes to be filled in, even if it is not kept.
func (l *flowLedger) add(x *decode.Exchange, id RuleID, verdict Verdict, format string, args ...any) *Finding {
	key := ledgerKey{id: id}
	if x.App != nil {
		key.application = strings.ToLower(x.App.Name)
	}
	if l.entries == nil {
		l.entries = map[ledgerKey]*ledgerEntry{}
	}
	entry := l.entries[key]
	if entry == nil || verdict.outranks(entry.kept[0].Verdict) {
		entry = &ledgerEntry{}
		l.entries[key] = entry
	} else if verdict != entry.kept[0].Verdict {
		return &Finding{}
	}
	entry.count++
	if entry.count > 1 && verdict != Fail || entry.count > maxOccurrences {
		return &Finding{}
	}
	f := newFinding(id, verdict, fmt.Sprintf(format, args...))
	f.Application = key.application
	f.Exchange = x.Number
	entry.kept = append(entry.kept, observation{f, x.Line})
	return &entry.kept[len(entry.kept)-1].Finding
}

// findings lists the card's, then the terminal's. Unit is "line" or "packet".
func (l *flowLedger) findings(unit string) []Finding {
	var all []Finding
	for _, entry := range l.entries {
		for i, o := range entry.kept {
			if o.Verdict == Skip {
				o.Exchange = 0
			} else {
				o.Detail = fmt.Sprintf("%s %d: %s", unit, o.line, o.Detail)
			}
			if more := entry.count - len(entry.kept); more > 0 && i == len(entry.kept)-1 && o.Verdict != Skip {
				o.Detail += fmt.Sprintf(" (and %d more)", more)
			}
			all = append(all, o.Finding)
		}
	}
	for _, rule := range catalogue {
		if !slices.Contains(liveOnlyRules, rule.ID) && !slices.ContainsFunc(all, func(f Finding) bool { return f.ID == rule.ID }) {
			all = append(all, newFinding(rule.ID, Skip, "nothing in the recording puts this to the test"))
		}
	}
	slices.SortFunc(all, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Side, b.Side), cmp.Compare(b.Application, a.Application),
			cmp.Compare(a.ID.index(), b.ID.index()), cmp.Compare(a.Exchange, b.Exchange))
	})
	return all
}

func (j *flowJudge) note(id RuleID, verdict Verdict, format string, args ...any) *Finding {
	return j.ledger.add(j.x, id, verdict, format, args...)
}

func (j *flowJudge) pass(id RuleID, format string, args ...any) { j.note(id, Pass, format, args...) }

func (j *flowJudge) fail(id RuleID, expected, actual, format string, args ...any) {
	j.flag(id, true, expected, actual, format, args...)
}

// flag fails a rule if the recording proves the breach, and otherwise warns.
func (j *flowJudge) flag(id RuleID, proven bool, expected, actual, format string, args ...any) {
	verdict := Warn
	if proven {
		verdict = Fail
	}
	f := j.note(id, verdict, format, args...)
	f.Expected = expected
	f.Actual = actual
}

// unverified skips rules for want of the right keys.
func (j *flowJudge) unverified(ids ...RuleID) {
	reason := "needs the card's keys"
	if j.keys() != nil {
		reason = "the keys that were given do not fit"
	}
	for _, id := range ids {
		j.note(id, Skip, "%s", reason)
	}
}

// answerHex returns the answer as the card sent it, status word included.
func (j *flowJudge) answerHex() string {
	return fmt.Sprintf("%s%04x", j.x.DataField().Show(j.config.ShowKeys), uint16(j.x.Status))
}

func (j *flowJudge) commandHex() string { return j.x.CommandField().Show(j.config.ShowKeys) }

func (j *flowJudge) keyHex(key []byte) string {
	if j.config.ShowKeys {
		return hex.EncodeToString(key)
	}
	return strings.Repeat("**", len(key))
}

// anyHex stands for n bytes of any value.
func anyHex(n int) string { return strings.Repeat("..", n) }
