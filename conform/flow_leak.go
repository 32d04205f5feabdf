package conform

import (
	"bytes"
	"slices"

	"example.com/gbau/internal/sim/uicc"
)

// maxInnerKeys is how many of an application's latest keys are looked for in its files.
const maxInnerKeys = 32

// An innerKey is one that must stay inside the card.
type innerKey struct {
	name  string
	value []byte
	rule  RuleID
}

func (s *flowState) keepInside(keys ...innerKey) {
	s.innerKeys = append(s.innerKeys, keys...)
	s.innerKeys = s.innerKeys[max(0, len(s.innerKeys)-maxInnerKeys):]
}

// judgeLeak reports whether a read of EF_GBABP or EF_GBANL gives a key away. TS 33.220 5.2.1, G.2.
// Such a read is left to no other rule, whose finding would show the key.
func (j *flowJudge) judgeLeak(s *flowState) bool {
	x := j.x
	leaked := where(s.innerKeys, func(k innerKey) bool {
		return bytes.Contains(x.Data, k.value) && !bytes.Contains(s.written.data, k.value)
	})
	if len(leaked) == 0 {
		return false
	}
	actual := j.answer().Only(uicc.Unpad(x.Data))
	for _, k := range leaked {
		actual = actual.Hiding(k.value)
	}
	for _, k := range slices.CompactFunc(leaked, func(a, b innerKey) bool { return a.rule == b.rule }) {
		j.fail(k.rule, "no key", actual, "%v holds %s", x.File, k.name)
	}
	return true
}
