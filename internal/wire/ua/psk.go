package ua

import (
	"fmt"
	"strings"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/dialects"
)

// PSKIdentity returns the name under which a TLS client offers the terminal's key (TS 24.109 5.3.3.1.2).
func PSKIdentity(btid gba.BTID) string { return mePrefix + ";" + btid.String() }

// ParsePSKIdentity returns the B-TID of a PSK identity, and the key that its prefix names.
// A bare B-TID names neither key. Where a B-TID may be any bytes, one without "@" is in base64.
func ParsePSKIdentity(identity string, dialect gba.Dialect) (gba.BTID, gba.KeyChoice, error) {
	prefix, btid, hasPrefix := strings.Cut(strings.TrimSpace(identity), ";")
	choice := gba.KeyChoiceAny
	switch {
	case !hasPrefix:
		btid = prefix
	case strings.EqualFold(prefix, mePrefix):
		choice = gba.KeyChoiceME
	case strings.EqualFold(prefix, uiccPrefix):
		choice = gba.KeyChoiceUICC
	default:
		return "", choice, fmt.Errorf("the identity begins with %.60q, not %s or %s", prefix, mePrefix, uiccPrefix)
	}
	if dialects.Of(dialect).BinaryBTID && btid != "" && !strings.Contains(btid, "@") {
		decoded, err := ParseUsername(btid, dialect)
		return decoded, choice, err
	}
	if !strings.Contains(btid, "@") || strings.Contains(btid, ";") {
		return "", choice, fmt.Errorf("the identity holds no B-TID: give %s;B-TID, or the B-TID alone", mePrefix)
	}
	return gba.BTID(btid), choice, nil
}
