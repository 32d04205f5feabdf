package explain

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"slices"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// response judges the attempt's RES and Digest response, and reports whether a card's RES is behind either.
func (q *inquiry) response(a Attempt, c *Challenge) (answered bool) {
	mode := q.Mode
	if c != nil {
		mode = &c.Mode
	}
	if a.RES != nil {
		answered = q.findRES(a.RAND, mode, "RES", func(res []byte) ([]Cause, bool) { return nil, bytes.Equal(res, a.RES) })
		if !answered {
			q.fitsNothing("RES")
		}
	}
	if a.Request == nil {
		return answered
	}
	return q.digestResponse(a, mode) || answered
}

func (q *inquiry) fitsNothing(what string) {
	q.note("%s does not fit these keys and this RAND, in any form that is known to occur.", what)
	q.suggest(tryCheck)
}

// findRES looks for the form of RES that fits, and says what it found.
func (q *inquiry) findRES(rand aka.RAND, mode *gba.Mode, what string, fits func([]byte) ([]Cause, bool)) bool {
	for _, r := range q.cardReadings() {
		for _, res := range resValues(r.Keys, rand, mode) {
			for _, password := range resEncodings(res.value) {
				causes, ok := fits(password.value)
				if !ok {
					continue
				}
				asGiven := q.cardFits(r)
				causes = slices.Concat(res.causes, password.causes, causes)
				q.blame(causes...)
				if asGiven && len(causes) == 0 {
					q.note("%s is right, for the RES %x.", what, res.value)
					q.suggest("If the network refuses a right response, its HSS has other keys or another RES length, or the challenge was too old or already used.")
				}
				return true
			}
		}
	}
	return false
}

// resValues lists RES at each length, flipped and not, the right one first. A nil mode allows both.
func resValues(keys aka.Keys, rand aka.RAND, mode *gba.Mode) []guess[[]byte] {
	var plain, flipped []Cause
	// TS 33.220 5.3.2, steps 2 and 4.
	switch {
	case mode == nil:
	case *mode == gba.ModeU:
		plain = because(RESUnflipped, "RES is unflipped, but under GBA_U the BSF expects its last bit flipped.")
	default:
		flipped = because(RESFlipped, "RES has its last bit flipped, but under GBA_ME the BSF expects it unchanged.")
	}
	var values []guess[[]byte]
	add := func(res aka.RES, causes []Cause) {
		pair := []guess[[]byte]{{res.Bytes(), slices.Concat(causes, plain)}, {gba.FlipRES(res).Bytes(), slices.Concat(causes, flipped)}}
		if plain != nil {
			slices.Reverse(pair)
		}
		values = append(values, pair...)
	}
	right := keys.Engine().Outputs(rand).RES
	add(right, nil)
	want := len(right.Bytes())
	for n := 4; n <= 16; n++ {
		if sized, ok := WithRESLength(keys, n); ok && n != want {
			how := "cut"
			if n > want {
				how = "extended"
			}
			add(sized.Engine().Outputs(rand).RES, because(RESLength, fmt.Sprintf("RES is %s to %d bytes, and the keys as given make %d.", how, n, want)))
		}
	}
	return values
}

// resEncodings lists the passwords made of RES, the right one (TS 33.220 4.5.2) first.
func resEncodings(res []byte) []guess[[]byte] {
	inHex := because(RESAsHex, "RES was used as hex text.")
	encodings := []guess[[]byte]{
		{res, nil},
		{hex.AppendEncode(nil, res), inHex},
		{bytes.ToUpper(hex.AppendEncode(nil, res)), inHex},
		{base64.StdEncoding.AppendEncode(nil, res), because(RESAsBase64, "RES was used as base64 text.")},
	}
	if i := bytes.IndexByte(res, 0); i >= 0 {
		encodings = append(encodings, guess[[]byte]{res[:i], because(RESCutAtZero, fmt.Sprintf("RES was cut at its zero byte, after %d of %d bytes.", i, len(res)))})
	}
	return encodings
}
