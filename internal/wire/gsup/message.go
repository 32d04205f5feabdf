package gsup

import (
	"errors"
	"fmt"

	"example.com/gbau/aka"
	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/auc"
)

// Types of message.
const (
	sendAuthInfoRequest = 0x08
	sendAuthInfoError   = 0x09
	sendAuthInfoResult  = 0x0a
)

// Tags of information elements.
const (
	tagIMSI       = 0x01
	tagCause      = 0x02
	tagAuthTuple  = 0x03
	tagRAND       = 0x20
	tagSRES       = 0x21
	tagIK         = 0x23
	tagCK         = 0x24
	tagAUTN       = 0x25
	tagAUTS       = 0x26
	tagRES        = 0x27
	tagNumVectors = 0x52
)

// ErrOnly2G reports a result that holds a GSM triplet, which has no CK and IK.
var ErrOnly2G = errors.New("the subscriber has only a 2G key, and GBA needs a USIM's: give the core K and OPc for Milenage")

func request(imsi gba.IMSI, resync *auc.Resync) []byte {
	b := append(make([]byte, 0, 48), sendAuthInfoRequest)
	b = appendElement(b, tagIMSI, encodeIMSI(imsi))
	b = appendElement(b, tagNumVectors, []byte{1}) // else five sequence numbers are used up
	if resync != nil {
		b = appendElement(b, tagAUTS, resync.AUTS[:])
		b = appendElement(b, tagRAND, resync.RAND[:])
	}
	return frame(gsupMessage, b)
}

func appendElement(b []byte, tag byte, value []byte) []byte {
	return append(append(b, tag, byte(len(value))), value...)
}

// encodeIMSI writes BCD, with the low nibble first and F as filler.
func encodeIMSI(imsi gba.IMSI) []byte {
	b := make([]byte, 0, 8)
	for i := 0; i < len(imsi); i += 2 {
		high := byte(0xf)
		if i+1 < len(imsi) {
			high = imsi[i+1] - '0'
		}
		b = append(b, high<<4|(imsi[i]-'0'))
	}
	return b
}

// elements are the information elements of a message or of a tuple.
type elements []byte

// cut returns the first element, unless there is none or it is cut short.
func (e elements) cut() (tag byte, value []byte, rest elements, ok bool) {
	if len(e) < 2 || len(e) < 2+int(e[1]) {
		return 0, nil, nil, false
	}
	end := 2 + int(e[1])
	return e[0], e[2:end], e[end:], true
}

// find returns the value of the first element with that tag, or nil.
func (e elements) find(want byte) []byte {
	for {
		tag, value, rest, ok := e.cut()
		if !ok || tag == want {
			return value
		}
		e = rest
	}
}

// whole reports whether the last element ends where e does.
func (e elements) whole() bool {
	for len(e) > 0 {
		_, _, rest, ok := e.cut()
		if !ok {
			return false
		}
		e = rest
	}
	return true
}

// readResult returns the first vector of a result. Its errors quote nothing, since any byte may be a key's.
func readResult(result elements) (aka.Vector, error) {
	tuple := elements(result.find(tagAuthTuple))
	switch {
	case !result.whole() || !tuple.whole():
		return aka.Vector{}, auc.Malformed("an element is cut short")
	case tuple == nil:
		return aka.Vector{}, auc.Malformed("the result has no tuple")
	case tuple.find(tagSRES) != nil && tuple.find(tagAUTN) == nil && tuple.find(tagCK) == nil:
		return aka.Vector{}, ErrOnly2G
	}
	var v aka.Vector
	for _, field := range []struct {
		name string
		tag  byte
		to   []byte
	}{
		{"RAND", tagRAND, v.RAND[:]},
		{"AUTN", tagAUTN, v.AUTN[:]},
		{"CK", tagCK, v.CK[:]},
		{"IK", tagIK, v.IK[:]},
	} {
		value := tuple.find(field.tag)
		if len(value) != len(field.to) {
			return aka.Vector{}, auc.Malformed("%s has %d bytes, want %d", field.name, len(value), len(field.to))
		}
		copy(field.to, value)
	}
	xres, err := aka.NewRES(tuple.find(tagRES))
	if err != nil {
		return aka.Vector{}, auc.Malformed("%v", err)
	}
	v.XRES = xres
	return v, nil
}

const causeIMSIUnknown = 0x02

// refusals are the GMM causes (TS 24.008) that turn a subscriber away. A core can be
// set to give any of them for an unknown IMSI.
var refusals = map[byte]string{
	causeIMSIUnknown: "IMSI unknown, or it has no keys",
	0x03:             "illegal MS",
	0x06:             "illegal ME",
	0x07:             "GPRS services not allowed",
	0x08:             "GPRS and other services not allowed",
	0x0b:             "PLMN not allowed",
	0x0c:             "location area not allowed",
	0x0d:             "roaming not allowed",
	0x0e:             "GPRS services not allowed in this PLMN",
	0x0f:             "no suitable cells",
}

// readError says what an error message means.
func readError(message elements, resynchronising bool) error {
	value := message.find(tagCause)
	if len(value) != 1 {
		return auc.Malformed("the error has no cause")
	}
	cause := value[0]
	meaning, refused := refusals[cause]
	switch {
	case cause == causeIMSIUnknown && resynchronising: // the IMSI was known a moment ago
		return fmt.Errorf("%w (GSUP cause 0x%02x)", auc.ErrWrongAUTS, cause)
	case refused:
		return fmt.Errorf("%w (GSUP cause 0x%02x, %s)", auc.ErrUnknownUser, cause, meaning)
	}
	return auc.Malformed("it failed with GSUP cause 0x%02x, and its own log may say why", cause)
}
