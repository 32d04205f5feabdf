package decode

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/flow/record"
	"example.com/gbau/internal/wire/auc"
	"example.com/gbau/internal/wire/cx"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/swx"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

var baseCommands = map[uint32]string{257: "Capabilities-Exchange", 280: "Device-Watchdog", 282: "Disconnect-Peer"}

// applications names messages by application alone: each has one command, whose code differs by dialect.
var applications = map[uint32]struct {
	command        string
	client, server record.Party
}{
	zh.Application.ID: {"Zh Multimedia-Auth", record.BSF, record.HSS},
	zn.Application.ID: {"Zn Bootstrapping-Info", record.NAF, record.BSF},
}

// coreCommands are those that get vectors from an open core. They name no parties: others than a BSF send them too.
var coreCommands = map[uint32]map[uint32]string{
	swx.Application.ID: {auc.MultimediaAuth: "SWx Multimedia-Auth"},
	cx.Application.ID:  {auc.MultimediaAuth: "Cx Multimedia-Auth", cx.UserAuthorization: "Cx User-Authorization"},
}

func diameterMessage(in *Diameter) Message {
	m := in.message()
	nameDiameterMessage(&m, in.Inspection)
	m.add(Text("command", fmt.Sprintf("%d, application %d", in.Command, in.Application)).detail())
	for _, value := range in.Values {
		m.add(avpFields(value)...)
	}
	if in.Malformed {
		m.Summary += " with a malformed AVP"
		m.Failed = true
	}
	refine(&m, in.Dialect)
	m.Routine = m.Routine && !m.Failed
	return m
}

// nameDiameterMessage sets the summary, and the parties if the recording has none.
func nameDiameterMessage(m *Message, in *diameter.Inspection) {
	app, known := applications[in.Application]
	coreCommand := coreCommands[in.Application][in.Command]
	switch {
	case known:
		m.Topic = app.command
	case coreCommand != "":
		m.Topic = coreCommand
	case baseCommands[in.Command] != "":
		m.Topic = baseCommands[in.Command]
		m.Routine = true
	default:
		m.Topic = fmt.Sprintf("Diameter %d", in.Command)
	}
	from := app.client
	to := app.server
	m.Summary = m.Topic + "-Request"
	if !in.Request {
		from, to = to, from
		m.Summary = m.Topic + "-Answer"
	}
	if known && m.From == "" {
		m.From = from
		m.To = to
	}
}

// refine settles what one AVP alone cannot tell.
func refine(m *Message, dialect gba.Dialect) {
	hasIntKey := m.Value(diameter.UICCKeyMaterial.Label) != ""
	i := slices.IndexFunc(m.Fields, func(f Field) bool { return f.Name == diameter.UserName.Label })
	if i >= 0 && m.To == record.NAF {
		impi := m.Fields[i] // the keys are what was asked for, so they come first
		m.Fields = append(slices.Delete(m.Fields, i, i+1), impi)
	}
	for i := range m.Fields {
		switch f := &m.Fields[i]; {
		case f.Name == diameter.ResultCode.Label:
			f.Value = withMeaning(f.Value, dialect)
			f.Detail = strings.HasPrefix(f.Value, "2")
			m.Failed = m.Failed || !f.Detail
		case f.Name == meKeyField && hasIntKey:
			f.Name = "Ks_ext_NAF"
		case f.Name == diameter.UserName.Label && m.From == record.HSS:
			f.Detail = true // it only echoes the request
		case f.Name == diameter.KeyExpiryTime.Label && dialects.Of(dialect).ZnExpiry == dialects.UnixTime:
			recountFrom1970(f)
		}
	}
}

// recountFrom1970 turns a Key-ExpiryTime into the drafts' Key-LifeTime, which has the same code.
func recountFrom1970(f *Field) {
	t, err := time.Parse(time.RFC3339, f.Value)
	if err != nil {
		return
	}
	seconds := uint32(t.Unix() + from1900To1970)
	f.Name = "Key-LifeTime"
	f.Value = time.Unix(int64(seconds), 0).UTC().Format(time.RFC3339)
}
