package decode

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"strconv"
	"time"

	"example.com/gbau/gba"
	"example.com/gbau/internal/wire/diameter"
)

const from1900To1970 = 2208988800

var meKeyField = diameter.MEKeyMaterial.Label

// renderers turn each content of the dictionary into fields.
var renderers = map[diameter.Content]func(name string, data []byte) []Field{
	diameter.HoldsText:      asText,
	diameter.HoldsOctetText: asText,
	diameter.HoldsNumber:    asNumber,
	diameter.HoldsYesNo:     asYesNo,
	diameter.HoldsResult:    asResult,
	diameter.HoldsTime:      asTime,
	diameter.HoldsExpiry:    asTime,
	diameter.HoldsAddress:   asAddress,
	diameter.HoldsKey:       asKey,
	diameter.HoldsSettings:  asSettings,
	diameter.HoldsNAFID:     func(_ string, data []byte) []Field { return []Field{nafID(data)} },
	diameter.HoldsChallenge: randThen("AUTN", 16),
	diameter.HoldsResponse:  randThen("AUTS", 14),
}

func avpFields(v diameter.Value) []Field {
	render, ok := renderers[v.Def.Content]
	if !ok {
		// Nothing says that an unknown AVP, or a Failed-AVP, holds no key.
		return []Field{Hex(fmt.Sprintf("AVP %d", v.Def.Code), v.Data).Secret().detail()}
	}
	fields := render(v.Def.Label, v.Data)
	if v.Def == diameter.TransactionIdentifier {
		fields = []Field{btidField(v.Data)}
	}
	for i := range fields {
		fields[i].Detail = fields[i].Detail || !v.Def.Essential
	}
	return fields
}

// results adds to the failures of the base protocol. Those of Zh and Zn depend on the dialect.
var results = map[uint32]string{
	2001: "success",
	5001: "unsupported AVP, or unknown user",
}

func asText(name string, data []byte) []Field { return []Field{Text(name, string(data))} }

func asKey(name string, data []byte) []Field { return []Field{Hex(name, data).Secret()} }

// fourBytes shows an AVP of one 32-bit value, or its bytes if it has another length.
func fourBytes(format func(uint32) string) func(string, []byte) []Field {
	return func(name string, data []byte) []Field {
		if len(data) != 4 {
			return []Field{Hex(name, data)}
		}
		return []Field{Text(name, format(binary.BigEndian.Uint32(data)))}
	}
}

var (
	asNumber = fourBytes(func(n uint32) string { return strconv.FormatUint(uint64(n), 10) })
	asYesNo  = fourBytes(func(n uint32) string {
		if n == 1 {
			return "yes"
		}
		return "no"
	})
	asResult = fourBytes(func(n uint32) string {
		if meaning := cmp.Or(results[n], diameter.ResultName(n)); meaning != "" {
			return fmt.Sprintf("%d %s", n, meaning)
		}
		return strconv.FormatUint(uint64(n), 10)
	})
	asTime = fourBytes(diameterTime)
)

// diameterTime reads seconds since 1900, which wrap in 2036.
func diameterTime(n uint32) string {
	seconds := int64(n) - from1900To1970
	if n < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds, 0).UTC().Format(time.RFC3339)
}

func asAddress(name string, data []byte) []Field {
	if address, ok := netip.AddrFromSlice(data[min(2, len(data)):]); ok {
		return []Field{Text(name, address.String())}
	}
	return []Field{Hex(name, data)}
}

func asSettings(name string, data []byte) []Field {
	fields := []Field{Text(name, string(data)).detail()}
	if uiccType := xmlValues(data)["uiccType"]; uiccType != "" {
		fields = append(fields, Text("uiccType", uiccType))
	}
	return fields
}

// randThen splits a value that has the length of RAND and one more part.
func randThen(second string, length int) func(string, []byte) []Field {
	return func(name string, data []byte) []Field {
		if len(data) != 16+length {
			return []Field{Hex(name, data)}
		}
		return []Field{Hex("RAND", data[:16]), Hex(second, data[16:])}
	}
}

func btidField(id []byte) Field { return Text("B-TID", gba.BTID(id).String()) }

func nafID(id []byte) Field { return Text("NAF_Id", gba.NAFID(id).String()) }
