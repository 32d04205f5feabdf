package uicc

import (
	"errors"
	"fmt"
)

// Padding fills the unused bytes of a file.
const Padding = 0xFF

// Tag is a BER tag of one to three bytes.
type Tag uint32

// TLV is one BER data object.
type TLV struct {
	Tag   Tag
	Value []byte
}

// TLVs is a sequence of data objects.
type TLVs []TLV

// Find returns the value of the first object with that tag.
func (l TLVs) Find(tag Tag) ([]byte, bool) {
	for _, t := range l {
		if t.Tag == tag {
			return t.Value, true
		}
	}
	return nil, false
}

// ParseTLVs reads all the objects in b, passing over FF and 00 between and after them.
func ParseTLVs(b []byte) (TLVs, error) { return appendTLVs(nil, b) }

// appendTLVs lets a caller keep the list on its stack.
func appendTLVs(list TLVs, b []byte) (TLVs, error) {
	for len(b) > 0 {
		if b[0] == Padding || b[0] == 0 {
			b = b[1:]
			continue
		}
		t, rest, err := NextTLV(b)
		if err != nil {
			return nil, err
		}
		list = append(list, t)
		b = rest
	}
	return list, nil
}

// NextTLV reads the first object in b.
func NextTLV(b []byte) (t TLV, rest []byte, err error) {
	tag, b, err := nextTag(b)
	if err != nil {
		return TLV{}, nil, err
	}
	n, b, err := nextLength(b)
	if err != nil {
		return TLV{}, nil, fmt.Errorf("tag %02X: %w", tag, err)
	}
	if n > len(b) {
		return TLV{}, nil, fmt.Errorf("tag %02X announces %d bytes, but %d follow", tag, n, len(b))
	}
	return TLV{tag, b[:n:n]}, b[n:], nil
}

func nextTag(b []byte) (Tag, []byte, error) {
	if len(b) == 0 {
		return 0, nil, errors.New("a tag is missing")
	}
	tag := Tag(b[0])
	if b[0]&0x1F != 0x1F {
		return tag, b[1:], nil
	}
	for i := 1; i < min(len(b), 3); i++ {
		tag = tag<<8 | Tag(b[i])
		if b[i]&0x80 == 0 {
			return tag, b[i+1:], nil
		}
	}
	return 0, nil, fmt.Errorf("tag %02X is cut short or longer than 3 bytes", tag)
}

func nextLength(b []byte) (int, []byte, error) {
	switch {
	case len(b) == 0:
		return 0, nil, errors.New("the length is missing")
	case b[0] < 0x80:
		return int(b[0]), b[1:], nil
	case b[0] == 0x80 || b[0] > 0x83:
		return 0, nil, fmt.Errorf("%02X does not start a length", b[0])
	}
	end := 1 + int(b[0]&0x7F)
	if end > len(b) {
		return 0, nil, errors.New("the length is cut short")
	}
	return number(b[1:end]), b[end:], nil
}

// number reads up to three bytes, most significant first.
func number(b []byte) int {
	n := 0
	for _, x := range b {
		n = n<<8 | int(x)
	}
	return n
}

// AppendTLV appends an object whose value is under 16 MiB.
func AppendTLV(dst []byte, tag Tag, value []byte) []byte {
	if tag > 0xFFFF {
		dst = append(dst, byte(tag>>16))
	}
	if tag > 0xFF {
		dst = append(dst, byte(tag>>8))
	}
	dst = append(dst, byte(tag))
	switch n := len(value); {
	case n < 0x80:
		dst = append(dst, byte(n))
	case n <= 0xFF:
		dst = append(dst, 0x81, byte(n))
	case n <= 0xFFFF:
		dst = append(dst, 0x82, byte(n>>8), byte(n))
	default:
		dst = append(dst, 0x83, byte(n>>16), byte(n>>8), byte(n))
	}
	return append(dst, value...)
}

// AppendLV appends one length byte and the value, which the caller keeps under 256 bytes.
func AppendLV(dst, value []byte) []byte {
	return append(append(dst, byte(len(value))), value...)
}

// NextLV reads one length byte and that many more.
func NextLV(b []byte) (value, rest []byte, ok bool) {
	if len(b) == 0 || int(b[0]) >= len(b) {
		return nil, nil, false
	}
	end := 1 + int(b[0])
	return b[1:end:end], b[end:], true
}

// Unpad returns b without the padding at its end.
func Unpad(b []byte) []byte {
	for len(b) > 0 && b[len(b)-1] == Padding {
		b = b[:len(b)-1]
	}
	return b
}

// Pad appends padding until b has size bytes.
func Pad(b []byte, size int) []byte {
	for len(b) < size {
		b = append(b, Padding)
	}
	return b
}

// Unused reports whether b holds nothing but padding.
func Unused(b []byte) bool { return len(Unpad(b)) == 0 }
