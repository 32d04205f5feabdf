package uicc

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

func isDigits(s string) bool { return strings.Trim(s, "0123456789") == "" }

// swappedBCD packs digits in pairs, the first in the low half, and pads with F.
func swappedBCD(digits string, size int) []byte {
	b := Pad(make([]byte, 0, size), size)
	for i := range len(digits) {
		shift := 4 * (i % 2)
		b[i/2] = b[i/2]&^(0x0F<<shift) | (digits[i]&0x0F)<<shift
	}
	return b
}

func unswapBCD(b []byte) string {
	const nibbles = "0123456789ABCDEF"
	s := make([]byte, 0, 2*len(b))
	for _, x := range b {
		s = append(s, nibbles[x&0x0F], nibbles[x>>4])
	}
	return strings.TrimRight(string(s), "F")
}

// EncodeIMSI returns the content of EF_IMSI. TS 31.102 4.2.2.
func EncodeIMSI(imsi string) ([]byte, error) {
	if len(imsi) < 6 || len(imsi) > 15 || !isDigits(imsi) {
		return nil, fmt.Errorf("IMSI %q: want 6 to 15 digits", imsi)
	}
	parity := "1"
	if len(imsi)%2 == 1 {
		parity = "9"
	}
	return append([]byte{byte(len(imsi)/2 + 1)}, swappedBCD(parity+imsi, 8)...), nil
}

// ParseIMSI reads EF_IMSI.
func ParseIMSI(b []byte) (string, error) {
	if Unused(b) {
		return "", errors.New("EF_IMSI is empty")
	}
	v, _, _ := NextLV(b)
	digits := unswapBCD(v)
	if len(digits) < 7 || len(digits) > 16 || !isDigits(digits[1:]) {
		return "", fmt.Errorf("EF_IMSI holds %X, which is not an IMSI", b)
	}
	return digits[1:], nil
}

// EncodeICCID returns the content of EF_ICCID.
func EncodeICCID(iccid string) ([]byte, error) {
	if len(iccid) < 18 || len(iccid) > 20 || !isDigits(iccid) {
		return nil, fmt.Errorf("ICCID %.40q: want 18 to 20 digits", iccid)
	}
	return swappedBCD(iccid, 10), nil
}

// ParseICCID reads EF_ICCID. Some issuers put hexadecimal digits in it, and they are kept.
func ParseICCID(b []byte) (string, error) {
	if Unused(b) {
		return "", errors.New("EF_ICCID is empty")
	}
	return unswapBCD(b), nil
}

// EncodePLMN returns the three bytes for an MCC of 3 digits and an MNC of 2 or 3.
func EncodePLMN(mcc, mnc string) []byte {
	third := "?" // the low half of this character is the filler F
	if len(mnc) == 3 {
		third = mnc[2:]
	}
	return swappedBCD(mcc+third+mnc[:2], 3)
}

// MNCLength reads the USIM's EF_AD (TS 31.102 4.2.18). It fails when the file is short or holds neither 2 nor 3.
func MNCLength(ad []byte) (n int, ok bool) {
	if len(ad) < 4 || ad[3]&0x0E != 2 {
		return 0, false
	}
	return int(ad[3] & 0x0F), true
}

const (
	tagText        = 0x80
	tagApplication = 0x61
	tagAID         = 0x4F
	tagLabel       = 0x50
)

// EncodeText returns the content of EF_IMPI or EF_DOMAIN, or a record of EF_IMPU.
func EncodeText(s string) []byte { return AppendTLV(nil, tagText, []byte(s)) }

// ParseText reads EF_IMPI, EF_DOMAIN or a record of EF_IMPU. An unused one gives no bytes.
func ParseText(b []byte) ([]byte, error) {
	if Unused(b) {
		return nil, nil
	}
	t, _, err := NextTLV(b)
	if err != nil {
		return nil, err
	}
	if t.Tag != tagText {
		return nil, fmt.Errorf("starts with tag %02X, not 80", t.Tag)
	}
	return Unpad(t.Value), nil
}

// EncodePCSCF returns a record of EF_P-CSCF for a host name or an IP address.
func EncodePCSCF(host string) []byte {
	value := append([]byte{0}, host...)
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		value = append([]byte{1}, ip.AsSlice()...)
	} else if err == nil {
		value = append([]byte{2}, ip.AsSlice()...)
	}
	return AppendTLV(nil, tagText, value)
}

// DIRRecord is one application in EF_DIR.
type DIRRecord struct {
	AID   []byte
	Label string
}

// Encode returns the record without padding.
func (r DIRRecord) Encode() []byte {
	return AppendTLV(nil, tagApplication, AppendTLV(AppendTLV(nil, tagAID, r.AID), tagLabel, []byte(r.Label)))
}

// ParseDIRRecord reads a record of EF_DIR. An unused one gives no AID and no error.
func ParseDIRRecord(b []byte) (DIRRecord, error) {
	if len(b) == 0 || b[0] == Padding || b[0] == 0 {
		return DIRRecord{}, nil
	}
	template, _, err := NextTLV(b)
	if err != nil {
		return DIRRecord{}, fmt.Errorf("EF_DIR: %w", err)
	}
	list, err := ParseTLVs(template.Value)
	if err != nil {
		return DIRRecord{}, fmt.Errorf("EF_DIR: %w", err)
	}
	aid, _ := list.Find(tagAID)
	if template.Tag != tagApplication || len(aid) == 0 || len(aid) > 16 {
		return DIRRecord{}, errors.New("EF_DIR: the record holds no AID of 1 to 16 bytes")
	}
	label, _ := list.Find(tagLabel)
	return DIRRecord{aid, string(Unpad(label))}, nil
}
