package uicc

import (
	"slices"
	"strings"
	"unicode/utf16"
)

// ParsePLMN reads the three bytes of EncodePLMN. An unused entry is not ok.
func ParsePLMN(b []byte) (mcc, mnc string, ok bool) {
	if len(b) < 3 {
		return "", "", false
	}
	mcc = unswapBCD([]byte{b[0], b[1] | 0xF0})
	mnc = unswapBCD([]byte{b[2], b[1]>>4 | 0xF0})
	return mcc, mnc, len(mcc) == 3 && len(mnc) >= 2 && isDigits(mcc+mnc)
}

// Sizes of an entry in a list of networks, without and with access technologies.
const (
	PLMNEntry     = 3
	PLMNwAcTEntry = 5
)

// ParseNetworks returns the used entries of a list of networks, such as "001-01".
func ParseNetworks(b []byte, entrySize int) []string {
	var networks []string
	for entry := range slices.Chunk(b, entrySize) {
		if mcc, mnc, ok := ParsePLMN(entry); ok {
			networks = append(networks, mcc+"-"+mnc)
		}
	}
	return networks
}

// ParseSPN returns the name in EF_SPN, which follows a byte of display conditions.
func ParseSPN(b []byte) string { return parseAlpha(b[min(1, len(b)):]) }

// ParseDiallingNumber reads a record of EF_MSISDN, EF_ADN, EF_FDN and their like. An unused one gives "" twice.
func ParseDiallingNumber(record []byte) (name, number string) {
	const afterName = 14
	if len(record) < afterName {
		return "", ""
	}
	split := len(record) - afterName
	return parseAlpha(record[:split]), parseNumber(record[split:])
}

// ParseServiceCentre returns the number of the SMS centre in a record of EF_SMSP, or "".
func ParseServiceCentre(record []byte) string {
	const afterName, centreAbsent, centreOffset = 28, 0x02, 13
	if len(record) < afterName {
		return ""
	}
	fields := record[len(record)-afterName:]
	if fields[0]&centreAbsent != 0 {
		return ""
	}
	return parseNumber(fields[centreOffset:])
}

var diallingSigns = strings.NewReplacer("A", "*", "B", "#", "C", "p", "D", "?")

// parseNumber reads a length, the type of number, and up to 20 digits.
func parseNumber(b []byte) string {
	const longest, typeBits, international = 11, 0x70, 0x10
	value, _, ok := NextLV(b)
	if !ok || len(value) < 2 || len(value) > longest {
		return ""
	}
	digits := diallingSigns.Replace(unswapBCD(value[1:]))
	if digits != "" && value[0]&typeBits == international {
		return "+" + digits
	}
	return digits
}

// gsmAlphabet is the default alphabet of SMS. Its escape character is shown as a space.
var gsmAlphabet = []rune("@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞ ÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?" +
	"¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà")

// parseAlpha reads a name in the default alphabet, or in one of the three forms of UCS-2 that its first byte announces.
func parseAlpha(b []byte) string {
	switch {
	case len(b) >= 1 && b[0] == 0x80:
		return parseUCS2(b[1:])
	case len(b) >= 3 && b[0] == 0x81:
		return parseHalfPage(b[3:min(len(b), 3+int(b[1]))], rune(b[2])<<7)
	case len(b) >= 4 && b[0] == 0x82:
		return parseHalfPage(b[4:min(len(b), 4+int(b[1]))], rune(number(b[2:4])))
	}
	return parseHalfPage(Unpad(b), 0)
}

func parseUCS2(b []byte) string {
	var units []uint16
	for ; len(b) >= 2 && !Unused(b[:2]); b = b[2:] {
		units = append(units, uint16(number(b[:2])))
	}
	return string(utf16.Decode(units))
}

// parseHalfPage reads bytes that are of the default alphabet or, with the top bit set, offsets from base.
func parseHalfPage(b []byte, base rune) string {
	var name strings.Builder
	for _, c := range b {
		if c < 0x80 {
			name.WriteRune(gsmAlphabet[c])
		} else {
			name.WriteRune(base + rune(c&0x7F))
		}
	}
	return name.String()
}
