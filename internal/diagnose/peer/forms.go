package peer

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
)

// An Encoding turns a secret into a password. The nil one leaves it as it is.
type Encoding func([]byte) []byte

func lowerHex(b []byte) []byte { return hex.AppendEncode(nil, b) }
func upperHex(b []byte) []byte { return bytes.ToUpper(lowerHex(b)) }
func base64Of(b []byte) []byte { return base64.StdEncoding.AppendEncode(nil, b) }

func (e Encoding) of(b []byte) []byte {
	if e == nil {
		return b
	}
	return e(b)
}

// A RESForm is a way to make the password on Ub from f2's output.
type RESForm struct {
	Flip     bool
	Length   int // to which RES is cut, or 0
	Encoding Encoding
	// Name says what a BSF takes that accepts this form.
	Name string
}

// Password returns the form of a RES that has not been flipped.
func (f RESForm) Password(res aka.RES) []byte {
	password := res.Bytes()
	if f.Length > 0 {
		password = password[:min(f.Length, len(password))]
	}
	if f.Flip {
		password[len(password)-1] ^= 1
	}
	return f.Encoding.of(password)
}

// RightRESForm is that of TS 33.220 4.5.2 and 5.3.2.
func RightRESForm(mode gba.Mode) RESForm {
	return RESForm{Flip: mode == gba.ModeU, Name: "RES in binary"}
}

// MistakenRESForms lists what BSFs expect by mistake for a RES of that length, the likeliest first.
// A trial of each costs a challenge, so the list stays short.
func MistakenRESForms(mode gba.Mode, length int) []RESForm {
	flip := mode == gba.ModeU
	otherFlip := "RES with its last bit flipped, under GBA_ME"
	if flip {
		otherFlip = "the unflipped RES, under GBA_U"
	}
	forms := []RESForm{
		{Flip: !flip, Name: otherFlip},
		{Flip: flip, Encoding: lowerHex, Name: "RES as hex text"},
		{Flip: flip, Encoding: upperHex, Name: "RES as upper-case hex text"},
		{Flip: flip, Encoding: base64Of, Name: "RES as base64 text"},
	}
	for _, n := range []int{4, 8} {
		if n < length {
			forms = append(forms, RESForm{Flip: flip, Length: n, Name: fmt.Sprintf("a RES of %d bytes, not %d", n, length)})
		}
	}
	if flip {
		forms = append(forms, RESForm{Encoding: lowerHex, Name: "the unflipped RES as hex text"})
	}
	return forms
}

// A KeyForm is a way to make the password on Ua from a bootstrap's two keys.
type KeyForm struct {
	Internal bool // Ks_int_NAF
	Encoding Encoding
	// Name says what a NAF takes that accepts this form.
	Name string
}

// Password returns the form of one of the keys.
func (f KeyForm) Password(external, internal gba.Key) []byte {
	if f.Internal {
		return f.Encoding.of(internal[:])
	}
	return f.Encoding.of(external[:])
}

// RightKeyForm is that of TS 24.109 5.2.2.1.
func RightKeyForm(internal bool) KeyForm {
	if internal {
		return KeyForm{Internal: true, Encoding: base64Of, Name: "Ks_int_NAF as base64 text"}
	}
	return KeyForm{Encoding: base64Of, Name: "Ks_ext_NAF as base64 text"}
}

// MistakenKeyForms lists what NAFs expect by mistake where their realm names one key, the likeliest first.
func MistakenKeyForms(internal bool) []KeyForm {
	unpadded := func(b []byte) []byte { return base64.RawStdEncoding.AppendEncode(nil, b) }
	return []KeyForm{
		{Internal: internal, Name: "the key as raw bytes"},
		RightKeyForm(!internal),
		{Internal: internal, Encoding: lowerHex, Name: "the key as hex text"},
		{Internal: internal, Encoding: upperHex, Name: "the key as upper-case hex text"},
		{Internal: internal, Encoding: unpadded, Name: "the key as base64 text without its padding"},
	}
}
