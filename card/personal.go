package card

import (
	"fmt"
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
	uicc.USIMLOCI:   func(id *identity, _ int) []byte { return id.noLocation(4) },
	uicc.USIMPSLOCI: func(id *identity, _ int) []byte { return id.noLocation(7) },
	uicc.ISIMIMPI:   func(id *identity, _ int) []byte { return uicc.EncodeText(id.privateIdentity()) },
	uicc.ISIMDomain: func(id *identity, _ int) []byte { return uicc.EncodeText(id.domain()) },
	uicc.ISIMPCSCF:  func(id *identity, _ int) []byte { return uicc.EncodePCSCF("pcscf." + id.domain()) },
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

// noLocation is EF_LOCI or EF_PSLOCI before the first attach: no temporary identity, and not updated.
func (id *identity) noLocation(temporary int) []byte {
	plmn := uicc.EncodePLMN(string(id.imsi[:3]), string(id.imsi[3:3+id.mncLength]))
	return append(append(uicc.Pad(nil, temporary), plmn...), 0, 0, 0xFF, 0x01)
}
