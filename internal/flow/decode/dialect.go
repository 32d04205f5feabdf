package decode

import (
	"bytes"
	"encoding/binary"
	"slices"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
	"example.com/gbau/internal/wire/diameter"
	"example.com/gbau/internal/wire/zh"
	"example.com/gbau/internal/wire/zn"
)

// version1 is the dialect whose AVPs have other meanings under the same codes.
var version1 = dialects.First(func(t *dialects.Traits) bool { return t.Version1AVPs })

// readInItsDialect finds a message's dialect, and reads it again if that has other AVPs.
func (m *Diameter) readInItsDialect() {
	if m.isVersion1() {
		m.Dialect = version1
		m.Inspection, _ = diameter.InspectVersion1(m.Raw) // its header has been read before
		return
	}
	m.Dialect = dialects.First(func(t *dialects.Traits) bool { return slices.Contains(m.commandsOf(t), m.Command) })
}

func (m *Diameter) commandsOf(t *dialects.Traits) []uint32 {
	switch m.Application {
	case zh.Application.ID:
		return t.ZhCommands
	case zn.Application.ID:
		return t.ZnCommands
	}
	return nil
}

// isVersion1 goes by content, since other dialects have that version's command too.
func (m *Diameter) isVersion1() bool {
	traits := dialects.Of(version1)
	onZn := m.Application == zn.Application.ID
	switch {
	case !slices.Contains(traits.ZnCommands, m.Command):
		return false
	case m.Request:
		return onZn && m.AVP(diameter.NAFID) == nil
	case m.AVP(diameter.KeyMaterial) != nil: // under any application, so that a key is never shown as a name
		return true
	case onZn:
		return m.AVP(diameter.MEKeyMaterial) == nil && (m.Answers == nil || m.Answers.Dialect == version1)
	}
	settings := m.AVP(diameter.UserSecSettings)
	isGroup := settings != nil && len(settings) == 0 || bytes.HasPrefix(settings, []byte{0, 0}) // no XML starts so
	hasNoGUSS := bytes.Equal(m.AVP(diameter.ExperimentalResultCode), binary.BigEndian.AppendUint32(nil, traits.NoGUSSResult))
	return m.Application == zh.Application.ID && (isGroup || hasNoGUSS)
}

// gbaResults are the meanings of the Experimental-Result-Codes of Zh and Zn, by their text.
var gbaResults = [...]map[string]string{
	dialects.CoarseResults: { // TS 29.230 8.1.4.
		"5401": "identity unknown",
		"5402": "not authorised",
		"5403": "B-TID unknown or expired",
	},
	dialects.DetailedResults: {
		"5401": "IMPI unknown",
		"5402": "no GUSS",
		"5403": "B-TID unknown",
		"5404": "B-TID expired",
		"5405": "no settings for that service",
		"5406": "service not authorised",
		"5407": "host name not authorised",
	},
	dialects.Version1Results: {
		"5401": "IMPI unknown",
		"5402": "B-TID unknown or expired",
		"5403": "no settings at all",
		"5404": "no settings for that application",
		"5405": "settings not understood",
	},
}

// withMeaning adds to a result code what it means in a dialect.
func withMeaning(code string, dialect gba.Dialect) string {
	if meaning := gbaResults[dialects.Of(dialect).ZnResults][code]; meaning != "" {
		return code + " " + meaning
	}
	return code
}
