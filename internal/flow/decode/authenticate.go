package decode

import (
	"fmt"

	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// Names of fields that are looked up again.
const (
	maskedAUTNField = "AUTN*"
	flippedRESField = "RES'"
	extKeyField     = "Ks_ext_NAF"
)

var successSummaries = map[uicc.AuthKind]string{
	uicc.AuthGSM:        "accepted",
	uicc.AuthAKA:        "accepted",
	uicc.AuthBootstrap:  "accepted, Ks stays on the card",
	uicc.AuthDerivation: "derived, Ks_int_NAF stays on the card",
}

func (x *Exchange) authenticateMessages(m Message) []Message {
	answer := Message{From: record.UICC, To: record.ME, Time: x.Time, Exchange: x.Number, Failed: m.Failed}
	m.Shape, m.Failed = Arrow, false

	command, err := uicc.ParseAuthCommand(x.P2, x.Sent)
	if command.Kind == 0 {
		m.Summary += fmt.Sprintf(", context %02X", x.P2)
	} else {
		m.Summary += ", " + command.Kind.String()
	}
	if _, protocol, _ := gba.NAFID(command.NAFID).Split(); protocol == gba.ProtocolTMPI {
		m.Summary += " for the next bootstrap's TMPI"
	}
	if err == nil {
		m.add(commandFields(command)...)
	} else if command.Kind != 0 {
		m.Summary += ", with wrong lengths"
	}
	x.addCommand(&m)
	if !x.Answered() {
		return []Message{m}
	}
	x.describeAnswer(&answer, command.Kind)
	x.addAnswer(&answer)
	return []Message{m, answer}
}

func commandFields(c uicc.AuthCommand) []Field {
	rand := Hex("RAND", c.RAND[:])
	switch {
	case c.Kind == uicc.AuthGSM:
		return []Field{rand}
	case c.Kind == uicc.AuthAKA:
		return []Field{rand, Hex("AUTN", c.AUTN[:])}
	case c.Kind == uicc.AuthBootstrap:
		return []Field{rand, Hex(maskedAUTNField, c.AUTN[:])}
	case c.IMPI == nil:
		return []Field{nafID(c.NAFID)}
	}
	return []Field{nafID(c.NAFID), Text("IMPI", string(c.IMPI))}
}

func (x *Exchange) describeAnswer(m *Message, kind uicc.AuthKind) {
	if !x.Complete() || kind == 0 {
		m.Summary = x.outcome()
		return
	}
	r, err := uicc.ParseAuthResponse(kind, x.Data)
	switch {
	case err != nil:
		m.Summary, m.Failed = "a malformed answer", true
		m.add(Text("fault", err.Error()))
	case r.AUTS != nil:
		m.Summary = "sequence number is stale"
	case r.Extra != nil:
		m.Summary, m.Failed = "accepted, with bytes that do not belong", true
	default:
		m.Summary = successSummaries[kind]
	}
	res := map[uicc.AuthKind]string{uicc.AuthGSM: "SRES", uicc.AuthAKA: "RES", uicc.AuthBootstrap: flippedRESField}[kind]
	for _, f := range []Field{
		Hex("AUTS", r.AUTS), Hex(res, r.RES), Hex("CK", r.CK).Secret(), Hex("IK", r.IK).Secret(),
		Hex("Kc", r.Kc).Secret(), Hex(extKeyField, r.KsExtNAF).Secret(), Hex("extra", r.Extra).Secret(),
	} {
		if f.Value != "" {
			m.add(f)
		}
	}
}
