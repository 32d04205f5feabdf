package decode

import (
	"cmp"
	"crypto/subtle"
	"encoding/hex"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
)

var maskFormulas = map[gba.Mask]string{
	gba.MaskSHA1:   "SHA-1(IK)",
	gba.MaskSHA256: "SHA-256(IK)",
	gba.MaskDraft:  "SHA-1(first half of IK)",
}

// remarks points out what only shows when one interface is compared with
// another. Each remark is computed from the recorded bytes, never assumed.
type remarks struct {
	vector Message // the last from the HSS
	key    string  // the last Ks_ext_NAF from the card, until the NAF is seen to have it
}

type link struct{ from, to record.Party }

// on returns the notes that belong before and after m. It may rename m's fields.
func (r *remarks) on(m *Message) (before, after []Message) {
	switch (link{m.From, m.To}) {
	case link{record.HSS, record.BSF}:
		if m.Value("AUTN") != "" {
			r.vector = *m
		}
	case link{record.BSF, record.ME}:
		before = r.mask(m)
	case link{record.UICC, record.ME}:
		if key := m.Value(extKeyField); key != "" {
			r.key = key
		}
		after = r.flip(m)
	case link{record.BSF, record.NAF}:
		after = r.sameKey(m)
	}
	return before, after
}

// mask finds the mask that turned MAC into MAC*. TS 33.220 5.3.2, step 2.
func (r *remarks) mask(challenge *Message) []Message {
	autn := block(r.vector.Value("AUTN"))
	ik := block(r.vector.Value("IK"))
	sent := block(challenge.Value("AUTN"))
	if autn == nil || ik == nil || sent == nil || challenge.Value("RAND") != r.vector.Value("RAND") {
		return nil
	}
	for mask, formula := range maskFormulas {
		if mask.Apply(*autn, *ik) != aka.AUTN(*sent) {
			continue
		}
		for i := range challenge.Fields {
			if challenge.Fields[i].Name == "AUTN" {
				challenge.Fields[i].Name = maskedAUTNField
			}
		}
		hash := make([]byte, 8)
		subtle.XORBytes(hash, autn[8:], sent[8:])
		return []Message{NewNote(record.BSF, "The mask: MAC* = MAC xor "+formula,
			Text("MAC*", hex.EncodeToString(sent[8:])+" = "+hex.EncodeToString(autn[8:])+" xor "+hex.EncodeToString(hash)))}
	}
	return nil
}

// flip points out the last bit of RES. TS 33.220 5.3.2, step 4.
func (r *remarks) flip(answer *Message) []Message {
	digits, _ := hex.DecodeString(r.vector.Value("XRES")) // empty if there is none
	xres, err := aka.NewRES(digits)
	if err != nil || gba.FlipRES(xres).String() != answer.Value(flippedRESField) {
		return nil
	}
	last := digits[len(digits)-1]
	return []Message{NewNote(record.UICC, fmt.Sprintf("The flipped bit: RES' = RES xor 1, so the last byte %02x becomes %02x", last, last^1))}
}

func (r *remarks) sameKey(answer *Message) []Message {
	key := cmp.Or(answer.Value(extKeyField), answer.Value(meKeyField))
	if key == "" || subtle.ConstantTimeCompare([]byte(key), []byte(r.key)) == 0 {
		return nil
	}
	r.key = ""
	return []Message{NewNote(record.NAF, "Card and NAF hold the same Ks_ext_NAF")}
}

// block reads a field of 16 bytes, or returns nil.
func block(digits string) *[16]byte {
	if b, err := hex.DecodeString(digits); err == nil && len(b) == 16 {
		return (*[16]byte)(b)
	}
	return nil
}
