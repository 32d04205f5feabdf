package uicc

import (
	"errors"
	"fmt"
)

// Access is the condition for an operation on a file: Always, Never, or the
// reference of the key that must have been verified.
type Access byte

// Conditions and key references. The zero value allows nothing.
const (
	Never  Access = 0x00
	PIN    Access = 0x01
	ADM    Access = 0x0A
	PIN2   Access = 0x81
	Always Access = 0xFF
)

var accessNames = map[Access]string{Never: "never", Always: "always", PIN: "PIN", PIN2: "PIN2", ADM: "ADM"}

func (a Access) String() string {
	if name, ok := accessNames[a]; ok {
		return name
	}
	return fmt.Sprintf("key %02X", byte(a))
}

// Rule gives the condition for each operation on a file. It is one record of EF_ARR.
type Rule struct {
	Read, Update, Deactivate, Activate, Increase Access
}

const (
	tagAccessMode  = 0x80
	tagInstruction = 0x84
	tagAlways      = 0x90
	tagNever       = 0x97
	tagAnyOf       = 0xA0
	tagKeyTemplate = 0xA4
	tagKeyRef      = 0x83
	tagKeyUsage    = 0x95
)

type accessMode struct {
	bit    byte
	access *Access
}

func (r *Rule) modes() [4]accessMode {
	return [...]accessMode{{0x01, &r.Read}, {0x02, &r.Update}, {0x08, &r.Deactivate}, {0x10, &r.Activate}}
}

// Encode returns the record of EF_ARR, without padding.
func (r Rule) Encode() []byte {
	var out []byte
	var done byte
	for _, first := range r.modes() {
		if done&first.bit != 0 {
			continue
		}
		var mask byte
		for _, m := range r.modes() {
			if *m.access == *first.access {
				mask |= m.bit
			}
		}
		done |= mask
		out = appendCondition(append(out, tagAccessMode, 1, mask), *first.access)
	}
	if r.Increase != Never {
		out = appendCondition(append(out, tagInstruction, 1, InsIncrease), r.Increase)
	}
	return out
}

func appendCondition(dst []byte, a Access) []byte {
	switch a {
	case Always:
		return append(dst, tagAlways, 0)
	case Never:
		return append(dst, tagNever, 0)
	default:
		return append(dst, tagKeyTemplate, 6, tagKeyRef, 1, byte(a), tagKeyUsage, 1, 0x08)
	}
}

// ParseRule reads a record of EF_ARR, or the value of tag AB in an FCP. Where
// a card offers several conditions for an operation, the first counts.
func ParseRule(record []byte) (Rule, error) {
	list, err := ParseTLVs(record)
	if err != nil {
		return Rule{}, fmt.Errorf("access rule: %w", err)
	}
	var r Rule
	for i := 0; i+1 < len(list); i++ {
		mode := list[i]
		access := parseCondition(list[i+1])
		if len(mode.Value) != 1 {
			continue
		}
		if mode.Tag == tagInstruction && mode.Value[0] == InsIncrease && r.Increase == Never {
			r.Increase = access
		}
		for _, m := range r.modes() {
			if mode.Tag == tagAccessMode && mode.Value[0]&m.bit != 0 && *m.access == Never {
				*m.access = access
			}
		}
	}
	return r, nil
}

func parseCondition(t TLV) Access {
	if t.Tag == tagAlways {
		return Always
	}
	inner, err := ParseTLVs(t.Value)
	if err != nil || len(inner) == 0 {
		return Never
	}
	if t.Tag == tagAnyOf {
		return parseCondition(inner[0])
	}
	if ref, _ := inner.Find(tagKeyRef); t.Tag == tagKeyTemplate && len(ref) == 1 {
		return Access(ref[0])
	}
	return Never
}

// PINLength is the size of a PIN, PUK or ADM key in a command.
const PINLength = 8

// ErrPINFormat reports a PIN that no card would take.
var ErrPINFormat = errors.New("a PIN has 4 to 8 digits")

// EncodePIN pads a PIN for VERIFY and its kin.
func EncodePIN(pin string) ([PINLength]byte, error) {
	if len(pin) < 4 || len(pin) > PINLength || !isDigits(pin) {
		return [PINLength]byte{}, ErrPINFormat
	}
	return [PINLength]byte(Pad([]byte(pin), PINLength)), nil
}
