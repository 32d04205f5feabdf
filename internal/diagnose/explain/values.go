package explain

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/file/text"
	"example.com/gbau/internal/wire/ub"
)

// Values are single values as the user typed them. Errors name them by their flags.
type Values struct{ Nonce, RAND, AUTN, AUTS, RES, NAFKey string }

// AddValues adds the challenge in v, and v's answers to the last challenge, which may be a pasted one.
func (e *Evidence) AddValues(v Values) error {
	needsRAND := v.AUTN+v.AUTS+v.RES+v.NAFKey != ""
	switch {
	case v.RAND != "" && !needsRAND && len(e.Logins) == 0:
		return errors.New("RAND alone shows nothing: add --autn, --auts, --res or --naf-key")
	case v.NAFKey != "" && e.NAF == "":
		return errors.New("--naf-key needs the NAF's name: give --naf")
	case v.Nonce != "" || v.RAND != "":
		e.Attempts = append(e.Attempts, Attempt{})
	case len(e.Attempts) > 0:
	case needsRAND:
		return errors.New("the challenge's RAND is needed: give --rand or --nonce")
	default:
		return nil
	}
	a := &e.Attempts[len(e.Attempts)-1]
	for _, field := range []struct {
		flag, value string
		read        func(string) error
	}{
		{"--nonce", v.Nonce, func(s string) (err error) { *a, err = parseNonce(s); return err }},
		{"--rand", v.RAND, func(s string) error { return text.ParseHexInto(a.RAND[:], s) }},
		{"--autn", v.AUTN, func(s string) error { a.AUTN = new(aka.AUTN); return text.ParseHexInto(a.AUTN[:], s) }},
		{"--auts", v.AUTS, func(s string) error { auts, err := parseAUTS(s); a.AUTS = &auts; return err }},
		{"--res", v.RES, func(s string) (err error) { a.RES, err = text.ParseHex(s); return err }},
		{"--naf-key", v.NAFKey, func(s string) error { key, err := parseNAFKey(s); e.NAFKey = &key; return err }},
	} {
		if field.value == "" {
			continue
		}
		if err := field.read(field.value); err != nil {
			return fmt.Errorf("%s: %w", field.flag, err)
		}
	}
	return nil
}

// parseNonce reads RAND and AUTN from a Digest nonce, or from the two in hex.
func parseNonce(nonce string) (Attempt, error) {
	nonce = strings.Trim(nonce, "\" \t\r\n")
	if a, ok := hexChallenge(nonce); ok {
		return a, nil
	}
	if raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(nonce, "=")); err == nil {
		if a, ok := hexChallenge(string(raw)); ok {
			a.hexNonce = true
			return a, nil
		}
	}
	rand, autn, err := ub.ParseNonce(nonce)
	return Attempt{RAND: rand, AUTN: &autn}, err
}

func hexChallenge(s string) (Attempt, bool) {
	var raw [32]byte
	if text.ParseHexInto(raw[:], s) != nil {
		return Attempt{}, false
	}
	return Attempt{RAND: aka.RAND(raw[:16]), AUTN: new(aka.AUTN(raw[16:]))}, true
}

// parseAUTS reads an AUTS in hex or in base64.
func parseAUTS(s string) (auts aka.AUTS, err error) {
	s = strings.Trim(s, "\" \t\r\n")
	if text.ParseHexInto(auts[:], s) == nil {
		return auts, nil
	}
	auts, err = ub.ParseAUTS(s)
	if err != nil {
		return auts, errors.New("an AUTS is 14 bytes, in hex or in base64")
	}
	return auts, nil
}

// parseNAFKey reads a NAF key in hex or in base64.
func parseNAFKey(s string) (key gba.Key, err error) {
	if text.ParseHexInto(key[:], s) == nil {
		return key, nil
	}
	raw, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(s), "="))
	if err != nil || len(raw) != len(key) {
		return key, errors.New("a NAF key is 32 bytes, in hex or in base64")
	}
	return gba.Key(raw), nil
}
