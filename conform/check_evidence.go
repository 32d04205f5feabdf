package conform

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/sim/terminal"
	"example.com/gbau/internal/sim/uicc"
)

func statusHex(s apdu.Status) string { return fmt.Sprintf("%04x", uint16(s)) }

// conceal adds keys to those that evidence hides wherever they turn up.
func (a *appCheck) conceal(keys ...[]byte) { a.secrets = append(a.secrets, keys...) }

// shown returns bytes as evidence, with known keys hidden.
func (a *appCheck) shown(b []byte) string {
	s := hex.EncodeToString(b)
	if a.config.ShowKeys {
		return s
	}
	for _, secret := range a.secrets {
		s = strings.ReplaceAll(s, hex.EncodeToString(secret), strings.Repeat("**", len(secret)))
	}
	return s
}

// shownAnswer returns an answer as evidence. All that follows RES or AUTS is hidden, and after
// a derivation all but the first two bytes, since a faulty card's keys are not known to us.
func (a *appCheck) shownAnswer(kind uicc.AuthKind, answer terminal.Answer) string {
	public := len(answer.Data)
	if !a.config.ShowKeys {
		field, _ := answer.First()
		if public = min(public, 2); kind != uicc.AuthDerivation && len(field) <= 16 {
			public += len(field)
		}
	}
	return a.shown(answer.Data[:public]) + strings.Repeat("**", len(answer.Data)-public) + statusHex(answer.Status)
}

// judgeAnswer gives a verdict with the answer that was due and the one that came.
func (a *appCheck) judgeAnswer(id RuleID, verdict Verdict, detail string, kind uicc.AuthKind, due, got terminal.Answer) {
	a.judgeBytes(id, verdict, detail, a.shownAnswer(kind, due), a.shownAnswer(kind, got))
}

func dueAnswer(kind uicc.AuthKind, r uicc.AuthResponse) terminal.Answer {
	return terminal.Answer{Data: r.Append(nil, kind), Status: apdu.StatusOK}
}

func dueRefusal(s apdu.Status) terminal.Answer { return terminal.Answer{Status: s} }

// holdsAny reports whether data gives away one of the keys.
func holdsAny(data []byte, keys ...[]byte) bool {
	return slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Contains(data, key) })
}
