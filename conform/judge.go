package conform

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
	"example.com/gbau/internal/sim/uicc"
)

// silent is a rule's word on an observation that does not bear on it.
var silent evidence.Judgement

// gravestOf judges each observation, and returns the first of the judgements that matter most.
func gravestOf[S ~[]E, E any](observed S, judge func(E) evidence.Judgement) evidence.Judgement {
	var gravest evidence.Judgement
	for _, each := range observed {
		gravest = evidence.Gravest(gravest, judge(each))
	}
	return gravest
}

// inEachContext judges a duty that binds ordinary AKA and the GBA context alike. A pass needs both, where the card has both.
func (o *observations) inEachContext(judge func(uicc.AuthKind) evidence.Judgement) evidence.Judgement {
	inGBA := judge(uicc.AuthBootstrap)
	ordinary := judge(uicc.AuthAKA)
	gravest := evidence.Gravest(inGBA, ordinary)
	switch {
	case gravest.Grade() != evidence.Passed:
		return gravest
	case ordinary.Grade() != evidence.Passed:
		return evidence.Skip("it was seen kept in the GBA context, but could not be tried in the ordinary one")
	case inGBA.Grade() != evidence.Passed && !o.noGBA:
		return evidence.Skip("it was seen kept in the ordinary context, but could not be tried in the GBA one")
	}
	return gravest
}

// eachChallenge is inEachContext for a duty that single challenges show.
func (o *observations) eachChallenge(judge func(*liveChallenge) evidence.Judgement) evidence.Judgement {
	return o.inEachContext(func(kind uicc.AuthKind) evidence.Judgement { return gravestOf(o.in(kind), judge) })
}

// What follows writes the bytes that a rule expected.

func statusHex(s apdu.Status) string { return fmt.Sprintf("%04x", uint16(s)) }

func lvHex(field []byte) string { return fmt.Sprintf("%02x%x", len(field), field) }

// keyLV is lvHex for a key.
func (o *observations) keyLV(key []byte) string {
	if o.showKeys {
		return lvHex(key)
	}
	return hex.EncodeToString([]byte{byte(len(key))}) + strings.Repeat("**", len(key))
}

func successHex(fields ...string) string { return "db" + strings.Join(fields, "") + "9000" }

// holdsAny reports whether data gives away one of the keys.
func holdsAny(data []byte, keys ...[]byte) bool {
	return slices.ContainsFunc(keys, func(key []byte) bool { return bytes.Contains(data, key) })
}
