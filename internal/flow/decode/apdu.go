package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"

	"example.com/gbau/apdu"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/sim/uicc"
)

// describers add what is particular to an instruction. Those marked routine only look at the card.
var describers = map[byte]struct {
	routine  bool
	describe func(*Message, *Exchange)
}{
	uicc.InsSelect:             {true, describeSelect},
	uicc.InsReadBinary:         {true, describeBinary},
	uicc.InsUpdateBinary:       {false, describeBinary},
	uicc.InsReadRecord:         {true, describeRecord},
	uicc.InsUpdateRecord:       {false, describeRecord},
	uicc.InsSearchRecord:       {true, describeSearch},
	uicc.InsIncrease:           {false, nameFile},
	uicc.InsVerifyPIN:          {true, describePIN},
	uicc.InsChangePIN:          {false, describePIN},
	uicc.InsDisablePIN:         {false, describePIN},
	uicc.InsEnablePIN:          {false, describePIN},
	uicc.InsUnblockPIN:         {false, describePIN},
	uicc.InsManageChannel:      {true, describeChannel},
	uicc.InsGetIdentity:        {false, describeIdentity},
	uicc.InsSleep:              {routine: true},
	uicc.InsStatus:             {true, describeGSMHeader},
	uicc.InsGetResponse:        {routine: true},
	uicc.InsFetch:              {true, describeFetch},
	uicc.InsTerminalProfile:    {routine: true},
	uicc.InsTerminalResponse:   {true, describeTerminalResponse},
	uicc.InsEnvelope:           {false, describeEnvelope},
	uicc.InsTerminalCapability: {routine: true},
}

// Messages returns the steps that draw x: two for an AUTHENTICATE with an answer, else one.
func (x *Exchange) Messages() []Message {
	m := Message{Shape: RoundTrip, From: record.ME, To: record.UICC, Time: x.Time, Line: x.Line, Exchange: x.Number}
	m.Summary = x.commandName()
	m.Failed = x.Answered() && !x.Accepted()
	switch {
	case x.Malformed:
	case uicc.IsRunGSMAlgorithm(x.CLA, x.INS):
		return x.withAnswer(m, describeRunGSM, describeGSMAnswer)
	case x.INS == uicc.InsAuthenticate:
		return x.withAnswer(m, describeAuthenticate, describeAuthAnswer)
	}
	d := describers[x.INS]
	m.Routine = d.routine && !m.Failed
	if x.Malformed {
		m.Summary += " with a wrong length"
		m.Routine = false
	} else if d.describe != nil {
		d.describe(&m, x)
	}
	if !x.Answered() {
		m.Shape = Arrow
	} else if !x.Complete() && m.Value(triesField) == "" {
		m.Summary += ": " + x.outcome()
	}
	x.addCommand(&m)
	x.addAnswer(&m)
	return []Message{m}
}

// withAnswer draws the command and its answer as a step each.
func (x *Exchange) withAnswer(command Message, describeCommand, describeAnswer func(*Message, *Exchange)) []Message {
	answer := Message{From: record.UICC, To: record.ME, Time: x.Time, Exchange: x.Number, Failed: command.Failed}
	command.Shape = Arrow
	command.Failed = false
	describeCommand(&command, x)
	x.addCommand(&command)
	if !x.Answered() {
		return []Message{command}
	}
	answer.Summary = x.outcome()
	if x.Complete() {
		describeAnswer(&answer, x)
	}
	x.addAnswer(&answer)
	return []Message{command, answer}
}

// Summary returns one line for x, without secrets.
func (x *Exchange) Summary() string {
	messages := x.Messages()
	if len(messages) == 2 {
		return messages[0].Summary + ": " + messages[1].Summary
	}
	return messages[0].Summary
}

func (x *Exchange) outcome() string {
	if x.announced && !x.Complete() {
		return "data not fetched, " + x.Status.Error()
	}
	return x.Status.Error()
}

func (x *Exchange) addCommand(m *Message) {
	switch {
	case x.Channel.Session != "":
		m.add(Text("session", x.Channel.Session).detail())
	case x.Channel.Number != 0:
		m.add(Text("channel", strconv.Itoa(x.Channel.Number)))
	}
	m.add(x.CommandField().detail())
}

func (x *Exchange) addAnswer(m *Message) {
	if len(x.Data) > 0 {
		m.add(x.DataField().detail())
	}
	if x.Answered() {
		m.add(Text("status", fmt.Sprintf("%04x", uint16(x.Status))).detail())
	}
}

func nameFile(m *Message, x *Exchange) {
	if name := x.name(); name != "" {
		m.Summary += " " + name
	}
	if x.File != nil {
		m.Topic = x.File.String()
	}
}

func describeSearch(m *Message, x *Exchange) {
	m.Routine = m.Routine || x.Status == apdu.StatusRecordNotFound || x.Status == uicc.GSMStatusNotFound
	nameFile(m, x)
}

func describeSelect(m *Message, x *Exchange) {
	// Terminals probe for many files that play no part in GBA.
	absent := x.Status == apdu.StatusFileNotFound || x.Status == uicc.GSMStatusNotFound
	m.Routine = m.Routine || absent && (x.File == nil || x.File.Further)
	switch {
	case x.P1 == uicc.SelectParent:
		m.Summary += " parent"
	case x.P1 != uicc.SelectByAID:
		nameFile(m, x)
	case x.App != nil:
		m.Summary = m.Summary + " " + x.App.Name
		m.Topic = x.App.Name
		m.add(Hex("AID", x.AID).detail())
	default:
		m.Summary += " " + applicationName(x.AID)
		m.add(Hex("AID", x.AID))
	}
	if x.P1 == uicc.SelectByAID && x.P2&uicc.SelectTerminate != 0 {
		m.Summary += " to end it"
		m.Routine = false
	}
	if fcp, err := uicc.ParseFCP(x.Data); err == nil {
		describeSize(m, fcp)
	}
	describeGSMHeader(m, x)
}

func describeSize(m *Message, fcp uicc.FCP) {
	m.add(Text("structure", fcp.Structure.String()).detail())
	if fcp.Structure.HasRecords() {
		m.add(Text("records", fmt.Sprintf("%d of %d bytes", fcp.Records, fcp.RecordLength)))
	} else if fcp.Size > 0 {
		m.add(Text("size", strconv.Itoa(fcp.Size)))
	}
}

// content returns the bytes that were read or written.
func (x *Exchange) content() []byte {
	if len(x.Sent) > 0 {
		return x.Sent
	}
	return x.Data
}

func describeBinary(m *Message, x *Exchange) {
	nameFile(m, x)
	content := x.content()
	offset := x.Offset()
	switch {
	case offset == 0:
		m.add(contentFields(x.File, content)...)
	case IsGBABP(x.File) && offset == uicc.GBABPOffsetBTID:
		m.add(contentFields(x.File, append([]byte{0}, content...))...) // as if RAND were empty
		m.add(Text("offset", strconv.Itoa(offset)).detail())
	default:
		m.Summary += " from " + strconv.Itoa(offset)
	}
}

func describeRecord(m *Message, x *Exchange) {
	if n := x.Record(); n != 0 {
		m.Summary += " " + strconv.Itoa(n)
		if x.name() != "" {
			m.Summary += " of"
		}
	}
	nameFile(m, x)
	m.add(contentFields(x.File, x.content())...)
}

const triesField = "tries left"

func (x *Exchange) keyName() string {
	key := uicc.Access(x.P2)
	known := key == uicc.PIN || key == uicc.PIN2 || key == uicc.ADM
	if x.isGSM() {
		key, known = uicc.CHVReference(x.INS, x.P2)
	}
	if !known {
		return fmt.Sprintf("key %02X", x.P2)
	}
	return key.String()
}

func describePIN(m *Message, x *Exchange) {
	name := x.keyName()
	if len(x.Sent) == 0 {
		m.Summary += ", asking about " + name
		if tries, ok := x.Status.TriesLeft(); ok {
			m.add(Text(triesField, strconv.Itoa(tries)))
			m.Routine = true
			m.Failed = false
		}
		return
	}
	var values [][]byte
	for value := range slices.Chunk(x.Sent, 8) {
		values = append(values, uicc.Unpad(value))
	}
	m.Topic = name
	m.add(Text(name, string(bytes.Join(values, []byte(", ")))).Secret())
}

func describeIdentity(m *Message, x *Exchange) {
	if suci, err := uicc.ParseSUCI(x.Data); err == nil {
		m.add(Text("SUCI", suci.String()), Text("scheme", suci.Scheme.String()))
	}
}

func describeChannel(m *Message, x *Exchange) {
	if x.P1 == 0 {
		m.Summary += " open"
	} else {
		m.Summary += " close"
	}
	if n := x.managedChannel(); n != 0 {
		m.Summary += " " + strconv.Itoa(n)
	}
}
