package conform

import (
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/flow/record"
)

// Verdict is the judgement on one rule.
type Verdict string

// The verdicts. Only Fail means that a rule was broken.
const (
	Pass Verdict = "pass"
	Fail Verdict = "fail"
	Warn Verdict = "warn" // allowed or unproven, but likely to trouble a peer
	Skip Verdict = "skip" // not judged; the detail says why
)

// Finding is a verdict on one rule, with its evidence.
type Finding struct {
	ID      RuleID  `json:"id"`
	Verdict Verdict `json:"verdict"`
	Side    Side    `json:"side"`
	// Application is "usim" or "isim", or empty when it is not known.
	Application string `json:"application,omitempty"`
	Detail      string `json:"detail"`
	// Expected and Actual are for people to read: lower-case hex, or the text of HTTP. They are set for failures and warnings.
	// A byte that is hidden because it belongs to a key reads "**"; one that may have any value, "..".
	Expected string `json:"expected,omitempty"`
	Actual   string `json:"actual,omitempty"`
	// Difference narrows them to the field that is wrong, if one can be named.
	Difference Difference `json:"difference,omitzero"`
	// Command is what was sent to get Actual: an APDU's name and bytes, or a request of HTTP.
	Command string `json:"command,omitempty"`
	// Exchange or else Message proves the verdict; a skip has neither. Exchange counts the card
	// exchanges of the check or the recording from 1, and Message its HTTP and Diameter messages.
	Exchange int `json:"exchange,omitempty"`
	Message  int `json:"message,omitempty"`
}

// Difference is one field as it should have been and as it was, in hex or in words.
type Difference struct {
	Field    string `json:"field"`
	Expected string `json:"expected"`
	Actual   string `json:"actual"`
}

var verdicts = map[evidence.Grade]Verdict{
	evidence.NotJudged: Skip,
	evidence.Passed:    Pass,
	evidence.Warned:    Warn,
	evidence.Failed:    Fail,
}

var parties = map[Side]record.Party{
	SideCard: record.UICC,
	SideME:   record.ME,
	SideBSF:  record.BSF,
	SideHSS:  record.HSS,
	SideNAF:  record.NAF,
}

// finding reports a judgement on the rule. A side fails only by what it sent itself.
func (r Rule) finding(j evidence.Judgement, showKeys bool) Finding {
	if j.Grade() == evidence.Failed && j.Proof().Sender() != parties[r.Side] {
		j = evidence.Skip("nothing that this side sent shows it")
	}
	f := Finding{
		ID:       r.ID,
		Verdict:  verdicts[j.Grade()],
		Side:     r.Side,
		Detail:   j.Detail(),
		Exchange: j.Proof().Exchange(),
		Message:  j.Proof().Message(),
	}
	if j.Grade() >= evidence.Warned {
		f.Expected = j.Expected()
		f.Actual = j.Proof().Hex(showKeys)
		f.Difference = Difference(j.Difference(showKeys))
		f.Command = j.Proof().Command(showKeys)
	}
	return f
}
