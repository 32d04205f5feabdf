package decode

import (
	"fmt"

	"example.com/gbau/internal/sim/uicc"
)

func (x *Exchange) isGSM() bool { return x.CLA == uicc.ClassGSM }

// instruction prefers the names of GSM 11.11 in class A0. The toolkit's commands have the same in both classes.
func (x *Exchange) instruction() (uicc.Instruction, bool) {
	if instruction, ok := uicc.LookupGSMInstruction(x.INS); ok && x.isGSM() {
		return instruction, true
	}
	return uicc.LookupInstruction(x.INS)
}

// describeGSMHeader reads the answer to SELECT or STATUS in class A0.
func describeGSMHeader(m *Message, x *Exchange) {
	header, err := uicc.ParseGSMHeader(x.Data)
	if !x.isGSM() || err != nil {
		return
	}
	describeSize(m, header.FCP)
	if header.Structure != uicc.DF {
		return
	}
	state := "enabled"
	if header.CHV1Disabled {
		state = "disabled"
	}
	m.add(Text("CHV1", fmt.Sprintf("%s, tries left: %d", state, header.Tries.CHV1)).detail())
}

func describeRunGSM(m *Message, x *Exchange) { m.add(Hex("RAND", x.Sent)) }

func describeGSMAnswer(m *Message, x *Exchange) {
	if len(x.Data) != uicc.SRESLength+uicc.KcLength {
		m.Summary = fmt.Sprintf("an answer of %d bytes, where SRES and Kc take 12", len(x.Data))
		return
	}
	m.Summary = uicc.AuthGSM.Context().Success
	m.add(Hex("SRES", x.Data[:uicc.SRESLength]), Hex("Kc", x.Data[uicc.SRESLength:]).Secret())
}
