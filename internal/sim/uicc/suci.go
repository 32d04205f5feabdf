package uicc

import (
	"errors"
	"fmt"
)

// P2 of GET IDENTITY.
const (
	IdentitySUCI     = 0x01
	IdentitySUCINSWO = 0x02 // for Wi-Fi offload
)

// Scheme is a way to conceal an IMSI (TS 33.501).
type Scheme uint8

// The protection schemes.
const (
	SchemeNull Scheme = iota
	SchemeA           // ECIES on X25519
	SchemeB           // ECIES on P-256
)

func (s Scheme) String() string {
	if names := [...]string{"null", "profile A", "profile B"}; int(s) < len(names) {
		return names[s]
	}
	return fmt.Sprintf("scheme %d", uint8(s))
}

// CalcInfo is the content of EF_SUCI_Calc_Info.
type CalcInfo struct {
	Schemes []SchemeEntry // the best first
	Keys    []HomeNetworkKey
}

// SchemeEntry offers a scheme with one of the keys.
type SchemeEntry struct {
	Scheme   Scheme
	KeyIndex int // counts CalcInfo.Keys from 1; 0 for none
}

// HomeNetworkKey is a public key of the home network.
type HomeNetworkKey struct {
	ID  byte
	Key []byte
}

const (
	tagSchemes = 0xA0
	tagKeys    = 0xA1
	tagKeyID   = 0x80
	tagKey     = 0x81
	tagSUCI    = 0xA1
)

// Encode returns the content without padding.
func (c CalcInfo) Encode() []byte {
	var schemes, keys []byte
	for _, s := range c.Schemes {
		schemes = append(schemes, byte(s.Scheme), byte(s.KeyIndex))
	}
	for _, k := range c.Keys {
		keys = AppendTLV(keys, tagKeyID, []byte{k.ID})
		keys = AppendTLV(keys, tagKey, k.Key)
	}
	content := AppendTLV(nil, tagSchemes, schemes)
	if keys == nil {
		return content
	}
	return AppendTLV(content, tagKeys, keys)
}

// ParseCalcInfo reads EF_SUCI_Calc_Info. An unused one has no schemes.
func ParseCalcInfo(b []byte) (CalcInfo, error) {
	list, err := ParseTLVs(b)
	if err != nil {
		return CalcInfo{}, fmt.Errorf("EF_SUCI_Calc_Info: %w", err)
	}
	schemes, found := list.Find(tagSchemes)
	if !found && len(list) > 0 || len(schemes)%2 != 0 {
		return CalcInfo{}, errors.New("EF_SUCI_Calc_Info: the list of schemes is missing or has an odd length")
	}
	var c CalcInfo
	for i := 0; i < len(schemes); i += 2 {
		c.Schemes = append(c.Schemes, SchemeEntry{Scheme(schemes[i]), int(schemes[i+1])})
	}
	keys, _ := list.Find(tagKeys)
	c.Keys, err = parseHomeNetworkKeys(keys)
	return c, err
}

func parseHomeNetworkKeys(b []byte) ([]HomeNetworkKey, error) {
	list, err := ParseTLVs(b)
	if err != nil {
		return nil, fmt.Errorf("EF_SUCI_Calc_Info: %w", err)
	}
	var keys []HomeNetworkKey
	for ; len(list) > 0; list = list[2:] {
		if len(list) < 2 || list[0].Tag != tagKeyID || len(list[0].Value) != 1 || list[1].Tag != tagKey {
			return nil, fmt.Errorf("EF_SUCI_Calc_Info: key %d is not an identifier and a key", len(keys)+1)
		}
		keys = append(keys, HomeNetworkKey{list[0].Value[0], list[1].Value})
	}
	return keys, nil
}

// Key returns the key that an entry names, if the file has it.
func (c CalcInfo) Key(entry SchemeEntry) (HomeNetworkKey, bool) {
	if entry.KeyIndex < 1 || entry.KeyIndex > len(c.Keys) {
		return HomeNetworkKey{}, false
	}
	return c.Keys[entry.KeyIndex-1], true
}

// Offers describes each entry, such as "profile A with key 30".
func (c CalcInfo) Offers() []string {
	var offers []string
	for _, entry := range c.Schemes {
		offer := entry.Scheme.String()
		if key, ok := c.Key(entry); ok {
			offer += fmt.Sprintf(" with key %d", key.ID)
		}
		offers = append(offers, offer)
	}
	return offers
}

// EncodeRoutingIndicator returns the content of EF_Routing_Indicator.
func EncodeRoutingIndicator(digits string) ([]byte, error) {
	if len(digits) < 1 || len(digits) > 4 || !isDigits(digits) {
		return nil, errors.New("a routing indicator has 1 to 4 digits")
	}
	return append(swappedBCD(digits, 2), 0, 0), nil
}

// ParseRoutingIndicator reads EF_Routing_Indicator. An unused one gives "".
func ParseRoutingIndicator(b []byte) (string, error) {
	digits := unswapBCD(b[:min(len(b), 2)])
	if !isDigits(digits) {
		return "", fmt.Errorf("EF_Routing_Indicator holds %s, which is not a number", digits)
	}
	return digits, nil
}

// EncodeMSIN returns a scheme's input for the digits of an IMSI after its MCC and MNC.
func EncodeMSIN(msin string) []byte { return swappedBCD(msin, (len(msin)+1)/2) }

// SUCI is an IMSI in its concealed form, as GET IDENTITY returns it.
type SUCI struct {
	MCC, MNC         string
	RoutingIndicator string
	Scheme           Scheme
	KeyID            byte
	Output           []byte
}

const (
	suciFromIMSI   = 0x01
	suciHeadLength = 8
)

// Encode returns the answer to GET IDENTITY.
func (s SUCI) Encode() []byte {
	value := append([]byte{suciFromIMSI}, EncodePLMN(s.MCC, s.MNC)...)
	value = append(value, swappedBCD(s.RoutingIndicator, 2)...)
	value = append(value, byte(s.Scheme), s.KeyID)
	return AppendTLV(nil, tagSUCI, append(value, s.Output...))
}

// ParseSUCI reads the answer to GET IDENTITY.
func ParseSUCI(b []byte) (SUCI, error) {
	t, _, err := NextTLV(b)
	if err != nil || t.Tag != tagSUCI || len(t.Value) < suciHeadLength || t.Value[0] != suciFromIMSI {
		return SUCI{}, errors.New("GET IDENTITY: the answer is not a SUCI made from an IMSI")
	}
	v := t.Value
	mcc, mnc, ok := ParsePLMN(v[1:4])
	routing, err := ParseRoutingIndicator(v[4:6])
	if !ok || err != nil {
		return SUCI{}, errors.New("GET IDENTITY: the network or the routing indicator is not a number")
	}
	return SUCI{mcc, mnc, routing, Scheme(v[6] & 0x0F), v[7], v[suciHeadLength:]}, nil
}

// String returns the form that 5G cores log, such as "suci-0-001-01-0-0-0-0123456789".
func (s SUCI) String() string {
	output := fmt.Sprintf("%x", s.Output)
	if s.Scheme == SchemeNull {
		output = unswapBCD(s.Output)
	}
	return fmt.Sprintf("suci-0-%s-%s-%s-%d-%d-%s", s.MCC, s.MNC, s.RoutingIndicator, uint8(s.Scheme), s.KeyID, output)
}
