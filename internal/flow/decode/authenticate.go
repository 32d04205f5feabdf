package decode

import (
	"fmt"

	"example.com/gbau/gba"
	"example.com/gbau/internal/sim/uicc"
)

// Names of fields that are looked up again.
const (
	maskedAUTNField = "AUTN*"
	flippedRESField = "RES'"
	nafIDField      = "NAF_ID"
	extKeyField     = "Ks_ext_NAF"
)

func describeAuthenticate(m *Message, x *Exchange) {
	command, err := uicc.ParseAuthCommand(x.P2, x.Sent)
	if command.Kind == 0 {
		m.Summary += fmt.Sprintf(", context %02X", x.P2)
		return
	}
	m.Summary += ", " + command.Kind.String()
	if err != nil {
		m.Summary += ", with wrong lengths"
		return
	}
	if _, protocol, _ := gba.NAFID(command.NAFID).Split(); protocol == gba.ProtocolTMPI {
		m.Summary += " for the next bootstrap's TMPI"
	}
	for _, f := range command.Kind.Context().Command {
		switch value := command.Value(&f); {
		case value == nil:
		case f.Name == nafIDField:
			m.add(nafID(value))
		case f.Text:
			m.add(Text(f.Name, string(value)))
		default:
			m.add(Hex(f.Name, value))
		}
	}
}

func describeAuthAnswer(m *Message, x *Exchange) {
	kind := uicc.AuthKindOf(x.P2, x.Sent)
	if kind == 0 {
		return
	}
	answer, err := uicc.ParseAuthResponse(kind, x.Data)
	if err != nil {
		m.Summary = "a malformed answer"
		m.Failed = true
		m.add(Text("fault", err.Error()))
		return
	}
	switch {
	case answer.AUTS != nil:
		m.Summary = "sequence number is stale"
	case answer.Extra != nil:
		m.Summary = "accepted, with bytes that do not belong"
		m.Failed = true
	default:
		m.Summary = kind.Context().Success
	}
	fields, _, _ := kind.Context().AnswerFields(x.Data) // the answer has been parsed
	for _, f := range fields {
		switch value := answer.Value(&f); {
		case value == nil:
		case f.Public:
			m.add(Hex(f.Name, value))
		default:
			m.add(Hex(f.Name, value).Secret())
		}
	}
	if answer.Extra != nil {
		m.add(Hex("extra", answer.Extra).Secret())
	}
}
