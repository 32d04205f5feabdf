package card

import (
	"fmt"
	"slices"
	"strings"

	"example.com/gbau/internal/sim/uicc"
)

// personalFiles makes the files that differ by subscriber, so that no card has to keep them.
var personalFiles = map[*uicc.File]func(id *identity, record int) []byte{
	uicc.EFICCID: func(id *identity, _ int) []byte {
		b, _ := uicc.EncodeICCID(id.serialNumber()) // checked by newIdentity
		return b
	},
	uicc.USIMIMSI: func(id *identity, _ int) []byte {
		b, _ := uicc.EncodeIMSI(string(id.imsi)) // checked by newIdentity
		return b
	},
	uicc.USIMAD: func(id *identity, _ int) []byte { return []byte{0, 0, 0, id.mncLength} },
	uicc.USIMACC: func(id *identity, _ int) []byte {
		class := 1 << (id.imsi[len(id.imsi)-1] - '0')
		return []byte{byte(class >> 8), byte(class)}
	},
	// Before the first attach there is no temporary identity, and the last byte says "not updated".
	uicc.USIMLOCI:       func(id *identity, _ int) []byte { return id.homeBetween(4, 0, 0, 0xFF, 0x01) },
	uicc.USIMPSLOCI:     func(id *identity, _ int) []byte { return id.homeBetween(7, 0, 0, 0xFF, 0x01) },
	uicc.USIMEPSLOCI:    func(id *identity, _ int) []byte { return id.homeBetween(12, 0, 0, 0x01) },
	uicc.LOCI5GS3GPP:    no5GSLocation,
	uicc.LOCI5GSNon3GPP: no5GSLocation,
	uicc.USIMEHPLMN:     func(id *identity, _ int) []byte { return id.homeBetween(0) },
	// UTRAN, E-UTRAN, NG-RAN and GSM.
	uicc.USIMHPLMNwAcT: func(id *identity, _ int) []byte { return id.homeBetween(0, 0xC8, 0x80) },
	uicc.ISIMIMPI:      func(id *identity, _ int) []byte { return uicc.EncodeText(id.privateIdentity()) },
	uicc.ISIMDomain:    func(id *identity, _ int) []byte { return uicc.EncodeText(id.domain()) },
	uicc.ISIMPCSCF:     func(id *identity, _ int) []byte { return uicc.EncodePCSCF("pcscf." + id.domain()) },
	uicc.ISIMIMPU: func(id *identity, record int) []byte {
		if len(id.impus) == 0 {
			return uicc.EncodeText("sip:" + id.privateIdentity())
		}
		return uicc.EncodeText(id.impus[record-1])
	},
}

// serialNumber returns the ICCID: by default 89 for telecommunications, the IMSI, and Luhn's check digit.
func (id *identity) serialNumber() string {
	if id.iccid != "" {
		return id.iccid
	}
	digits := fmt.Sprintf("89%016s", id.imsi)
	sum := 0
	for i, digit := range digits {
		n := int(digit-'0') << (i % 2)
		sum += n/10 + n%10
	}
	return fmt.Sprint(digits, (10-sum%10)%10)
}

func (id *identity) privateIdentity() string {
	if id.impi != "" {
		return id.impi
	}
	return id.imsi.IMPI(int(id.mncLength))
}

func (id *identity) domain() string {
	impi := id.privateIdentity()
	return impi[strings.LastIndexByte(impi, '@')+1:]
}

func no5GSLocation(id *identity, _ int) []byte { return id.homeBetween(13, 0, 0, 0, 0x01) }

// homeBetween returns the home network's three bytes, between so much padding and the rest.
func (id *identity) homeBetween(padding int, rest ...byte) []byte {
	mcc, mnc, _ := splitIMSI(string(id.imsi), int(id.mncLength))
	return slices.Concat(uicc.Pad(nil, padding), uicc.EncodePLMN(mcc, mnc), rest)
}

// splitIMSI takes at least 6 digits.
func splitIMSI(imsi string, mncLength int) (mcc, mnc, msin string) {
	return imsi[:3], imsi[3 : 3+mncLength], imsi[3+mncLength:]
}
