package gba

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/gbau/aka"
)

const (
	networkDomain = "3gppnetwork.org"
	tmpiSuffix    = "@tmpi.bsf." + networkDomain
)

// IMSI is a subscriber's identity of 6 to 15 digits.
type IMSI string

// ParseIMSI checks s. Its errors do not repeat s, which may be a misplaced key.
func ParseIMSI(s string) (IMSI, error) {
	if strings.Trim(s, "0123456789") != "" {
		return "", errors.New("an IMSI holds only digits")
	}
	if len(s) < 6 || len(s) > 15 {
		return "", fmt.Errorf("an IMSI has 6 to 15 digits, not %d", len(s))
	}
	return IMSI(s), nil
}

// network returns "mncNNN.mccMMM", taking an MNC of two digits unless told three.
func (i IMSI) network(mncLength int) string {
	if len(i) < 6 {
		return ""
	}
	if mncLength == 3 {
		return string("mnc" + i[3:6] + ".mcc" + i[:3])
	}
	return string("mnc0" + i[3:5] + ".mcc" + i[:3])
}

// IMPI builds the private identity for a USIM whose MNC has 2 or 3 digits (TS 23.003 13.2, 13.3).
func (i IMSI) IMPI(mncLength int) string {
	return string(i) + "@ims." + i.network(mncLength) + "." + networkDomain
}

// BSFName builds the BSF's name for a USIM whose MNC has 2 or 3 digits (TS 23.003 16.2).
func (i IMSI) BSFName(mncLength int) string {
	return "bsf." + i.network(mncLength) + ".pub." + networkDomain
}

// BSFName builds the BSF's name for an ISIM from its IMPI (TS 23.003 16.2).
func BSFName(impi string) string {
	domain := impi[strings.LastIndexByte(impi, '@')+1:]
	if head, ok := strings.CutSuffix(domain, "."+networkDomain); ok {
		return "bsf." + head + ".pub." + networkDomain
	}
	return "bsf." + domain
}

// BTID is a bootstrapping transaction identifier. A UE treats it as opaque.
// In the draft dialects it may hold any bytes: convert it with string or []byte to get them.
type BTID string

// String returns the B-TID as it is if it is printable text, and otherwise in base64.
func (b BTID) String() string {
	unprintable := func(r rune) bool { return !unicode.IsPrint(r) }
	if utf8.ValidString(string(b)) && !strings.ContainsFunc(string(b), unprintable) {
		return string(b)
	}
	return base64.StdEncoding.EncodeToString([]byte(b))
}

// MarshalText returns what String does.
func (b BTID) MarshalText() ([]byte, error) { return []byte(b.String()), nil }

// NewBTID builds the B-TID that a BSF of that name gives the bootstrap (TS 33.220 4.5.2).
func NewBTID(rand aka.RAND, bsfName string) BTID {
	var text [24]byte
	base64.StdEncoding.Encode(text[:], rand[:])
	return BTID(string(text[:]) + "@" + bsfName)
}

// RAND returns the challenge in a B-TID of the usual form.
func (b BTID) RAND() (rand aka.RAND, ok bool) {
	text, _, found := strings.Cut(string(b), "@")
	if !found || len(text) != 24 {
		return rand, false
	}
	var raw [18]byte
	if n, err := base64.StdEncoding.Strict().Decode(raw[:], []byte(text)); err != nil || n != len(rand) {
		return rand, false
	}
	return aka.RAND(raw[:16]), true
}

// TMPI builds the temporary identity from the NAF key for the B-TID's domain and ProtocolTMPI (TS 33.220 B.4).
func TMPI(key Key) string { return base64.StdEncoding.EncodeToString(key[:24]) + tmpiSuffix }

// IsTMPI reports whether a user name on Ub is a temporary identity.
func IsTMPI(username string) bool { return strings.HasSuffix(username, tmpiSuffix) }
