package ub

import (
	"encoding/base64"
	"fmt"
	"strings"

	"example.com/gbau/aka"
)

const nonceSize = len(aka.RAND{}) + len(aka.AUTN{})

// Nonce returns the nonce that carries a challenge.
func Nonce(rand aka.RAND, autn aka.AUTN) string {
	var raw [nonceSize]byte
	copy(raw[copy(raw[:], rand[:]):], autn[:])
	var text [(nonceSize + 2) / 3 * 4]byte
	base64.StdEncoding.Encode(text[:], raw[:])
	return string(text[:])
}

// ParseNonce takes the challenge out of a nonce. Server data after AUTN is passed over.
func ParseNonce(nonce string) (aka.RAND, aka.AUTN, error) {
	var buffer [2 * nonceSize]byte
	raw, err := decodeBase64(buffer[:0], nonce)
	if err != nil {
		return aka.RAND{}, aka.AUTN{}, fmt.Errorf("the nonce is not base64: %w", err)
	}
	if len(raw) < nonceSize {
		return aka.RAND{}, aka.AUTN{}, fmt.Errorf("the nonce holds %d bytes, and RAND and AUTN take %d", len(raw), nonceSize)
	}
	return aka.RAND(raw), aka.AUTN(raw[len(aka.RAND{}):]), nil
}

// FormatAUTS returns the value of the auts parameter.
func FormatAUTS(auts aka.AUTS) string { return base64.StdEncoding.EncodeToString(auts[:]) }

// ParseAUTS reads the value of the auts parameter.
func ParseAUTS(value string) (aka.AUTS, error) {
	raw, err := decodeBase64(nil, value)
	if err != nil {
		return aka.AUTS{}, fmt.Errorf("auts is not base64: %w", err)
	}
	if len(raw) != len(aka.AUTS{}) {
		return aka.AUTS{}, fmt.Errorf("auts holds %d bytes, not %d", len(raw), len(aka.AUTS{}))
	}
	return aka.AUTS(raw), nil
}

// decodeBase64 takes text with or without its padding.
func decodeBase64(dst []byte, text string) ([]byte, error) {
	return base64.RawStdEncoding.AppendDecode(dst, []byte(strings.TrimRight(text, "=")))
}
