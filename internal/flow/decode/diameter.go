package decode

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/gbau/internal/flow/record"
)

const (
	appZh = 16777221
	appZn = 16777220

	diameterHeader = 20
	maxAVPDepth    = 4

	draftZnCommand = 311
)

var baseCommands = map[uint32]string{257: "Capabilities-Exchange", 280: "Device-Watchdog", 282: "Disconnect-Peer"}

// applications names messages by application alone: each has one command, whose code differs by dialect.
var applications = map[uint32]struct {
	command        string
	client, server record.Party
}{
	appZh: {"Zh Multimedia-Auth", record.BSF, record.HSS},
	appZn: {"Zn Bootstrapping-Info", record.NAF, record.BSF},
}

func diameterMessage(e record.Event) Message {
	m := Message{From: e.From, To: e.To, Time: e.Time, Line: e.Line}
	if len(e.Data) < diameterHeader {
		m.Summary, m.Failed = "Diameter message cut short", true
		return m
	}
	request := e.Data[4]&0x80 != 0
	code := binary.BigEndian.Uint32(e.Data[4:]) & 0xFFFFFF
	application := binary.BigEndian.Uint32(e.Data[8:])

	if app, ok := applications[application]; ok {
		m.Summary = app.command
		if m.From == "" && request {
			m.From, m.To = app.client, app.server
		} else if m.From == "" {
			m.From, m.To = app.server, app.client
		}
	} else if m.Summary, m.Routine = baseCommands[code]; !m.Routine {
		m.Summary = fmt.Sprintf("Diameter %d", code)
	}
	m.Topic = m.Summary
	if request {
		m.Summary += "-Request"
	} else {
		m.Summary += "-Answer"
	}
	m.add(Text("command", fmt.Sprintf("%d, application %d", code, application)).detail())
	if !addAVPs(&m, e.Data[diameterHeader:], 0) {
		m.Summary, m.Failed = m.Summary+" with a malformed AVP", true
	}
	refine(&m, code)
	m.Routine = m.Routine && !m.Failed
	return m
}

// refine settles what one AVP alone cannot tell.
func refine(m *Message, code uint32) {
	hasIntKey := m.Value("Ks_int_NAF") != ""
	if i := slices.IndexFunc(m.Fields, func(f Field) bool { return f.Name == "IMPI" }); i >= 0 && m.To == record.NAF {
		impi := m.Fields[i] // the keys are what was asked for, so they come first
		m.Fields = append(slices.Delete(m.Fields, i, i+1), impi)
	}
	for i := range m.Fields {
		switch f := &m.Fields[i]; {
		case f.Name == resultField:
			f.Detail = strings.HasPrefix(f.Value, "2")
			m.Failed = m.Failed || !f.Detail
		case f.Name == meKeyField && hasIntKey:
			f.Name = "Ks_ext_NAF"
		case f.Name == "IMPI" && m.From == record.HSS:
			f.Detail = true // it only echoes the request
		case f.Name == expiryField && code == draftZnCommand:
			// The drafts count from 1970, not from 1900.
			if t, err := time.Parse(time.RFC3339, f.Value); err == nil {
				f.Name, f.Value = "Key-LifeTime", time.Unix(int64(uint32(t.Unix()+from1900To1970)), 0).UTC().Format(time.RFC3339)
			}
		}
	}
}

// addAVPs shows AVPs up to the first malformed one, and reports whether there was none.
// A dictionary-driven parser would give up the whole message, which is the one that a user needs to see.
func addAVPs(m *Message, data []byte, depth int) bool {
	for len(data) > 0 {
		if len(data) < 8 {
			return false
		}
		key, header := avpKey{code: binary.BigEndian.Uint32(data)}, 8
		length := int(binary.BigEndian.Uint32(data[4:]) & 0xFFFFFF)
		if data[4]&0x80 != 0 {
			header = 12
		}
		if length < header || length > len(data) {
			return false
		}
		if header == 12 {
			key.vendor = binary.BigEndian.Uint32(data[8:])
		}
		value := data[header:length]
		switch known, ok := avpTypes[key]; {
		case !ok:
			// Nothing says that an unknown AVP, or a Failed-AVP, holds no key.
			m.add(Hex(fmt.Sprintf("AVP %d", key.code), value).Secret().detail())
		case known.show != nil:
			m.add(known.show(known.name, value)...)
		case depth == maxAVPDepth || !addAVPs(m, value, depth+1):
			return false
		}
		data = data[min((length+3)&^3, len(data)):]
	}
	return true
}
