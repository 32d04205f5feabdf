package conform

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/apdu"
	"example.com/gbau/conform/internal/evidence"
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
